package reml

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// model is the second-order expansion of ℓ about a point. Parameter 2k is the a
// of term k, and 2k+1 its α.
type model struct {
	gradient []float64
	hessian  dense.Mat
	edf      []float64 // of each term
}

// derivatives expands ℓ about the last profiled point. With Q = P⁻¹,
//
//	∂ℓ/∂θⱼ     = Qⱼⱼ - 1 + m uⱼ²/d
//	∂²ℓ/∂θⱼ∂θₖ = 2Qⱼₖ² + (4m/d) uⱼuₖQⱼₖ + (2m/d²) uⱼ²uₖ² - 2δⱼₖ(Qⱼⱼ + m uⱼ²/d)
//
// θ is linear in the parameters, so the chain rule only sums these with weights
// 1 or sⱼ. For ML, Q is the inverse of P's random block, except in uⱼuₖQⱼₖ.
func (s *solver) derivatives() model {
	n := 2 * len(s.terms)
	out := model{make([]float64, n), dense.New(n, n), make([]float64, len(s.terms))}
	q, md := s.invert(s.determinant()), s.m/s.d

	// ∂θⱼ/∂a and ∂θⱼ/∂α, for the term that column j is in.
	weight := [2][]float64{slices.Repeat([]float64{1}, s.random), make([]float64, s.random)}
	for k, t := range s.terms {
		for j, hi := s.span(k); j < hi; j++ {
			weight[1][j] = t.Decay[s.index[j]-t.start]
		}
	}

	weightedU, energy, squares := dense.New(len(s.u), n), make([]float64, n), make([]float64, s.random)
	for k := range s.terms {
		out.edf[k] = s.edf(q, k)
		for j, hi := s.span(k); j < hi; j++ {
			u, diagonal := s.u[j], q.At(j, j)+md*s.u[j]*s.u[j]
			for c := range 2 {
				out.gradient[2*k+c] += weight[c][j] * (diagonal - 1)
				energy[2*k+c] += weight[c][j] * u * u
				weightedU.Set(j, 2*k+c, weight[c][j]*u)
			}
			simd.Mul(squares[:hi], q.Row(j), q.Row(j))
			for b := range 2 * (k + 1) {
				from, to := s.span(b / 2)
				sum := 2 * simd.Dot(squares[from:to], weight[b%2][from:])
				if b/2 == k {
					sum -= 2 * diagonal * weight[b%2][j]
				}
				out.hessian.Add(2*k, b, sum)
				out.hessian.Add(2*k+1, b, sum*weight[1][j])
			}
		}
	}
	// Σ uⱼuₖQⱼₖ is an inner product after solving with the factor.
	s.chol.ForwardMat(s.team, weightedU)
	dense.AddMul(s.team, out.hessian, 4*md, weightedU.T(), weightedU)
	for a := range n {
		simd.AddScaled(out.hessian.Row(a), 2*md/s.d*energy[a], energy)
	}
	out.hessian.Mirror()
	return out
}
