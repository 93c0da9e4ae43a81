package lowrank

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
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
	impacts := autoreg.Impacts(p.Columns, p.covariates)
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

// SiteEffects returns the effects of each covariate at each site, in the order of the graph. They are parts of the
// matrix S(βI + θW), which is symmetric, so a site emits what it receives. They have no intervals.
func (m *Model) SiteEffects(ctx context.Context, c *moran.Control) ([]moran.SiteEffect, error) {
	_, err := job.New(ctx, job.Options(c))
	if err := cmp.Or(err, m.fit.CheckFitted()); err != nil {
		return nil, err
	}
	b := m.basis
	rho := m.fit.Rho.Estimate
	ones := slices.Repeat([]float64{1}, b.w.Len())
	own := autoreg.Reach{Diagonal: ones, RowSum: slices.Clone(ones)}
	lagged := autoreg.Reach{Diagonal: make([]float64, len(ones)), RowSum: b.w.RowSums()}
	squares := make([]float64, len(ones))
	for j, value := range b.values {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		vector := b.vectors.Row(j)
		spill := rho * value / (1 - rho*value)
		sum := floats.Sum(vector)
		simd.Mul(squares, vector, vector)
		simd.AddScaled(own.Diagonal, spill, squares)
		simd.AddScaled(own.RowSum, spill*sum, vector)
		simd.AddScaled(lagged.Diagonal, value*spill, squares)
		simd.AddScaled(lagged.RowSum, value*spill*sum, vector)
	}
	own.ColumnSum = own.RowSum
	lagged.ColumnSum = lagged.RowSum
	return m.fit.SiteEffects(own, lagged), nil
}
