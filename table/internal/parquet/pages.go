package parquet

import (
	"hash/crc32"
	"io"
	"math"
	"math/bits"
)

// The kinds of page.
const (
	dataPage       = 0
	dictionaryPage = 2
	dataPageV2     = 3
)

// header is that of a page.
type header struct {
	kind             int64
	size, storedSize int64 // after and before it is decompressed
	checksum         uint32
	checked          bool
	count            int64 // of its values, with the nulls
	encoding         int64
	levelEncoding    int64
	// A page of version 2 starts with these, which are not compressed.
	repetitionBytes, definitionBytes int64
	uncompressed                     bool
}

func readHeader(in *input) (h header) {
	h.kind = -1
	page := value{in: in, kind: thriftStruct}
	page.fields(func(number int64, field *value) {
		switch number {
		case 1:
			h.kind = field.integer()
		case 2:
			h.size = field.integer()
		case 3:
			h.storedSize = field.integer()
		case 4:
			h.checksum = uint32(field.integer())
			h.checked = true
		case 5, 7: // a dictionary's header starts as that of data does
			field.fields(h.readData(number == 5))
		case 8:
			field.fields(h.readDataV2)
		}
	})
	require(h.size >= 0 && h.size <= math.MaxInt32 && h.count >= 0, "a page's header is damaged")
	return h
}

func (h *header) readData(hasLevels bool) func(int64, *value) {
	return func(number int64, field *value) {
		switch {
		case number == 1:
			h.count = field.integer()
		case number == 2:
			h.encoding = field.integer()
		case number == 3 && hasLevels:
			h.levelEncoding = field.integer()
		}
	}
}

func (h *header) readDataV2(number int64, field *value) {
	switch number {
	case 1:
		h.count = field.integer()
	case 4:
		h.encoding = field.integer()
	case 5:
		h.definitionBytes = field.integer()
	case 6:
		h.repetitionBytes = field.integer()
	case 7:
		h.uncompressed = !field.truth()
	}
}

// chunkReader reads the values of a chunk, and holds one page of them.
type chunkReader struct {
	in      *input
	column  *Column
	write   writer
	codec   int64
	allowed *budget

	unread     int64 // values in the pages to come
	left       int64 // values in this page
	levels     *hybrid
	values     decoder
	dictionary [][]byte

	stored, plain []byte // room for a page
}

func (c *chunkReader) start(r *io.SectionReader, column *Column, at chunk, rows int64, allowed *budget) {
	require(at.values == rows, "a column does not have a value for each row")
	*c = chunkReader{
		in: newInput(r, at.offset), column: column, write: column.writer(), codec: at.codec, allowed: allowed,
		unread: rows, stored: c.stored, plain: c.plain,
	}
}

// freeCell is the bytes of a cell that are paid for by the limit on rows. Any number or date is shorter.
const freeCell = 64

func (c *chunkReader) next(cell *Cell) {
	for c.left == 0 {
		c.readPage()
	}
	c.left--
	if c.levels != nil {
		level := c.levels.next()
		require(level <= c.column.defined, "a definition level is out of range")
		if level < c.column.defined {
			cell.Text = cell.Text[:0]
			cell.Kind = Text
			return
		}
	}
	v := c.values()
	c.allowed.spend(max(0, len(v)-freeCell))
	cell.Text, cell.Kind = c.write(cell.Text[:0], v)
}

func (c *chunkReader) readPage() {
	before := c.in.left
	h := readHeader(c.in)
	c.stored = c.in.bytes(c.stored, h.storedSize)
	c.allowed.spend(int(before - c.in.left)) // chunks may claim the same bytes
	require(!h.checked || h.checksum == 0 || h.checksum == crc32.ChecksumIEEE(c.stored), "a page's checksum is wrong")
	var levels, values cursor
	switch h.kind {
	case dictionaryPage:
		c.readDictionary(h)
		return
	case dataPage:
		values = c.expand(c.stored, h.size)
		if c.column.defined > 0 {
			if h.levelEncoding != runLength {
				unsupported(c.column, "encoding", h.levelEncoding)
			}
			levels = values.prefixed()
		}
	case dataPageV2:
		values = c.stored
		values.take(h.repetitionBytes)
		levels = values.take(h.definitionBytes)
		if !h.uncompressed {
			values = c.expand(values, h.size-h.repetitionBytes-h.definitionBytes)
		}
	default:
		unsupported(c.column, "kind of page", h.kind)
	}
	require(h.count <= c.unread, "a page has more values than there are rows")
	c.left, c.unread = h.count, c.unread-h.count
	if c.column.defined > 0 {
		c.levels = &hybrid{data: levels, width: bits.Len64(c.column.defined)}
	}
	// A page of nulls may have no bytes at all, so its decoder is made for the first value.
	c.values = func() []byte {
		c.values = c.newDecoder(h.encoding, values)
		return c.values()
	}
}

// sliceBytes is what a dictionary takes for each entry, beside the value.
const sliceBytes = 24

func (c *chunkReader) readDictionary(h header) {
	if h.encoding != plain && h.encoding != plainDictionary {
		unsupported(c.column, "encoding", h.encoding)
	}
	next := plainDecoder(c.column.valueType, c.expand(c.stored, h.size))
	c.stored, c.plain = nil, nil // the dictionary keeps them
	c.dictionary = nil
	for range h.count {
		c.allowed.spend(sliceBytes)
		c.dictionary = append(c.dictionary, next())
	}
}
