package table

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/table/internal/raw"
	"github.com/gomoran/moran/table/internal/xlsx"
)

// worksheet is a table in one sheet of a workbook.
type worksheet struct {
	book          *xlsx.Workbook
	sheet         xlsx.Sheet
	headerRow     int // the last of the heading
	margin, width int // the empty columns to the left of the table, and its own
}

func (*worksheet) recordNoun() string { return "row" }

// startWorkbook finds a sheet's heading, as in a CSV file.
func (f *File) startWorkbook(ctx context.Context, c contents, o *OpenOptions) error {
	book, err := xlsx.Open(c.SectionReader)
	if err != nil {
		return err
	}
	w := &worksheet{book: book}
	w.sheet, err = f.chooseSheet(book.Sheets, o)
	if err != nil {
		return err
	}
	var records []record
	err = book.Scan(c.SectionReader, w.sheet, func(number int, cells []raw.Cell) error {
		if ctx.Err() != nil {
			return outsideError{ctx.Err()}
		}
		if len(records) == headRecords {
			return errStopScan
		}
		r := record{number: number}
		for _, cell := range cells {
			r.cells = append(r.cells, cell.Text)
		}
		records = append(records, r)
		return nil
	})
	if err != nil && !errors.Is(err, errStopScan) {
		return err
	}
	w.frame(records)
	h := findHeading(records)
	if h == nil {
		return malformed("no row of its sheet %q is a header: the table needs a first row with the names of its columns", w.sheet.Name)
	}
	w.headerRow = h.headerLine
	f.format = w
	f.isHandMade = true
	f.rows = max(sampleRows, w.sheet.Rows(c.SectionReader)-w.headerRow)
	f.adoptHeading(h)
	return nil
}

// frame finds the columns that some first rows use, and gives each of those rows just them.
func (w *worksheet) frame(records []record) {
	end := 0
	for k, r := range records {
		first := slices.IndexFunc(r.cells, func(cell []byte) bool { return len(cell) > 0 })
		if k == 0 || first < w.margin {
			w.margin = first
		}
		end = max(end, len(r.cells))
	}
	w.width = end - w.margin
	for k, r := range records {
		records[k].cells = append(r.cells, make([][]byte, end-len(r.cells))...)[w.margin:]
	}
}

// chooseSheet clears the option.
func (f *File) chooseSheet(sheets []xlsx.Sheet, o *OpenOptions) (xlsx.Sheet, error) {
	wanted := o.Sheet
	o.Sheet = ""
	if wanted == "" {
		sheets = slices.DeleteFunc(slices.Clone(sheets), func(s xlsx.Sheet) bool { return s.IsHidden })
	}
	var names []string
	for _, s := range sheets {
		names = append(names, s.Name)
	}
	chosen := slices.IndexFunc(names, func(name string) bool { return wanted == "" || strings.EqualFold(name, wanted) })
	if number, err := strconv.Atoi(wanted); chosen < 0 && err == nil && number <= len(sheets) {
		chosen = number - 1
	}
	switch {
	case len(sheets) == 0:
		return xlsx.Sheet{}, malformed("it is a workbook with no sheet of cells")
	case chosen < 0:
		return xlsx.Sheet{}, job.Refuse(moran.ErrName, "Sheet", "it has no sheet %q: name one of %s in option Sheet", wanted, linear.List(names))
	case wanted == "" && len(sheets) > 1:
		f.warnings = append(f.warnings, fmt.Sprintf("%s has the sheets %s, and the first is read: for another, name it in option Sheet", f.name, linear.List(names)))
	}
	return sheets[chosen], nil
}

func (w *worksheet) scan(_ context.Context, c contents, _ []int, visit func(*record) error) error {
	r := newTypedRecord(w.width)
	return w.book.Scan(c.SectionReader, w.sheet, func(number int, cells []raw.Cell) error {
		r.number = number
		for k := range w.width {
			r.set(k, raw.Cell{Type: textCell})
			if w.margin+k < len(cells) {
				r.set(k, cells[w.margin+k])
			}
		}
		if number <= w.headerRow || allEmpty(r.cells) {
			return nil
		}
		return visit(r)
	})
}
