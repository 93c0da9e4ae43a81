package lowrank

import (
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// uncertainty is what the expected information says of ρ and λ. A parameter that the data cannot fix has variance 0.
type uncertainty struct {
	rhoVariance, lambdaVariance float64
	slopes                      []float64 // how the standardised coefficients move with ρ
}

// The rows and columns of the information matrix.
const (
	logSigmaIndex = iota
	logTauIndex
	rhoIndex
	lambdaIndex
	informationSize
)

// uncertainty inverts the expected information at an estimate. Along eigenvector j the response has the variance
// σ²(1 + vⱼ²), and a mean μⱼ that depends on ρ. So the information for the parameters θ and φ is
//
//	2 Σ hⱼ(θ)hⱼ(φ),  hⱼ(θ) = ½ ∂log(σ²(1 + vⱼ²))/∂θ
//
// and ρ also gets Σ (∂μⱼ/∂ρ)²/(σ²(1 + vⱼ²)), less the part that a change of b can mimic.
func (p *problem) uncertainty(e estimate, sigma float64) uncertainty {
	k := len(p.Columns)
	rank := len(e.v2)
	h := dense.New(informationSize, rank)
	source := p.sourceOf(e.b)
	meanSlope := make([]float64, rank) // ∂μⱼ/∂ρ
	weighted := make([]float64, rank)  // ∂μⱼ/∂ρ over 1 + vⱼ²
	for j, value := range p.basis.values {
		share := e.v2[j] / (1 + e.v2[j]) // of the variance that the process gives
		h.Set(logSigmaIndex, j, 1)
		h.Set(logTauIndex, j, share)
		h.Set(rhoIndex, j, share*value/(1-e.rho*value))
		h.Set(lambdaIndex, j, share*value/(1-e.lambda*value))
		meanSlope[j] = source[j] * (value / (1 - e.rho*value) / (1 - e.rho*value))
		weighted[j] = meanSlope[j] * (1 - share)
	}

	// Regress ∂μ/∂ρ on the columns SX, by generalised least squares.
	s := p.newSolver()
	s.moveTo(e.x)
	products := dense.MulT(parallel.Team{}, dense.View(1, rank, weighted), s.engine.Along.RowSlice(0, k))
	slopes := dense.Mul(parallel.Team{}, products, e.Cov).Data
	unexplained := max(0, simd.Dot(meanSlope, weighted)-simd.Dot(slopes, products.Data))
	simd.Scale(slopes, -1) // b moves so as to undo the change in the mean

	info := dense.New(informationSize, informationSize)
	dense.AddMulT(parallel.Team{}, info, 2, h, h)
	// The degrees of freedom outside the span of E tell of σ alone.
	info.Add(logSigmaIndex, logSigmaIndex, 2*float64(max(0, p.n-rank-k)))
	info.Add(rhoIndex, rhoIndex, unexplained/(sigma*sigma))

	estimated := []bool{logSigmaIndex: true, logTauIndex: e.tau > 0, rhoIndex: p.HasRho, lambdaIndex: p.HasLambda}
	return uncertainty{
		rhoVariance:    marginalVariance(info, estimated, rhoIndex),
		lambdaVariance: marginalVariance(info, estimated, lambdaIndex),
		slopes:         slopes,
	}
}

// marginalVariance returns the variance of parameter i, allowing for the other parameters that are estimated.
// It eliminates those from the information, and inverts what is left. It returns 0 if nothing is left.
func marginalVariance(info dense.Mat, estimated []bool, i int) float64 {
	const minPivot = 1e-10 // a parameter left with less than this share of its information only repeats the others
	left := info.Clone()
	informative := func(k int) bool { return estimated[k] && left.At(k, k) > minPivot*info.At(k, k) }
	for k := range estimated {
		if k == i || !informative(k) {
			continue
		}
		pivot := left.At(k, k)
		for l := range left.Rows {
			if l != k {
				simd.AddScaled(left.Row(l), -left.At(l, k)/pivot, left.Row(k))
			}
		}
	}
	if !informative(i) {
		return 0
	}
	return 1 / left.At(i, i)
}
