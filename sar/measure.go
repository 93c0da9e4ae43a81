package sar

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/noise"
)

// model completes the fit at the maximum, with its statistics, standard errors and effects.
func (p *problem) model(d *moran.Data, g graph.Graph, top maximum) (*Model, error) {
	e := p.newEstimate(top)
	if err := p.Err(); err != nil {
		return nil, err
	}
	u := e.expectedUncertainty()
	var robustWarnings []string
	if p.options.Robust && e.sigma2 >= perfectVariance {
		u, robustWarnings = e.robustUncertainty(u)
	}
	m := &Model{
		solver:         p.options.Solver,
		isRobust:       p.options.Robust,
		factorizations: top.work.factorizations,
		breuschPagan:   e.breuschPagan(),
		meanWeight:     noise.WeightsOf(d.Weight).Mean,
		rootWeights:    p.rootWeights,
		panel:          p.panel,
	}
	m.panel.rows = nil
	m.fit = autoreg.Fit{
		Form:        p.Form,
		Level:       p.options.Level,
		Convergence: linear.Convergence(top.work.converged, top.work.steps),
		Sites:       autoreg.NewSites(g, p.panel.coordsOfUnits(d.Coords)),
		Y:           slices.Clone(d.Y),
	}
	m.fit.Warnings = slices.Concat(
		g.Warnings(),
		g.DiagonalWarning("so a spatial lag includes the site's own value"),
		p.panel.movedWarning(d.Coords, g),
		p.warnings, top.doubts, e.fitWarnings(u), robustWarnings,
	)
	if !top.work.converged && p.IsFinishing() {
		m.fit.Convergence, m.fit.Warnings = linear.Interrupt(m.fit.Convergence, m.fit.Warnings)
	}
	m.fit.Stats, m.likelihoodRatio = e.stats()
	e.setCoefs(&m.fit, u)
	simd.Scale(e.errors, p.regression.Y.Scale)
	m.fit.Residuals = p.panel.restore(e.errors)

	trend := m.fit.TrendOf(len(p.y), p.x)
	if p.panel.effects == CrossSection {
		m.trend = trend
	} else {
		// The fixed effects are the means of y - ρWy less the trend.
		rest := slices.Clone(p.y)
		simd.AddScaled(rest, -m.fit.Rho.Estimate, autoreg.Lag(g.Matrix, p.y))
		simd.AddScaled(rest, -1, trendOn(g, trend))
		m.unitEffects, m.periodEffects = p.panel.removeEffects(rest)
	}
	if err := p.Err(); err != nil {
		return nil, err
	}
	return m, nil
}

// stats returns the measures of fit in the caller's units, and the test against no dependence.
func (e *estimate) stats() (moran.Stats, moran.ChiSquared) {
	r := e.regression
	logLik := e.gaussianLogLik(e.sse)
	for _, d := range e.spatial() {
		logLik += e.jacobian(d.value, d.logDet).value
	}
	ratio := moran.ChiSquared{P: 1}
	if e.Parameters() > 0 {
		independent, _ := e.leastSquaresAt(0).at(0)
		ratio = linear.ChiSquared(max(0, 2*(logLik-e.gaussianLogLik(independent))), e.Parameters())
	}
	for _, root := range e.rootWeights {
		logLik += math.Log(root)
	}
	n := int(e.n)
	rows := len(e.errors)
	stats := linear.Stats(n, logLik+r.Jacobian(r.Y, n, moran.ML), e.parameters())
	stats.N = rows
	stats.ResidSE = r.Y.Scale * math.Sqrt(e.sigma2)
	stats.AdjR2 = linear.AdjR2(n, simd.Dot(e.errors, e.errors)*e.n/float64(rows), e.parameters())
	stats.EDF = float64(rows - n + e.coefficients() + e.Parameters()) // with the fixed effects
	return stats, ratio
}

// parameterNames returns the names of whichever of ρ and λ the model has.
func (e *estimate) parameterNames() (names []string) {
	if e.HasRho {
		names = append(names, "rho")
	}
	if e.HasLambda {
		names = append(names, "lambda")
	}
	return names
}

// setCoefs gives a fit its coefficients, its spatial parameters and its effects.
func (e *estimate) setCoefs(f *autoreg.Fit, u uncertainty) {
	f.Rho = moran.Coef{Name: "rho", P: 1}
	f.Lambda = moran.Coef{Name: "lambda", P: 1}
	test := func(name string, d dependence, variance float64) moran.Coef {
		return linear.Test(name, d.value/e.scale, math.Sqrt(variance)/e.scale, linear.Normal)
	}
	rhoVariance := 0.0
	if e.HasRho {
		rhoVariance = u.variances[0]
		f.Rho = test("rho", e.rho, rhoVariance)
	}
	if e.HasLambda {
		f.Lambda = test("lambda", e.lambda, u.variances[len(u.variances)-1])
	}
	impacts := e.impacts(u)
	for j, c := range e.regression.Columns {
		// The variance of a coefficient is its variance given ρ, plus what it inherits from ρ.
		variance := impacts.Cov.At(j, j) + impacts.Slope[j]*impacts.Slope[j]*rhoVariance
		f.Coefs = append(f.Coefs, linear.Test(c.Name, impacts.Coef[j], math.Sqrt(max(0, variance)), e.df()))
	}
	f.Effects = e.effects(impacts, rhoVariance)
	f.Covariates = impacts.Covariates
	if e.panel.hasEffects() { // the ranges of the covariates as they were given, and not of their deviations
		f.Covariates, _ = linear.NewColumns(len(e.y), e.x)
		f.Covariates = f.Covariates[1:]
	}
}

