package sar

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
)

// model completes the fit at the estimate of ρ, with its statistics, standard errors and effects.
func (s *search) model(d *moran.Data, g graph.Graph, rho float64) (*Model, error) {
	r := s.regression
	logDet := s.interpolatedLogDet(rho)
	b, cov, residuals := s.sse.fit(rho)
	moments := s.moments(residuals, logDet)
	if err := s.Err(); err != nil {
		return nil, err
	}
	sse := simd.Dot(residuals, residuals) + s.n*linear.RoundingVariance
	sigma2 := sse / s.n
	simd.Scale(cov.Data, sigma2)
	logLik := s.logLik(rho, logDet.value)

	m := &Model{
		form:            s.form,
		solver:          s.Solver,
		level:           s.Level,
		likelihoodRatio: linear.ChiSquared(max(0, 2*(logLik-s.logLik(0, 0))), 1),
		stats:           s.stats(logLik, sse),
		convergence:     linear.Convergence(s.converged, s.steps),
		factorizations:  s.factorizations,
		ids:             g.IDs,
		y:               slices.Clone(d.Y),
		residuals:       residuals,
	}
	simd.Scale(m.residuals, r.Y.Scale)

	impacts := s.impacts(len(d.X), rho, b, cov)
	var rhoVariance float64
	rhoVariance, impacts.Slope = s.rhoVariance(moments, cov, sigma2)
	for j, c := range r.Columns {
		// The variance of a coefficient is its variance given ρ, plus what it inherits from ρ.
		variance := impacts.Cov.At(j, j) + impacts.Slope[j]*impacts.Slope[j]*rhoVariance
		m.coefs = append(m.coefs, linear.Test(c.Name, impacts.Coef[j], math.Sqrt(variance), linear.Normal))
	}
	m.parameter = linear.Test(s.form.parameterName(), rho/s.unit, math.Sqrt(rhoVariance)/s.unit, linear.Normal)
	m.effects = s.effects(impacts, moments, rho, rhoVariance)
	m.warnings = slices.Concat(
		g.Warnings(),
		g.DiagonalWarning("so a spatial lag includes the site's own value"),
		s.warnings(rho, sigma2),
	)
	m.firstLag = impacts.FirstLag
	m.trend = m.trendOf(len(d.Y), d.X)
	return m, nil
}

// interpolatedLogDet returns log|I - ρW| and its derivatives, from the samples nearest to ρ.
func (s *search) interpolatedLogDet(rho float64) derivatives {
	logDet := s.curveThrough(s.nearestSamples(rho, slopeStencil)).logDet(rho)
	logDet.second = s.curveThrough(s.nearestSamples(rho, curvatureStencil)).logDet(rho).second
	return logDet
}

// stats returns the measures of fit in the caller's units, given ℓ and SSE for the standardised response.
func (s *search) stats(logLik, sse float64) moran.Stats {
	r := s.regression
	n := len(r.Residuals)
	parameters := len(r.Columns) + otherParameters
	stats := linear.Stats(n, logLik+r.Jacobian(r.Y, n, moran.ML), parameters)
	stats.ResidSE = r.Y.Scale * math.Sqrt(sse/s.n)
	stats.AdjR2 = linear.AdjR2(n, sse, parameters)
	stats.EDF = float64(len(r.Columns) + 1) // the coefficients and ρ
	return stats
}

// impacts returns the coefficients and their covariance given ρ, in the caller's units. It leaves Slope unset.
func (s *search) impacts(covariates int, rho float64, b []float64, cov dense.Mat) linear.Impacts {
	r := s.regression
	impacts := linear.Impacts{Covariates: r.Columns[1 : 1+covariates]}
	if s.form == durbinForm {
		impacts.FirstLag = len(r.Columns) - covariates
	}
	impacts.Coef, impacts.Cov = r.Unscale(b, cov)
	if s.form != errorForm {
		impacts.Coef[0] -= rho * r.Y.Centre // y's centre was taken out of Wy too
	}
	return impacts
}

