package mixed

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
)

func (s *Spec) validate() error {
	return cmp.Or(
		job.OneOf("Method", s.Method, moran.REML, moran.ML),
		job.OneOf("Penalty", s.Penalty, moran.BIC, moran.AIC),
		job.NotNegative("MaxIterations", s.MaxIterations),
		family.Validate(s.Response))
}

func (s *Spec) validateStream() error {
	if !s.Fine && !s.ChooseBasis {
		return nil
	}
	return job.Refuse(moran.ErrUnsupported, "Fine",
		"options Fine and ChooseBasis need the rows in memory: use Fit, or give the stream a basis of higher rank")
}

// CheckNames refuses an option that names something other than a covariate.
func CheckNames(option string, given []string, x []moran.Column) error {
	have := linear.Names(x, columnName)
	for _, name := range given {
		if !slices.Contains(have, name) {
			return job.Refuse(moran.ErrName, name,
				"option %s names %q, which is not a covariate: the data have %s", option, name, linear.List(have))
		}
	}
	return nil
}

// afford refuses a design that needs too many bytes.
func (d *design) afford(j *job.Job, bytes float64) error {
	work := fmt.Sprintf("a fit of %d columns and %d varying coefficients on %d eigenvectors",
		len(d.columns), len(d.terms.multipliers()), len(d.Space.Values))
	cure := "hold some coefficients constant, use a basis of lower rank"
	if len(d.Axes) > 0 {
		work += ", with time,"
		cure += ", set Time.Separate"
	}
	if d.levels > 0 {
		work = fmt.Sprintf("%s, with %d group levels,", work, d.levels)
		cure += ", merge levels"
	}
	return j.Afford(bytes, work, cure)
}

// checkSize refuses a model too large for the memory, or for the rows.
func (f *Sums) checkSize() error {
	if err := f.afford(f.Job, f.shape(len(f.ys)).SolveBytes()); err != nil {
		return err
	}
	return linear.CheckRows(f.rows.n, f.parameters()+max(0, 4*f.spec.Response.Layers-1))
}
