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

// maxStepsPerVector bounds the length of the path. An eigenvector may leave and enter again, so the path can have
// more steps than there are vectors. The bound ends a path that rounding has sent round in a cycle.
const maxStepsPerVector = 16

// lasso follows the path, and returns the active set whose least squares fit has the best score.
func (s *selector) lasso() (best []int) {
	p := s.newPath()
	bestScore := s.score(s.sse(), 0)
	for range maxStepsPerVector * s.rank {
		if s.team.Err() != nil || !p.step() {
			break
		}
		if score := s.score(p.sse(), len(p.active)); score < bestScore {
			best = slices.Clone(p.active)
			bestScore = score
		}
		s.advance(1)
	}
	return best
}

// knot is a point of the path at which an eigenvector enters or leaves the active set.
type knot struct {
	lambda float64
	vector int
	sign   float64 // the vector's zⱼ from then on, which is 0 if it leaves
}

// step lowers λ to the next knot, and updates the active set. It returns false if no knot is left.
func (p *path) step() bool {
	next, ok := p.nextKnot()
	if !ok {
		return false
	}
	p.lambda = next.lambda
	p.sign[next.vector] = next.sign
	if next.sign == 0 {
		p.active = slices.DeleteFunc(p.active, func(j int) bool { return j == next.vector })
	} else {
		p.active = append(p.active, next.vector)
	}
	p.sweep(next.vector)
	return true
}

// nextKnot returns the first knot that a falling λ meets, and reports whether there is one above 0.
func (p *path) nextKnot() (next knot, ok bool) {
	s := p.selector
	slope := make([]float64, s.rank) // Σₐ T_ja zₐ‖eₐ‖
	for _, a := range p.active {
		simd.AddScaled(slope, p.sign[a]*math.Sqrt(s.squares[a]), p.Row(a))
	}
	// Each condition has the form value ≤ λ rate. A falling λ breaks it only if the rate is positive, and then
	// at value/rate. Rounding may put that just above the present λ, which must not rise.
	consider := func(j int, value, rate, sign float64) {
		if lambda := min(p.lambda, value/rate); rate > 0 && lambda > next.lambda {
			next = knot{lambda: lambda, vector: j, sign: sign}
			ok = true
		}
	}
	for j, value := range p.y()[:s.rank] {
		if z := p.sign[j]; z != 0 {
			// An active vector leaves when its coefficient reaches 0.
			consider(j, -z*value, z*slope[j], 0)
		} else if s.estimable(p.tableau, j, len(p.active)) {
			// Another enters when its inner product with the residuals reaches λ‖eⱼ‖ or -λ‖eⱼ‖.
			norm := math.Sqrt(s.squares[j])
			consider(j, value, norm-slope[j], 1)
			consider(j, -value, norm+slope[j], -1)
		}
	}
	return next, ok
}
