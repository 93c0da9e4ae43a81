package parquet

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"

	"github.com/gomoran/moran/internal/sys/limit"
)

// input reads a file from some offset on. The footer and the headers of the pages are in Thrift's compact
// protocol, where a structure is a run of numbered fields, each with the type of its value.
type input struct {
	reader *bufio.Reader
	left   int64 // the bytes to the end of the file
	depth  int   // how many structures, lists and maps are open
}

// inputBufferBytes is enough for the usual header of a page. It is small because every column has its own buffer.
const inputBufferBytes = 256

func newInput(r *io.SectionReader, offset int64) *input {
	require(offset >= 0 && offset <= r.Size(), "an offset is beyond its end")
	left := r.Size() - offset
	return &input{reader: bufio.NewReaderSize(io.NewSectionReader(r, offset, left), inputBufferBytes), left: left}
}

// expect ends the read unless the input has so many bytes left.
func (in *input) expect(bytes int64) {
	require(bytes >= 0 && bytes <= in.left, "a length is beyond its end")
}

// ReadByte makes the input an [io.ByteReader]. It never returns an error, but ends the read instead.
func (in *input) ReadByte() (byte, error) { return in.byte(), nil }

func (in *input) byte() byte {
	in.expect(1)
	in.left--
	b, err := in.reader.ReadByte()
	check(err)
	return b
}

// bytes reads n bytes, into dst if that has the capacity.
func (in *input) bytes(dst []byte, n int64) []byte {
	in.expect(n)
	in.left -= n
	dst = slices.Grow(dst[:0], int(n))[:n]
	_, err := io.ReadFull(in.reader, dst)
	check(err)
	return dst
}

func (in *input) discard(n int64) {
	in.expect(n)
	in.left -= n
	_, err := in.reader.Discard(int(n))
	check(err)
}

// length reads the length of a text, a list or a map. Each element takes at least a byte, so the length cannot
// exceed what is left of the file.
func (in *input) length() int64 {
	n, err := binary.ReadUvarint(in)
	require(err == nil && n <= uint64(in.left), "a length is beyond its end")
	return int64(n)
}

// These are the types of Thrift's values. A boolean field has no bytes of its own: its type is true or false.
const (
	thriftStop = iota
	thriftTrue
	thriftFalse
	thriftByte
	thriftInt16
	thriftInt32
	thriftInt64
	thriftDouble
	thriftBinary
	thriftList
	thriftSet
	thriftMap
	thriftStruct
	thriftUUID
)

// value is the next Thrift value in an input. If its visitor does not read it, it is skipped.
type value struct {
	in   *input
	kind byte
	read bool
}

// take marks the value as read, and ends the read unless the value has one of the given types.
func (v *value) take(kinds ...byte) {
	require(slices.Contains(kinds, v.kind), "a field of its metadata has the wrong type")
	v.read = true
}

func (v *value) truth() bool {
	v.take(thriftTrue, thriftFalse)
	return v.kind == thriftTrue
}

func (v *value) integer() int64 {
	v.take(thriftInt16, thriftInt32, thriftInt64)
	n, err := binary.ReadVarint(v.in)
	require(err == nil, "a number is too long")
	return n
}

func (v *value) text() string {
	v.take(thriftBinary)
	return string(v.in.bytes(nil, v.in.length()))
}

// fields visits the fields of a structure. A field starts with a byte whose low four bits are its type, and
// whose high four bits are the step from the previous field's number. After a step of 0, the number follows in full.
func (v *value) fields(visit func(number int64, field *value)) {
	v.take(thriftStruct)
	defer v.in.nest()()
	number := int64(0)
	for {
		header := v.in.byte()
		if header == thriftStop {
			return
		}
		if step := int64(header >> 4); step > 0 {
			number += step
		} else {
			inFull := value{in: v.in, kind: thriftInt16}
			number = inFull.integer()
		}
		field := value{in: v.in, kind: header & 0xf}
		visit(number, &field)
		field.skip()
	}
}

// items visits the elements of a list. The list starts with a byte whose low four bits are the elements' type,
// and whose high four bits are their count.
func (v *value) items(visit func(item *value)) {
	v.take(thriftList, thriftSet)
	defer v.in.nest()()
	const long = 15 // the count does not fit in four bits, and follows in full
	header := v.in.byte()
	count := int64(header >> 4)
	if count == long {
		count = v.in.length()
	}
	for range count {
		item := v.in.item(header & 0xf)
		visit(&item)
		item.skip()
	}
}

// item returns the next element of a list or a map. There, unlike in a structure, a boolean takes a byte.
func (in *input) item(kind byte) value {
	if kind == thriftTrue || kind == thriftFalse {
		kind = thriftByte
	}
	return value{in: in, kind: kind}
}

// nest counts one more level of nesting, until the function that it returns is called.
func (in *input) nest() (leave func()) {
	in.depth++
	if in.depth > limit.Nesting {
		check(limit.TooDeep())
	}
	return func() { in.depth-- }
}

// skip passes over the value, unless it has been read.
func (v *value) skip() {
	if v.read {
		return
	}
	switch v.kind {
	case thriftTrue, thriftFalse:
	case thriftByte:
		v.in.discard(1)
	case thriftDouble:
		v.in.discard(8)
	case thriftUUID:
		v.in.discard(16)
	case thriftBinary:
		v.in.discard(v.in.length())
	case thriftList, thriftSet:
		v.items(func(*value) {})
	case thriftMap:
		v.skipMap()
	case thriftStruct:
		v.fields(func(int64, *value) {})
	default:
		v.integer()
	}
}

// skipMap passes over a map: its length, a byte with the types of its keys and its elements, and then the pairs.
func (v *value) skipMap() {
	defer v.in.nest()()
	count := v.in.length()
	if count == 0 {
		return
	}
	kinds := v.in.byte()
	for range count {
		key := v.in.item(kinds >> 4)
		key.skip()
		element := v.in.item(kinds & 0xf)
		element.skip()
	}
}
