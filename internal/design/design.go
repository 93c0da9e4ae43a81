// Package design turns rows of data into the columns of a mixed model, a tile at a time, and sums their
// inner products. No matrix of all the rows is ever formed. A design row is
//
//	[levels that are not absorbed | fields | functions | fixed columns]
//
// All its columns are of order 1, so that units cost no digits.
package design

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/term"
)

// Design is the columns of a model. A value never changes.
type Design struct {
	Frame   frame.Frame
	Columns linear.Columns // the fixed ones: the intercept, then the covariates
	Terms   term.List
	// Undivided turns cells off, so that tests can compare them with the plain path.
	Undivided bool

	// The rest follows from those. These are the terms by their form.
	Groups    []*term.Levels
	Fields    []term.Field
	Functions []term.Function
	// Levels counts those of all the groups, and Absorbed the first of them, which have no columns.
	Levels, Absorbed int

	multipliers []int      // the columns that have a field, in order
	runs        []gram.Run // of the fields
}

// New returns the design of some terms.
func New(f frame.Frame, columns linear.Columns, terms term.List) Design {
	d := Design{Frame: f, Columns: columns, Terms: terms}
	d.Fields = term.OfForm[term.Field](terms)
	d.Functions = term.OfForm[term.Function](terms)
	for _, g := range term.OfForm[term.Grouping](terms) {
		l := g.Levels()
		d.Groups = append(d.Groups, l)
		d.Levels += len(l.Labels)
		if l.Absorbed {
			d.Absorbed = len(l.Labels)
		}
	}
	for _, t := range d.Fields {
		d.multipliers = append(d.multipliers, t.Label().Column)
	}
	slices.Sort(d.multipliers)
	d.multipliers = slices.Compact(d.multipliers)
	for _, t := range d.Fields {
		multiplier, _ := slices.BinarySearch(d.multipliers, t.Label().Column)
		d.runs = append(d.runs, gram.Run{Multiplier: multiplier, Block: t.Block()})
	}
	return d
}

// Only returns the design with just some of its terms, and without the blocks of time that those do not use.
func (d *Design) Only(terms term.List) Design {
	fields := term.OfForm[term.Field](terms)
	f := d.Frame.Only(func(block int) bool {
		return slices.ContainsFunc(fields, func(t term.Field) bool { return t.Block() == block })
	})
	fewer := New(f, d.Columns, terms)
	fewer.Undivided = d.Undivided
	return fewer
}

// Covariates returns their names.
func (d *Design) Covariates() (names []string) {
	for _, c := range d.Columns[1:] {
		names = append(names, c.Name)
	}
	return names
}

// Shape describes the design's tiles, with room for so many further plain columns, such as responses.
func (d *Design) Shape(further int) gram.Shape {
	s := gram.Shape{Levels: d.Levels, Absorbed: d.Absorbed, Plain: len(d.Columns) + further}
	s.Layout = gram.Layout{Widths: d.Frame.Widths(), Runs: d.runs}
	for _, t := range d.Functions {
		s.Plain += t.Width()
	}
	return s
}

// Width returns the length of a design row.
func (d *Design) Width() int { return d.Terms.Width() + len(d.Columns) }

// Parameters returns how many AIC and BIC count for the design: its fixed columns and its variance parameters.
func (d *Design) Parameters() int { return len(d.Columns) + d.Terms.Parameters() }

// Afford refuses a design that needs more bytes than a job may use.
func (d *Design) Afford(j *job.Job, bytes float64) error {
	work := fmt.Sprintf("a fit of %d columns and %d varying coefficients on %d eigenvectors",
		len(d.Columns), len(d.multipliers), len(d.Frame.Space.Values))
	cure := "hold some coefficients constant, use a basis of lower rank"
	if len(d.Frame.Axes) > 0 {
		work += ", with time,"
		cure += ", set Time.Separate"
	}
	if d.Levels > 0 {
		work += fmt.Sprintf(", with %d group levels,", d.Levels)
		cure += ", merge levels"
	}
	return j.Afford(bytes, work, cure)
}
