package lowrank

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/report"
)

// Model is a fitted low rank model. Its methods return copies.
type Model struct {
	form       form
	method     moran.Method
	calibrated bool
	level      float64
	basis      string // its description

	coefs             []moran.Coef
	rho, lambda       moran.Coef
	processP          float64 // the p-value of the test that τ > 0
	term              moran.Term
	effects           []moran.Effect
	boot              *Bootstrap
	stats             moran.Stats
	convergence       moran.Convergence
	warnings          []string
	fitted, residuals []float64
}

// Coefs returns the intercept, the coefficients in the order of Data.X, and then the
// coefficients of any lags. Their standard errors take ρ as known. Unless ρ is 0 they are
// not the covariates' effects: see [Model.Effects].
func (m *Model) Coefs() []moran.Coef { return slices.Clone(m.coefs) }

// Rho returns ρ, with its standard error from the expected information. It is 0 in the
// error model.
func (m *Model) Rho() moran.Coef { return m.rho }

// Lambda returns λ, with its standard error from the expected information. It is 0 in the
// lag and Durbin models. λ only shapes the spatial process, so its P is no less than the
// p-value of a test for the process itself.
func (m *Model) Lambda() moran.Coef { return m.lambda }

// Effects returns the direct, indirect and total effects of each covariate, in the order of
// Data.X. Their intervals allow for the error in ρ, by the bootstrap if there was one.
func (m *Model) Effects() []moran.Effect { return slices.Clone(m.effects) }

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
func (m *Model) Stats() moran.Stats { return m.stats }

// Convergence returns how the search for the maximum ended.
func (m *Model) Convergence() moran.Convergence { return m.convergence }

// Warnings returns what to know before trusting the fit.
func (m *Model) Warnings() []string { return slices.Clone(m.warnings) }

// Fitted returns the fitted values, with the spill-overs and the spatial process.
func (m *Model) Fitted() []float64 { return slices.Clone(m.fitted) }

// Residuals returns Y less the fitted values.
func (m *Model) Residuals() []float64 { return slices.Clone(m.residuals) }

// spatialParameters returns whichever of ρ and λ the model has.
func (m *Model) spatialParameters() (coefs []moran.Coef) {
	if m.form.hasRho {
		coefs = append(coefs, m.rho)
	}
	if m.form.hasLambda {
		coefs = append(coefs, m.lambda)
	}
	return coefs
}

// String returns a summary of the fit, with tables of its coefficients, spatial parameters and effects.
func (m *Model) String() string {
	if m.coefs == nil {
		return "Low rank spatial model: not fitted"
	}
	process := report.NewTable("Spatial process", "SD", "EDF")
	process.Add(m.term.Name, m.term.SD, m.term.EDF)
	s := fmt.Sprintf("Low rank spatial %s model, by %v, on %d rows\nBasis: %s\n", m.form.title, m.method, m.stats.N, m.basis)
	s += report.Coefs("Coefficients", m.coefs)
	s += report.Coefs("Spatial parameters", m.spatialParameters())
	s += process.String()
	if m.boot != nil {
		s += m.bootstrapTable()
	}
	if m.form.hasRho {
		s += report.Effects(m.effects, m.level)
	}
	return s + report.Stats(m.stats, m.method, m.calibrated) + report.Warnings(m.warnings)
}

// bootstrapTable returns the summary's table of the intervals for ρ, λ and the SD.
func (m *Model) bootstrapTable() string {
	b := m.boot
	title := fmt.Sprintf("Bootstrap, %d replicates, %.4g %% intervals", b.Replicates, 100*b.Level)
	table := report.NewTable(title, "Lower", "Upper")
	if m.form.hasRho {
		table.Add(m.rho.Name, b.Rho.Lower, b.Rho.Upper)
	}
	if m.form.hasLambda {
		table.Add(m.lambda.Name, b.Lambda.Lower, b.Lambda.Upper)
	}
	table.Add("SD", b.SD.Lower, b.SD.Upper)
	return table.String()
}
