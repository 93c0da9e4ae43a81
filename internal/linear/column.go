// Package linear is the fixed part of every model: checked data, standardised
// columns, least squares, and the statistics that follow from a likelihood.
package linear

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
)

// RoundingVariance is the least noise that a standardised response can have. It
// keeps an exact fit finite.
const RoundingVariance = 0x1p-106

// Column is a variable, and how it is standardised: (x - Centre) / Scale. The
// result is of order 1, so that units cost no digits.
type Column struct {
	Name          string
	Centre, Scale float64
	Min, Max      float64
}

// NewColumn measures a mean and a standard deviation. It refuses values that differ
// by rounding alone.
func NewColumn(name string, x []float64) (Column, error) {
	lo, hi, n := slices.Min(x), slices.Max(x), float64(len(x))
	if hi-lo <= 0x1p-50*max(hi, -lo) || hi-lo < 1e-300 {
		return Column{}, job.Refuse(moran.ErrCollinear, name,
			"%q is constant, at %v: it must vary, since the intercept is implied; remove it, or check the data", name, lo)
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
	return Column{name, centre, (hi - lo) * math.Sqrt(squares/n), lo, hi}, nil
}

// RMS divides a variable where it multiplies a basis. There it cannot be centred,
// since that would change the model.
func (c Column) RMS() float64 { return math.Hypot(c.Centre, c.Scale) }

// Columns is the intercept, and then the covariates.
type Columns []Column

// NewColumns measures covariates of n rows.
func NewColumns(n int, x []moran.Column) (Columns, error) {
	if n < len(x)+3 {
		return nil, job.Refuse(moran.ErrTooFew, "Y", "%d rows are too few for an intercept and %d covariates: "+
			"give more rows, or fewer covariates", n, len(x))
	}
	columns := Columns{{Name: moran.Intercept, Scale: 1}}
	for _, covariate := range x {
		c, err := NewColumn(covariate.Name, covariate.Values)
		if err != nil {
			return nil, err
		}
		columns = append(columns, c)
	}
	return columns, nil
}

// Contrast returns the weights that turn the standardised coefficients into that
// of column j, over y's scale. The intercept undoes the centring of every column,
// and lacks only y's centre.
func (cs Columns) Contrast(j int) []float64 {
	weights := make([]float64, len(cs))
	weights[j] = 1 / cs[j].Scale
	if j == 0 {
		for i, c := range cs {
			weights[i] -= c.Centre / c.Scale
		}
	}
	return weights
}

// Jacobian returns what standardising n rows of y and of the columns took from the
// log-likelihood.
func (cs Columns) Jacobian(y Column, n int, method moran.Method) float64 {
	sum := -float64(n) * math.Log(y.Scale)
	if method == moran.REML {
		for _, c := range cs {
			sum += math.Log(y.Scale) - math.Log(c.Scale)
		}
	}
	return sum
}
