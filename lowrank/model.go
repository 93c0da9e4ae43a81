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
	basis      string

	coefs             []moran.Coef
	rho, lambda       moran.Coef
	process           float64 // the p-value of τ > 0
	term              moran.Term
	effects           []moran.Effect
	boot              *Bootstrap
	stats             moran.Stats
	convergence       moran.Convergence
	warnings          []string
	fitted, residuals []float64
}

// Coefs returns the intercept, the coefficients in the order of Data.X, and then those
// of any lags. Their standard errors take ρ as known. Unless ρ is 0 they are not the
// covariates' effects: see [Model.Effects].
func (m *Model) Coefs() []moran.Coef { return slices.Clone(m.coefs) }

// Rho returns ρ, with its standard error from the expected information. It is 0 in the
// error model.
func (m *Model) Rho() moran.Coef { return m.rho }

// Lambda returns λ likewise. It is 0 in the lag and Durbin models. It only shapes the
// spatial process, so its P is no less than that of a test for the process itself.
func (m *Model) Lambda() moran.Coef { return m.lambda }

// Effects returns those of each covariate, in the order of Data.X. Their intervals allow
// for the error in ρ, by the bootstrap if there was one.
func (m *Model) Effects() []moran.Effect { return slices.Clone(m.effects) }

// Bootstrap returns the intervals of the spatial parameters, or nil if there was none.
func (m *Model) Bootstrap() *Bootstrap {
	if m.boot == nil {
		return nil
	}
	b := *m.boot
	return &b
}

// Terms returns the spatial process. Its SD is τσ, and it has no Alpha.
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

// spatial returns the spatial parameters that the model has.
func (m *Model) spatial() (coefs []moran.Coef) {
	if m.form.rho {
		coefs = append(coefs, m.rho)
	}
	if m.form.lambda {
		coefs = append(coefs, m.lambda)
	}
	return coefs
}

// String returns the summary.
func (m *Model) String() string {
	if m.coefs == nil {
		return "Low rank spatial model: not fitted"
	}
	process := report.NewTable("Spatial process", "SD", "EDF")
	process.Add(m.term.Name, m.term.SD, m.term.EDF)
	s := fmt.Sprintf("Low rank spatial %s model, by %v, on %d rows\nBasis: %s\n", m.form.title, m.method, m.stats.N, m.basis) +
		report.Coefs("Coefficients", m.coefs) + report.Coefs("Spatial parameters", m.spatial()) + process.String()
	if b := m.boot; b != nil {
		table := report.NewTable(fmt.Sprintf("Bootstrap, %d replicates, %.4g %% intervals", b.Replicates, 100*b.Level), "Lower", "Upper")
		for _, c := range m.spatial() {
			i := map[string]moran.Interval{"rho": b.Rho, "lambda": b.Lambda}[c.Name]
			table.Add(c.Name, i.Lower, i.Upper)
		}
		table.Add("SD", b.SD.Lower, b.SD.Upper)
		s += table.String()
	}
	if m.form.rho {
		s += report.Effects(m.effects, m.level)
	}
	return s + report.Stats(m.stats, m.method, m.calibrated) + report.Warnings(m.warnings)
}