// impacts returns the coefficients, their covariance given ρ and their slopes in ρ, in the caller's units.
func (e *estimate) impacts(u uncertainty) linear.Impacts {
	r := e.regression
	b := slices.Clone(r.Trend)
	simd.AddScaled(b, 1, e.contrast[:len(b)])
	slopes := slices.Clone(u.slopes)
	if e.HasRho { // the contrast has only the residuals of Wy
		simd.AddScaled(b, -e.rho.value, e.lagCoefs)
		simd.AddScaled(slopes, -1, e.lagCoefs)
	}
	impacts := autoreg.Impacts(r.Columns, len(e.x))
	impacts.Coef, impacts.Cov = r.Unscale(b, u.cov)
	impacts.Slope, _ = r.Unscale(slopes, u.cov)
	// y's centre was taken out of Wy too. Unscale has added it once to the intercept, and to the intercept's slope.
	impacts.Coef[0] -= e.rho.value * r.Y.Centre
	impacts.Slope[0] -= 2 * r.Y.Centre
	if e.Parameters() == 0 {
		impacts.DF = e.df()
	}
	return impacts
}

// effects returns the direct, indirect and total effects, with intervals that allow for the variance of ρ.
func (e *estimate) effects(impacts linear.Impacts, rhoVariance float64) []moran.Effect {
	// The effects are infinite at an end of ρ's range, so a confidence limit goes at most this share of the way there.
	const maxShare = 0.9
	level := e.options.Level
	n := float64(e.panel.units)
	if !e.HasRho {
		trace, _ := powerTraces(e.w.Matrix, false)
		m := linear.Multipliers{
			Own:    linear.Reach{Direct: 1, Total: 1},
			Lagged: linear.Reach{Direct: e.scale * trace / n, Total: e.scale * floats.Sum(e.w.Value) / n},
		}
		return impacts.Intervals(m, [2]linear.Limit{{Multipliers: m}, {Multipliers: m}}, level)
	}
	rho := e.rho.value
	// The multipliers come from (I - ρW)⁻¹ = I + ρG. The mean of G's diagonal is tr G/n, and its mean row sum 1ᵀG1/n.
	multipliers := func(at float64) linear.Multipliers {
		direct := e.moments.traces.extrapolate(at-rho) / n
		total := e.moments.ones.extrapolate(at-e.rho.factoredAt) / n
		return linear.Multipliers{
			Own:    linear.Reach{Direct: 1 + at*direct, Total: 1 + at*total},
			Lagged: linear.Reach{Direct: e.scale * direct, Total: e.scale * total},
		}
	}
	halfWidth := linear.Deviate(level) * math.Sqrt(rhoVariance)
	limitToward := func(end float64) linear.Limit {
		step := math.Copysign(min(halfWidth, maxShare*math.Abs(end-rho)), end-rho)
		return linear.Limit{Step: step, Multipliers: multipliers(rho + step)}
	}
	return impacts.Intervals(multipliers(rho), [2]linear.Limit{limitToward(e.rho.lo), limitToward(e.rho.hi)}, level)
}

// perfectVariance is the σ² of a standardised response below which a fit counts as perfect: its residuals
// are then ten digits smaller than the response.
const perfectVariance = 1e-20

// fitWarnings returns the reasons to doubt the estimate, other than those that the graph gives.
func (e *estimate) fitWarnings(u uncertainty) (warnings []string) {
	if e.options.Solver == FirstStep && e.Parameters() > 0 {
		warnings = append(warnings,
			"this is an approximation, not the maximum likelihood: the solver FirstStep overstates the dependence")
	}
	if !e.work.converged {
		warnings = append(warnings, linear.Unconverged)
	}
	if e.sigma2 < perfectVariance {
		warnings = append(warnings, linear.Perfect)
	}
	isAtEnd := func(d dependence) bool { return max(d.value/d.lo, d.value/d.hi) > warningLimit }
	if slices.ContainsFunc(e.spatial(), isAtEnd) {
		warnings = append(warnings,
			"the spatial parameter is at the very end of its range, so standard errors and effects mean little")
	}
	if e.HasRho && e.HasLambda && slices.Contains(u.variances, 0) {
		warnings = append(warnings,
			"the data cannot tell rho from lambda, so the standard errors take them as known: fit the lag or the error model")
	}
	return warnings
}
