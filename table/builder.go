package table

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/job"
)

// builder appends a file's records to a [moran.Data].
type builder struct {
	moran.Data
	file           *File
	options        Columns
	fields         []field // the response, if there is one, comes first
	optionalFields int     // how many of the first may be missing in a complete row
	formulas       []formula
	usesGeometry   bool // the coordinates come from the features' geometries
	rows           int  // the rows that Data holds

	// These count all the records so far, including those that were dropped or handed on.
	records        int
	incompleteRows int // the records that lack some value, or their geometry
	unplacedRows   int // the records that lack their geometry
}

// newBuilder returns a builder with a field for each of the named columns.
func (f *File) newBuilder(c Columns) (*builder, error) {
	if err := cmp.Or(f.checkOpens(), c.validate()); err != nil {
		return nil, err
	}
	b := &builder{file: f, options: c}
	b.Coords.LonLat = c.LonLat
	b.usesGeometry = f.hasGeometry && c.Coords[0] == ""
	if b.usesGeometry || c.Coords[0] != "" {
		own := f.systemFor(&c)
		b.Coords.CRS = own.text()
	}
	if f.grid != nil && c.Missing == Refuse {
		b.options.Missing = Drop
	}
	for _, part := range []field{{name: c.Y, numbers: &b.Y}, {name: c.Weight, numbers: &b.Weight}, {name: c.Offset, numbers: &b.Offset}} {
		if part.name == "" || f.Has(part.name) {
			b.fields = append(b.fields, part)
		} else if err := b.addFormula(part.name, false, part.numbers); err != nil {
			return nil, err
		}
		if part.numbers == &b.Y && part.name != "" && c.OptionalY {
			b.optionalFields = len(b.fields)
		}
	}
	b.fields = append(b.fields,
		field{name: c.Coords[0], numbers: &b.Coords.X},
		field{name: c.Coords[1], numbers: &b.Coords.Y},
		field{name: c.Site, labels: &b.Coords.Site},
	)
	b.fields = slices.DeleteFunc(b.fields, func(f field) bool { return f.name == "" })
	if err := b.addCovariateFields(); err != nil {
		return nil, err
	}
	b.Coords.Time = slices.Grow(b.Coords.Time, len(c.Time))[:len(c.Time)] // this stays nil if there are no times
	for k, name := range c.Time {
		b.Coords.Time[k].Name = name
		b.fields = append(b.fields, field{name: name, numbers: &b.Coords.Time[k].Values, isTime: true})
	}
	b.Groups = make([]moran.Factor, len(c.Groups))
	for k, name := range c.Groups {
		b.Groups[k].Name = name
		b.fields = append(b.fields, field{name: name, labels: &b.Groups[k].Labels})
	}
	for k := range b.fields {
		next := &b.fields[k]
		column, err := f.find(next.name)
		if err != nil {
			return nil, err
		}
		next.column = column
		next.options = &b.options
		next.setKind(f.kinds[column])
	}
	return b, nil
}

// addCovariateFields adds a field for each covariate. It makes all the columns of X first, since the fields
// point into that slice.
func (b *builder) addCovariateFields() error {
	c := &b.options
	for _, name := range c.X {
		for _, own := range c.expand(name) {
			b.X = append(b.X, moran.Column{Name: own})
		}
	}
	rest := b.X
	for _, name := range c.X {
		own := rest[:len(c.expand(name))]
		rest = rest[len(own):]
		_, isInteraction := c.interactions[name]
		switch levels := c.Levels[name]; {
		case len(levels) > 0:
			b.fields = append(b.fields, field{name: name, isCovariate: true, dummies: own, levels: numberLevels(levels)})
		case b.file.Has(name) && !isInteraction:
			b.fields = append(b.fields, field{name: name, isCovariate: true, numbers: &own[0].Values})
		default:
			var outputs []*[]float64
			for k := range own {
				outputs = append(outputs, &own[k].Values)
			}
			if err := b.addFormula(name, true, outputs...); err != nil {
				return err
			}
		}
	}
	return nil
}

// columns returns the file's columns that the fields read. The result is never nil, which would ask a scan for all columns.
func (b *builder) columns() []int {
	columns := []int{}
	for _, f := range b.fields {
		columns = append(columns, f.column)
	}
	if b.usesGeometry {
		columns = b.file.withGeometry(columns)
	}
	slices.Sort(columns)
	return slices.Compact(columns)
}

// read adds every record, and calls added after each, with whether the record was used. It refuses a row of totals.
func (b *builder) read(ctx context.Context, wanted []int, added func(r *record, used bool) error) error {
	var labelled totals
	err := b.file.scanOnly(ctx, b.file.piece, wanted, func(r *record) error {
		if r.part != labelled.part {
			if err := labelled.check(b.file); err != nil {
				return outsideError{err}
			}
			labelled = totals{part: r.part}
		}
		incompleteBefore := b.incompleteRows
		used, err := b.add(ctx, r)
		if err != nil {
			return err
		}
		isComplete := b.incompleteRows == incompleteBefore
		labelled.note(r.number, b.file.isHandMade && isComplete && mayBeWord(r.cells[0]) && isAmong(r.cells[0], totalLabels))
		return added(r, used)
	})
	if err != nil {
		return err
	}
	return labelled.check(b.file)
}

// totals counts the complete records with a label such as "Total", in a file or in one part of a folder.
type totals struct {
	part           string
	records, found int
	lastLine       int // that of the latest record if it has such a label, and otherwise 0
}

