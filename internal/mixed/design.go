package mixed

import (
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial/frame"
)

// design turns data into the columns that the engine sees. All are of order 1,
// so that units cost no digits. A design row is
//
//	[levels that are not absorbed | fields | curves | side | fixed columns]
type design struct {
	frame.Frame
	columns          linear.Columns // the intercept, then the covariates
	terms            terms
	levels, absorbed int
	meanWeight       float64
	undivided        bool // no cells: every row takes the whole frame
}

func (d *design) covariates() (names []string) {
	for _, c := range d.columns[1:] {
		names = append(names, c.Name)
	}
	return names
}

// shape describes tiles with room for so many responses.
func (d *design) shape(responses int) reml.Shape {
	s := reml.Shape{
		Levels:   d.levels,
		Absorbed: d.absorbed,
		Plain:    d.terms.of(moran.NonSpatial, side).width() + len(d.columns) + responses,
	}
	multipliers := d.terms.multipliers()
	for _, t := range d.terms.fields() {
		s.Terms = append(s.Terms, reml.Run{Multiplier: slices.Index(multipliers, t.column), Block: t.block})
	}
	s.Widths = d.Widths()
	return s
}

// width returns the length of a design row.
func (d *design) width() int { return d.terms.width() + len(d.columns) }

// parameters returns p, as AIC and BIC count it.
func (d *design) parameters() int {
	p := len(d.columns) + 1
	for _, t := range d.terms {
		p += t.prior.Parameters()
	}
	return p
}
