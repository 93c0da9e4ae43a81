package linear

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Factor returns the Cholesky factor of the columns' inner products, which are the
// leading part of g. It grows a column at a time, so that it can name the first
// that the earlier ones explain.
func (cs Columns) Factor(g dense.Mat) (dense.Cholesky, error) {
	const explained = 1e-11 // with less of its squares left, a coefficient would keep under five digits
	l := dense.Cholesky{Mat: g.Square(0, len(cs)).Clone()}
	for k := range cs {
		row := l.Row(k)[:k]
		l.Leading(k).Forward(row)
		left := g.At(k, k) - simd.Dot(row, row)
		if left <= explained*g.At(k, k) {
			l.Leading(k).Backward(row)
			return l, cs.collinear(k, row)
		}
		l.Set(k, k, math.Sqrt(left))
		for i, v := range row {
			l.Set(i, k, v)
		}
	}
	return l, nil
}

func (cs Columns) collinear(k int, on []float64) error {
	const leastPart = 1e-4 // a smaller standardised coefficient is rounding
	var others []string
	for j, b := range on {
		if math.Abs(b) > leastPart {
			others = append(others, cs[j].Name)
		}
	}
	return job.Refuse(moran.ErrCollinear, cs[k].Name, "%q is collinear with %s: remove one of them", cs[k].Name, List(others))
}

// Regression is least squares on standardised columns that are held in memory.
type Regression struct {
	Columns
	Y                Column
	X                dense.Mat // a column in each row
	Gram             dense.Cholesky
	Trend, Residuals []float64 // of the standardised response
}

// Regress fits y on an intercept and the covariates.
func Regress(t parallel.Team, y []float64, x []moran.Column) (r *Regression, err error) {
	r = new(Regression)
	r.Columns, err = NewColumns(len(y), x)
	if err != nil {
		return nil, err
	}
	r.Y, err = NewColumn("Y", y)
	if err != nil {
		return nil, err
	}
	r.X = dense.New(len(r.Columns), len(y))
	r.Residuals = make([]float64, len(y))
	floats.AddConst(1, r.X.Row(0))
	for j, c := range r.Columns[1:] {
		simd.Affine(r.X.Row(j+1), x[j].Values, c.Centre, 1/c.Scale)
	}
	r.Gram, err = r.Factor(dense.MulT(t, r.X, r.X))
	err = cmp.Or(t.Err(), err)
	if err != nil {
		return nil, err
	}
	simd.Affine(r.Residuals, y, r.Y.Centre, 1/r.Y.Scale)
	r.Trend = r.Remove(r.Residuals)
	return r, nil
}

// Remove replaces v by its residuals on the columns, and returns its coefficients.
func (r *Regression) Remove(v []float64) []float64 {
	b := make([]float64, r.X.Rows)
	for j := range b {
		b[j] = simd.Dot(r.X.Row(j), v)
	}
	r.Gram.Solve(b)
	r.AddFit(v, -1, b)
	return b
}

// AddFit adds alpha X b to dst.
func (r *Regression) AddFit(dst []float64, alpha float64, b []float64) {
	for j, coef := range b {
		simd.AddScaled(dst, alpha*coef, r.X.Row(j))
	}
}

// Unscale returns coefficients in the caller's units, and their covariance.
func (r *Regression) Unscale(b []float64, cov dense.Mat) ([]float64, dense.Mat) {
	contrasts := dense.New(len(b), len(b))
	for j := range b {
		simd.AddScaled(contrasts.Row(j), r.Y.Scale, r.Contrast(j))
	}
	out := dense.MulT(parallel.Team{}, contrasts, dense.View(1, len(b), slices.Clone(b))).Data
	out[0] += r.Y.Centre
	return out, dense.MulT(parallel.Team{}, dense.Mul(parallel.Team{}, contrasts, cov), contrasts)
}
