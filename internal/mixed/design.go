package mixed

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
)

// design turns data into the columns that the engine sees. All are of order 1,
// so that units cost no digits. A design row is
//
//	[levels that are not absorbed | surfaces | curves | fixed columns]
type design struct {
	basis            *spatial.Basis
	columns          []column // the intercept, then the covariates
	terms            terms
	levels, absorbed int
	meanWeight       float64
}

// column is a variable, and how it is standardised: (x - centre) / scale.
type column struct {
	name          string
	centre, scale float64
	lo, hi        float64
}

var intercept = column{name: moran.Intercept, scale: 1}

// newColumn measures a mean and a standard deviation, which is 0 if the values
// differ by rounding alone.
func newColumn(name string, x []float64) column {
	lo, hi, n := slices.Min(x), slices.Max(x), float64(len(x))
	if hi-lo <= 0x1p-50*max(hi, -lo) || hi-lo < 1e-300 {
		return column{name: name, centre: lo}
	}
	var sum, squares float64
	for _, v := range x {
		sum += v - lo
	}
	centre, inverse := lo+sum/n, 1/(hi-lo)
	for _, v := range x {
		z := (v - centre) * inverse
		squares += z * z
	}
	return column{name, centre, (hi - lo) * math.Sqrt(squares/n), lo, hi}
}

// rms divides a variable where it multiplies a basis. There it cannot be
// centred, since that would change the model.
func (c column) rms() float64 { return math.Hypot(c.centre, c.scale) }

func (d *design) covariates() (names []string) {
	for _, c := range d.columns[1:] {
		names = append(names, c.name)
	}
	return names
}

// contrast returns the weights that turn the standardised fixed coefficients into
// that of column j, over y's scale. The intercept undoes the centring of every
// column, and lacks only y's centre.
func (d *design) contrast(j int) []float64 {
	weights := make([]float64, len(d.columns))
	weights[j] = 1 / d.columns[j].scale
	if j == 0 {
		for i, c := range d.columns {
			weights[i] -= c.centre / c.scale
		}
	}
	return weights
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
