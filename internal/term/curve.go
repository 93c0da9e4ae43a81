package term

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/sys/job"
)

// Curve lets a coefficient vary with its own covariate: β(x) = b + ψ(x)ᵀδ, for a natural cubic spline ψ.
type Curve struct {
	base
	Spline *spline.Basis
}

// NewCurve returns the curve of a column.
func NewCurve(columns linear.Columns, column int, b *spline.Basis) *Curve {
	label := Label{Kind: moran.NonSpatial, Name: columns[column].Name, Column: column}
	return &Curve{base{label, reml.Flat(b.Size(), false)}, b}
}

// Eval sets column i of dst to ψ(xᵢ).
func (c *Curve) Eval(dst dense.Mat, x []float64) { c.Spline.Eval(dst, x) }

// AtCeiling blames the covariate, since a few far values leave the other rows almost no share of the spline.
func (c *Curve) AtCeiling() string { return tooSkewed(c.label.Name) }

func tooSkewed(name string) string {
	return fmt.Sprintf("%q has outliers, or is too skewed, for its curve to be trusted: take its logarithm, or check the data", name)
}

const (
	defaultKnots = 5 // interior ones, as in spmoran
	// MostKnots is far more than a smooth coefficient needs. It keeps a mistake from costing much.
	MostKnots = 100
)

// Outline is the spline basis of a covariate, and whether its values are too skewed to trust a curve.
type Outline struct {
	Spline *spline.Basis // nil if they are too few
	Skewed bool
}

// NewOutline returns the outline of the values in a histogram.
func NewOutline(h spline.Histogram, o moran.NVC) Outline {
	return Outline{Spline: spline.New(h, cmp.Or(o.Knots, defaultKnots)), Skewed: h.Skewed()}
}

// WantsCurves reports whether any covariate may get a curve.
func (o *Options) WantsCurves() bool {
	return o.NVC.SelectAll || o.NVC.KeepAll || len(o.NVC.Select)+len(o.NVC.Keep) > 0
}

// WantsCurve reports whether a covariate may get a curve.
func (o *Options) WantsCurve(name string) bool {
	return o.NVC.SelectAll || o.NVC.KeepAll || o.namesCurve(name)
}

func (o *Options) namesCurve(name string) bool {
	return slices.Contains(o.NVC.Select, name) || slices.Contains(o.NVC.Keep, name)
}

// keepsCurve lets a name override the options for all, and keeping override selecting.
func (o *Options) keepsCurve(name string) bool {
	return slices.Contains(o.NVC.Keep, name) || o.NVC.KeepAll && !slices.Contains(o.NVC.Select, name)
}

func offerCurves(s *Setting) (terms List, warnings []string) {
	for column := 1; column < len(s.Columns); column++ {
		name := s.Columns[column].Name
		if !s.WantsCurve(name) {
			continue
		}
		outline := s.Outline(column)
		if outline.Skewed {
			warnings = append(warnings, tooSkewed(name))
		} else if outline.Spline == nil && s.namesCurve(name) {
			warnings = append(warnings, fmt.Sprintf("%q has two distinct values, or nearly so: its coefficient cannot vary with it", name))
		}
		if outline.Spline != nil {
			t := NewCurve(s.Columns, column, outline.Spline)
			t.prior.Optional = !s.keepsCurve(name)
			terms = append(terms, t)
		}
	}
	return terms, warnings
}

// CheckKnots refuses a number of knots that is out of range.
func CheckKnots(o moran.NVC) error {
	if o.Knots >= 0 && o.Knots <= MostKnots {
		return nil
	}
	return job.Refuse(moran.ErrRange, "NVC.Knots",
		"option NVC.Knots is %d: it must lie in [1, %d], or be 0 for the default", o.Knots, MostKnots)
}

func checkCurves(o *Options, d *moran.Data) error {
	return cmp.Or(
		CheckKnots(o.NVC),
		linear.CheckNames("NVC.Select", o.NVC.Select, covariates(d)),
		linear.CheckNames("NVC.Keep", o.NVC.Keep, covariates(d)),
	)
}

func checkCurveSums(wanted, summed *Options, covariates []string) error {
	for _, name := range covariates {
		if wanted.WantsCurve(name) && !summed.WantsCurve(name) {
			return NotSummed(name, "the sums have no curve for %q", name)
		}
	}
	if knots := cmp.Or(summed.NVC.Knots, defaultKnots); wanted.NVC.Knots != 0 && wanted.NVC.Knots != knots {
		return NotSummed("NVC.Knots", "option NVC.Knots is %d, but the sums have %d", wanted.NVC.Knots, knots)
	}
	return nil
}
