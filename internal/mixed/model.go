package mixed

import (
	"context"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/meigen"
)

// Model is a fitted mixed model. Its accessors return copies.
type Model struct {
	design // with the kept terms only

	// For the standardised response y, with variances over σ².
	law       family.Law
	y         linear.Column
	coef      []float64           // of a design row
	variance  dense.Form          // of a design row's prediction
	locals    []local             // for each fixed column
	effects   []float64           // of every level
	unseen    []float64           // the variance of a new level, for each factor
	estimates []reml.TermEstimate // of the kept terms
	short     short

	// The absorbed factor: B, each level's h, and the column of B for each of a
	// design row.
	block  *reml.Block
	shrink []float64
	source []int

	method      moran.Method
	calibrated  bool
	workers     int // the limit of the fit, which work on its rows keeps to
	coefs       []moran.Coef
	random      []moran.Term
	groups      []moran.GroupEffects
	stats       moran.Stats
	convergence moran.Convergence
	warnings    []string

	// What grows with the rows. Only the covariates of curves are kept.
	rows              table
	fitted, residuals []float64
	slopes            []float64 // dμ/dη, unless the response is plain Gaussian

	localTables func() string // computed at the first call
}

// Basis returns the model's basis.
func (m *Model) Basis() *meigen.Basis { return opaque.New[meigen.Basis](m.Space) }

// Coefs returns the fixed coefficients.
func (m *Model) Coefs() []moran.Coef { return slices.Clone(m.coefs) }

// Terms returns the kept random terms.
func (m *Model) Terms() []moran.Term { return slices.Clone(m.random) }

// Response returns what the fit found of it.
func (m *Model) Response() moran.ResponseFit { return m.law.Fit() }

// Stats returns the measures of fit.
func (m *Model) Stats() moran.Stats { return m.stats }

// Convergence returns how the search ended.
func (m *Model) Convergence() moran.Convergence { return m.convergence }

// Warnings returns those of the basis and of the fit.
func (m *Model) Warnings() []string { return slices.Clone(m.warnings) }

// Warn adds a warning, before the model is handed out.
func (m *Model) Warn(warning string) { m.warnings = append(m.warnings, warning) }

// Fitted returns the fitted values.
func (m *Model) Fitted() []float64 { return slices.Clone(m.fitted) }

// Residuals returns y less the fitted values.
func (m *Model) Residuals() []float64 { return slices.Clone(m.residuals) }

// df returns the degrees of freedom of t tests.
func (m *Model) df() float64 {
	if m.law.Known() {
		return linear.Normal
	}
	return max(1, float64(m.stats.N)-m.stats.EDF)
}

// quantile returns that of the t tests' distribution.
func (m *Model) quantile(p float64) float64 { return stat.TQuantile(p, m.df()) }

// test tests an estimate, given its standard error over σ.
func (m *Model) test(name string, estimate, sd float64) moran.Coef {
	return linear.Test(name, estimate, m.stats.ResidSE*sd, m.df())
}

// Named returns the covariates that have a term of the kind.
func (m *Model) Named(kind moran.TermKind) (out []string) {
	for j := 1; j < len(m.columns); j++ {
		if slices.ContainsFunc(m.terms.of(kind), func(t term) bool { return t.column == j }) {
			out = append(out, m.columns[j].Name)
		}
	}
	return out
}

func (m *Model) checkFitted() error {
	if m.Space == nil {
		return job.Refuse(moran.ErrTooFew, "Model", "the model was never fitted: get one from Fit")
	}
	return nil
}

func (m *Model) newJob(ctx context.Context, c moran.Control) (*job.Job, error) {
	if err := m.checkFitted(); err != nil {
		return nil, err
	}
	return job.New(ctx, c)
}
