// Package raw is what the readers of several formats share: a cell as text, and the error for a damaged file.
package raw

import (
	"bytes"
	"errors"
	"io"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// Type is what a file's format says that a cell holds.
type Type byte

const (
	// Untyped is a cell of a format that does not say, such as CSV.
	Untyped Type = iota
	// Text is a string, or a date or a time of day in ISO 8601.
	Text
	// Number is written in full, with a point as its decimal mark.
	Number
	// Truth is written as true or false.
	Truth
	// Opaque is bytes of no known meaning, in hexadecimal.
	Opaque
)

// Cell is a value as text. A null has none.
type Cell struct {
	Text []byte
	Type Type
}

// Malformed returns an error about a file's format. Its reader puts the file's name before the message.
func Malformed(format string, args ...any) error {
	return job.Refuse(moran.ErrFormat, "file", format, args...)
}

// IsEnd reports whether an error says that some bytes ran out.
func IsEnd(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

// ReadN replaces the contents of a buffer with the next n bytes. The buffer grows only as they arrive, so a length that
// a damaged file claims costs nothing.
func ReadN(r io.Reader, to *bytes.Buffer, n int64) error {
	to.Reset()
	if n <= int64(to.Cap()) {
		b := to.AvailableBuffer()[:n]
		_, err := io.ReadFull(r, b)
		to.Write(b)
		return err
	}
	_, err := io.CopyN(to, r, n)
	return err
}
