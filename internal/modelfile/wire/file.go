// Package wire is the bytes of a saved file: a header with a version and checksums, around values in a fixed
// order. It knows nothing of what they mean. docs/format.md describes them.
package wire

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
	"github.com/gomoran/moran/internal/sys/job"
)

// header is the same in every version, so that a newer file can be told from a damaged one.
type header struct {
	Magic   [8]byte
	Version uint32
	Kind    [8]byte
	Length  uint64
	Sum     uint32 // of the contents
	OwnSum  uint32 // of the fields above
}

// magic shows a transfer that took the file for text.
var magic = [8]byte{0x89, 'M', 'O', 'R', 'A', 'N', '\r', '\n'}

// HeaderSize is the bytes before a file's contents.
const HeaderSize = 36

// ownSumAt is where the header's own checksum starts.
const ownSumAt = HeaderSize - 4

func checksum(b []byte) uint32 { return crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)) }

// File is the contents of one saved value.
type File struct {
	Kind     string // at most 8 letters
	Version  uint32
	Contents []byte
}

// Header returns the bytes that go before the contents.
func (f File) Header() []byte {
	h := header{Magic: magic, Version: f.Version, Length: uint64(len(f.Contents)), Sum: checksum(f.Contents)}
	copy(h.Kind[:], f.Kind)
	b, _ := binary.Append(nil, binary.LittleEndian, h) // its size is fixed
	return binary.LittleEndian.AppendUint32(b[:ownSumAt], checksum(b[:ownSumAt]))
}

// Write writes the header and the contents.
func (f File) Write(w io.Writer) error {
	if w == nil {
		return job.Refuse(moran.ErrMissing, "w", "the writer is nil")
	}
	if _, err := io.Copy(w, io.MultiReader(bytes.NewReader(f.Header()), bytes.NewReader(f.Contents))); err != nil {
		return fmt.Errorf("moran: saving: %w", err)
	}
	return nil
}

// Corrupted returns the error for a file that breaks the format.
func Corrupted(why string) error {
	return job.Refuse(moran.ErrFormat, "file", "the file is corrupted: %s", why)
}

// ReadFile reads one file of some kind, and no more. It refuses a version above the latest.
func ReadFile(r io.Reader, kind string, latest uint32) (File, error) {
	h, err := readHeader(r)
	if err != nil {
		return File{}, err
	}
	contents, err := take(r, h.Length)
	found := strings.TrimRight(string(h.Kind[:]), "\x00")
	switch {
	case err != nil:
		return File{}, err
	case h.Sum != checksum(contents):
		return File{}, Corrupted("its checksum is wrong")
	case h.Version > latest:
		return File{}, job.Refuse(moran.ErrVersion, "file",
			"the file has the newer format %d, and this release reads up to %d: upgrade the library", h.Version, latest)
	case found != kind:
		return File{}, job.Refuse(moran.ErrMismatch, "file",
			"the file is of the kind %q, and not %q: use the function that loads that", found, kind)
	case h.Version == 0:
		return File{}, Corrupted("its version is 0")
	}
	return File{Kind: kind, Version: h.Version, Contents: contents}, nil
}

func readHeader(r io.Reader) (h header, err error) {
	if r == nil {
		return h, job.Refuse(moran.ErrMissing, "r", "the reader is nil")
	}
	head, err := take(r, HeaderSize)
	if !bytes.HasPrefix(magic[:], head[:min(len(head), len(magic))]) {
		return h, job.Refuse(moran.ErrFormat, "file",
			"the file was not saved by this library, or is corrupted: it starts with %.8q", head)
	}
	if err != nil {
		return h, err
	}
	_, _ = binary.Decode(head, binary.LittleEndian, &h) // it has the size
	if h.OwnSum != checksum(head[:ownSumAt]) {
		return h, Corrupted("its checksum is wrong")
	}
	return h, nil
}

// take reads n bytes. Its buffer grows with what arrives, and not with what a header claims.
func take(r io.Reader, n uint64) ([]byte, error) {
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
