package table

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linear"
)

// Read returns all the rows.
func (f *File) Read(ctx context.Context, c Columns) (*moran.Data, error) {
	c, err := f.Resolve(ctx, c)
	if err != nil {
		return nil, err
	}
	b, err := f.newBuilder(c)
	if err != nil {
		return nil, err
	}
	if err := f.scan(ctx, func(r *record) error { _, err := b.add(r); return err }); err != nil {
		return nil, err
	}
	if b.rows == 0 {
		return nil, job.Refuse(moran.ErrTooFew, "File", "%s has no complete rows", f.name)
	}
	return &b.Data, nil
}

// Source returns the rows as a stream, which reads the file again each time. Pass it columns that are
// resolved, or a category will cost one more pass each time.
func (f *File) Source(ctx context.Context, c Columns) moran.Source {
	return func(yield func(*moran.Data, error) bool) {
		c, err := f.Resolve(ctx, c)
		if err == nil {
			err = f.batches(ctx, c, nil, func(d *moran.Data) error {
				if !yield(d, nil) {
					return errEnough
				}
				return nil
			})
		}
		if err != nil && !errors.Is(err, errEnough) {
			yield(nil, err)
		}
	}
}

const batchRows = 1 << 13

// batches hands on the rows of each run of records. It shows each record to see first, if that is not nil.
func (f *File) batches(ctx context.Context, c Columns, see func(r *record, used bool), use func(*moran.Data) error) error {
	b, err := f.newBuilder(c)
	if err != nil {
		return err
	}
	records := 0
	err = f.scan(ctx, func(r *record) error {
		used, err := b.add(r)
		if err == nil && see != nil {
			see(r, used)
		}
		if records++; err == nil && records%batchRows == 0 {
			if err = use(&b.Data); err != nil {
				return passed{err}
			}
			b.truncate(0)
		}
		return err
	})
	if err != nil || records%batchRows == 0 {
		return err
	}
	return use(&b.Data)
}

// builder appends records to data.
type builder struct {
	moran.Data
	file     *File
	missing  Missing
	fields   []field
	geometry bool // the coordinates come from it
	rows     int
}

// field fills one part of the data from a column: numbers, labels or dummies.
type field struct {
	name   string
	column int
	kind
	dated   bool // it may hold dates
	numbers *[]float64
	labels  *[]string
	dummies []moran.Column
	levels  map[string]int
	known   map[string]string // the labels so far, so that each is stored once
}

func (f *File) newBuilder(c Columns) (b *builder, err error) {
	if err := cmp.Or(f.with(func(contents) error { return nil }), job.OneOf("Missing", c.Missing, Refuse, Drop, Keep)); err != nil {
		return nil, err
	}
	if c.Decimal != 0 && c.Decimal != '.' && c.Decimal != ',' {
		return nil, job.Refuse(moran.ErrRange, "Decimal", "the decimal mark is %q: it must be '.' or ','", c.Decimal)
	}
	if (c.Coords[0] == "") != (c.Coords[1] == "") {
		return nil, job.Refuse(moran.ErrName, "Coords", "only one coordinate is named: name both")
	}
	b = &builder{file: f, missing: c.Missing, Data: moran.Data{Groups: make([]moran.Factor, len(c.Groups))}}
	b.Coords.LonLat, b.geometry = c.LonLat, f.HasGeometry() && c.Coords[0] == ""
	for _, name := range c.Covariates(c.X...) {
		b.X = append(b.X, moran.Column{Name: name})
	}
	b.fields = slices.DeleteFunc([]field{
		{name: c.Y, numbers: &b.Y}, {name: c.Coords[0], numbers: &b.Coords.X}, {name: c.Coords[1], numbers: &b.Coords.Y},
		{name: c.Weight, numbers: &b.Weight}, {name: c.Offset, numbers: &b.Offset}, {name: c.Site, labels: &b.Coords.Site},
	}, func(f field) bool { return f.name == "" })
	rest := b.X
	for _, name := range c.X {
		next, width := field{name: name}, len(c.Covariates(name))
		if levels := c.Levels[name]; len(levels) > 0 {
			next.dummies, next.levels = rest[:width], map[string]int{}
			for k, level := range levels {
				next.levels[level] = k
			}
		} else {
			next.numbers = &rest[0].Values
		}
		b.fields, rest = append(b.fields, next), rest[width:]
	}
	b.Coords.Time = slices.Grow(b.Coords.Time, len(c.Time))[:len(c.Time)]
	for k, name := range c.Time {
		b.Coords.Time[k].Name, b.fields = name, append(b.fields, field{name: name, numbers: &b.Coords.Time[k].Values, dated: true})
	}
	for k, name := range c.Groups {
		b.Groups[k].Name, b.fields = name, append(b.fields, field{name: name, labels: &b.Groups[k].Labels})
	}
	for k := range b.fields {
		next := &b.fields[k]
		if next.column, err = f.find(next.name); err != nil {
			return nil, err
		}
		next.kind, next.known = f.kindOf(next.column, c.Decimal), map[string]string{}
	}
	return b, nil
}

