package mixed

import (
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/spatial"
)

// Model is a fitted mixed model. Its accessors return copies.
type Model struct {
	design // with the kept terms only

	// For the standardised response y, on columns as tiles hold them.
	y        column
	fixed    []float64
	gamma    dense.Mat  // a row for each term
	variance dense.Form // of a design row's prediction, over σ²
	locals   []local    // for each fixed column

	method      moran.Method
	calibrated  bool
	workers     int // the limit of the fit, which work on its rows keeps to
	coefs       []moran.Coef
	random      []moran.Term
	stats       moran.Stats
	convergence moran.Convergence
	warnings    []string

	// What grows with the rows.
	places            spatial.Rows
	fitted, residuals []float64

	localTables func() string // computed at the first call
}

// Coefs returns the fixed coefficients.
func (m *Model) Coefs() []moran.Coef { return slices.Clone(m.coefs) }

// Terms returns the kept random terms.
func (m *Model) Terms() []moran.Term { return slices.Clone(m.random) }

// Stats returns the measures of fit.
func (m *Model) Stats() moran.Stats { return m.stats }

// Convergence returns how the search ended.
func (m *Model) Convergence() moran.Convergence { return m.convergence }

// Warnings returns those of the basis and of the fit.
func (m *Model) Warnings() []string { return slices.Clone(m.warnings) }

// Fitted returns the fitted values.
func (m *Model) Fitted() []float64 { return slices.Clone(m.fitted) }

// Residuals returns y less the fitted values.
func (m *Model) Residuals() []float64 { return slices.Clone(m.residuals) }

// df returns the degrees of freedom of t tests.
func (m *Model) df() float64 { return max(1, float64(m.stats.N)-m.stats.EDF) }
