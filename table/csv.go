package table

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"strings"

	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/limit"
)

// delimited is the layout of a CSV file.
type delimited struct {
	delimiter byte
	header    int // its last line
	width     int
}

func (*delimited) unit() string { return "line" }

func (d *delimited) scan(c contents, _ []int, visit func(*record) error) error {
	plain, err := encodings.Decode(c)
	if err != nil {
		return err
	}
	t := newTokenizer(plain, d.delimiter)
	for t.lines.Number < d.header-1 && err == nil { // a title need not be valid CSV
		_, err = t.lines.Next()
	}
	// A row may end in a spare delimiter. But if the last column can be empty, that looks just like a row
	// with a cell too many.
	spare := 0
	endsEmpty := false
	for err == nil {
		err = t.next()
		if err != nil || t.number == d.header || blank(t.cells) {
			continue
		}
		if len(t.cells) < d.width || !blank(t.cells[d.width:]) {
			return malformed("line %d has %d cells, but the table has %d columns: "+
				"the file is cut short, the line is a note that must go, or a cell with %q needs quotes",
				t.number, len(t.cells), d.width, d.delimiter)
		}
		if len(t.cells) > d.width {
			spare = cmp.Or(spare, t.number)
		} else if len(t.cells[d.width-1]) == 0 {
			endsEmpty = true
		}
		if spare > 0 && endsEmpty {
			return malformed("line %d has more cells than the table's %d columns: take the last %q off it, or put quotes around a cell that has one",
				spare, d.width, d.delimiter)
		}
		t.cells = t.cells[:d.width]
		if err := visit(&t.record); err != nil {
			return err
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// checkQuotes warns of the first cell that seems to have swallowed whole rows, as it does between two ditto marks.
func (f *File) checkQuotes(r *record) {
	d, isText := f.format.(*delimited)
	if !isText || r.breaks == 0 || d.width < 3 { // with fewer columns, an address would look like that
		return
	}
	const cause = "if they are rows, remove the stray quotes"
	for _, cell := range r.cells {
		if bytes.Count(cell, []byte{d.delimiter}) != r.breaks*(d.width-1) {
			continue
		}
		if !slices.ContainsFunc(f.warnings, func(w string) bool { return strings.HasSuffix(w, cause) }) {
			f.warnings = append(f.warnings, fmt.Sprintf("line %d of %s opens a quote, which makes one cell of the next %d lines: %s", r.number, f.name, r.breaks, cause))
		}
	}
}

func blank(cells [][]byte) bool {
	for _, cell := range cells {
		if len(cell) > 0 {
			return false
		}
	}
	return true
}

// tokenizer cuts lines into cells, without their quotes or the spaces around them.
type tokenizer struct {
	record
	lines     *encodings.Lines
	delimiter byte
	unquoted  []byte
	ends      []int
}

func newTokenizer(r io.Reader, delimiter byte) *tokenizer {
	return &tokenizer{lines: encodings.NewLines(r), delimiter: delimiter}
}

func (t *tokenizer) next() error {
	line, err := t.lines.Next()
	t.number, t.cells = t.lines.Number, t.cells[:0]
	if err != nil {
		return err
	}
	t.breaks = 0
	if bytes.IndexByte(line, '"') >= 0 {
		err := t.unquote(line)
		t.breaks = t.lines.Number - t.number
		return err
	}
	if len(line) >= limit.Columns && bytes.Count(line, []byte{t.delimiter}) >= limit.Columns {
		return t.tooWide()
	}
	// Eight bytes at a time: those that equal the delimiter become zero, and then get their top bit set.
	const ones, low = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f
	cells := t.cells
	start := 0
	i := 0
	for ; i+8 <= len(line); i += 8 {
		word := binary.LittleEndian.Uint64(line[i:]) ^ ones*uint64(t.delimiter)
		for found := ^(word&low + low | word | low); found != 0; found &= found - 1 {
			end := i + bits.TrailingZeros64(found)/8
			cells = append(cells, line[start:end])
			start = end + 1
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
		if untidy(cell) {
			t.cells[k] = tidy(cell)
		}
	}
	return nil
}

func (t *tokenizer) tooWide() error { return limit.TooWide(fmt.Sprint("line ", t.number)) }

// untidy is a quick test for a cell that [tidy] might change. As signed bytes, the spaces and all
// that is not ASCII come before the apostrophe.
func untidy(cell []byte) bool {
	return len(cell) > 0 && (int8(cell[0]) <= '\'' || int8(cell[len(cell)-1]) <= ' ')
}

// tidy takes off the spaces around a cell, and the apostrophe that keeps a spreadsheet from running it.
func tidy(cell []byte) []byte {
	cell = bytes.TrimSpace(cell)
	if rest, guarded := bytes.CutPrefix(cell, []byte("'")); guarded && likeFormula(rest) {
		return rest
	}
	return cell
}

// likeFormula reports a cell that a spreadsheet would run. So that a guard can always be told from a
// label's own apostrophe, a cell that looks guarded counts too.
func likeFormula(cell []byte) bool {
	cell = bytes.TrimLeft(cell, "'")
	return len(cell) > 0 && strings.IndexByte("=+-@\t\r", cell[0]) >= 0
}

// unquote reads a record with quotes, which may go on over more lines.
func (t *tokenizer) unquote(line []byte) (err error) {
	t.unquoted = t.unquoted[:0]
	t.ends = t.ends[:0]
	for more := true; more; t.ends = append(t.ends, len(t.unquoted)) {
		if len(t.ends) == limit.Columns {
			return t.tooWide()
		}
		// A spreadsheet keeps a label's zeros by ="01001".
		rest, quoted := bytes.CutPrefix(bytes.TrimPrefix(bytes.TrimLeft(line, " "), []byte("=")), []byte(`"`))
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
	}
	start := 0
	for _, end := range t.ends {
		t.cells = append(t.cells, tidy(t.unquoted[start:end]))
		start = end
	}
	return nil
}

// readQuoted copies up to the closing quote, and returns what follows it.
func (t *tokenizer) readQuoted(line []byte) (rest []byte, err error) {
	for {
		inside, after, found := bytes.Cut(line, []byte(`"`))
		t.unquoted = append(t.unquoted, inside...)
		switch {
		case found && !bytes.HasPrefix(after, []byte(`"`)):
			return after, nil
		case found:
			t.unquoted = append(t.unquoted, '"')
			line = after[1:]
		default:
			t.unquoted = append(t.unquoted, '\n')
			line, err = t.lines.Next()
			switch {
			case errors.Is(err, io.EOF):
				return nil, malformed("line %d opens a quote that is never closed", t.number)
			case len(t.unquoted) > limit.Line:
				return nil, malformed("line %d opens a quote that is not closed within the limit of %d MiB", t.number, limit.Line>>20)
			case err != nil:
				return nil, err
			}
		}
	}
}
