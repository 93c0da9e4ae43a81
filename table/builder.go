package table

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// builder appends a file's records to a [moran.Data].
type builder struct {
	moran.Data
	file         *File
	options      Columns
	fields       []field // the response, if there is one, comes first
	usesGeometry bool    // the coordinates come from the features' geometries
	rows         int     // the rows that Data holds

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
	if g, isGeoJSON := f.format.(*featureCollection); isGeoJSON && c.Coords[0] == "" {
		b.usesGeometry = true
		b.Coords.CRS = g.crsName()
	}
	b.fields = []field{
		{name: c.Y, numbers: &b.Y},
		{name: c.Coords[0], numbers: &b.Coords.X},
		{name: c.Coords[1], numbers: &b.Coords.Y},
		{name: c.Weight, numbers: &b.Weight},
		{name: c.Offset, numbers: &b.Offset},
		{name: c.Site, labels: &b.Coords.Site},
	}
	b.fields = slices.DeleteFunc(b.fields, func(f field) bool { return f.name == "" })
	b.addCovariateFields()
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
func (b *builder) addCovariateFields() {
	c := &b.options
	for _, name := range c.X {
		for _, own := range c.expand(name) {
			b.X = append(b.X, moran.Column{Name: own})
		}
	}
	rest := b.X
	for _, name := range c.X {
		next := field{name: name, isCovariate: true}
		width := len(c.expand(name))
		if levels := c.Levels[name]; len(levels) > 0 {
			next.dummies = rest[:width]
			next.levels = numberLevels(levels)
		} else {
			next.numbers = &rest[0].Values
		}
		b.fields = append(b.fields, next)
		rest = rest[width:]
	}
}

// columns returns the file's columns that the fields read. The result is never nil, which would ask a scan for all columns.
func (b *builder) columns() []int {
	columns := []int{}
	for _, f := range b.fields {
		columns = append(columns, f.column)
	}
	slices.Sort(columns)
	return slices.Compact(columns)
}

// read adds every record, and calls added after each, with whether the record was used. It refuses a CSV file
// whose last row, and no other, is complete and has a label such as "Total".
func (b *builder) read(ctx context.Context, wanted []int, added func(r *record, used bool) error) error {
	totalRows := 0
	lastTotalLine := 0 // the line of the latest record if that has such a label, and otherwise 0
	err := b.file.scan(ctx, wanted, func(r *record) error {
		incompleteBefore := b.incompleteRows
		used, err := b.add(ctx, r)
		if err != nil {
			return err
		}
		isComplete := b.incompleteRows == incompleteBefore
		lastTotalLine = 0
		if r.types == nil && isComplete && mayBeWord(r.cells[0]) && isAmong(r.cells[0], totalLabels) {
			totalRows++
			lastTotalLine = r.number
		}
		return added(r, used)
	})
	if err == nil && lastTotalLine > 0 && totalRows == 1 && b.records > 1 {
		return job.Refuse(moran.ErrFormat, "file",
			"%s: line %d looks like a row of totals: delete it, or change its first cell if it is data", b.file.name, lastTotalLine)
	}
	return err
}

// add appends a record, unless it is dropped.
func (b *builder) add(ctx context.Context, r *record) (used bool, err error) {
	b.records++
	var firstMissing *field
	var unknownLevel error // this is forgiven in a row that is incomplete anyway
	for k := range b.fields {
		f := &b.fields[k]
		cell := r.cells[f.column]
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
			unknownLevel = err
		case !present:
			f.lacking++
			firstMissing = cmp.Or(firstMissing, f)
		}
	}
	placed, err := b.addPlace(r)
	switch {
	case err != nil:
		return false, err
	case firstMissing != nil || !placed:
		return b.handleIncomplete(r, firstMissing)
	case unknownLevel != nil:
		return false, unknownLevel
	}
	b.rows++
	return true, nil
}

// addPlace appends the coordinates of a record's geometry, if those are wanted, and reports false if it has none.
func (b *builder) addPlace(r *record) (placed bool, err error) {
	if !b.usesGeometry {
		return true, nil
	}
	x, y, err := r.place(b.Coords.LonLat)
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

// truncate keeps only the first rows of the data.
func (b *builder) truncate(rows int) {
	for k := range b.fields {
		b.fields[k].truncate(rows)
	}
	b.rows = rows
	if b.usesGeometry {
		b.Coords.X = b.Coords.X[:rows]
		b.Coords.Y = b.Coords.Y[:rows]
	}
}