// rhoVariance returns the variance of ρ, and the slope of each coefficient in ρ, in the caller's units.
// The variance is the inverse of the expected information that is left once b and σ are estimated,
//
//	tr G² + tr GᵀG - 2(tr G)²/n + ‖MGXb‖²/σ²
//
// where M takes residuals on X. The mean of the error model does not depend on λ, so that model lacks the last
// term, and its slopes are 0. If the data say nothing of ρ, the variance is given as 0.
func (s *search) rhoVariance(m moments, cov dense.Mat, sigma2 float64) (variance float64, slopes []float64) {
	const rounding = 1e-12 // information below this share of tr GᵀG is only the error of the subtraction
	r := s.regression
	t := m.traces
	information := t.gg + t.gtg - 2*t.g*t.g/s.n
	slopes = make([]float64, len(r.Columns))
	if lag, ok := s.sse.(*lagSSE); ok {
		// GXb is Wy - Gε, and the regression of Wy on X is at hand.
		residuals := slices.Clone(lag.lagResiduals)
		simd.AddScaled(residuals, -1, m.gResiduals)
		coefs := r.Remove(residuals)
		simd.AddScaled(coefs, 1, lag.lagCoefs)
		slopes, _ = r.Unscale(coefs, cov)
		simd.Scale(slopes, -1)
		information += simd.Dot(residuals, residuals) / sigma2
	}
	if information > rounding*t.gtg {
		variance = 1 / information
	}
	return variance, slopes
}

// effects returns the direct, indirect and total effects, with intervals that allow for the variance of ρ.
func (s *search) effects(impacts linear.Impacts, m moments, rho, rhoVariance float64) []moran.Effect {
	// The effects are infinite at an end of ρ's range, so a confidence limit goes at most this share of the way there.
	const maxShare = 0.9
	// The multipliers come from (I - ρW)⁻¹ = I + ρG. The mean of G's diagonal is tr G/n, and its mean row sum 1ᵀG1/n.
	multipliers := func(at float64) linear.Multipliers {
		if s.form == errorForm {
			return linear.Multipliers{Own: linear.Reach{Direct: 1, Total: 1}}
		}
		direct := m.traces.extrapolate(at-rho) / s.n
		total := m.ones.extrapolate(at-s.factoredAt) / s.n
		return linear.Multipliers{
			Own:    linear.Reach{Direct: 1 + at*direct, Total: 1 + at*total},
			Lagged: linear.Reach{Direct: s.unit * direct, Total: s.unit * total},
		}
	}
	halfWidth := linear.Deviate(s.Level) * math.Sqrt(rhoVariance)
	limitToward := func(end float64) linear.Limit {
		step := math.Copysign(min(halfWidth, maxShare*math.Abs(end-rho)), end-rho)
		return linear.Limit{Step: step, Multipliers: multipliers(rho + step)}
	}
	return impacts.Intervals(multipliers(rho), [2]linear.Limit{limitToward(s.lo), limitToward(s.hi)}, s.Level)
}

// perfectVariance is the σ² of a standardised response below which a fit counts as perfect: its residuals
// are then ten digits smaller than the response.
const perfectVariance = 1e-20

// warnings returns the reasons to doubt the estimate, other than those that the graph gives.
func (s *search) warnings(rho, sigma2 float64) (warnings []string) {
	if s.Solver == FirstStep {
		warnings = append(warnings,
			"this is an approximation, not the maximum likelihood: the solver FirstStep overstates the dependence")
	}
	if !s.converged {
		warnings = append(warnings, linear.Unconverged)
	}
	if sigma2 < perfectVariance {
		warnings = append(warnings, linear.Perfect)
	}
	if max(rho/s.lo, rho/s.hi) > warningLimit {
		warnings = append(warnings,
			"the spatial parameter is at the very end of its range, so standard errors and effects mean little")
	}
	return warnings
}
