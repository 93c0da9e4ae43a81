package reml

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Eliminating the other columns leaves a term the inner products G̃, g̃ with the response, and ỹ of the response with itself. At a point
// whose inverse Q is needed anyway, those can be recovered from the term's own block of Q, at a small part of the cost:
//
//	V G̃ V + I = Qₖₖ⁻¹,  V g̃ = Qₖₖ⁻¹uₖ,  ỹ = d + uₖᵀQₖₖ⁻¹uₖ,  log|P₋ₖ| = log|P| + log|Qₖₖ|

// leastRecovered is the least ratio of signal to noise, vⱼ²Gⱼⱼ, of a column that is recovered. Subtracting I then leaves eleven digits.
const leastRecovered = 1e-5

// recoverEach returns the problem in each listed term alone, as [solver.condition] gives it. It returns nil unless P was last
// factored at these parameters, and that is the cheaper way and an accurate one.
func (s *solver) recoverEach(at []Param, terms []int) []*Problem {
	const leastTerms = 3 // Conditioning on fewer costs less than the inverse.
	if s.ml || s.Absorbed != nil || len(terms) < leastTerms || !slices.Equal(at, s.last) {
		return nil
	}
	if slices.ContainsFunc(terms, s.isFaint) {
		return nil
	}
	q := s.invert(s.chol)
	alone := make([]*Problem, len(terms))
	s.team.Each(len(terms), func(_, i int) { alone[i] = s.recoverTerm(s.team.Solo(), q, terms[i]) })
	if slices.Contains(alone, nil) {
		return nil
	}
	return alone
}

// isFaint reports whether some column of term k has too little variance to be recovered.
func (s *solver) isFaint(k int) bool {
	lo, hi := s.span(k)
	if hi == lo || hi-lo < len(s.terms[k].Decay) {
		return true
	}
	for i := lo; i < hi; i++ {
		if j := s.index[i]; s.v[i]*s.v[i]*s.G.At(j, j) < leastRecovered {
			return true
		}
	}
	return false
}

// recoverTerm returns the problem in term k alone, or nil if its block of Q cannot be factored.
func (s *solver) recoverTerm(t parallel.Team, q dense.Mat, k int) *Problem {
	lo, hi := s.span(k)
	n := hi - lo
	chol, err := dense.Factor(t, q.Square(lo, hi).Clone())
	if err != nil {
		return nil
	}
	g := dense.New(n+1, n+1)
	chol.Inverse(t, g.Square(0, n))
	u := s.u[lo:hi]
	withY := g.Row(n)
	copy(withY, u)
	chol.Solve(withY[:n])
	withY[n] = s.d + simd.Dot(u, withY)

	scales := make([]float64, n+1)
	for j, v := range s.v[lo:hi] {
		g.Add(j, j, -1)
		scales[j] = 1 / v
	}
	scales[n] = 1
	for j, scale := range scales {
		simd.Mul(g.Row(j), g.Row(j), scales)
		simd.Scale(g.Row(j), scale)
	}
	g.Mirror()

	term := s.terms[k]
	term.start = 0
	reduced := *s.Problem
	reduced.G = g
	reduced.terms = []Prior{term}
	reduced.fixed = 0
	reduced.constant -= (s.logDet() + chol.LogDet()) / 2
	return &reduced
}
