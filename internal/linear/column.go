// Package linear is the fixed part of every model: checked data, standardised
// columns, least squares, and the statistics that follow from a likelihood.
package linear

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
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

// Intercept returns the first column of every model.
func Intercept() Column { return Column{Name: moran.Intercept, Scale: 1} }

// Measure finds a mean and a standard deviation. A constant gets the scale 1.
func Measure(name string, x []float64) Column {
	lo, hi := simd.Bounds(x)
	if c := (Column{Name: name, Centre: lo, Scale: 1, Min: lo, Max: hi}); c.constant() {
		return c
	}
	var sum, squares float64
	n := float64(len(x))
	size := min(len(x), 512) // summing in short runs keeps the rounding small
	z := make([]float64, size)
	ones := slices.Repeat([]float64{1}, size)
	for some := range slices.Chunk(x, size) {
		simd.Affine(z[:len(some)], some, lo, 1)
		sum += simd.Dot(z[:len(some)], ones)
	}
	centre := lo + sum/n
	for some := range slices.Chunk(x, size) {
		simd.Affine(z[:len(some)], some, centre, 1/(hi-lo))
		squares += simd.Dot(z[:len(some)], z)
	}
	return Column{Name: name, Centre: centre, Scale: (hi - lo) * math.Sqrt(squares/n), Min: lo, Max: hi}
}

// constant reports whether the values differ by rounding alone.
func (c Column) constant() bool {
	const (
		rounding   = 0x1p-50 // a few units in the last place
		leastRange = 1e-300  // the inverse of a smaller one would overflow
	)
	return c.Max-c.Min <= rounding*max(c.Max, -c.Min) || c.Max-c.Min < leastRange
}

// Check refuses a constant.
func (c Column) Check() error {
	if !c.constant() {
		return nil
	}
	if c.Name == "Y" {
		return job.Refuse(moran.ErrCollinear, c.Name, `"Y" is constant, at %v, so there is nothing to model: check the data`, c.Min)
	}
	return job.Refuse(moran.ErrCollinear, c.Name,
		"%q is constant, at %v: it must vary, since the intercept is implied; remove it, or check the data", c.Name, c.Min)
}

// NewColumn measures a variable, and refuses a constant one.
func NewColumn(name string, x []float64) (Column, error) {
	c := Measure(name, x)
	return c, c.Check()
}

// Pooled returns the column of two sets of rows, of which the other has the given share.
func (c Column) Pooled(other Column, share float64) Column {
	gap := other.Centre - c.Centre
	both := Column{
		Name:   c.Name,
		Centre: c.Centre + share*gap,
		Scale:  math.Sqrt(share*(1-share)) * math.Abs(gap),
		Min:    min(c.Min, other.Min),
		Max:    max(c.Max, other.Max),
	}
	if !c.constant() {
		both.Scale = math.Hypot(both.Scale, math.Sqrt(1-share)*c.Scale)
	}
	if !other.constant() {
		both.Scale = math.Hypot(both.Scale, math.Sqrt(share)*other.Scale)
	}
	if both.constant() || both.Scale == 0 {
		both.Scale = 1
	}
	return both
}

// RMS returns the root mean square, which divides a variable where it multiplies a basis. There it cannot be centred,
// since that would change the model.
func (c Column) RMS() float64 { return math.Hypot(c.Centre, c.Scale) }

// Columns is the intercept, and then the covariates.
type Columns []Column

// NewColumns measures and checks covariates of n rows.
func NewColumns(n int, x []moran.Column) (Columns, error) {
	columns := Columns{Intercept()}
	for _, covariate := range x {
		columns = append(columns, Measure(covariate.Name, covariate.Values))
	}
	return columns, columns.Check(n)
}

// Check refuses too few rows, and constant covariates.
func (cs Columns) Check(n int) (err error) {
	if n < len(cs)+2 {
		return job.Refuse(moran.ErrTooFew, "Y", "%d rows are too few for an intercept and %d covariates: "+
			"give more rows, or fewer covariates", n, len(cs)-1)
	}
	for _, c := range cs[1:] {
		err = cmp.Or(err, c.Check())
	}
	return err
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
