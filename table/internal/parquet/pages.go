package parquet

import (
	"hash/crc32"
	"io"
	"math"
	"math/bits"
)

// These are the numbers that parquet.thrift gives to the kinds of page.
const (
	dataPage       = 0
	dictionaryPage = 2
	dataPageV2     = 3
)

// pageHeader describes the page that follows it.
type pageHeader struct {
	kind          int64
	size          int64 // the page's bytes once it is decompressed
	storedSize    int64 // the page's bytes in the file
	checksum      uint32
	hasChecksum   bool
	count         int64 // the number of values, with the nulls
	encoding      int64 // the encoding of the values
	levelEncoding int64 // the encoding of the definition levels, in a page of version 1

	// A page of version 2 starts with so many bytes of levels, which are never compressed.
	repetitionBytes, definitionBytes int64
	// A page of version 2 may leave its values uncompressed too, whatever the chunk's codec.
	uncompressed bool
}

// readPageHeader reads the structure PageHeader.
func readPageHeader(in *input) (h pageHeader) {
	h.kind = -1 // a page that does not give its kind is refused
	page := value{in: in, kind: thriftStruct}
	page.fields(func(number int64, field *value) {
		switch number {
		case 1: // type
			h.kind = field.integer()
		case 2: // uncompressed_page_size
			h.size = field.integer()
		case 3: // compressed_page_size
			h.storedSize = field.integer()
		case 4: // crc
			h.checksum = uint32(field.integer())
			h.hasChecksum = true
		case 5: // data_page_header
			field.fields(h.readDataField)
		case 7: // dictionary_page_header
			field.fields(h.readDictionaryField)
		case 8: // data_page_header_v2
			field.fields(h.readDataV2Field)
		}
	})
	require(h.size >= 0 && h.size <= math.MaxInt32 && h.count >= 0, "a page's header is damaged")
	return h
}

// readDataField reads a field of the structure DataPageHeader.
func (h *pageHeader) readDataField(number int64, field *value) {
	switch number {
	case 1: // num_values
		h.count = field.integer()
	case 2: // encoding
		h.encoding = field.integer()
	case 3: // definition_level_encoding
		h.levelEncoding = field.integer()
	}
}

// readDictionaryField reads a field of the structure DictionaryPageHeader.
func (h *pageHeader) readDictionaryField(number int64, field *value) {
	switch number {
	case 1: // num_values
		h.count = field.integer()
	case 2: // encoding
		h.encoding = field.integer()
	}
}

// readDataV2Field reads a field of the structure DataPageHeaderV2.
func (h *pageHeader) readDataV2Field(number int64, field *value) {
	switch number {
	case 1: // num_values
		h.count = field.integer()
	case 4: // encoding
		h.encoding = field.integer()
	case 5: // definition_levels_byte_length
		h.definitionBytes = field.integer()
	case 6: // repetition_levels_byte_length
		h.repetitionBytes = field.integer()
	case 7: // is_compressed
		h.uncompressed = !field.truth()
	}
}

// chunkReader reads the values of a chunk, and holds one page of them at a time.
type chunkReader struct {
	in     *input
	column *Column
	format formatter
	codec  int64
	budget *budget

	unread     int64         // the values in the pages to come
	left       int64         // the values that are left in this page
	levels     *hybridReader // the definition levels, or nil if the column cannot have nulls
	values     decoder
	dictionary [][]byte

	stored, expanded []byte // buffers for a page, before and after it is decompressed
}

// start points the reader at a new chunk, and keeps its buffers.
func (c *chunkReader) start(r *io.SectionReader, column *Column, at chunk, rows int64, budget *budget) {
	require(at.values == rows, "a column does not have a value for each row")
	*c = chunkReader{
		in:       newInput(r, at.offset),
		column:   column,
		format:   column.formatter(),
		codec:    at.codec,
		budget:   budget,
		unread:   rows,
		stored:   c.stored,
		expanded: c.expanded,
	}
}

// freeCellBytes is how much of a value does not count against the budget, since the limit on rows bounds it
// already. Any number or date is shorter.
const freeCellBytes = 64

// next reads the chunk's next value into cell. A definition level below the column's greatest marks a null.
func (c *chunkReader) next(cell *Cell) {
	for c.left == 0 {
		c.readPage()
	}
	c.left--
	if c.levels != nil {
		level := c.levels.next()
		require(level <= c.column.maxLevel, "a definition level is out of range")
		if level < c.column.maxLevel {
			cell.Text = cell.Text[:0]
			cell.Kind = Text
			return
		}
	}
	v := c.values()
	c.budget.spend(max(0, len(v)-freeCellBytes))
	cell.Text, cell.Kind = c.format(cell.Text[:0], v)
}

// readPage reads the next page, which is the chunk's dictionary or a run of its values.
func (c *chunkReader) readPage() {
	before := c.in.left
	h := readPageHeader(c.in)
	c.stored = c.in.bytes(c.stored, h.storedSize)
	c.budget.spend(int(before - c.in.left)) // a damaged file's chunks could all claim the same bytes
	require(!h.hasChecksum || h.checksum == 0 || h.checksum == crc32.ChecksumIEEE(c.stored), "a page's checksum is wrong")
	var levels, values cursor
	switch h.kind {
	case dictionaryPage:
		c.readDictionary(h)
		return
	case dataPage:
		values = c.expand(c.stored, h.size)
		if c.column.maxLevel > 0 {
			if h.levelEncoding != encodingRLE {
				unsupported(c.column, "encoding", h.levelEncoding)
			}
			levels = values.takePrefixed()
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
	c.left = h.count
	c.unread -= h.count
	if c.column.maxLevel > 0 {
		c.levels = &hybridReader{data: levels, width: bits.Len64(c.column.maxLevel)}
	}
	// A page of nulls may have no bytes at all, so its decoder is made for the first value.
	c.values = func() []byte {
		c.values = c.newDecoder(h.encoding, values)
		return c.values()
	}
}

// sliceHeaderBytes is the memory that a dictionary takes for each entry, beside the entry's value.
const sliceHeaderBytes = 24

// readDictionary decodes the stored page as the chunk's dictionary.
func (c *chunkReader) readDictionary(h pageHeader) {
	if h.encoding != encodingPlain && h.encoding != encodingPlainDictionary {
		unsupported(c.column, "encoding", h.encoding)
	}
	next := plainDecoder(c.column.valueType, c.expand(c.stored, h.size))
	// The entries point into the page's buffers, so later pages must not reuse those.
	c.stored = nil
	c.expanded = nil
	c.dictionary = nil
	for range h.count {
		c.budget.spend(sliceHeaderBytes)
		c.dictionary = append(c.dictionary, next())
	}
}
