package shapefile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/table/internal/raw"
)

// Table reads the rows of a .dbf file. Each has a mark of deletion, and then a field of fixed width for each column.
type Table struct {
	// Names holds those of the columns, and Rows counts the deleted rows too.
	Names []string
	Rows  int

	in     *bufio.Reader
	fields []field
	row    []byte
	text   textDecoder
}

type field struct {
	kind       byte
	start, end int
}

// NewTable reads the header of a .dbf file of some size. The code page is the text of any .cpg file.
func NewTable(r io.Reader, size int64, codePage string) (*Table, error) {
	const (
		entryBytes                         = 32 // of the header's first part, and of each field's
		atRows, atHeader, atRow, atCharset = 4, 8, 10, 29
	)
	t := &Table{in: bufio.NewReaderSize(r, bufferBytes)}
	var first [entryBytes]byte
	if _, err := io.ReadFull(t.in, first[:]); err != nil {
		return nil, cutShort(err, ".dbf")
	}
	rows := int64(binary.LittleEndian.Uint32(first[atRows:]))
	headerBytes := int(binary.LittleEndian.Uint16(first[atHeader:]))
	t.row = make([]byte, binary.LittleEndian.Uint16(first[atRow:]))
	switch {
	case headerBytes <= entryBytes || len(t.row) == 0:
		return nil, errHeader()
	case int64(headerBytes)+rows*int64(len(t.row)) > size:
		return nil, cutShort(io.EOF, ".dbf")
	}
	t.Rows = int(rows)
	entries := make([]byte, headerBytes-entryBytes)
	if _, err := io.ReadFull(t.in, entries); err != nil {
		return nil, cutShort(err, ".dbf")
	}
	var err error
	t.text, err = newTextDecoder(codePage, first[atCharset])
	if err != nil {
		return nil, err
	}
	return t, t.readFields(slices.Collect(slices.Chunk(entries, entryBytes)))
}

func errHeader() error {
	return raw.Malformed("its .dbf file has no valid header: download or save it again")
}

func (t *Table) readFields(entries [][]byte) error {
	const (
		endOfFields                = '\r'
		atKind, atWidth, atDecimal = 11, 16, 17
	)
	end := 1
	for _, entry := range entries {
		if entry[0] == endOfFields || len(entry) <= atDecimal {
			break
		}
		f := field{kind: entry[atKind], start: end}
		end += int(entry[atWidth])
		f.end = end
		if f.kind == 'M' { // a memo, whose text lies in yet another file
			continue
		}
		name, _, _ := bytes.Cut(entry[:atKind], []byte{0})
		t.Names = append(t.Names, string(bytes.TrimSpace(t.text.decode(nil, name))))
		t.fields = append(t.fields, f)
	}
	if end != len(t.row) {
		return errHeader()
	}
	return nil
}

// Next moves to the next row, and reports whether that is marked as deleted.
func (t *Table) Next() (isDeleted bool, err error) {
	_, err = io.ReadFull(t.in, t.row)
	return t.row[0] == '*', cutShort(err, ".dbf")
}

// End reads to the end of the file, which makes an archive compare its checksum.
func (t *Table) End() error {
	_, err := io.Copy(io.Discard, t.in)
	return cutShort(err, ".dbf")
}

// Cell returns one of the row's, whose text it appends to dst.
func (t *Table) Cell(dst []byte, column int) raw.Cell {
	f := t.fields[column]
	stored := t.row[f.start:f.end]
	text, _, _ := bytes.Cut(stored, []byte{0})
	text = bytes.Trim(text, " ")
	switch {
	case f.kind == 'C':
		return raw.Cell{Text: bytes.TrimSpace(t.text.decode(dst, text)), Type: raw.Text}
	case f.kind == 'N', f.kind == 'F':
		return t.numberCell(dst, text)
	case f.kind == 'D':
		return raw.Cell{Text: appendDate(dst, text), Type: raw.Text}
	case f.kind == 'L':
		return raw.Cell{Text: appendTruth(dst, text), Type: raw.Truth}
	case f.kind == 'I' && len(stored) == 4:
		return raw.Cell{Text: strconv.AppendInt(dst, int64(int32(binary.LittleEndian.Uint32(stored))), 10), Type: raw.Number}
	case f.kind == 'B' && len(stored) == 8:
		return raw.Cell{Text: encodings.AppendNumber(dst, math.Float64frombits(binary.LittleEndian.Uint64(stored))), Type: raw.Number}
	}
	return raw.Cell{Text: hex.AppendEncode(dst, stored), Type: raw.Opaque}
}

// numberCell returns text if a field of numbers holds something else.
func (t *Table) numberCell(dst, text []byte) raw.Cell {
	number := appendNumber(dst, text)
	if _, err := strconv.ParseFloat(string(number), 64); err != nil && len(number) > 0 {
		return raw.Cell{Text: t.text.decode(dst, text), Type: raw.Text}
	}
	return raw.Cell{Text: number, Type: raw.Number}
}

// appendNumber leaves out the zeros that pad the decimals, so that the label 7 matches that of other files. Stars are a null.
func appendNumber(dst, text []byte) []byte {
	if bytes.HasPrefix(text, []byte("*")) {
		return dst
	}
	dst = append(dst, text...)
	point := bytes.IndexAny(dst, ".,")
	if point < 0 {
		return dst
	}
	dst[point] = '.'
	if bytes.ContainsAny(dst, "eE") || point == 0 || dst[point-1] == '-' {
		return dst
	}
	return bytes.TrimSuffix(bytes.TrimRight(dst, "0"), []byte("."))
}

func appendDate(dst, text []byte) []byte {
	switch {
	case len(bytes.Trim(text, "0")) == 0:
		return dst
	case len(text) != len("20240301"):
		return append(dst, text...)
	}
	return append(dst, text[0], text[1], text[2], text[3], '-', text[4], text[5], '-', text[6], text[7])
}

func appendTruth(dst, text []byte) []byte {
	if !bytes.ContainsAny(text, "TtYyFfNn") {
		return dst
	}
	return strconv.AppendBool(dst, bytes.ContainsAny(text, "TtYy"))
}
