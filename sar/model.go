package sar

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/report"
)

// Model is a fitted spatial autoregression. Its methods return copies.
type Model struct {
	fit            autoreg.Fit
	solver         Solver
	isRobust       bool
	factorizations int

	likelihoodRatio, breuschPagan moran.ChiSquared

	trend       autoreg.Trend // of the fitted rows of a cross-section
	meanWeight  float64
	rootWeights []float64 // of the case weights over their mean, or nil

	panel                      panel // without its rows
	unitEffects, periodEffects []float64
}

// Coefs returns the intercept, the coefficients in the order of Data.X, and then the coefficients of any lags. Their
// standard errors are from the expected information unless they are robust, and T is a normal deviate but in the SLX
// model. In a model with ρ or θ they are not the covariates' effects: see [Model.Effects]. In a panel with fixed effects,
// the intercept is the mean of those.
func (m *Model) Coefs() []moran.Coef { return slices.Clone(m.fit.Coefs) }

// Rho returns ρ, the coefficient of the lagged response Wy. It is 0 in a model without one.
func (m *Model) Rho() moran.Coef { return m.fit.Rho }

// Lambda returns λ, the coefficient of the lagged error Wu. It is 0 in a model without one.
func (m *Model) Lambda() moran.Coef { return m.fit.Lambda }

// LikelihoodRatio tests whichever of ρ and λ the model has against 0, with the same covariates and lags. It takes the
// noise to be even, whatever the option Robust says. In the SLX model it has DF 0 and P 1.
func (m *Model) LikelihoodRatio() moran.ChiSquared { return m.likelihoodRatio }

// BreuschPagan tests whether the size of ε follows the covariates and their lags, in Koenker's form, which does not need
// normal errors. If it rejects, use the option Robust. It has DF 0 and P 1 for a panel, and with no covariates.
func (m *Model) BreuschPagan() moran.ChiSquared { return m.breuschPagan }

// Effects returns the direct, indirect and total effects of each covariate, in the order of Data.X.
func (m *Model) Effects() []moran.Effect { return slices.Clone(m.fit.Effects) }

// Stats returns the measures of fit. ResidSE is √(SSE/n), and AIC and BIC count σ. With fixed effects, n is the rows less
// the effects, ℓ is that of so many contrasts, and R² is of the variation that the effects leave.
func (m *Model) Stats() moran.Stats { return m.fit.Stats }

// Convergence returns how the search for the maximum ended.
func (m *Model) Convergence() moran.Convergence { return m.fit.Convergence }

// Factorizations returns how many times I - ρW was factored, for the search and the standard errors.
func (m *Model) Factorizations() int { return m.factorizations }

// Warnings returns what to know before trusting the fit, such as the islands.
func (m *Model) Warnings() []string { return slices.Clone(m.fit.Warnings) }

// Residuals returns the estimates of ε, from which the dependence has been taken out. They are not multiplied by any case weights.
func (m *Model) Residuals() []float64 { return slices.Clone(m.fit.Residuals) }

// Fitted returns Y less the residuals. It uses the neighbours' own responses: for the mean
// given the covariates alone, see [Model.ReducedForm].
func (m *Model) Fitted() []float64 { return m.fit.Fitted() }

// Panel returns which fixed effects the model has, or [CrossSection].
func (m *Model) Panel() Panel { return m.panel.effects }

// IDs returns the id of each site of the fitted graph, in its order.
func (m *Model) IDs() []string {
	if m.fit.Sites == nil {
		return nil
	}
	return m.fit.Sites.Graph.AllIDs()
}

// UnitEffects returns the fixed effect of each unit of a panel less the intercept, in the order of [Model.IDs]. It
// is nil if the model has none.
func (m *Model) UnitEffects() []float64 { return slices.Clone(m.unitEffects) }

// PeriodEffects returns the periods of a panel in increasing order, and the fixed effect of each less the intercept.
// The effects are nil if the model has none.
func (m *Model) PeriodEffects() (periods, effects []float64) {
	return slices.Clone(m.panel.periods), slices.Clone(m.periodEffects)
}

// String returns a summary of the fit, with tables of its coefficients and effects.
func (m *Model) String() string {
	f := &m.fit
	if f.Coefs == nil {
		return "Spatial autoregression: not fitted"
	}
	title := "Coefficients"
	if m.isRobust {
		title += ", with robust errors"
	}
	statistic := "z"
	if f.Parameters() == 0 {
		statistic = "t"
	}
	s := m.heading() + report.Tests(title, statistic, slices.Concat(f.Coefs, f.SpatialParameters())) + m.tests()
	if f.SpillsOver() {
		s += report.Effects(f.Effects, f.Level)
	}
	return s + report.Stats(f.Stats, moran.ML, false) + report.Warnings(f.Warnings)
}

// heading returns the lines of a summary that say what was fitted, and how.
func (m *Model) heading() string {
	f := &m.fit
	method := "ML"
	if f.Parameters() == 0 {
		method = "least squares"
	}
	s := fmt.Sprintf("Spatial %s model, by %s, on %d rows\n", f.Title(), method, f.Stats.N)
	if m.panel.effects != CrossSection {
		s += fmt.Sprintf("Panel: %d units in %d periods, with %s", m.panel.units, m.panel.length(), m.panel.describe())
		if m.panel.hasEffects() {
			s += " (corrected as by Lee and Yu)"
		}
		s += "\n"
	}
	if f.Parameters() > 0 {
		s += fmt.Sprintf("Solver: %v, with %d factorisations\n", m.solver, m.factorizations)
	}
	return s + fmt.Sprintf("W: %s\nResiduals: %s\n", f.Sites.Graph.Scaling(), m.residualFormula())
}

// residualFormula says what [Model.Residuals] returns.
func (m *Model) residualFormula() string {
	formula := "y"
	if m.fit.HasRho {
		formula += " - ρWy"
	}
	formula += " - Xb"
	if m.fit.HasLags {
		formula += " - WXθ"
	}
	if m.panel.hasEffects() {
		formula += " - fixed effects"
	}
	if m.fit.HasLambda {
		formula = "(I - λW)(" + formula + ")"
	}
	if m.rootWeights != nil {
		formula += ", of variance σ²/weight for weights of mean 1"
	}
	return "ε = " + formula
}

// tests returns the summary's tables of the tests that the model has.
func (m *Model) tests() string {
	const uneven = 0.05 // the usual level
	ratio := report.NewTable("Against no dependence", "χ²", "p")
	if t := m.likelihoodRatio; t.DF > 0 {
		ratio.AddTest("Likelihood ratio", t.P, t.Statistic)
	}
	spread := report.NewTable("Against even noise", "χ²", "p")
	if t := m.breuschPagan; t.DF > 0 {
		spread.AddTest("Breusch-Pagan", t.P, t.Statistic)
	}
	s := ratio.String() + spread.String()
	if m.breuschPagan.P < uneven && !m.isRobust {
		s += "The noise seems uneven, so robust standard errors are safer than these.\n"
	}
	return s
}
