// Package shapefile reads the two main files of an Esri shapefile: the geometries of the .shp, and the table of the .dbf.
// Both are read from start to end, so they may come out of an archive.
//
// It is written here because we know of no maintained module for the format.
package shapefile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"

	"github.com/gomoran/moran/internal/sys/limit"
	"github.com/gomoran/moran/table/internal/raw"
)

// Magic is the bytes with which a .shp file starts.
const Magic = "\x00\x00\x27\x0a"

// Shapes reads the records of a .shp file.
type Shapes struct {
	in     *bufio.Reader
	left   int64 // bytes, by the file's header
	number uint32
	record bytes.Buffer
}

// bufferBytes makes reads from a file few.
const bufferBytes = 1 << 16

// NewShapes reads the header of a .shp file of some size.
func NewShapes(r io.Reader, size int64) (*Shapes, error) {
	const headerBytes, atLength = 100, 24
	s := &Shapes{in: bufio.NewReaderSize(r, bufferBytes)}
	var header [headerBytes]byte
	if _, err := io.ReadFull(s.in, header[:]); err != nil {
		return nil, cutShort(err, ".shp")
	}
	length := wordsAt(header[atLength:])
	switch {
	case string(header[:len(Magic)]) != Magic || length < headerBytes:
		return nil, raw.Malformed("its .shp file has no valid header: download or save it again")
	case length > size:
		return nil, cutShort(io.EOF, ".shp")
	}
	s.left = length - headerBytes
	return s, nil
}

// wordsAt reads a length, which the file gives in words of two bytes, as bytes.
func wordsAt(b []byte) int64 { return 2 * int64(binary.BigEndian.Uint32(b)) }

func cutShort(err error, extension string) error {
	if raw.IsEnd(err) {
		return raw.Malformed("its %s file is cut short: download or save it again", extension)
	}
	return err
}

// More reports whether there is another record.
func (s *Shapes) More() bool { return s.left > 0 }

// Next returns the next record, for [Decode]. The one after overwrites it.
func (s *Shapes) Next() ([]byte, error) {
	const headerBytes = 8
	header, err := s.in.Peek(headerBytes)
	if err != nil {
		return nil, cutShort(err, ".shp")
	}
	s.number++
	length := wordsAt(header[4:])
	s.left -= headerBytes + length
	// Some writers count from 0. A file that was edited in place has gaps, and only its index tells where the records are.
	stated := binary.BigEndian.Uint32(header)
	switch {
	case s.left < 0 || stated != s.number && stated != s.number-1:
		return nil, raw.Malformed("record %d of its .shp file is damaged or out of place: save the layer again, under another name", s.number)
	case length > limit.Feature:
		return nil, limit.TooDetailed(int(s.number))
	}
	if err := raw.ReadN(s.in, &s.record, headerBytes+length); err != nil {
		return nil, cutShort(err, ".shp")
	}
	return s.record.Bytes()[headerBytes:], nil
}

// End reads to the end of the file, which makes an archive compare its checksum. The shapes may be nil.
func (s *Shapes) End() error {
	if s == nil {
		return nil
	}
	_, err := io.Copy(io.Discard, s.in)
	return cutShort(err, ".shp")
}
