package table

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/gomoran/moran/internal/sys/encodings"
)

// delimited is the layout of a CSV file.
type delimited struct {
	delimiter  byte
	headerLine int // the line on which the heading's last row starts
	width      int // the number of columns
}

func (*delimited) recordNoun() string { return "line" }

// scan visits the rows below the heading, but for those that are empty.
func (d *delimited) scan(_ context.Context, c contents, _ []int, visit func(*record) error) error {
	text, err := encodings.Decode(c)
	if err != nil {
		return err
	}
	return d.visitRows(newTokenizer(text, d.delimiter), visit)
}

func (d *delimited) visitRows(t *tokenizer, visit func(*record) error) error {
	for t.lines.Number < d.headerLine-1 { // a title need not be valid CSV
		if _, err := t.lines.Next(); err != nil {
			return ignoreEOF(err)
		}
	}
	// A row may end in a spare delimiter. But if the last column can be empty, that looks just like a row
	// with a cell too many.
	firstSpareLine := 0
	lastCanBeEmpty := false
	for {
		if err := t.next(); err != nil {
			return ignoreEOF(err)
		}
		if t.number == d.headerLine || allEmpty(t.cells) {
			continue
		}
		if len(t.cells) < d.width || !allEmpty(t.cells[d.width:]) {
			return malformed("line %d has %d cells, but the table has %d columns: "+
				"the file is cut short, the line is a note that must go, or a cell with %q needs quotes%s",
				t.number, len(t.cells), d.width, d.delimiter, d.emptyCellAdvice())
		}
		if len(t.cells) > d.width {
			firstSpareLine = cmp.Or(firstSpareLine, t.number)
		} else if len(t.cells[d.width-1]) == 0 {
			lastCanBeEmpty = true
		}
		if firstSpareLine > 0 && lastCanBeEmpty {
			return malformed("line %d has more cells than the table's %d columns: "+
				"take the last %q off it, or put quotes around a cell that has one",
				firstSpareLine, d.width, d.delimiter)
		}
		t.cells = t.cells[:d.width]
		if err := visit(&t.record); err != nil {
			return err
		}
	}
}

func (d *delimited) emptyCellAdvice() string {
	if d.delimiter == aligned {
		return "; between spaces, an empty cell must be written as NA"
	}
	return ""
}

func ignoreEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// quoteCheckColumns is the fewest columns for which [File.checkQuotes] looks. With fewer, an address of several
// lines would look like rows.
const quoteCheckColumns = 3

// checkQuotes warns of the first cell that seems to have swallowed whole rows, as a cell does between two ditto
// marks. Such a cell has a row's worth of delimiters for each of its line ends.
func (f *File) checkQuotes(r *record) {
	d, isText := f.format.(*delimited)
	if !isText || r.lineBreaks == 0 || d.width < quoteCheckColumns {
		return
	}
	const advice = "if they are rows, remove the stray quotes"
	for _, cell := range r.cells {
		if bytes.Count(cell, []byte{d.delimiter}) != r.lineBreaks*(d.width-1) {
			continue
		}
		warned := slices.ContainsFunc(f.warnings, func(w string) bool { return strings.HasSuffix(w, advice) })
		if !warned {
			f.warnings = append(f.warnings, fmt.Sprintf(
				"line %d of %s opens a quote, which makes one cell of the next %d lines: %s",
				r.number, f.name, r.lineBreaks, advice))
		}
	}
}

func allEmpty(cells [][]byte) bool {
	for _, cell := range cells {
		if len(cell) > 0 {
			return false
		}
	}
	return true
}
