package eigen

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// This file has two ways to show that A has no eigenvalue above the cut but those that were found.
// Random probes take only a few products. A Cholesky factorisation is slow, but always decides.

const (
	// maxOverlap is the bound on |uᵀx| at which a probe x is cleared, for any missed eigenvector u.
	// x is uniform on a cube, so the density of uᵀx is at most 1/√2 (Ball, 1986).
	// All 16 probes overlook u with a chance under (√2 maxOverlap)¹⁶ < 2e-25.
	maxOverlap = 0.02
	// minProbeSteps is the least number of steps that the probes are allowed. After a long Lanczos iteration they
	// may take half as many as it did. More steps can tell a closer gap, but are wasted if the probes fail.
	minProbeSteps = 16
)

// ceiling returns the cut, raised by the error that a converged eigenvalue may have.
func (r ritz) ceiling() float64 { return r.cut + residualTolerance*r.radius }

// completeByProbes looks for a missed eigenvalue with fresh random vectors, and reports that there is none.
// It returns false if there is one, and also if one lies too close below the cut to tell.
func (r ritz) completeByProbes() bool {
	s := r.space
	multiply := r.complement()
	x := dense.New(blockSize, s.q.Cols)
	tx := dense.New(blockSize, s.q.Cols)
	randomize(x.Data, s.rng)
	s.project(x, s.q.RowSlice(0, s.size))
	var probes [blockSize]probe
	for i := range probes {
		probes[i] = newProbe(x.Row(i))
	}
	steps := max(minProbeSteps, s.size/blockSize/2)
	for step := 0; step < steps && s.team.Err() == nil; step++ {
		multiply(tx, x)
		allCleared := true
		for i := range probes {
			p := &probes[i]
			if p.cleared {
				continue
			}
			if !p.step(tx.Row(i), r.ceiling()) {
				return false
			}
			allCleared = allCleared && p.cleared
		}
		if allCleared {
			return true
		}
	}
	return false
}

// complement returns a function that sets dst = x T, where T - cI is the Schur complement of H - cI in A - cI, at
// the ceiling c. So T has an eigenvalue above c for each one that H lacks (Haynsworth). With the Ritz values θ and
// their residual vectors r,
//
//	T = (I - QᵀQ)(A + Σ rⱼrⱼᵀ/(c - θⱼ))(I - QᵀQ)
func (r ritz) complement() func(dst, x dense.Mat) {
	s := r.space
	res := r.residuals
	weighted := res.coefs.Clone()
	for j, value := range res.values {
		simd.Scale(weighted.Row(j), 1/(r.ceiling()-value))
	}
	// Σ rⱼrⱼᵀ/(c - θⱼ) = directionsᵀ correction
	correction := dense.Mul(s.team, dense.Mul(s.team, res.coefs.T(), weighted), res.directions)
	return func(dst, x dense.Mat) {
		s.multiply(dst, x)
		dense.AddMul(s.team, dst, 1, dense.MulT(s.team, x, res.directions), correction)
		s.project(dst, s.q.RowSlice(0, s.size))
	}
}

// probe is the Lanczos iteration on T from one vector x. Step j gives a unit vector pⱼ(T)x, for a polynomial pⱼ.
// While p₀(c), …, pⱼ(c) are positive, pⱼ rises from c on. So an eigenvector u whose value is above c
// has |uᵀx| ≤ 1/pⱼ(c).
type probe struct {
	vector, previousVector []float64 // pⱼ(T)x and pⱼ₋₁(T)x
	value, previousValue   float64   // pⱼ(c) and pⱼ₋₁(c)
	beta                   float64   // the element of T that joins the two vectors
	cleared                bool      // It is shown that |uᵀx| < maxOverlap.
}

// newProbe starts a probe from x, in whose storage it keeps its latest vector.
func newProbe(x []float64) probe {
	p0 := 1 / math.Sqrt(simd.Dot(x, x))
	simd.Scale(x, p0)
	return probe{vector: x, previousVector: make([]float64, len(x)), value: p0}
}

// step takes T times the latest vector, which it destroys, and advances the recurrence
//
//	βⱼ₊₁ pⱼ₊₁(c) = (c - αⱼ) pⱼ(c) - βⱼ pⱼ₋₁(c)
//
// It reports whether pⱼ₊₁(c) is still positive.
func (p *probe) step(next []float64, c float64) bool {
	alpha := simd.Dot(next, p.vector)
	simd.AddScaled(next, -alpha, p.vector)
	simd.AddScaled(next, -p.beta, p.previousVector)
	beta := math.Sqrt(simd.Dot(next, next))
	betaTimesValue := (c-alpha)*p.value - p.beta*p.previousValue
	p.cleared = betaTimesValue*maxOverlap > beta
	if !p.cleared {
		copy(p.previousVector, p.vector)
		simd.Affine(p.vector, next, 0, 1/beta)
		p.previousValue = p.value
		p.value = betaTimesValue / beta
		p.beta = beta
	}
	return betaTimesValue > 0
}

// completeByCholesky reports that no eigenvalue was missed. It takes O(n³) time and destroys a, but can tell any
// gap from the cut. Adding a positive matrix of rank k lifts at most k eigenvalues (Weyl), so it is enough
// that this matrix has a Cholesky factor:
//
//	cut I - A + Σ (λⱼ - cut + radius) vⱼvⱼᵀ
func (r ritz) completeByCholesky(t parallel.Team, a dense.Mat) bool {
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
