package eigen

import (
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const (
	// block is the number of vectors multiplied at once. Fewer converge in a
	// smaller space; more get more work from each pass over the matrix.
	block = simd.RotateWidth
	// tolerance bounds ‖Av - λv‖, relative to the spectral radius.
	tolerance = 1e-11
)

// operator adds A xᵀ to dst.
type operator func(dst, x dense.Mat)

// ritz is a converged set of eigenpairs, believed to be all those above cut.
type ritz struct {
	Pairs
	cut, radius float64
	space       *krylov
	misses      misses
}

// misses describes all the Ritz pairs of a space. Pair j has the residual vector
// Σ sizes[j][i] directions[i], and the directions are orthonormal.
type misses struct {
	values            []float64
	sizes, directions dense.Mat
}

// krylov is a block Lanczos factorisation, with a vector in each row of Q:
//
//	Q A = H Q + (0, …, 0, W)ᵀ,  Q Qᵀ = I,  H block tridiagonal
type krylov struct {
	team    parallel.Team
	apply   operator
	rng     *rand.PCG
	size    int         // rows of q in use
	q, w    dense.Mat   // w is the residual of the last block
	h       []dense.Mat // each row of blocks, up to the diagonal
	scratch dense.Mat
}

// lanczos grows a Krylov space until the wanted pairs converge. It gives up
// when the space would be so large that the direct solver is cheaper.
func lanczos(t parallel.Team, n int, apply operator, w Want) (ritz, bool) {
	limit := n * 6 / 10
	// Most of Q is seldom used. A plain slice, unlike a new matrix, takes up no memory until it is touched.
	q := dense.View(limit+block, n, make([]float64, (limit+block)*n))
	s := &krylov{team: t, apply: apply, rng: rand.NewPCG(2, 2), q: q, w: dense.New(block, n), scratch: dense.New(n, block)}
	randomize(s.w.Data, s.rng)
	for target := 8 * block; target <= limit; {
		for s.size < target && t.Err() == nil {
			s.extend()
		}
		all, err := solve(t, s.projection())
		if err != nil {
			break
		}
		k, cut := w.count(all.values)
		if k == s.size && w.Most == 0 { // even the random start lies above the cut, so most pairs are likely wanted
			break
		}
		// On a kernel matrix, each pair takes a little over two vectors, after a dozen blocks.
		if 2*k >= s.size {
			target = max(s.size*8/7, min(2*s.size, limit, 11*block+9*k/4))
			continue
		}
		m := s.misses(all)
		left := m.unconverged(k, cut)
		if left == 0 {
			vectors := dense.Mul(t, all.vectors(t, k), s.q.RowSlice(0, s.size))
			return ritz{Pairs: Pairs{all.values[:k], vectors}, cut: cut, radius: radius(all.values), space: s, misses: m}, true
		}
		target = s.size + max(s.size/12, block+9*left/4)
	}
	return ritz{}, false
}

// extend appends the residual block to Q, and finds the next one.
func (s *krylov) extend() {
	old := s.q.RowSlice(0, s.size)
	v := s.q.RowSlice(s.size, s.size+block)
	v.Copy(s.w)
	orthonormalize(v, s.rng)
	// Rounding brings back converged directions. One projection removes them,
	// unless it cancels most of a vector.
	for settled := false; !settled && s.team.Err() == nil; {
		s.project(v, old)
		settled = orthonormalize(v, s.rng) > 0.5
	}
	s.multiply(s.w, v)
	s.h = append(s.h, s.project(s.w, s.q.RowSlice(max(0, s.size-block), s.size+block)))
	s.size += block
}

// multiply sets dst = v A.
func (s *krylov) multiply(dst, v dense.Mat) {
	s.scratch.Zero()
	s.apply(s.scratch, v)
	dst.CopyT(s.scratch)
}

// project removes from the rows of v their parts along q, and returns v qᵀ.
func (s *krylov) project(v, q dense.Mat) dense.Mat {
	along := dense.MulT(s.team, q, v).T()
	dense.AddMul(s.team, v, -1, along, q)
	return along
}

// projection returns the lower triangle of H.
func (s *krylov) projection() dense.Mat {
	h := dense.New(s.size, s.size)
	for i, blocks := range s.h {
		end := (i + 1) * block
		h.Slice(end-block, end, end-blocks.Cols, end).Copy(blocks)
	}
	return h
}

// misses uses that the residual of a Ritz vector yQ is the last block of y, times W.
func (s *krylov) misses(h *spectrum) misses {
	directions := s.w.Clone()
	orthonormalize(directions, s.rng)
	orthonormalize(directions, s.rng)
	return misses{values: h.values, sizes: dense.Mul(s.team, h.ends(), dense.MulT(s.team, s.w, directions)), directions: directions}
}

// unconverged counts among the first k pairs, and the next, which need only be clearly below the cut.
func (m misses) unconverged(k int, cut float64) (count int) {
	for j, value := range m.values[:k+1] {
		if r := m.sizes.Row(j); math.Sqrt(simd.Dot(r, r)) > max(tolerance*radius(m.values), (cut-value)/10) {
			count++
		}
	}
	return count
}
