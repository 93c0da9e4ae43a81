package geotiff

import (
	"encoding/binary"
	"encoding/xml"
	"maps"
	"math"
	"slices"
)

// Header returns all that comes before the pixels of a file. Those must follow row by row, with a float of 64 bits for each
// band, little-endian, and NaN for no data. They are not compressed, so the file can be written as a stream.
func Header(g Grid, keys Keys, bands []string) []byte {
	const (
		stripBytes   = 1 << 16 // about, so that a reader can fetch a part of the image
		classicBytes = 4e9     // short of 2³², by more than any header
	)
	rowBytes := int64(g.Columns) * int64(len(bands)) * 8
	e := encoder{wordBytes: 4, entries: map[tag]entry{}}
	if rowBytes*int64(g.Rows) > classicBytes {
		e.wordBytes = 8
	}
	e.describe(g, keys.ofAreas(), bands)
	rowsPerStrip := int(max(1, stripBytes/rowBytes))
	e.setIntegers(tagRowsPerStrip, typeLong, uint64(rowsPerStrip))
	var offsets, lengths []uint64
	for row := 0; row < g.Rows; row += rowsPerStrip {
		offsets = append(offsets, uint64(int64(row)*rowBytes))
		lengths = append(lengths, uint64(int64(min(rowsPerStrip, g.Rows-row))*rowBytes))
	}
	e.setIntegers(tagStripBytes, e.wordType(), lengths...)
	// The offsets follow the header, whose size does not depend on their values.
	e.setIntegers(tagStripOffsets, e.wordType(), offsets...)
	size := uint64(len(e.encode()))
	for k := range offsets {
		offsets[k] += size
	}
	e.setIntegers(tagStripOffsets, e.wordType(), offsets...)
	return e.encode()
}

// encoder builds one directory.
type encoder struct {
	wordBytes int64
	entries   map[tag]entry
}

func (e *encoder) wordType() uint16 {
	if e.wordBytes == 8 {
		return typeLong8
	}
	return typeLong
}

func appendUnsigned(dst []byte, v uint64, size int64) []byte {
	return binary.LittleEndian.AppendUint64(dst, v)[:len(dst)+int(size)]
}

// setIntegers gives a tag some values. With none, it is left out.
func (e *encoder) setIntegers(t tag, kind uint16, values ...uint64) {
	own := entry{kind: kind}
	for _, v := range values {
		own.values = appendUnsigned(own.values, v, typeBytes[kind])
	}
	if len(values) > 0 {
		e.entries[t] = own
	}
}

func (e *encoder) setFloats(t tag, values ...float64) {
	var bits []uint64
	for _, v := range values {
		bits = append(bits, math.Float64bits(v))
	}
	e.setIntegers(t, typeDouble, bits...)
}

func (e *encoder) setText(t tag, text string) {
	if text != "" {
		e.entries[t] = entry{kind: typeText, values: append([]byte(text), 0)}
	}
}

// describe sets all the tags but those of the strips.
func (e *encoder) describe(g Grid, keys Keys, bands []string) {
	const blackIsZero, interleaved = 1, 1
	forBands := func(v uint64) []uint64 { return slices.Repeat([]uint64{v}, len(bands)) }
	e.setIntegers(tagWidth, typeLong, uint64(g.Columns))
	e.setIntegers(tagHeight, typeLong, uint64(g.Rows))
	e.setIntegers(tagSamplesPerPixel, typeShort, uint64(len(bands)))
	e.setIntegers(tagBits, typeShort, forBands(64)...)
	e.setIntegers(tagSampleFormat, typeShort, forBands(formatFloat)...)
	e.setIntegers(tagExtraSamples, typeShort, forBands(0)[1:]...)
	e.setIntegers(tagCompression, typeShort, uncompressed)
	e.setIntegers(tagPhotometric, typeShort, blackIsZero)
	e.setIntegers(tagPlanar, typeShort, interleaved)
	e.setText(tagGDALNoData, "nan")

	var metadata gdalMetadata
	for k, name := range bands {
		metadata.Items = append(metadata.Items, gdalItem{Name: "DESCRIPTION", Sample: k, Role: "description", Value: escaper.Replace(name)})
	}
	text, _ := xml.Marshal(metadata) // strings cannot fail
	e.setText(tagGDALMetadata, string(text))

	if isNorthUp := g.Across[1] == 0 && g.Down[0] == 0 && g.Down[1] < 0; isNorthUp {
		e.setFloats(tagPixelScale, g.Across[0], -g.Down[1], 0)
		e.setFloats(tagTiePoints, 0, 0, 0, g.Origin[0], g.Origin[1], 0)
	} else {
		e.setFloats(tagTransformation, g.Across[0], g.Down[0], 0, g.Origin[0], g.Across[1], g.Down[1], 0, g.Origin[1], 0, 0, 0, 0, 0, 0, 0, 1)
	}
	var directory []uint64
	for _, v := range keys.directory {
		directory = append(directory, uint64(v))
	}
	e.setIntegers(tagKeys, typeShort, directory...)
	e.setFloats(tagKeyNumbers, keys.numbers...)
	e.setText(tagKeyText, keys.text)
}

// encode returns the start of a file: its version, its directory, and the values that do not fit in that.
func (e *encoder) encode() []byte {
	out := []byte{'I', 'I', classicVersion, 0}
	if e.wordBytes == 8 {
		out = []byte{'I', 'I', bigVersion, 0, 8, 0, 0, 0}
	}
	out = appendUnsigned(out, uint64(2*e.wordBytes), e.wordBytes)
	out = appendUnsigned(out, uint64(len(e.entries)), countBytesFor(e.wordBytes))
	end := int64(len(out)) + int64(len(e.entries))*(4+2*e.wordBytes) + e.wordBytes
	var long []byte
	for _, t := range slices.Sorted(maps.Keys(e.entries)) {
		own := e.entries[t]
		size := int64(len(own.values))
		out = appendUnsigned(out, uint64(t), 2)
		out = appendUnsigned(out, uint64(own.kind), 2)
		out = appendUnsigned(out, uint64(size/typeBytes[own.kind]), e.wordBytes)
		if size <= e.wordBytes {
			out = append(out, own.values...)
			out = append(out, make([]byte, e.wordBytes-size)...)
			continue
		}
		out = appendUnsigned(out, uint64(end)+uint64(len(long)), e.wordBytes)
		long = append(long, own.values...)
		long = append(long, make([]byte, size%2)...) // each starts at an even offset
	}
	out = appendUnsigned(out, 0, e.wordBytes) // there is no next directory
	return append(out, long...)
}
