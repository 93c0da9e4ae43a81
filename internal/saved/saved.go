// Package saved is the file of docs/format.md: a header with a version and checksums, around what a
// [store.Codec] writes.
package saved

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
	"github.com/gomoran/moran/internal/store"
	"github.com/gomoran/moran/internal/sys/job"
)

// Version is that of the format that is written.
const Version = store.Version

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

// Save writes a value of some kind.
func Save(w io.Writer, kind string, code func(*store.Codec)) error {
	if w == nil {
		return job.Refuse(moran.ErrMissing, "w", "the writer is nil")
	}
	contents := store.Encode(code)
	if _, err := io.Copy(w, io.MultiReader(bytes.NewReader(Seal(kind, Version, contents)), bytes.NewReader(contents))); err != nil {
		return fmt.Errorf("moran: saving: %w", err)
	}
	return nil
}

// Load reads one value, and no more. On an error, discard what code has filled in.
func Load(r io.Reader, kind string, code func(*store.Codec)) error {
	h, contents, err := read(r)
	if err != nil {
		return err
	}
	if h.Version > Version {
		return job.Refuse(moran.ErrVersion, "file",
			"the file has the newer format %d, and this release reads up to %d: upgrade the library", h.Version, Version)
	}
	if found := strings.TrimRight(string(h.Kind[:]), "\x00"); found != kind {
		return job.Refuse(moran.ErrMismatch, "file",
			"the file is of the kind %q, and not %q: use the function that loads that", found, kind)
	}
	if h.Version == 0 {
		return job.Refuse(moran.ErrFormat, "file", "the file is corrupted: its version is 0")
	}
	if err := store.Decode(contents, int(h.Version), code); err != nil {
		return job.Refuse(moran.ErrFormat, "file", "the file is corrupted: %v", err)
	}
	return nil
}

func read(r io.Reader) (h header, contents []byte, err error) {
	if r == nil {
		return h, nil, job.Refuse(moran.ErrMissing, "r", "the reader is nil")
	}
	// The buffer grows with what arrives, and not with what the header claims.
	take := func(n uint64) ([]byte, error) {
		var b bytes.Buffer
		_, err := io.CopyN(&b, r, int64(min(n, math.MaxInt64)))
		switch {
		case errors.Is(err, io.EOF):
			return b.Bytes(), job.Refuse(moran.ErrFormat, "file",
				"the file is truncated: %d bytes or more are missing", n-uint64(b.Len()))
		case err != nil:
			return nil, fmt.Errorf("moran: loading: %w", err)
		}
		return b.Bytes(), nil
	}
	head, err := take(headerSize)
	if !bytes.HasPrefix(magic[:], head[:min(len(head), len(magic))]) {
		return h, nil, job.Refuse(moran.ErrFormat, "file",
			"the file was not saved by this library, or is corrupted: it starts with %.8q", head)
	}
	if err != nil {
		return h, nil, err
	}
	_, _ = binary.Decode(head, binary.LittleEndian, &h) // it has the size
	if h.OwnSum == checksum(head[:headerSize-4]) {
		contents, err = take(h.Length)
		if err != nil || h.Sum == checksum(contents) {
			return h, contents, err
		}
	}
	return h, nil, job.Refuse(moran.ErrFormat, "file", "the file is corrupted: its checksum is wrong")
}
