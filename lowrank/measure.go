package lowrank

import (
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/optimize"
)

// perfectSigma is the σ of a standardised response below which a fit counts as perfect: its residuals are
// then ten digits smaller than the response.
const perfectSigma = 1e-10

// model returns the fit at the maximum of the likelihood, and its estimate for the standardised response.
// The null is the maximum without a spatial process.
func (p *problem) model(d *moran.Data, best, null optimize.Maximum) (*Model, estimate) {
	e := p.newSolver().estimate(best.X)
	simd.AddScaled(e.b, 1, p.trend)
	m := &Model{method: p.Method, calibrated: p.Calibrated, basis: p.basis}
	m.fit = autoreg.Fit{
		Form:        p.Form,
		Covariates:  p.Columns[1 : 1+p.covariates],
		Level:       p.Level,
		Convergence: linear.Convergence(best.Converged, best.Iterations),
		Sites:       autoreg.NewSites(p.basis.source, d.Coords),
		Y:           slices.Clone(d.Y),
	}
	residuals := p.residuals(e)
	sse := simd.Dot(residuals, residuals) + float64(p.n)*linear.RoundingVariance
	simd.Scale(residuals, p.Y.Scale)
	m.fit.Residuals = residuals

	sigma := p.sigma(sse, e.D, p.Calibrated)
	m.fit.Stats = p.stats(e, sse, sigma)
	m.term = moran.Term{Name: moran.Intercept, SD: e.tau * m.fit.Stats.ResidSE, EDF: e.Terms[0].EDF, Moran: p.scaledMoran(e.gamma)}

	df := max(1, float64(p.n)-m.fit.Stats.EDF)
	b, cov := p.Unscale(e.b, e.Cov)
	for j, c := range p.Columns {
		m.fit.Coefs = append(m.fit.Coefs, linear.Test(c.Name, b[j], sigma*math.Sqrt(cov.At(j, j)), df))
	}
	calibratedSigma := p.calibratedSigma(sse, e.D)
	u := p.uncertainty(e, calibratedSigma)
	m.fit.Effects = p.effects(e, calibratedSigma, u)
	m.fit.Rho = linear.Test("rho", e.rho, math.Sqrt(u.rhoVariance), df)
	m.fit.Lambda = linear.Test("lambda", e.lambda, math.Sqrt(u.lambdaVariance), df)

	// A parameter that only shapes the process can be no surer than the process is. λ is always such a
	// parameter, and so is ρ if there are no covariates.
	const processDF = 2 // τ, and the parameter that shapes the process
	m.processP = linear.ChiSquared(max(0, 2*(best.LogLik-null.LogLik)), processDF).P
	m.fit.Lambda.P = max(m.fit.Lambda.P, m.processP)
	if len(p.Columns) == 1 {
		m.fit.Rho.P = max(m.fit.Rho.P, m.processP)
	}

	perfect := sigma < perfectSigma || best.X[0] >= math.Log(maxSignal)
	m.fit.Warnings = slices.Concat(p.basis.warnings, m.fitWarnings(perfect))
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
	if !m.fit.Convergence.Converged {
		warnings = append(warnings, linear.Unconverged)
	}
	if perfect {
		return append(warnings, linear.Perfect)
	}
	for _, c := range m.fit.SpatialParameters() {
		if c.SE == 0 {
			warnings = append(warnings, fmt.Sprintf("the data say nothing of %s, so it has no standard error", c.Name))
		} else if math.Abs(c.Estimate) > maxDependence-rounding {
			warnings = append(warnings, fmt.Sprintf("%s is at its bound, so its standard error means little", c.Name))
		}
	}
	return warnings
}
