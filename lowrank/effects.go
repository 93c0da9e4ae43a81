package lowrank

import (
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// multipliers returns those of S and of SW, which lose nothing to the low rank: W is
// exact in WX, and EᵀW = ΛEᵀ.
func (p *problem) multipliers(rho float64) linear.Multipliers {
	m := linear.Multipliers{Own: linear.Reach{Direct: 1, Total: 1}, Lagged: linear.Reach{Total: p.meanDegree}}
	n := float64(p.n)
	for j, value := range p.basis.values {
		direct := rho * value / (1 - rho*value) / n
		total := direct * p.ones[j] * p.ones[j]
		m.Own = linear.Reach{Direct: m.Own.Direct + direct, Total: m.Own.Total + total}
		m.Lagged = linear.Reach{Direct: m.Lagged.Direct + value*direct, Total: m.Lagged.Total + value*total}
	}
	return m
}

// impacts returns what the effects depend on, for standardised coefficients.
func (p *problem) impacts(b []float64, cov dense.Mat) linear.Impacts {
	i := linear.Impacts{Covariates: p.Columns[1:]}
	if p.durbin {
		i.Covariates = p.Columns[1 : 1+len(b)/2]
		i.FirstLag = 1 + len(b)/2
	}
	i.Coef, i.Cov = p.Unscale(b, cov)
	return i
}

// information returns the variances of ρ and λ, and how b moves with ρ, from the
// expected information. Along eigenvector j, the response has variance σ²(1 + vⱼ²),
// and a mean that depends on ρ. A parameter that the data cannot fix gets variance 0.
func (p *problem) information(e estimate, sigma float64) (ofRho, ofLambda float64, slope []float64) {
	k := len(p.Columns)
	rank := len(e.v2)
	s := p.newSolver()
	s.move(e.x)
	// The rows are half the derivatives of the log variances: in log σ, log τ, ρ and λ.
	halves := dense.New(4, rank)
	drift := p.spilling(e.b)
	shrunk := make([]float64, rank)
	for j, value := range p.basis.values {
		share := e.v2[j] / (1 + e.v2[j])
		for i, v := range []float64{1, share, share * value / (1 - e.rho*value), share * value / (1 - e.lambda*value)} {
			halves.Set(i, j, v)
		}
		drift[j] *= value / (1 - e.rho*value) / (1 - e.rho*value)
		shrunk[j] = drift[j] * (1 - share)
	}
	overlap := dense.MulT(parallel.Team{}, dense.View(1, rank, shrunk), s.engine.Along.RowSlice(0, k))
	slope = dense.Mul(parallel.Team{}, overlap, e.Cov).Data
	info := dense.New(4, 4)
	dense.AddMulT(parallel.Team{}, info, 2, halves, halves)
	info.Add(0, 0, 2*float64(max(0, p.n-rank-k)))
	info.Add(2, 2, max(0, simd.Dot(drift, shrunk)-simd.Dot(slope, overlap.Data))/(sigma*sigma))
	simd.Scale(slope, -1)

	present := []bool{true, e.tau > 0, p.rho, p.lambda}
	return variance(info, present, 2), variance(info, present, 3), slope
}

// variance returns that of parameter i, when the others present are estimated too.
func variance(info dense.Mat, present []bool, i int) float64 {
	left := info.Clone()
	for k := range present {
		if pivot := left.At(k, k); k != i && present[k] && pivot > 1e-10*info.At(k, k) {
			for l := range left.Rows {
				if l != k {
					simd.AddScaled(left.Row(l), -left.At(l, k)/pivot, left.Row(k))
				}
			}
		}
	}
	if !present[i] || !(left.At(i, i) > 1e-10*info.At(i, i)) {
		return 0
	}
	return 1 / left.At(i, i)
}

// effects returns them with intervals from the information.
func (p *problem) effects(e estimate, sigma, ofRho float64, slope []float64) []moran.Effect {
	cov := e.Cov.Clone()
	simd.Scale(cov.Data, sigma*sigma)
	i := p.impacts(e.b, cov)
	i.Slope, _ = p.Unscale(slope, cov)
	var limits [2]linear.Limit
	for k, side := range []float64{-1, 1} {
		rho := max(-limit, min(limit, e.rho+side*linear.Deviate(p.Level)*math.Sqrt(ofRho)))
		limits[k] = linear.Limit{Step: rho - e.rho, Multipliers: p.multipliers(rho)}
	}
	return i.Intervals(p.multipliers(e.rho), limits, p.Level)
}
