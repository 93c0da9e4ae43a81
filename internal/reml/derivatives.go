package reml

import (
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/optimize"
)

// localModel is the second-order expansion of ℓ about a point. Parameter 2k is the a
// of term k, and 2k+1 its α.
type localModel struct {
	optimize.Quadratic
	edf     []float64 // of each term
	decay   []float64 // its mean sⱼ, with each column weighted by its part of that
	columns []column  // the live random ones, or nil if they are too few to bend a step for
}

// expansion is a local model, and the sums over columns that it is made from. Those last until the next expansion.
type expansion struct {
	localModel
	q         dense.Mat
	weight    [2][]float64 // ∂θⱼ/∂a and ∂θⱼ/∂α, for the term that column j is in
	weightedU dense.Mat    // uⱼ ∂θⱼ/∂parameter; L⁻¹ times that, once finished
	energy    []float64    // Σ uⱼ² ∂θⱼ/∂parameter
}

// derivatives expands ℓ about the last profiled point. With Q = P⁻¹,
//
//	∂ℓ/∂θⱼ     = Qⱼⱼ - 1 + m uⱼ²/d
//	∂²ℓ/∂θⱼ∂θₖ = 2Qⱼₖ² + (4m/d) uⱼuₖQⱼₖ + (2m/d²) uⱼ²uₖ² - 2δⱼₖ(Qⱼⱼ + m uⱼ²/d)
//
// θ is linear in the parameters, so the chain rule only sums these with weights
// 1 or sⱼ. For ML, Q is the inverse of P's random block, except in uⱼuₖQⱼₖ.
// If σ² is known, 1/σ² stands for m/d, and the term in d² goes.
func (s *solver) derivatives() *expansion {
	n := 2 * len(s.terms)
	md := s.precision(s.d)
	s.arena.Reset()
	weights := s.arena.New(2, s.random)
	for j := range s.random {
		weights.Set(0, j, 1)
	}
	e := &expansion{
		localModel: localModel{
			Quadratic: optimize.Quadratic{Gradient: make([]float64, n), Hessian: dense.New(n, n)},
			edf:       make([]float64, len(s.terms)),
			decay:     make([]float64, len(s.terms)),
		},
		q:         s.invert(s.determinant()),
		weight:    [2][]float64{weights.Row(0), weights.Row(1)},
		weightedU: s.arena.New(len(s.u), n),
		energy:    make([]float64, n),
	}
	if s.random >= leastBent {
		e.columns = make([]column, 0, s.random)
	}
	for k, t := range s.terms {
		lo, hi := s.span(k)
		for j := lo; j < hi; j++ {
			e.weight[1][j] = t.Decay[s.index[j]-t.start]
		}
		s.termDerivatives(e, k)
	}
	if s.v2 > 0 {
		s.absorbedDerivatives(e)
	}
	// Σ uⱼuₖQⱼₖ is an inner product after solving with the factor.
	s.chol.ForwardMat(s.team, e.weightedU)
	dense.AddMul(s.team, e.Hessian, 4*md, s.arena.T(e.weightedU), e.weightedU)
	if s.Variance == 0 {
		for a := range n {
			simd.AddScaled(e.Hessian.Row(a), 2*md/s.d*e.energy[a], e.energy)
		}
	}
	if s.Corrected {
		s.correctGradient(e)
	}
	e.Hessian.Mirror()
	return e
}

// termDerivatives sums over the columns of term k, with itself and earlier terms.
func (s *solver) termDerivatives(e *expansion, k int) {
	const leastEDF = 1e-9 // keeps the mean decay finite for a term that has faded
	lo, hi := s.span(k)
	squares := s.arena.New(1, hi).Data
	e.edf[k] = s.edf(e.q, k)
	for j := lo; j < hi; j++ {
		u := s.u[j]
		signal := s.precision(s.d) * u * u
		diagonal := e.q.At(j, j) + signal
		if e.columns != nil {
			e.columns = append(e.columns, column{term: k, decay: e.weight[1][j], variance: e.q.At(j, j), signal: signal})
		}
		e.decay[k] += (1 - e.q.At(j, j)) * e.weight[1][j] / max(e.edf[k], leastEDF)
		for c := range 2 {
			e.Gradient[2*k+c] += e.weight[c][j] * (diagonal - 1)
			e.energy[2*k+c] += e.weight[c][j] * u * u
			e.weightedU.Set(j, 2*k+c, e.weight[c][j]*u)
		}
		simd.Mul(squares, e.q.Row(j), e.q.Row(j))
		for b := range 2 * (k + 1) {
			from, to := s.span(b / 2)
			sum := 2 * simd.Dot(squares[from:to], e.weight[b%2][from:])
			if b/2 == k {
				sum -= 2 * diagonal * e.weight[b%2][j]
			}
			e.Hessian.Add(2*k, b, sum)
			e.Hessian.Add(2*k+1, b, sum*e.weight[1][j])
		}
	}
}
