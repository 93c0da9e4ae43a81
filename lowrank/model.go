package lowrank

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/report"
)

// Model is a fitted low rank model. Its methods return copies.
type Model struct {
	fit        autoreg.Fit
	method     moran.Method
	calibrated bool
	basis      *Basis

	processP  float64 // the p-value of the test that τ > 0
	term      moran.Term
	boot      *Bootstrap
	posterior posterior
}

// Coefs returns the intercept, the coefficients in the order of Data.X, and then the
// coefficients of any lags. Their standard errors take ρ as known. Unless ρ is 0 they are
// not the covariates' effects: see [Model.Effects].
func (m *Model) Coefs() []moran.Coef { return slices.Clone(m.fit.Coefs) }

// Rho returns ρ, with its standard error from the expected information. It is 0 in the
// error model.
func (m *Model) Rho() moran.Coef { return m.fit.Rho }

// Lambda returns λ, with its standard error from the expected information. It is 0 in the
// lag and Durbin models. λ only shapes the spatial process, so its P is no less than the
// p-value of a test for the process itself.
func (m *Model) Lambda() moran.Coef { return m.fit.Lambda }

// Effects returns the direct, indirect and total effects of each covariate, in the order of
// Data.X. Their intervals allow for the error in ρ, by the bootstrap if there was one.
func (m *Model) Effects() []moran.Effect { return slices.Clone(m.fit.Effects) }

// Bootstrap returns the bootstrap intervals of the spatial parameters, or nil if the fit had no bootstrap.
func (m *Model) Bootstrap() *Bootstrap {
	if m.boot == nil {
		return nil
	}
	b := *m.boot
	return &b
}

// Terms returns the model's one random term, the spatial process. Its SD is τσ, and it has no Alpha.
func (m *Model) Terms() []moran.Term { return []moran.Term{m.term} }

// Stats returns the measures of fit.
func (m *Model) Stats() moran.Stats { return m.fit.Stats }

// Convergence returns how the search for the maximum ended.
func (m *Model) Convergence() moran.Convergence { return m.fit.Convergence }

// Warnings returns what to know before trusting the fit.
func (m *Model) Warnings() []string { return slices.Clone(m.fit.Warnings) }

// Fitted returns the fitted values, with the spill-overs and the spatial process.
func (m *Model) Fitted() []float64 { return m.fit.Fitted() }

// Residuals returns Y less the fitted values.
func (m *Model) Residuals() []float64 { return slices.Clone(m.fit.Residuals) }

// IDs returns the id of each site of the fitted graph, in its order.
func (m *Model) IDs() []string {
	if m.fit.Sites == nil {
		return nil
	}
	return m.fit.Sites.Graph.AllIDs()
}

// String returns a summary of the fit, with tables of its coefficients, spatial parameters and effects.
func (m *Model) String() string {
	if m.fit.Coefs == nil {
		return "Low rank spatial model: not fitted"
	}
	process := report.NewTable("Spatial process", "SD", "EDF")
	process.Add(m.term.Name, m.term.SD, m.term.EDF)
	s := fmt.Sprintf("Low rank spatial %s model, by %v, on %d rows\nBasis: %s\n", m.fit.Title(), m.method, m.fit.Stats.N, m.basis)
	s += fmt.Sprintf("W: %s; then made symmetric, and divided by its largest eigenvalue, %.4g\n", m.basis.source.Scaling(), m.basis.largest)
	s += "Residuals: ε = y - SXb - Eγ, the noise that the spill-overs and the process leave\n"
	s += report.Coefs("Coefficients", m.fit.Coefs)
	s += report.Coefs("Spatial parameters", m.fit.SpatialParameters())
	s += process.String()
	if m.boot != nil {
		s += m.bootstrapTable()
	}
	if m.fit.SpillsOver() {
		s += report.Effects(m.fit.Effects, m.fit.Level)
	}
	return s + report.Stats(m.fit.Stats, m.method, m.calibrated) + report.Warnings(m.fit.Warnings)
}

// bootstrapTable returns the summary's table of the intervals for ρ, λ and the SD.
func (m *Model) bootstrapTable() string {
	b := m.boot
	title := fmt.Sprintf("Bootstrap, %d replicates, %.4g %% intervals", b.Replicates, 100*b.Level)
	table := report.NewTable(title, "Lower", "Upper")
	if m.fit.HasRho {
		table.Add(m.fit.Rho.Name, b.Rho.Lower, b.Rho.Upper)
	}
	if m.fit.HasLambda {
		table.Add(m.fit.Lambda.Name, b.Lambda.Lower, b.Lambda.Upper)
	}
	table.Add("SD", b.SD.Lower, b.SD.Upper)
	return table.String()
}
