package lowrank

import (
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
)

// multipliers returns the mean diagonal and the mean row sum of S and of SW. Those of SW lose nothing more
// to the low rank, since W is exact in WX, and EᵀW = ΛEᵀ. With fⱼ = ρΛⱼ/(1 - ρΛⱼ),
//
//	tr S = n + Σ fⱼ,  1ᵀS1 = n + Σ fⱼ(eⱼᵀ1)²,  tr SW = Σ Λⱼfⱼ,  1ᵀSW1 = 1ᵀW1 + Σ Λⱼfⱼ(eⱼᵀ1)²
func (p *problem) multipliers(rho float64) linear.Multipliers {
	m := linear.Multipliers{Own: linear.Reach{Direct: 1, Total: 1}, Lagged: linear.Reach{Total: p.meanDegree}}
	n := float64(p.n)
	for j, value := range p.basis.values {
		direct := rho * value / (1 - rho*value) / n
		total := direct * p.ones[j] * p.ones[j]
		m.Own.Direct += direct
		m.Own.Total += total
		m.Lagged.Direct += value * direct
		m.Lagged.Total += value * total
	}
	return m
}

// impacts turns standardised coefficients, and their covariance, into the form that the effects need.
func (p *problem) impacts(b []float64, cov dense.Mat) linear.Impacts {
	impacts := linear.Impacts{Covariates: p.Columns[1:]}
	if p.hasLags {
		covariates := len(b) / 2 // b is the intercept, the covariates, and as many lags
		impacts.Covariates = p.Columns[1 : 1+covariates]
		impacts.FirstLag = 1 + covariates
	}
	impacts.Coef, impacts.Cov = p.Unscale(b, cov)
	return impacts
}

// effects returns each covariate's effects, with intervals from the expected information.
func (p *problem) effects(e estimate, sigma float64, u uncertainty) []moran.Effect {
	cov := e.Cov.Clone()
	simd.Scale(cov.Data, sigma*sigma)
	impacts := p.impacts(e.b, cov)
	impacts.Slope, _ = p.Unscale(u.slopes, cov)
	limitAt := func(deviate float64) linear.Limit {
		rho := withinBounds(e.rho + deviate*math.Sqrt(u.rhoVariance))
		return linear.Limit{Step: rho - e.rho, Multipliers: p.multipliers(rho)}
	}
	z := linear.Deviate(p.Level)
	return impacts.Intervals(p.multipliers(e.rho), [2]linear.Limit{limitAt(-z), limitAt(z)}, p.Level)
}
