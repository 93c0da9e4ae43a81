package eigen

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Here are two ways to show that A has no eigenvalue above the cut but those found. The first takes only a few products.

// ceiling is the cut, with room for rounding.
func (r ritz) ceiling() float64 { return r.cut + tolerance*r.radius }

// probed looks for a missed eigenvalue with fresh random vectors. It fails if there is one, and also
// if one lies too close below the cut to tell.
func (r ritz) probed() bool {
	s := r.space
	apply := r.rest()
	x := dense.New(block, s.q.Cols)
	tx := dense.New(block, s.q.Cols)
	randomize(x.Data, s.rng)
	s.project(x, s.q.RowSlice(0, s.size))
	var probes [block]probe
	for i := range probes {
		probes[i] = newProbe(x.Row(i))
	}
	for step := 0; step < max(16, s.size/block/2) && s.team.Err() == nil; step++ {
		apply(tx, x)
		cleared := true
		for i := range probes {
			p := &probes[i]
			if !p.cleared && !p.step(tx.Row(i), r.ceiling()) {
				return false
			}
			cleared = cleared && p.cleared
		}
		if cleared {
			return true
		}
	}
	return false
}

// rest returns the product with T, where T - cI is the Schur complement of H - cI in A - cI, at the ceiling c.
// So T has an eigenvalue above c for each that H lacks (Haynsworth). With Ritz values θ and their residuals r,
//
//	T = (I - QᵀQ)(A + Σ rⱼrⱼᵀ/(c - θⱼ))(I - QᵀQ)
func (r ritz) rest() func(dst, x dense.Mat) {
	s := r.space
	m := r.misses
	weighted := m.sizes.Clone()
	for j, value := range m.values {
		simd.Scale(weighted.Row(j), 1/(r.ceiling()-value))
	}
	pull := dense.Mul(s.team, dense.Mul(s.team, m.sizes.T(), weighted), m.directions)
	return func(dst, x dense.Mat) {
		s.multiply(dst, x)
		dense.AddMul(s.team, dst, 1, dense.MulT(s.team, x, m.directions), pull)
		s.project(dst, s.q.RowSlice(0, s.size))
	}
}

// probe is Lanczos on T from one vector x. Step j gives a unit vector pⱼ(T)x. While p₀(c), …, pⱼ(c) are
// positive, pⱼ rises from c on. So an eigenvector u whose value is above c has |uᵀx| ≤ 1/pⱼ(c).
type probe struct {
	now, before   []float64 // pⱼ(T)x and pⱼ₋₁(T)x
	p, last, beta float64   // pⱼ(c), pⱼ₋₁(c), and the element of T that joins the two
	cleared       bool      // |uᵀx| < unseen
}

// x is uniform on a cube, so the density of uᵀx is at most 1/√2 (Ball, 1986).
// All 16 probes overlook u with a chance under (√2 unseen)¹⁶ < 2e-25.
const unseen = 0.02

// newProbe keeps its latest vector in x.
func newProbe(x []float64) probe {
	p := 1 / math.Sqrt(simd.Dot(x, x))
	simd.Scale(x, p)
	return probe{now: x, before: make([]float64, len(x)), p: p}
}

// step takes T times the latest vector, and reports whether pⱼ(c) is still positive.
func (p *probe) step(next []float64, c float64) bool {
	alpha := simd.Dot(next, p.now)
	simd.AddScaled(next, -alpha, p.now)
	simd.AddScaled(next, -p.beta, p.before)
	beta := math.Sqrt(simd.Dot(next, next))
	rise := (c-alpha)*p.p - p.beta*p.last
	p.cleared = rise*unseen > beta
	if !p.cleared {
		copy(p.before, p.now)
		simd.Affine(p.now, next, 0, 1/beta)
		p.p, p.last, p.beta = rise/beta, p.p, beta
	}
	return rise > 0
}

// proved takes O(n³) time and destroys a, but can tell any gap from the cut.
// Adding a positive matrix of rank k lifts at most k eigenvalues
// (Weyl), so it is enough that this has a Cholesky factor:
//
//	cut I - A + Σ (λⱼ - cut + radius) vⱼvⱼᵀ
func (r ritz) proved(t parallel.Team, a dense.Mat) bool {
	for i := range a.Rows {
		simd.Scale(a.Row(i)[:i+1], -1)
		a.Add(i, i, r.ceiling())
	}
	v := r.Vectors.Clone()
	for j, value := range r.Values {
		simd.Scale(v.Row(j), math.Sqrt(value-r.cut+r.radius))
	}
	dense.RankUpdate(t, a, 1, v.T(), v)
	_, err := dense.Factor(t, a)
	return err == nil
}
