package table

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"strings"

	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/limit"
)

// tokenizer cuts lines of CSV into cells, without their quotes or the spaces around them.
type tokenizer struct {
	record
	lines     *encodings.Lines
	delimiter byte
	unquoted  []byte // the cells of a record that has quotes, end to end
	ends      []int  // where each of those cells ends
}

func newTokenizer(r io.Reader, delimiter byte) *tokenizer {
	return &tokenizer{lines: encodings.NewLines(r), delimiter: delimiter}
}

// next reads the next record into t.record. It returns [io.EOF] after the last one.
func (t *tokenizer) next() error {
	line, err := t.lines.Next()
	t.number = t.lines.Number
	t.cells = t.cells[:0]
	if err != nil {
		return err
	}
	t.lineBreaks = 0
	if t.delimiter == aligned {
		return t.splitAligned(line)
	}
	if bytes.IndexByte(line, '"') >= 0 {
		err := t.unquote(line)
		t.lineBreaks = t.lines.Number - t.number
		return err
	}
	if len(line) >= limit.Columns && bytes.Count(line, []byte{t.delimiter}) >= limit.Columns {
		return t.tooWide()
	}
	// The line is searched eight bytes at a time, since most cells are too short to pay for a call of IndexByte.
	cells := t.cells
	start := 0
	i := 0
	for ; i+8 <= len(line); i += 8 {
		found := markEqualBytes(binary.LittleEndian.Uint64(line[i:]), t.delimiter)
		for found != 0 {
			end := i + bits.TrailingZeros64(found)/8
			cells = append(cells, line[start:end])
			start = end + 1
			found &= found - 1 // this clears the lowest bit that is set
		}
	}
	for ; i < len(line); i++ {
		if line[i] == t.delimiter {
			cells = append(cells, line[start:i])
			start = i + 1
		}
	}
	cells = append(cells, line[start:])
	t.cells = cells
	for k, cell := range t.cells {
		if mayNeedTrimming(cell) {
			t.cells[k] = trimCell(cell)
		}
	}
	return nil
}

// markEqualBytes returns a word that has the top bit set in each byte where word has the byte b, and no other bit.
func markEqualBytes(word uint64, b byte) uint64 {
	const (
		ones     = 0x0101010101010101
		lowSeven = 0x7f7f7f7f7f7f7f7f
	)
	difference := word ^ (ones * uint64(b)) // a byte is zero where word has b
	// Adding 0x7f to a byte's low seven bits carries into its top bit unless they are all zero, and never further.
	nonzero := ((difference & lowSeven) + lowSeven) | difference
	return ^(nonzero | lowSeven)
}

func (t *tokenizer) tooWide() error { return limit.TooWide(fmt.Sprint("line ", t.number)) }

// mayNeedTrimming is a quick test for a cell that [trimCell] might change. As signed bytes, all that is not ASCII
// is negative, so one comparison at each end finds any kind of space, and at the start an apostrophe too.
func mayNeedTrimming(cell []byte) bool {
	return len(cell) > 0 && (int8(cell[0]) <= '\'' || int8(cell[len(cell)-1]) <= ' ')
}

// trimCell takes off the spaces around a cell, and the apostrophe that keeps a spreadsheet from running it.
func trimCell(cell []byte) []byte {
	cell = bytes.TrimSpace(cell)
	if rest, guarded := bytes.CutPrefix(cell, []byte("'")); guarded && likeFormula(rest) {
		return rest
	}
	return cell
}

// likeFormula reports whether a spreadsheet would run a cell as a formula. A cell that already looks guarded
// by an apostrophe counts too, so that a guard can always be told from a label's own apostrophe.
func likeFormula(cell []byte) bool {
	cell = bytes.TrimLeft(cell, "'")
	return len(cell) > 0 && strings.IndexByte("=+-@\t\r", cell[0]) >= 0
}

// unquote reads a record that has quotes, and so may go on over more lines.
func (t *tokenizer) unquote(line []byte) (err error) {
	t.unquoted = t.unquoted[:0]
	t.ends = t.ends[:0]
	more := true
	for more {
		if len(t.ends) == limit.Columns {
			return t.tooWide()
		}
		// A spreadsheet keeps a label's zeros by writing ="01001".
		opening := bytes.TrimPrefix(bytes.TrimLeft(line, " "), []byte("="))
		rest, quoted := bytes.CutPrefix(opening, []byte(`"`))
		if quoted {
			line, err = t.readQuoted(rest)
			if err != nil {
				return err
			}
		}
		var cell []byte
		cell, line, more = bytes.Cut(line, []byte{t.delimiter})
		if quoted && len(bytes.TrimSpace(cell)) > 0 {
			return malformed("line %d has %.20q after a closing quote: double any quote inside a cell", t.lines.Number, cell)
		}
		t.unquoted = append(t.unquoted, cell...)
		t.ends = append(t.ends, len(t.unquoted))
	}
	t.cutUnquoted()
	return nil
}

func (t *tokenizer) cutUnquoted() {
	start := 0
	for _, end := range t.ends {
		t.cells = append(t.cells, trimCell(t.unquoted[start:end]))
		start = end
	}
}

// aligned is the delimiter of a table whose cells are parted by any run of spaces and tabs.
const aligned = ' '

// splitAligned reads a record of such a table.
func (t *tokenizer) splitAligned(line []byte) (err error) {
	const blanks = " \t"
	t.unquoted = t.unquoted[:0]
	t.ends = t.ends[:0]
	for line = bytes.TrimLeft(line, blanks); len(line) > 0; line = bytes.TrimLeft(line, blanks) {
		if len(t.ends) == limit.Columns {
			return t.tooWide()
		}
		if line[0] == '"' {
			line, err = t.readQuoted(line[1:])
		}
		if err != nil {
			return err
		}
		end := bytes.IndexAny(line, blanks)
		if end < 0 {
			end = len(line)
		}
		t.unquoted = append(t.unquoted, line[:end]...)
		t.ends = append(t.ends, len(t.unquoted))
		line = line[end:]
	}
	t.cutUnquoted()
	return nil
}

// readQuoted appends the text up to the closing quote to t.unquoted, and returns what follows that quote on its line.
func (t *tokenizer) readQuoted(line []byte) (rest []byte, err error) {
	for {
		inside, after, found := bytes.Cut(line, []byte(`"`))
		t.unquoted = append(t.unquoted, inside...)
		switch {
		case found && !bytes.HasPrefix(after, []byte(`"`)):
			return after, nil
		case found: // a doubled quote stands for one
			t.unquoted = append(t.unquoted, '"')
			line = after[1:]
		default: // the cell goes on in the next line
			t.unquoted = append(t.unquoted, '\n')
			line, err = t.lines.Next()
			switch {
			case errors.Is(err, io.EOF):
				return nil, malformed("line %d opens a quote that is never closed", t.number)
			case len(t.unquoted) > limit.Line:
				return nil, malformed("line %d opens a quote that is not closed within the limit of %d MiB",
					t.number, limit.Line>>20)
			case err != nil:
				return nil, err
			}
		}
	}
}
