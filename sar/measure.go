package sar

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
)

// model completes the fit at ρ.
func (s *search) model(d *moran.Data, g graph.Graph, rho float64) (*Model, error) {
	r := s.regression
	n := len(d.Y)
	logDet := s.through(nearest(s.samples, rho, 1e-5*s.room(rho), 4)).logDet(rho)
	logDet[2] = s.through(nearest(s.samples, rho, 1e-4*s.room(rho), 3)).logDet(rho)[2]
	b, cov, residuals := s.squares.fit(rho)
	moments := s.moments(residuals, logDet)
	if err := s.Err(); err != nil {
		return nil, err
	}
	squares := simd.Dot(residuals, residuals) + s.n*linear.RoundingVariance
	sigma2 := squares / s.n
	p := len(b) + 2

	m := &Model{
		form: s.form, solver: s.Solver, level: s.Level, factorizations: s.factorizations, ids: g.IDs,
		convergence: linear.Convergence(s.converged, s.steps), y: slices.Clone(d.Y), residuals: residuals,
		stats: linear.Stats(n, s.logLik(rho, logDet[0])+r.Jacobian(r.Y, n, moran.ML), p),
	}
	m.stats.ResidSE = r.Y.Scale * math.Sqrt(sigma2)
	m.stats.AdjR2 = linear.AdjR2(n, squares, p)
	m.stats.EDF = float64(len(b) + 1)
	m.ratio = linear.ChiSquared(max(0, 2*(s.logLik(rho, logDet[0])-s.logLik(0, 0))), 1)
	simd.Scale(m.residuals, r.Y.Scale)
	simd.Scale(cov.Data, sigma2)

	t := moments.traces
	i := s.impacts(len(d.X))
	information := t.second + t.norm - 2*t.first*t.first/s.n
	i.Coef, i.Cov = r.Unscale(b, cov)
	i.Slope = make([]float64, len(b))
	if lag, ok := s.squares.(*lagSquares); ok {
		// The mean moves with ρ by GXb, which is Wy - Gε.
		drift := slices.Clone(lag.lag)
		simd.AddScaled(drift, -1, moments.applied)
		slope := r.Remove(drift)
		simd.AddScaled(slope, 1, lag.lagTrend)
		i.Slope, _ = r.Unscale(slope, cov)
		simd.Scale(i.Slope, -1)
		i.Coef[0] -= rho * r.Y.Centre
		information += simd.Dot(drift, drift) / sigma2
	}
	variance := 0.0
	if information > 1e-12*t.norm {
		variance = 1 / information
	}
	for j, c := range r.Columns {
		m.coefs = append(m.coefs, linear.Test(c.Name, i.Coef[j], math.Sqrt(i.Cov.At(j, j)+i.Slope[j]*i.Slope[j]*variance), linear.Normal))
	}
	m.parameter = linear.Test([...]string{"rho", "rho", "lambda"}[s.form], rho/s.unit, math.Sqrt(variance)/s.unit, linear.Normal)
	m.effects = s.effects(i, moments, rho, variance)
	m.warnings = slices.Concat(g.Warnings(), g.DiagonalWarning("so a spatial lag includes the site's own value"), s.doubts(rho, sigma2))
	m.setTrend(d, i.FirstLag)
	return m, nil
}

func (s *search) impacts(covariates int) linear.Impacts {
	columns := s.regression.Columns
	i := linear.Impacts{Covariates: columns[1 : 1+covariates]}
	if s.form == durbinForm {
		i.FirstLag = len(columns) - covariates
	}
	return i
}

// effects uses (I - ρW)⁻¹ = I + ρG.
func (s *search) effects(i linear.Impacts, m moments, rho, variance float64) []moran.Effect {
	multipliers := func(to float64) linear.Multipliers {
		if s.form == errorForm {
			return linear.Multipliers{Own: linear.Reach{Direct: 1, Total: 1}}
		}
		direct := m.traces.moved(to-rho) / s.n
		total := m.ones.moved(to-s.kept) / s.n
		return linear.Multipliers{
			Own:    linear.Reach{Direct: 1 + to*direct, Total: 1 + to*total},
			Lagged: linear.Reach{Direct: s.unit * direct, Total: s.unit * total},
		}
	}
	var limits [2]linear.Limit
	for k, end := range []float64{s.lo, s.hi} {
		step := math.Copysign(min(linear.Deviate(s.Level)*math.Sqrt(variance), 0.9*math.Abs(end-rho)), end-rho)
		limits[k] = linear.Limit{Step: step, Multipliers: multipliers(rho + step)}
	}
	return i.Intervals(multipliers(rho), limits, s.Level)
}

func (s *search) doubts(rho, sigma2 float64) (warnings []string) {
	if s.Solver == FirstStep {
		warnings = append(warnings, "this is an approximation, not the maximum likelihood: the solver FirstStep overstates the dependence")
	}
	if !s.converged {
		warnings = append(warnings, linear.Unconverged)
	}
	if sigma2 < 1e-20 {
		warnings = append(warnings, linear.Perfect)
	}
	if max(rho/s.lo, rho/s.hi) > 0.9998 {
		warnings = append(warnings, "the spatial parameter is at the very end of its range, so standard errors and effects mean little")
	}
	return warnings
}