func (t *totals) note(line int, isLabelled bool) {
	t.records++
	t.lastLine = 0
	if isLabelled {
		t.found++
		t.lastLine = line
	}
}

// check refuses rows whose last, and no other, has such a label.
func (t *totals) check(f *File) error {
	if t.lastLine == 0 || t.found > 1 || t.records == 1 {
		return nil
	}
	name := f.name
	if t.part != "" {
		name += ": " + t.part
	}
	return job.Refuse(moran.ErrFormat, "file",
		"%s: %s %d looks like a row of totals: delete it, or change its first cell if it is data", name, f.format.recordNoun(), t.lastLine)
}

// add appends a record, unless it is dropped.
func (b *builder) add(ctx context.Context, r *record) (used bool, err error) {
	b.records++
	var firstMissing *field
	var unusable error // an unknown level, or a formula with no value. This is forgiven in a row that is incomplete anyway
	for k := range b.fields {
		f := &b.fields[k]
		if r.numbers != nil && f.numbers != nil && isFinite(r.numbers[f.column]) {
			*f.numbers = append(*f.numbers, r.numbers[f.column])
			continue
		}
		cell := r.cell(f.column)
		if f.parsesDirectly {
			if v, ok := f.parse(cell); ok {
				*f.numbers = append(*f.numbers, v)
				continue
			}
		}
		if err := f.settle(ctx, b.file, cell, r.typeOf(f.column)); err != nil {
			return false, outsideError{err}
		}
		present, problem := f.add(cell, r.typeOf(f.column))
		switch {
		case problem != "":
			err := b.refuse(r, moran.ErrFormat, f.name, fmt.Sprintf("is %.40q, %s", cell, problem))
			if f.levels == nil {
				return false, err
			}
			unusable = err
		case !present && k >= b.optionalFields:
			f.lacking++
			firstMissing = cmp.Or(firstMissing, f)
		}
	}
	for k := range b.formulas {
		if problem := b.formulas[k].add(b.fields); problem != "" && unusable == nil {
			unusable = b.refuse(r, moran.ErrRange, b.formulas[k].name, problem)
		}
	}
	placed, err := b.addPlace(r)
	switch {
	case err != nil:
		return false, err
	case firstMissing != nil || !placed:
		return b.handleIncomplete(r, firstMissing)
	case unusable != nil:
		return false, unusable
	}
	b.rows++
	return true, nil
}

// addPlace appends the coordinates of a record's geometry, if those are wanted, and reports false if it has none.
func (b *builder) addPlace(r *record) (placed bool, err error) {
	if !b.usesGeometry {
		return true, nil
	}
	x, y, err := b.file.placeOf(r, b.Coords.LonLat)
	b.Coords.X = append(b.Coords.X, x)
	b.Coords.Y = append(b.Coords.Y, y)
	if math.IsNaN(x) {
		b.unplacedRows++
	}
	return !math.IsNaN(x), err
}

// handleIncomplete keeps, drops or refuses a row that lacks the value of the missing field. If that field is nil,
// the row lacks its geometry.
func (b *builder) handleIncomplete(r *record, missing *field) (used bool, err error) {
	b.incompleteRows++
	const advice = "fill it in, or drop incomplete rows"
	switch {
	case b.options.Missing == Keep:
		b.rows++
		return true, nil
	case b.options.Missing == Drop:
		b.truncate(b.rows)
		return false, nil
	case missing == nil:
		return false, b.refuse(r, moran.ErrMissing, "geometry", "is missing: "+advice)
	case missing.numbers == nil && r.types == nil && len(r.cells[missing.column]) > 0: // a label of NA or NaN in CSV
		what := fmt.Sprintf("is missing, as %s: %s; if that is a label, set NAIsLabel", r.cells[missing.column], advice)
		return false, b.refuse(r, moran.ErrMissing, missing.name, what)
	}
	return false, b.refuse(r, moran.ErrMissing, missing.name, "is missing: "+advice)
}

// refuse returns an error that names the record and the column.
func (b *builder) refuse(r *record, kind error, name, what string) error {
	return job.Refuse(kind, name, "%s %d: %q %s", b.file.format.recordNoun(), r.number, name, what)
}

// incomplete returns the counts of missing values so far. A column that several fields read is listed once.
func (b *builder) incomplete() Incomplete {
	n := Incomplete{Rows: b.incompleteRows, Of: b.records}
	listed := map[int]bool{}
	for _, f := range b.fields {
		if f.lacking > 0 && !listed[f.column] {
			n.Columns = append(n.Columns, Gap{f.name, f.lacking})
			listed[f.column] = true
		}
	}
	if b.unplacedRows > 0 {
		n.Columns = append(n.Columns, Gap{"geometry", b.unplacedRows})
	}
	return n
}

// reserve makes room for so many rows, before any is read. Growing a column as they come takes longer than reading it.
func (b *builder) reserve(rows int) {
	columns := []*[]float64{&b.Coords.X, &b.Coords.Y}
	for _, f := range b.fields {
		if f.numbers != nil {
			columns = append(columns, f.numbers)
		}
	}
	for _, column := range columns {
		*column = hugepages.Make[float64](rows)[:0]
	}
}

// truncate keeps only the first rows of the data.
func (b *builder) truncate(rows int) {
	for k := range b.fields {
		b.fields[k].truncate(rows)
	}
	for _, f := range b.formulas {
		for _, output := range f.outputs {
			*output = (*output)[:rows]
		}
	}
	b.rows = rows
	if b.usesGeometry {
		b.Coords.X = b.Coords.X[:rows]
		b.Coords.Y = b.Coords.Y[:rows]
	}
}
