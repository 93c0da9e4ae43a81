package table

import (
	"context"
	"errors"
	"sync"
)

// A file's first rows say how each column is written, but they settle only what they prove. At a cell that
// they leave open, the whole file is surveyed, and what that shows is adopted if it changes no value that has
// been read. Otherwise the cell is refused. So no value depends on where its row lies.

// form is the sort of value that a column's cells hold.
type form byte

const (
	unknown form = iota // the cells are all missing
	numbers
	truths
	dates
	opaque // bytes of no known meaning
)

// kind says how a column's cells are read.
type kind struct {
	form form
	notation
	unit   string   // the currency or the percent sign of its amounts
	orders orderSet // the orders in which all of its dates exist

	text        bool    // no cell is like a value, so as a covariate the column is a category
	numeric     bool    // every cell is a number or an amount
	quantity    bool    // every cell is a plain number, and loses nothing by being written as one
	integers    bool    // no number has more than digits and a minus
	shapes      bool    // most cells are geometries
	stored      storage // the type that holds every cell, in a format that has types
	typed       bool    // the file's format says which cells are numbers
	markGuessed bool    // none of the column's own cells shows whether the mark in a cell such as 1.234 is decimal
	mayBeLists  bool    // it has commas, in a comma-separated file whose other numbers have points, so 1,2 may be a list
}

// value reads a cell as a number, a boolean or a date, according to the column's form.
func (k *kind) value(cell []byte, t cellType) (v float64, ok bool) {
	switch {
	case t == opaqueCell:
		return 0, false
	case k.form == numbers && t == numberCell:
		return plainNotation.parseAmount(cell, k.unit)
	case k.form == numbers:
		return k.parseAmount(cell, k.unit)
	case k.form == truths:
		return parseTruth(cell)
	case k.form == dates:
		return parseDate(cell).in(k.orders)
	}
	return 0, false
}

// agrees reports whether another kind gives the same value to every cell that k can read.
func (k *kind) agrees(other kind) bool {
	switch {
	case k.form == unknown:
		return true
	case k.form != other.form:
		return false
	case k.form == dates:
		return other.orders != 0
	}
	marksAgree := k.mark == 0 || k.mark == other.mark
	unitsAgree := k.unit == other.unit || (k.unit == "" && other.unit != percent)
	return marksAgree && unitsAgree
}

// withOptions returns the kind with any decimal mark and order of dates that the user has stated.
func (k kind) withOptions(c *Columns) kind {
	if c.Decimal != 0 {
		k.notation = notation{mark: byte(c.Decimal), grouped: true}
	}
	if c.DateOrder != AnyOrder {
		k.orders = 1 << c.DateOrder
	}
	return k
}

const (
	// sampleRows is how many rows are surveyed when a file is opened. More rows would make opening slower, and
	// fewer would more often leave a cell open, which costs a pass over the whole file.
	sampleRows = 2000
	// allRows asks [File.survey] for the whole file.
	allRows = 0
)

// survey returns the kind of each column, judged from at most maxRows rows, and the number of rows that it saw.
func (f *File) survey(ctx context.Context, maxRows int) (kinds []kind, rows int, err error) {
	isSample := maxRows != allRows
	columns := make([]evidence, len(f.names))
	err = f.scan(ctx, nil, func(r *record) error {
		if isSample && rows == maxRows {
			return errStopScan
		}
		rows++
		if isSample {
			f.checkQuotes(r)
		}
		for k := range r.columns() {
			columns[k].add(r.cell(k), r.typeOf(k))
		}
		return nil
	})
	if err != nil && !errors.Is(err, errStopScan) {
		return nil, 0, err
	}
	file := fileEvidence{complete: err == nil, delimiter: f.delimiter}
	for _, e := range columns {
		if e.numeric() {
			file.points = file.points || e.points
			file.commas = file.commas || e.commas
		}
	}
	for _, e := range columns {
		kinds = append(kinds, e.kind(file))
	}
	return kinds, rows, nil
}

// fullSurvey holds the kinds that all of a file's rows show. They are nil until they are first needed.
type fullSurvey struct {
	sync.Mutex
	kinds []kind
}

// kindInWholeFile returns the kind of a column, as all of its rows show it. The first call on a long file
// reads the whole file.
func (f *File) kindInWholeFile(ctx context.Context, column int) (k kind, err error) {
	f.fullSurvey.Lock()
	defer f.fullSurvey.Unlock()
	if f.fullSurvey.kinds == nil {
		f.fullSurvey.kinds, _, err = f.survey(ctx, allRows)
		if err != nil {
			return k, err
		}
	}
	return f.fullSurvey.kinds[column], nil
}
