package sar

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/report"
)

// Model is a fitted spatial autoregression. Its methods return copies.
type Model struct {
	form   form
	solver Solver
	level  float64

	coefs           []moran.Coef
	parameter       moran.Coef // ρ or λ
	effects         []moran.Effect
	likelihoodRatio moran.ChiSquared
	stats           moran.Stats
	convergence     moran.Convergence
	factorizations  int
	warnings        []string

	ids          []string // of the fitted graph's sites, or nil
	y, residuals []float64
	firstLag     int   // the index in coefs of the first covariate's lag, or 0 if there are no lags
	trend        trend // of the fitted rows
}

// Coefs returns the intercept, the coefficients in the order of Data.X, and then the coefficients of
// any lags. Their standard errors are from the expected information, and T is a normal deviate. In
// the lag and Durbin models they are not the covariates' effects: see [Model.Effects].
func (m *Model) Coefs() []moran.Coef { return slices.Clone(m.coefs) }

// Rho returns ρ, the coefficient of the lagged response Wy. It is 0 in the error model.
func (m *Model) Rho() moran.Coef { return m.parameterNamed("rho") }

// Lambda returns λ, the coefficient of the lagged error Wu. It is 0 in the lag and Durbin models.
func (m *Model) Lambda() moran.Coef { return m.parameterNamed("lambda") }

// parameterNamed returns the spatial parameter if it has the given name, and otherwise an estimate of 0.
func (m *Model) parameterNamed(name string) moran.Coef {
	if m.parameter.Name == name {
		return m.parameter
	}
	return moran.Coef{Name: name, P: 1}
}

// LikelihoodRatio tests ρ or λ against 0, with the same covariates and lags.
func (m *Model) LikelihoodRatio() moran.ChiSquared { return m.likelihoodRatio }

// Effects returns the direct, indirect and total effects of each covariate, in the order of Data.X.
func (m *Model) Effects() []moran.Effect { return slices.Clone(m.effects) }

// Stats returns the measures of fit. ResidSE is √(SSE/n), and AIC and BIC count σ.
func (m *Model) Stats() moran.Stats { return m.stats }

// Convergence returns how the search for the maximum ended.
func (m *Model) Convergence() moran.Convergence { return m.convergence }

// Factorizations returns how many times I - ρW was factored, for the search and the standard errors.
func (m *Model) Factorizations() int { return m.factorizations }

// Warnings returns what to know before trusting the fit, such as the islands.
func (m *Model) Warnings() []string { return slices.Clone(m.warnings) }

// Residuals returns the estimates of ε.
func (m *Model) Residuals() []float64 { return slices.Clone(m.residuals) }

// Fitted returns Y less the residuals. It uses the neighbours' own responses: for the mean
// given the covariates alone, see [Model.ReducedForm].
func (m *Model) Fitted() []float64 {
	fitted := slices.Clone(m.y)
	simd.AddScaled(fitted, -1, m.residuals)
	return fitted
}

// String returns a summary of the fit, with tables of its coefficients and effects.
func (m *Model) String() string {
	if m.coefs == nil {
		return "Spatial autoregression: not fitted"
	}
	s := fmt.Sprintf("Spatial %s model, by ML, on %d rows\nSolver: %v, with %d factorisations\n",
		m.form.title(), m.stats.N, m.solver, m.factorizations)
	ratio := report.NewTable("Against no dependence", "χ²", "p")
	ratio.AddTest("Likelihood ratio", m.likelihoodRatio.P, m.likelihoodRatio.Statistic)
	s += report.Tests("Coefficients", "z", append(m.Coefs(), m.parameter)) + ratio.String()
	if m.form != errorForm {
		s += report.Effects(m.effects, m.level)
	}
	return s + report.Stats(m.stats, moran.ML, false) + report.Warnings(m.warnings)
}
