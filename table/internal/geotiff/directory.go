// Package geotiff reads and writes rasters as GeoTIFF, a row at a time.
//
// It is written here because x/image/tiff reads only whole pictures of small integers, with no BigTIFF and no place on a
// map. The decompressors are those of x/image and klauspost/compress.
package geotiff

import (
	"encoding/binary"
	"io"
	"math"
	"strings"

	"github.com/gomoran/moran/table/internal/raw"
)

// A TIFF file is a chain of directories, one for each image. A directory gives the values of some numbered tags.

// Is reports whether a file starts as a TIFF does: with its byte order, and 42, or 43 for BigTIFF.
func Is(start string) bool {
	return strings.HasPrefix(start, "II*\x00") || strings.HasPrefix(start, "MM\x00*") ||
		strings.HasPrefix(start, "II+\x00") || strings.HasPrefix(start, "MM\x00+")
}

type tag uint16

const (
	tagSubfileType     tag = 254
	tagWidth           tag = 256
	tagHeight          tag = 257
	tagBits            tag = 258
	tagCompression     tag = 259
	tagPhotometric     tag = 262
	tagFillOrder       tag = 266
	tagStripOffsets    tag = 273
	tagOrientation     tag = 274
	tagSamplesPerPixel tag = 277
	tagRowsPerStrip    tag = 278
	tagStripBytes      tag = 279
	tagPlanar          tag = 284
	tagPredictor       tag = 317
	tagTileWidth       tag = 322
	tagTileHeight      tag = 323
	tagTileOffsets     tag = 324
	tagTileBytes       tag = 325
	tagExtraSamples    tag = 338
	tagSampleFormat    tag = 339
	tagPixelScale      tag = 33550
	tagTiePoints       tag = 33922
	tagTransformation  tag = 34264
	tagKeys            tag = 34735
	tagKeyNumbers      tag = 34736
	tagKeyText         tag = 34737
	tagGDALMetadata    tag = 42112
	tagGDALNoData      tag = 42113
)

// These are the types of value that those tags have.
const (
	typeByte   = 1
	typeText   = 2
	typeShort  = 3
	typeLong   = 4
	typeDouble = 12
	typeLong8  = 16
)

var typeBytes = map[uint16]int64{typeByte: 1, typeText: 1, typeShort: 2, typeLong: 4, typeDouble: 8, typeLong8: 8}

// entry is the values of a tag, as they are stored.
type entry struct {
	kind   uint16
	values []byte
}

type directory struct {
	order   binary.ByteOrder
	entries map[tag]entry
}

func errDamaged(what string) error {
	return raw.Malformed("it is a TIFF that is cut short or damaged, since %s: download or save it again", what)
}

// file reads a TIFF's directories.
type file struct {
	*io.SectionReader
	order     binary.ByteOrder
	wordBytes int64 // of an offset or a count: 4, or 8 in BigTIFF
	left      int64 // the bytes that directories may yet take. Their values could overlap, and so be many times the file.
}

func (f *file) bytesAt(offset uint64, n int64) ([]byte, error) {
	f.left -= n
	if offset > uint64(f.Size()) || n > f.Size()-int64(offset) || f.left < 0 {
		return nil, errDamaged("a directory lies beyond its end")
	}
	b := make([]byte, n)
	if _, err := f.ReadAt(b, int64(offset)); err != nil && n > 0 {
		return nil, err
	}
	return b, nil
}

// unsigned reads an integer of 1, 2, 4 or 8 bytes.
func unsigned(order binary.ByteOrder, b []byte) uint64 {
	switch len(b) {
	case 1:
		return uint64(b[0])
	case 2:
		return uint64(order.Uint16(b))
	case 4:
		return uint64(order.Uint32(b))
	}
	return order.Uint64(b)
}

// readDirectories returns the first few.
func readDirectories(r *io.SectionReader) (all []directory, err error) {
	const most = 64 // far more than an image has overviews and masks
	f := file{SectionReader: r, order: binary.LittleEndian, wordBytes: 4, left: 2 * r.Size()}
	header, err := f.bytesAt(0, 4)
	if err != nil {
		return nil, err
	}
	if header[0] == 'M' {
		f.order = binary.BigEndian
	}
	if f.order.Uint16(header[2:]) == bigVersion {
		f.wordBytes = 8
	}
	first, err := f.bytesAt(uint64(f.wordBytes), f.wordBytes)
	if err != nil {
		return nil, err
	}
	for offset := unsigned(f.order, first); len(all) == 0 || offset != 0 && len(all) < most; {
		var d directory
		d, offset, err = f.directoryAt(offset)
		if err != nil {
			return nil, err
		}
		all = append(all, d)
	}
	return all, nil
}

const classicVersion, bigVersion = 42, 43

// directoryAt reads a count, that many entries, and the offset of the next directory. An entry has a tag, a type, a count,
// and the values if they fit in a word, or else their offset.
func (f *file) directoryAt(offset uint64) (d directory, next uint64, err error) {
	countBytes := countBytesFor(f.wordBytes)
	stored, err := f.bytesAt(offset, countBytes)
	if err != nil {
		return d, 0, err
	}
	entryBytes := 4 + 2*f.wordBytes
	count := int64(min(math.MaxUint32, unsigned(f.order, stored)))
	rest, err := f.bytesAt(offset+uint64(countBytes), count*entryBytes+f.wordBytes)
	if err != nil {
		return d, 0, err
	}
	d = directory{order: f.order, entries: map[tag]entry{}}
	for range count {
		e := entry{kind: f.order.Uint16(rest[2:]), values: rest[4+f.wordBytes : entryBytes]}
		size := typeBytes[e.kind] * int64(min(math.MaxUint32, unsigned(f.order, rest[4:4+f.wordBytes])))
		if size <= f.wordBytes {
			e.values = e.values[:size]
		} else {
			e.values, err = f.bytesAt(unsigned(f.order, e.values), size)
		}
		if err != nil {
			return d, 0, err
		}
		d.entries[tag(f.order.Uint16(rest))] = e
		rest = rest[entryBytes:]
	}
	return d, unsigned(f.order, rest), nil
}

// countBytesFor returns those of a directory's count of entries.
func countBytesFor(wordBytes int64) int64 {
	if wordBytes == 8 {
		return 8
	}
	return 2
}

func (d directory) integers(t tag) (values []uint64) {
	e := d.entries[t]
	size := int(typeBytes[e.kind])
	for at := 0; at < len(e.values); at += size {
		values = append(values, unsigned(d.order, e.values[at:at+size]))
	}
	return values
}

// integer returns a tag's first value, or a default. It is small enough to multiply by another.
func (d directory) integer(t tag, otherwise int) int {
	values := d.integers(t)
	if len(values) == 0 {
		return otherwise
	}
	return int(min(values[0], math.MaxInt32))
}

func (d directory) floats(t tag) (values []float64) {
	if d.entries[t].kind != typeDouble {
		return nil
	}
	for _, bits := range d.integers(t) {
		values = append(values, math.Float64frombits(bits))
	}
	return values
}

func (d directory) text(t tag) string { return strings.TrimRight(string(d.entries[t].values), "\x00") }
