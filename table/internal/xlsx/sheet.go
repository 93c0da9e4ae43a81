package xlsx

import (
	"bytes"
	"encoding/xml"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/table/internal/raw"
)

// mostColumns is how many a sheet can have.
const mostColumns = 16_384

// Scan visits each row of a sheet that has a value, with its number and its cells up to the last value. Each row
// overwrites the last. A formula gives the value that it had when the file was saved.
func (w *Workbook) Scan(r *io.SectionReader, s Sheet, visit func(number int, cells []raw.Cell) error) error {
	var cells []raw.Cell
	number := 0
	column := -1
	flush := func() error {
		if len(cells) == 0 {
			return nil
		}
		row := cells
		cells = cells[:0]
		return visit(number, row)
	}
	err := parse(r, s.member, func(p *parser, e *xml.StartElement) error {
		switch e.Name.Local {
		case "row":
			err := flush()
			number = following(number, attribute(e, "r"))
			column = -1
			return err
		case "c":
			column = columnAfter(column, attribute(e, "r"))
			if column >= mostColumns {
				return raw.Malformed("row %d has a cell beyond the last column of a sheet: save it again", number)
			}
			cell, err := w.readCell(p, e)
			for len(cell.Text) > 0 && len(cells) <= column {
				cells = append(cells, raw.Cell{Type: raw.Text})
			}
			if len(cell.Text) > 0 {
				cells[column] = cell
			}
			return err
		}
		return nil
	})
	if err != nil {
		return err
	}
	return flush()
}

// Rows returns the number of the last row, as a sheet states it, or else 0.
func (s Sheet) Rows(r *io.SectionReader) (last int) {
	_ = parse(r, s.member, func(_ *parser, e *xml.StartElement) error { // a scan reports any damage
		switch e.Name.Local {
		case "dimension":
			_, corner, _ := strings.Cut(attribute(e, "ref"), ":")
			last, _ = strconv.Atoi(strings.TrimLeftFunc(corner, unicode.IsLetter))
			return io.EOF
		case "sheetData":
			return io.EOF
		}
		return nil
	})
	return last
}

// following returns the number that a row states, or else the next.
func following(last int, stated string) int {
	if number, err := strconv.Atoi(stated); err == nil {
		return number
	}
	return last + 1
}

// columnAfter returns the column of a reference such as AB7, counted from 0, or the next if there is none.
func columnAfter(last int, reference string) int {
	const letters = 26
	column := 0
	for _, c := range []byte(reference) {
		if c < 'A' || c > 'Z' || column > mostColumns {
			break
		}
		column = column*letters + int(c-'A') + 1
	}
	if column == 0 {
		return last + 1
	}
	return column - 1
}

func (w *Workbook) readCell(p *parser, e *xml.StartElement) (raw.Cell, error) {
	kind := attribute(e, "t")
	holder := "v"
	if kind == "inlineStr" {
		holder = "t"
	}
	text, err := p.appendText(nil, holder)
	text = bytes.TrimSpace(text)
	if err != nil || len(text) == 0 {
		return raw.Cell{}, err
	}
	switch kind {
	case "s":
		k, err := strconv.Atoi(string(text))
		if err != nil || k < 0 || k >= len(w.strings) {
			return raw.Cell{}, raw.Malformed("a cell refers to text that the workbook lacks: save it again")
		}
		return raw.Cell{Text: []byte(strings.TrimSpace(w.strings[k])), Type: raw.Text}, nil
	case "b":
		return raw.Cell{Text: strconv.AppendBool(nil, text[0] == '1' || text[0] == 't'), Type: raw.Truth}, nil
	case "", "n":
		return w.numberCell(text, attribute(e, "s")), nil
	}
	return raw.Cell{Text: text, Type: raw.Text}, nil // also an error such as #DIV/0!, or a date in ISO 8601
}

// numberCell returns a number in its shortest form, or the date that its style makes of it.
func (w *Workbook) numberCell(text []byte, styleIndex string) raw.Cell {
	v, err := strconv.ParseFloat(string(text), 64)
	if err != nil {
		return raw.Cell{Text: text, Type: raw.Text}
	}
	k, _ := strconv.Atoi(styleIndex) // a cell without one has the first
	if k >= 0 && k < len(w.styles) {
		if date, ok := w.styles[k].appendDate(text[:0], v, w.from1904); ok {
			return raw.Cell{Text: date, Type: raw.Text}
		}
	}
	return raw.Cell{Text: encodings.AppendNumber(text[:0], v), Type: raw.Number}
}

// escapePattern matches how a workbook writes a character that XML forbids, such as _x000D_.
var escapePattern = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

func unescape(text []byte) []byte {
	if !bytes.Contains(text, []byte("_x")) {
		return text
	}
	return escapePattern.ReplaceAllFunc(text, func(escape []byte) []byte {
		code, _ := strconv.ParseUint(string(escape[2:6]), 16, 16) // the pattern has checked it
		return []byte(string(rune(code)))
	})
}
