package mixed

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

func (s *Spec) validate(d *moran.Data) error {
	return cmp.Or(
		checkNVC(s.NVC, d.X),
		job.OneOf("Method", s.Method, moran.REML, moran.ML),
		job.OneOf("Penalty", s.Penalty, moran.BIC, moran.AIC),
		job.NotNegative("MaxIterations", s.MaxIterations))
}

// CheckNames refuses an option that names something other than a covariate.
func CheckNames(option string, given []string, x []moran.Column) error {
	have := names(x, columnName)
	for _, name := range given {
		if !slices.Contains(have, name) {
			return job.Refuse(moran.ErrName, name, "option %s names %q, which is not a covariate: the data have %s", option, name, list(have))
		}
	}
	return nil
}

// CheckData refuses what a fit cannot use, rather than ignore it.
func CheckData(d *moran.Data) error {
	if err := d.Validate(); err != nil {
		return err
	}
	switch {
	case len(d.Y) == 0:
		return job.Refuse(moran.ErrTooFew, "Y", "there is no response: set Data.Y")
	case len(d.Offset) > 0:
		return job.Refuse(moran.ErrUnsupported, "Offset",
			"Data.Offset is an exposure for counts, and this model is Gaussian: unset it, and subtract any known part from Y")
	case len(d.Coords.Time) > 0:
		return job.Refuse(moran.ErrUnsupported, "Coords.Time", "this model has no time effects: unset Coords.Time")
	}
	return nil
}

// checkSize refuses a model too large for the memory, or for the rows.
func (f *Sums) checkSize() error {
	shape := f.shape(len(f.ys))
	work := fmt.Sprintf("a fit of %d columns and %d varying coefficients on %d eigenvectors", len(f.columns), shape.Terms, len(f.basis.Values))
	cure := "hold some coefficients constant, use a basis of lower rank"
	if f.levels > 0 {
		work, cure = fmt.Sprintf("%s, with %d group levels,", work, f.levels), cure+", merge levels"
	}
	if err := f.Afford(shape.SolveBytes(), work, cure); err != nil {
		return err
	}
	if p := f.parameters(); f.rows.n < p+2 {
		return job.Refuse(moran.ErrTooFew, "Y",
			"%d rows are too few for a model with %d parameters: give at least %d, or fewer covariates", f.rows.n, p, p+2)
	}
	return nil
}

func checkVaries(c column) error {
	if c.scale > 0 {
		return nil
	}
	return job.Refuse(moran.ErrCollinear, c.name,
		"%q is constant, at %v: it must vary, since the intercept is implied; remove it, or check the data", c.name, c.centre)
}

// leastSquares returns the coefficients of the last column of g on the others.
// It grows the Cholesky factor a column at a time, so that it can name the first
// that the earlier ones explain.
func leastSquares(g dense.Mat, columns []column) ([]float64, error) {
	l := dense.Cholesky{Mat: g.Clone()}
	for k := 0; ; k++ {
		row := l.Row(k)[:k]
		l.Leading(k).Forward(row)
		left := g.At(k, k) - simd.Dot(row, row)
		if k == len(columns) {
			l.Leading(k).Backward(row)
			return row, nil
		}
		if left <= 1e-11*g.At(k, k) {
			l.Leading(k).Backward(row)
			return nil, collinear(columns, k, row)
		}
		l.Set(k, k, math.Sqrt(left))
		for i, v := range row {
			l.Set(i, k, v)
		}
	}
}

func collinear(columns []column, k int, on []float64) error {
	var others []string
	for j, b := range on {
		if math.Abs(b) > 1e-4 {
			others = append(others, columns[j].name)
		}
	}
	return job.Refuse(moran.ErrCollinear, columns[k].name,
		"%q is collinear with %s: remove one of them", columns[k].name, list(others))
}
