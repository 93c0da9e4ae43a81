package parquet

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"

	"github.com/gomoran/moran/internal/sys/limit"
)

// input is a file from some place on. Its footer and the headers of its pages are in Thrift's compact
// protocol: a structure is a run of numbered fields, each with the type of its value.
type input struct {
	reader *bufio.Reader
	left   int64 // bytes to the end
	depth  int
}

// inputBuffer holds a page's header. It is small, since every column has its own.
const inputBuffer = 256

func newInput(r *io.SectionReader, offset int64) *input {
	require(offset >= 0 && offset <= r.Size(), "an offset is beyond its end")
	left := r.Size() - offset
	return &input{reader: bufio.NewReaderSize(io.NewSectionReader(r, offset, left), inputBuffer), left: left}
}

func (in *input) expect(bytes int64) {
	require(bytes >= 0 && bytes <= in.left, "a length is beyond its end")
}

// ReadByte never returns an error: it ends the read.
func (in *input) ReadByte() (byte, error) { return in.byte(), nil }

func (in *input) byte() byte {
	in.expect(1)
	in.left--
	b, err := in.reader.ReadByte()
	check(err)
	return b
}

// bytes reads so many, into dst if it has the room.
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

// length reads that of a text, a list or a map. Each element takes a byte or more.
func (in *input) length() int64 {
	n, err := binary.ReadUvarint(in)
	require(err == nil && n <= uint64(in.left), "a length is beyond its end")
	return int64(n)
}

// The types of Thrift's values. A field holds a truth in its type alone.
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

// value is the next one in an input. One that nobody reads is skipped.
type value struct {
	in   *input
	kind byte
	read bool
}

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

// fields visits those of a structure.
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
			number = (&value{in: v.in, kind: thriftInt16}).integer()
		}
		field := value{in: v.in, kind: header & 0xf}
		visit(number, &field)
		field.skip()
	}
}

// items visits those of a list.
func (v *value) items(visit func(item *value)) {
	v.take(thriftList, thriftSet)
	defer v.in.nest()()
	const long = 15 // the length did not fit in the header's four bits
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

// item returns an element of a list or a map, where a truth takes a byte.
func (in *input) item(kind byte) value {
	if kind == thriftTrue || kind == thriftFalse {
		kind = thriftByte
	}
	return value{in: in, kind: kind}
}

func (in *input) nest() (leave func()) {
	in.depth++
	if in.depth > limit.Nesting {
		check(limit.TooDeep())
	}
	return func() { in.depth-- }
}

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
