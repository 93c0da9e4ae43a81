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
// leading part of g. It names the first column that the earlier ones explain.
func (cs Columns) Factor(g dense.Mat) (dense.Cholesky, error) {
	l, _, err := cs.factor(g, len(cs))
	return l, err
}

// factor grows a Cholesky factor a column at a time. It refuses a column that the earlier ones explain, if it is among
// so many that are required, and otherwise passes over it. It returns the columns that it kept.
func (cs Columns) factor(g dense.Mat, required int) (l dense.Cholesky, kept []int, err error) {
	const explained = 1e-11 // with less of its squares left, a coefficient would keep under five digits
	l.Mat = dense.New(len(cs), len(cs))
	for j := range cs {
		k := len(kept)
		row := l.Row(k)[:k]
		for i, earlier := range kept {
			row[i] = g.At(j, earlier)
		}
		l.Leading(k).Forward(row)
		left := g.At(j, j) - simd.Dot(row, row)
		switch {
		case left > explained*g.At(j, j):
			l.Set(k, k, math.Sqrt(left))
			for i, v := range row {
				l.Set(i, k, v)
			}
			kept = append(kept, j)
		case j < required:
			l.Leading(k).Backward(row)
			return l, nil, cs.collinear(k, row)
		}
	}
	return l.Leading(len(kept)), kept, nil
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
func Regress(t parallel.Team, y []float64, x []moran.Column) (*Regression, error) {
	return RegressWith(t, y, x, nil)
}

// RegressWith is [Regress] with some more columns, each of which is left out if the earlier ones explain it.
func RegressWith(t parallel.Team, y []float64, x, optional []moran.Column) (r *Regression, err error) {
	r = new(Regression)
	r.Columns, err = NewColumns(len(y), x)
	if err != nil {
		return nil, err
	}
	required := len(r.Columns)
	x = slices.Clone(x)
	for _, column := range optional {
		if c := Measure(column.Name, column.Values); !c.constant() {
			r.Columns = append(r.Columns, c)
			x = append(x, column)
		}
	}
	r.Y, err = NewColumn("Y", y)
	err = cmp.Or(r.Check(len(y)), err)
	if err != nil {
		return nil, err
	}
	r.X = dense.New(len(r.Columns), len(y))
	r.Residuals = make([]float64, len(y))
	floats.AddConst(1, r.X.Row(0))
	for j, c := range r.Columns[1:] {
		simd.Affine(r.X.Row(j+1), x[j].Values, c.Centre, 1/c.Scale)
	}
	var kept []int
	r.Gram, kept, err = r.factor(dense.MulT(t, r.X, r.X), required)
	err = cmp.Or(t.Err(), err)
	if err != nil {
		return nil, err
	}
	for k, j := range kept {
		r.Columns[k] = r.Columns[j]
		copy(r.X.Row(k), r.X.Row(j))
	}
	r.Columns = r.Columns[:len(kept)]
	r.X = r.X.RowSlice(0, len(kept))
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
