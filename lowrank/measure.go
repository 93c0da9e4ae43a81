package lowrank

import (
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
)

// model returns the fit at the top of the likelihood, and its estimate. none is the top
// without a spatial process.
func (p *problem) model(y []float64, top, none reml.Summit) (*Model, estimate) {
	e := p.newSolver().estimate(top.X)
	simd.AddScaled(e.b, 1, p.trend)
	m := &Model{
		form: p.form, method: p.Method, calibrated: p.Calibrated, level: p.Level, basis: p.basis.String(),
		residuals: p.residuals(e), fitted: slices.Clone(y), convergence: linear.Convergence(top.Converged, top.Iterations),
	}
	squares := simd.Dot(m.residuals, m.residuals) + float64(p.n)*linear.RoundingVariance
	count := p.parameters(len(p.Columns))
	simd.Scale(m.residuals, p.Y.Scale)
	simd.AddScaled(m.fitted, -1, m.residuals)

	sigma := p.sigma(squares, e.D, p.Calibrated)
	full := p.sigma(squares, e.D, true)
	m.stats = linear.Stats(p.n, e.LogLik+p.Jacobian(p.Y, p.n, p.Method), count)
	m.stats.ResidSE = p.Y.Scale * sigma
	m.stats.AdjR2 = linear.AdjR2(p.n, squares, count)
	m.stats.EDF = float64(len(p.Columns)) + e.Terms[0].EDF
	m.term = moran.Term{Name: moran.Intercept, SD: e.tau * m.stats.ResidSE, EDF: e.Terms[0].EDF}
	if size := simd.Dot(e.gamma, e.gamma); size > 0 {
		for j, value := range p.basis.values {
			m.term.Moran += e.gamma[j] * e.gamma[j] * value / size
		}
	}

	df := max(1, float64(p.n)-m.stats.EDF)
	b, cov := p.Unscale(e.b, e.Cov)
	for j, c := range p.Columns {
		m.coefs = append(m.coefs, linear.Test(c.Name, b[j], sigma*math.Sqrt(cov.At(j, j)), df))
	}
	ofRho, ofLambda, slope := p.information(e, full)
	m.rho = linear.Test("rho", e.rho, math.Sqrt(ofRho), df)
	m.lambda = linear.Test("lambda", e.lambda, math.Sqrt(ofLambda), df)
	// A parameter that only shapes the process can be no surer than the process is.
	m.process = linear.ChiSquared(max(0, 2*(top.LogLik-none.LogLik)), 2).P
	m.lambda.P = max(m.lambda.P, m.process)
	if len(p.Columns) == 1 {
		m.rho.P = max(m.rho.P, m.process)
	}
	m.effects = p.effects(e, full, ofRho, slope)
	m.warnings = slices.Concat(p.basis.warnings, m.doubts(sigma < 1e-10 || top.X[0] >= math.Log(maxSignal)))
	return m, e
}

func (m *Model) doubts(perfect bool) (warnings []string) {
	if !m.convergence.Converged {
		warnings = append(warnings, linear.Unconverged)
	}
	if perfect {
		return append(warnings, linear.Perfect)
	}
	for _, c := range m.spatial() {
		if c.SE == 0 {
			warnings = append(warnings, fmt.Sprintf("the data say nothing of %s, so it has no standard error", c.Name))
		} else if math.Abs(c.Estimate) > limit-1e-9 {
			warnings = append(warnings, fmt.Sprintf("%s is at its bound, so its standard error means little", c.Name))
		}
	}
	return warnings
}
