package esf

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// path follows the lasso, which minimises ½ SSE + λ Σ ‖eⱼ‖ |γⱼ|, as λ falls to 0.
// While the active set A and its signs z stay the same, the solution is linear in
// λ. On a tableau T that is swept on A, one expression gives all of it:
//
//	T_jy + λ Σₐ T_ja zₐ‖eₐ‖
//
// is γⱼ for j in A, and for any other j the inner product of eⱼ with the residuals,
// which may not exceed λ‖eⱼ‖ in size.
type path struct {
	tableau
	selector *selector
	lambda   float64
	active   []int     // in order of entry
	sign     []float64 // z, or 0 outside A
}

func (s *selector) newPath() *path {
	return &path{tableau: s.clone(), selector: s, lambda: math.Inf(1), sign: make([]float64, s.rank)}
}

// lasso returns the active set whose least squares fit has the best score.
func (s *selector) lasso() (best []int) {
	p := s.newPath()
	score := s.score(s.sse(), 0)
	for steps := 0; steps < 16*s.rank && s.team.Err() == nil && p.step(); steps++ {
		if here := s.score(p.sse(), len(p.active)); here < score {
			best = slices.Clone(p.active)
			score = here
		}
		s.advance(1)
	}
	return best
}

// step lowers λ to where the next eigenvector enters or leaves, if one does.
func (p *path) step() bool {
	s := p.selector
	slope := make([]float64, s.rank)
	for _, a := range p.active {
		simd.AddScaled(slope, p.sign[a]*math.Sqrt(s.squares[a]), p.Row(a))
	}
	next := -1
	at := 0.0
	sign := 0.0
	// A bound is met at λ = value/rate, and only if a falling λ moves towards it.
	consider := func(j int, value, rate, z float64) {
		if lambda := min(p.lambda, value/rate); rate > 0 && lambda > at {
			next = j
			at = lambda
			sign = z
		}
	}
	for j, value := range p.y()[:s.rank] {
		if z := p.sign[j]; z != 0 {
			consider(j, -z*value, z*slope[j], 0)
		} else if s.estimable(p.tableau, j, len(p.active)) {
			consider(j, value, math.Sqrt(s.squares[j])-slope[j], 1)
			consider(j, -value, math.Sqrt(s.squares[j])+slope[j], -1)
		}
	}
	if next < 0 {
		return false
	}
	p.lambda, p.sign[next] = at, sign
	if sign == 0 {
		p.active = slices.DeleteFunc(p.active, func(j int) bool { return j == next })
	} else {
		p.active = append(p.active, next)
	}
	p.sweep(next)
	return true
}