func (f *File) kindOf(column int, decimal rune) kind {
	k := f.kinds[column]
	if _, isText := f.format.(*delimited); isText && decimal != 0 {
		k.mark, k.grouped = byte(decimal), true
	}
	return k
}

// add appends a record, unless it is dropped.
func (b *builder) add(r *record) (used bool, err error) {
	lacks := ""
	var novel error // a level that only an incomplete row may have
	for k := range b.fields {
		f := &b.fields[k]
		if f.numbers != nil {
			if v, ok := f.parse(r.cells[f.column]); ok {
				*f.numbers = append(*f.numbers, v)
				continue
			}
		}
		present, fault := f.add(r.cells[f.column])
		if fault != "" {
			if novel = b.refuse(r, moran.ErrFormat, f.name, fmt.Sprintf("is %.40q, %s", r.cells[f.column], fault)); f.levels == nil {
				return false, novel
			}
		} else if !present {
			lacks = cmp.Or(lacks, f.name)
		}
	}
	if b.geometry {
		x, y, err := r.place(b.Coords.LonLat)
		if b.Coords.X, b.Coords.Y = append(b.Coords.X, x), append(b.Coords.Y, y); err != nil {
			return false, err
		} else if math.IsNaN(x) {
			lacks = cmp.Or(lacks, "geometry")
		}
	}
	switch {
	case lacks == "" && novel != nil:
		return false, novel
	case lacks == "" || b.missing == Keep:
		b.rows++
		return true, nil
	case b.missing == Drop:
		b.truncate(b.rows)
		return false, nil
	}
	return false, b.refuse(r, moran.ErrMissing, lacks, "is missing: fill it in, or drop incomplete rows")
}

func (b *builder) refuse(r *record, kind error, name, what string) error {
	return job.Refuse(kind, name, "%s %d: %q %s", b.file.format.unit(), r.number, name, what)
}

// add takes a label, or a cell that is not the number that it should be.
func (f *field) add(cell []byte) (present bool, fault string) {
	if f.numbers != nil {
		v := math.NaN()
		if f.dated {
			v = days(cell)
		}
		if *f.numbers, present = append(*f.numbers, v), !math.IsNaN(v); !present && !absent(cell) {
			fault = f.explain(cell)
		}
		return present, fault
	}
	if present = !noLabel(cell); !present {
		cell = nil
	}
	if f.labels != nil {
		label, seen := f.known[string(cell)]
		if !seen {
			if label = string(cell); len(f.known) < 1<<17 {
				f.known[label] = label
			}
		}
		*f.labels = append(*f.labels, label)
		return present, ""
	}
	level, known := f.levels[string(cell)]
	if present && !known {
		present, fault = false, "which is not among the levels of the fit: "+linear.List(slices.SortedFunc(maps.Keys(f.levels), func(a, b string) int { return f.levels[a] - f.levels[b] }))
	}
	for k := range f.dummies {
		v := 0.0
		if !present {
			v = math.NaN()
		} else if level == k+1 {
			v = 1
		}
		f.dummies[k].Values = append(f.dummies[k].Values, v)
	}
	return present, fault
}

// explain says why a cell was not read as a number.
func (f *field) explain(cell []byte) string {
	_, dot := kind{mark: '.', grouped: true}.parse(cell)
	_, comma := kind{mark: ',', grouped: true}.parse(cell)
	switch {
	case f.dated && !dot && !comma:
		return "which is neither a number nor a date: write dates as 2024-03-01, or 2024-03-01 14:30:00"
	case dot && comma:
		return "which could have decimals or thousands: state the decimal mark"
	case dot || comma:
		return "whose decimal mark is not that of the rows before: use one mark, or state it"
	}
	return "which is not a number: correct it, or declare the column a category"
}

func (b *builder) truncate(rows int) {
	for _, f := range b.fields {
		if f.numbers != nil {
			*f.numbers = (*f.numbers)[:rows]
		} else if f.labels != nil {
			*f.labels = (*f.labels)[:rows]
		}
		for k := range f.dummies {
			f.dummies[k].Values = f.dummies[k].Values[:rows]
		}
	}
	if b.rows = rows; b.geometry {
		b.Coords.X, b.Coords.Y = b.Coords.X[:rows], b.Coords.Y[:rows]
	}
}
