package mixed

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
)

// design turns data into the columns that the engine sees. All are of order 1,
// so that units cost no digits. A design row is
//
//	[levels that are not absorbed | surfaces | curves | fixed columns]
type design struct {
	basis            *spatial.Basis
	columns          linear.Columns // the intercept, then the covariates
	terms            terms
	levels, absorbed int
	meanWeight       float64
}

func (d *design) covariates() (names []string) {
	for _, c := range d.columns[1:] {
		names = append(names, c.Name)
	}
	return names
}

// shape describes tiles with room for so many responses.
func (d *design) shape(responses int) reml.Shape {
	return reml.Shape{
		Levels: d.levels, Absorbed: d.absorbed, Terms: len(d.terms.of(moran.Spatial)), Width: d.basis.Width(),
		Plain: d.terms.of(moran.NonSpatial).width() + len(d.columns) + responses,
	}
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
