// Package store is the file format of docs/format.md. A value describes itself once, to a
// [Codec], and that serves for both writing and reading.
package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
)

// Version is that of the format that is written.
const Version = 1

// header is the same in every version, so that a newer file can be told from a damaged one.
type header struct {
	Magic   [8]byte
	Version uint32
	Kind    [8]byte
	Length  uint64
	Sum     uint32 // of the contents
	OwnSum  uint32 // of the fields above
}

// The magic shows a transfer that took the file for text.
var magic = [8]byte{0x89, 'M', 'O', 'R', 'A', 'N', '\r', '\n'}

const headerSize = 36

func checksum(b []byte) uint32 { return crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)) }

// Seal returns the header of a file with these contents.
func Seal(kind string, version uint32, contents []byte) []byte {
	h := header{Magic: magic, Version: version, Length: uint64(len(contents)), Sum: checksum(contents)}
	copy(h.Kind[:], kind)
	b, _ := binary.Append(nil, binary.LittleEndian, h) // its size is fixed
	return binary.LittleEndian.AppendUint32(b[:headerSize-4], checksum(b[:headerSize-4]))
}

// Encode returns the contents of a value's file.
func Encode(code func(*Codec)) []byte {
	c := new(Codec)
	code(c)
	return c.data
}

// Save writes a value of some kind.
func Save(w io.Writer, kind string, code func(*Codec)) error {
	if w == nil {
		return job.Refuse(moran.ErrMissing, "w", "the writer is nil")
	}
	contents := Encode(code)
	if _, err := io.Copy(w, io.MultiReader(bytes.NewReader(Seal(kind, Version, contents)), bytes.NewReader(contents))); err != nil {
		return fmt.Errorf("moran: saving: %w", err)
	}
	return nil
}

// Load reads one value, and no more. On an error, discard what code has filled in.
func Load(r io.Reader, kind string, code func(*Codec)) (err error) {
	h, contents, err := read(r)
	if err != nil {
		return err
	}
	if h.Version > Version {
		return job.Refuse(moran.ErrVersion, "file", "the file has the newer format %d, and this release reads up to %d: upgrade the library", h.Version, Version)
	}
	if found := strings.TrimRight(string(h.Kind[:]), "\x00"); found != kind {
		return job.Refuse(moran.ErrMismatch, "file", "the file is of the kind %q, and not %q: use the function that loads that", found, kind)
	}
	defer func() {
		switch r := recover().(type) {
		case nil:
		case fault:
			err = job.Refuse(moran.ErrFormat, "file", "the file is corrupted: %s", r)
		default:
			panic(r)
		}
	}()
	c := &Codec{data: contents, reading: true}
	c.Require(h.Version > 0, "its version is 0")
	code(c)
	c.Require(len(c.data) == 0, "it has bytes left over")
	return nil
}

func read(r io.Reader) (h header, contents []byte, err error) {
	if r == nil {
		return h, nil, job.Refuse(moran.ErrMissing, "r", "the reader is nil")
	}
	// The buffer grows with what arrives, and not with what the header claims.
	take := func(n uint64) ([]byte, error) {
		var b bytes.Buffer
		switch _, err := io.CopyN(&b, r, int64(min(n, math.MaxInt64))); {
		case errors.Is(err, io.EOF):
			return b.Bytes(), job.Refuse(moran.ErrFormat, "file", "the file is truncated: %d bytes or more are missing", n-uint64(b.Len()))
		case err != nil:
			return nil, fmt.Errorf("moran: loading: %w", err)
		}
		return b.Bytes(), nil
	}
	head, err := take(headerSize)
	if !bytes.HasPrefix(magic[:], head[:min(len(head), len(magic))]) {
		return h, nil, job.Refuse(moran.ErrFormat, "file", "the file was not saved by this library, or is corrupted: it starts with %.8q", head)
	} else if err != nil {
		return h, nil, err
	}
	_, _ = binary.Decode(head, binary.LittleEndian, &h) // it has the size
	if h.OwnSum == checksum(head[:headerSize-4]) {
		if contents, err = take(h.Length); err != nil || h.Sum == checksum(contents) {
			return h, contents, err
		}
	}
	return h, nil, job.Refuse(moran.ErrFormat, "file", "the file is corrupted: its checksum is wrong")
}
