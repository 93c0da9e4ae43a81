package term

import (
	"cmp"
	"maps"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
)

// Space says which coefficients may vary in space. The intercept always does.
type Space struct {
	// Constant names the covariates whose coefficients may not vary, and AllConstant means all of them.
	Constant    []string
	AllConstant bool
	// Keep names those that vary in any case, and KeepAll means all that may. The rest are left to selection.
	Keep    []string
	KeepAll bool
	// Ranks limits some surfaces to their first so many eigenvectors, by name.
	Ranks map[string]int
}

// Varies reports whether the coefficient of a column may vary in space.
func (s *Space) Varies(column int, name string) bool {
	return column == 0 || !s.AllConstant && !slices.Contains(s.Constant, name)
}

// Keeps reports whether the coefficient of a covariate varies in any case, if it may.
func (s *Space) Keeps(name string) bool { return s.KeepAll || slices.Contains(s.Keep, name) }

// Surface lets a coefficient vary in space: β(s) = b + e(s)ᵀγ, for the Moran eigenvectors e.
type Surface struct{ field }

// NewSurface returns the surface of a column, on all the eigenvectors.
func NewSurface(f frame.Frame, columns linear.Columns, column int) *Surface {
	label := Label{Kind: moran.Spatial, Name: columns[column].Name, Column: column}
	return &Surface{newField(label, f.OfSpace())}
}

func offerSurfaces(s *Setting) (terms List, _ []string) {
	o := &s.Space
	for column, c := range s.Columns {
		if !o.Varies(column, c.Name) || len(s.Frame.Space.Values) == 0 {
			continue
		}
		t := NewSurface(s.Frame, s.Columns, column)
		t.prior.Optional = column > 0 && !o.Keeps(c.Name)
		if rank := o.Ranks[c.Name]; rank > 0 && rank < len(t.prior.Decay) {
			t.prior.Decay = t.prior.Decay[:rank]
		}
		terms = append(terms, t)
	}
	return terms, nil
}

func checkSpace(options *Options, d *moran.Data) error {
	o := &options.Space
	err := cmp.Or(linear.CheckNames("Constant", o.Constant, covariates(d)), linear.CheckNames("Keep", o.Keep, covariates(d)))
	for _, name := range slices.Sorted(maps.Keys(o.Ranks)) {
		err = cmp.Or(err, linear.CheckNames("Ranks", []string{name}, coefficients(d)), job.NotNegative("Ranks", o.Ranks[name]))
	}
	if err != nil {
		return err
	}
	for _, name := range o.Constant {
		if slices.Contains(o.Keep, name) {
			return job.Refuse(moran.ErrMismatch, name, "options Constant and Keep both name %q: remove it from one", name)
		}
		if o.Ranks[name] > 0 {
			return job.Refuse(moran.ErrMismatch, name, "options Constant and Ranks both name %q: remove it from one", name)
		}
	}
	return nil
}

func checkSpaceSums(wanted, summed *Options, covariates []string) error {
	for k, name := range covariates {
		if wanted.Space.Varies(k+1, name) && !summed.Space.Varies(k+1, name) {
			return NotSummed(name, "the sums hold the coefficient of %q constant in space", name)
		}
	}
	return nil
}
