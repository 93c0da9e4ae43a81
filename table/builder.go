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

// builder appends records to data.
type builder struct {
	moran.Data
	file     *File
	options  Columns
	fields   []field
	geometry bool // the coordinates come from it
	rows     int  // in Data

	records, lacking, unplaced int // in all; without some value; without a geometry
}

func (f *File) newBuilder(c Columns) (*builder, error) {
	if err := cmp.Or(f.with(func(contents) error { return nil }), c.validate()); err != nil {
		return nil, err
	}
	b := &builder{file: f, options: c}
	b.Coords.LonLat = c.LonLat
	if g, isGeoJSON := f.format.(*collection); isGeoJSON && c.Coords[0] == "" {
		b.geometry = true
		b.Coords.CRS = g.system()
	}
	b.fields = slices.DeleteFunc([]field{
		{name: c.Y, numbers: &b.Y}, {name: c.Coords[0], numbers: &b.Coords.X}, {name: c.Coords[1], numbers: &b.Coords.Y},
		{name: c.Weight, numbers: &b.Weight}, {name: c.Offset, numbers: &b.Offset}, {name: c.Site, labels: &b.Coords.Site},
	}, func(f field) bool { return f.name == "" })
	b.addCovariates()
	b.Coords.Time = slices.Grow(b.Coords.Time, len(c.Time))[:len(c.Time)]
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

func (b *builder) addCovariates() {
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

// columns returns those that the fields read. It is not nil.
func (b *builder) columns() []int {
	columns := []int{}
	for _, f := range b.fields {
		columns = append(columns, f.column)
	}
	slices.Sort(columns)
	return slices.Compact(columns)
}

// read adds every record, and says after each whether it was used.
func (b *builder) read(ctx context.Context, wanted []int, added func(r *record, used bool) error) error {
	sums, lastIsSum := 0, 0 // rows that start like that; the line of the last row, if it is one
	err := b.file.scan(ctx, wanted, func(r *record) error {
		before := b.lacking
		used, err := b.add(ctx, r)
		if err != nil {
			return err
		}
		lastIsSum = 0
		if r.types == nil && b.lacking == before && len(r.cells[0]) > 0 && r.cells[0][0] > '9' && among(r.cells[0], totals) {
			sums, lastIsSum = sums+1, r.number
		}
		return added(r, used)
	})
	if err == nil && lastIsSum > 0 && sums == 1 && b.records > 1 {
		return job.Refuse(moran.ErrFormat, "file",
			"%s: line %d looks like a row of totals: delete it, or change its first cell if it is data", b.file.name, lastIsSum)
	}
	return err
}

// add appends a record, unless it is dropped.
func (b *builder) add(ctx context.Context, r *record) (used bool, err error) {
	b.records++
	var lacks *field
	var novel error // a level that only an incomplete row may have
	for k := range b.fields {
		f := &b.fields[k]
		cell := r.cells[f.column]
		if f.plain {
			if v, ok := f.parse(cell); ok {
				*f.numbers = append(*f.numbers, v)
				continue
			}
		}
		if err := f.settle(ctx, b.file, cell, r.typeOf(f.column)); err != nil {
			return false, passed{err}
		}
		present, fault := f.add(cell, r.typeOf(f.column))
		switch {
		case fault != "":
			novel = b.refuse(r, moran.ErrFormat, f.name, fmt.Sprintf("is %.40q, %s", cell, fault))
			if f.levels == nil {
				return false, novel
			}
		case !present:
			f.lacking++
			lacks = cmp.Or(lacks, f)
		}
	}
	placed, err := b.addPlace(r)
	switch {
	case err != nil:
		return false, err
	case lacks != nil || !placed:
		return b.incompleteRow(r, lacks)
	case novel != nil:
		return false, novel
	}
	b.rows++
	return true, nil
}

func (b *builder) addPlace(r *record) (placed bool, err error) {
	if !b.geometry {
		return true, nil
	}
	x, y, err := r.place(b.Coords.LonLat)
	b.Coords.X, b.Coords.Y = append(b.Coords.X, x), append(b.Coords.Y, y)
	if math.IsNaN(x) {
		b.unplaced++
	}
	return !math.IsNaN(x), err
}

// incompleteRow deals with one that lacks a field's value, or else its geometry.
func (b *builder) incompleteRow(r *record, lacks *field) (used bool, err error) {
	b.lacking++
	const cure = "fill it in, or drop incomplete rows"
	switch {
	case b.options.Missing == Keep:
		b.rows++
		return true, nil
	case b.options.Missing == Drop:
		b.truncate(b.rows)
		return false, nil
	case lacks == nil:
		return false, b.refuse(r, moran.ErrMissing, "geometry", "is missing: "+cure)
	case lacks.numbers == nil && r.types == nil && len(r.cells[lacks.column]) > 0:
		return false, b.refuse(r, moran.ErrMissing, lacks.name, fmt.Sprintf("is missing, as %s: %s; if that is a label, set NAIsLabel", r.cells[lacks.column], cure))
	}
	return false, b.refuse(r, moran.ErrMissing, lacks.name, "is missing: "+cure)
}

func (b *builder) refuse(r *record, kind error, name, what string) error {
	return job.Refuse(kind, name, "%s %d: %q %s", b.file.format.unit(), r.number, name, what)
}

func (b *builder) incomplete() Incomplete {
	n := Incomplete{Rows: b.lacking, Of: b.records}
	listed := map[int]bool{}
	for _, f := range b.fields {
		if f.lacking > 0 && !listed[f.column] {
			n.Columns = append(n.Columns, Gap{f.name, f.lacking})
			listed[f.column] = true
		}
	}
	if b.unplaced > 0 {
		n.Columns = append(n.Columns, Gap{"geometry", b.unplaced})
	}
	return n
}

func (b *builder) truncate(rows int) {
	for k := range b.fields {
		b.fields[k].truncate(rows)
	}
	b.rows = rows
	if b.geometry {
		b.Coords.X, b.Coords.Y = b.Coords.X[:rows], b.Coords.Y[:rows]
	}
}
