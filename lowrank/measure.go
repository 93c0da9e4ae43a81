package lowrank

import (
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/optimize"
)

// perfectSigma is the σ of a standardised response below which a fit counts as perfect: its residuals are
// then ten digits smaller than the response.
const perfectSigma = 1e-10

// model returns the fit at the maximum of the likelihood, and its estimate for the standardised response.
// The null is the maximum without a spatial process.
func (p *problem) model(y []float64, best, null optimize.Maximum) (*Model, estimate) {
	e := p.newSolver().estimate(best.X)
	simd.AddScaled(e.b, 1, p.trend)
	m := &Model{
		form:        p.form,
		method:      p.Method,
		calibrated:  p.Calibrated,
		level:       p.Level,
		basis:       p.basis.String(),
		convergence: linear.Convergence(best.Converged, best.Iterations),
	}
	residuals := p.residuals(e)
	sse := simd.Dot(residuals, residuals) + float64(p.n)*linear.RoundingVariance
	simd.Scale(residuals, p.Y.Scale)
	m.residuals = residuals
	m.fitted = slices.Clone(y)
	simd.AddScaled(m.fitted, -1, residuals)

	sigma := p.sigma(sse, e.D, p.Calibrated)
	m.stats = p.stats(e, sse, sigma)
	m.term = moran.Term{Name: moran.Intercept, SD: e.tau * m.stats.ResidSE, EDF: e.Terms[0].EDF, Moran: p.scaledMoran(e.gamma)}

	df := max(1, float64(p.n)-m.stats.EDF)
	b, cov := p.Unscale(e.b, e.Cov)
	for j, c := range p.Columns {
		m.coefs = append(m.coefs, linear.Test(c.Name, b[j], sigma*math.Sqrt(cov.At(j, j)), df))
	}
	calibratedSigma := p.calibratedSigma(sse, e.D)
	u := p.uncertainty(e, calibratedSigma)
	m.effects = p.effects(e, calibratedSigma, u)
	m.rho = linear.Test("rho", e.rho, math.Sqrt(u.rhoVariance), df)
	m.lambda = linear.Test("lambda", e.lambda, math.Sqrt(u.lambdaVariance), df)

	// A parameter that only shapes the process can be no surer than the process is. λ is always such a
	// parameter, and so is ρ if there are no covariates.
	const processDF = 2 // τ, and the parameter that shapes the process
	m.processP = linear.ChiSquared(max(0, 2*(best.LogLik-null.LogLik)), processDF).P
	m.lambda.P = max(m.lambda.P, m.processP)
	if len(p.Columns) == 1 {
		m.rho.P = max(m.rho.P, m.processP)
	}

	perfect := sigma < perfectSigma || best.X[0] >= math.Log(maxSignal)
	m.warnings = slices.Concat(p.basis.warnings, m.fitWarnings(perfect))
	return m, e
}

// stats returns the measures of fit in the caller's units, given SSE and σ for the standardised response.
func (p *problem) stats(e estimate, sse, sigma float64) moran.Stats {
	parameters := p.parameters(len(p.Columns))
	stats := linear.Stats(p.n, e.LogLik+p.Jacobian(p.Y, p.n, p.Method), parameters)
	stats.ResidSE = p.Y.Scale * sigma
	stats.AdjR2 = linear.AdjR2(p.n, sse, parameters)
	stats.EDF = float64(len(p.Columns)) + e.Terms[0].EDF
	return stats
}

// scaledMoran returns γᵀΛγ/γᵀγ, which measures how broad the pattern Eγ is. It is 1 for the first eigenvector
// alone, and 0 if there is no process.
func (p *problem) scaledMoran(gamma []float64) (coefficient float64) {
	if squares := simd.Dot(gamma, gamma); squares > 0 {
		for j, value := range p.basis.values {
			coefficient += gamma[j] * gamma[j] * value / squares
		}
	}
	return coefficient
}

// fitWarnings returns the reasons to doubt the fit, other than those that the basis gives.
func (m *Model) fitWarnings(perfect bool) (warnings []string) {
	const rounding = 1e-9 // an estimate so close to its bound is at the bound
	if !m.convergence.Converged {
		warnings = append(warnings, linear.Unconverged)
	}
	if perfect {
		return append(warnings, linear.Perfect)
	}
	for _, c := range m.spatialParameters() {
		if c.SE == 0 {
			warnings = append(warnings, fmt.Sprintf("the data say nothing of %s, so it has no standard error", c.Name))
		} else if math.Abs(c.Estimate) > maxDependence-rounding {
			warnings = append(warnings, fmt.Sprintf("%s is at its bound, so its standard error means little", c.Name))
		}
	}
	return warnings
}
