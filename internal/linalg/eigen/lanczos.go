package eigen

import (
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
)

const (
	// block is the number of vectors multiplied at once. Fewer converge in a
	// smaller space; more get more work from each pass over the matrix.
	block = 16
	// tolerance bounds ‖Av - λv‖, relative to the spectral radius.
	tolerance = 1e-11
)

// operator adds A xᵀ to dst.
type operator func(dst, x dense.Mat)

// ritz is a converged set of eigenpairs, believed to be all those above cut.
type ritz struct {
	Pairs
	cut, radius float64
}

// krylov is a block Lanczos factorisation, with a vector in each row of Q:
//
//	Q A = H Q + (0, …, 0, W)ᵀ,  Q Qᵀ = I,  H block tridiagonal
type krylov struct {
	team    par.Team
	apply   operator
	rng     *rand.PCG
	size    int       // rows of q and h in use
	q, h, w dense.Mat // w is the residual of the last block
	scratch dense.Mat
}

// lanczos grows a Krylov space until the wanted pairs converge. It gives up
// when the space would be so large that the direct solver is cheaper.
func lanczos(t par.Team, n int, apply operator, w Want) (ritz, bool) {
	limit := n * 6 / 10
	s := krylov{
		team: t, apply: apply, rng: rand.NewPCG(2, 2),
		q: dense.New(limit+block, n), h: dense.New(limit+block, limit+block),
		w: dense.New(block, n), scratch: dense.New(n, block),
	}
	randomize(s.w.Data, s.rng)
	for target := 8 * block; target <= limit; {
		for s.size < target && t.Err() == nil {
			s.extend()
		}
		all, err := solve(t, s.h.Square(0, s.size).Clone())
		if err != nil {
			break
		}
		k, cut := w.count(all.values)
		// A space under twice the size of what it is to hold has not converged.
		if target = max(s.size*8/7, min(2*s.size, 5*k/2)); 2*k >= s.size {
			continue
		}
		y := all.vectors(t, k+1)
		if s.converged(y, all.values, cut) {
			vectors := dense.Mul(t, y.RowSlice(0, k), s.q.RowSlice(0, s.size))
			return ritz{Pairs{all.values[:k], vectors}, cut, radius(all.values)}, true
		}
	}
	return ritz{}, false
}

// extend appends the residual block to Q, and finds the next one.
func (s *krylov) extend() {
	old, v := s.q.RowSlice(0, s.size), s.q.RowSlice(s.size, s.size+block)
	v.Copy(s.w)
	orthonormalize(v, s.rng)
	// Rounding brings back converged directions. One projection removes them,
	// unless it cancels most of a vector.
	for settled := false; !settled && s.team.Err() == nil; {
		s.project(v, old)
		settled = orthonormalize(v, s.rng) > 0.5
	}
	s.scratch.Zero()
	s.apply(s.scratch, v)
	s.w.CopyT(s.scratch)

	from, to := max(0, s.size-block), s.size+block
	s.h.Slice(s.size, to, from, to).Copy(s.project(s.w, s.q.RowSlice(from, to)))
	s.size = to
}

// project removes from the rows of v their parts along q, and returns v qᵀ.
func (s *krylov) project(v, q dense.Mat) dense.Mat {
	along := dense.MulT(s.team, q, v).T()
	dense.AddMul(s.team, v, -1, along, q)
	return along
}

// converged judges the Ritz vectors yQ. The last is the first one not wanted,
// and need only be clearly below the cut.
func (s *krylov) converged(y dense.Mat, values []float64, cut float64) bool {
	residuals := dense.Mul(s.team, y.ColSlice(s.size-block, s.size), s.w)
	for j := range y.Rows {
		limit := max(tolerance*radius(values), (cut-values[j])/10)
		if r := residuals.Row(j); math.Sqrt(simd.Dot(r, r)) > limit {
			return false
		}
	}
	return true
}
