package mixed

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linear"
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
	have := linear.Names(x, columnName)
	for _, name := range given {
		if !slices.Contains(have, name) {
			return job.Refuse(moran.ErrName, name, "option %s names %q, which is not a covariate: the data have %s", option, name, linear.List(have))
		}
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
	return linear.CheckRows(f.rows.n, f.parameters())
}
