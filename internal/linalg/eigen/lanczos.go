package eigen

import (
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const (
	// blockSize is the number of vectors multiplied at once. Fewer converge in a
	// smaller space; more get more work from each pass over the matrix.
	blockSize = simd.RotateWidth
	// residualTolerance bounds ‖Av - λv‖ for a converged pair, relative to the spectral radius. A smaller one
	// takes more steps, and must stay above the rounding error of a product with A.
	residualTolerance = 1e-11
	// gapPerResidual says when a Ritz value is clearly below the cut: when its distance from the cut is
	// this many times its residual, which bounds its error.
	gapPerResidual = 10
	// minKeptLength is the length that a unit vector must keep in a projection, for that to be accurate.
	// If more cancels, the vector is projected again.
	minKeptLength = 0.5
	// maxSpaceTenths bounds a Krylov space, in tenths of the size of the matrix. Beyond it the direct solver is cheaper.
	maxSpaceTenths = 6
)

// Each test of convergence solves the projected matrix. These numbers space the tests out, and trade their cost
// against that of growing the space further than it needs.
const (
	firstTestSize = 8 * blockSize  // the size of the space at the first test
	startUpSize   = 11 * blockSize // the vectors that are needed before the pairs start to converge
	// Between tests, the space grows by at least one part in so many: while it is too small for the
	// pairs that it shows, and then while the last of them converge.
	earlyGrowth = 7
	lateGrowth  = 12
)

// vectorsFor returns the number of Lanczos vectors that so many more pairs are expected to take.
// On a kernel matrix, each takes a little over two.
func vectorsFor(pairs int) int { return 9 * pairs / 4 }

// operator adds A xᵀ to dst, for a vector in each row of x.
type operator func(dst, x dense.Mat)

// ritz is a converged set of Ritz pairs, which are believed to be all the eigenpairs above the cut.
type ritz struct {
	Pairs
	cut, radius float64
	space       *krylov
	residuals   ritzResiduals
}

// ritzResiduals describes all the Ritz pairs of a space. Pair j has the residual vector
// Σᵢ coefs[j][i] directions[i], and the directions are orthonormal.
type ritzResiduals struct {
	values            []float64
	coefs, directions dense.Mat
}

// krylov is a block Lanczos factorisation, with a vector in each row of Q:
//
//	Q A = H Q + (0, …, 0, W)ᵀ,  Q Qᵀ = I,  H block tridiagonal
type krylov struct {
	team    parallel.Team
	apply   operator
	rng     *rand.PCG
	size    int // the number of rows of q that are in use
	q       dense.Mat
	w       dense.Mat   // the residual of the last block
	h       []dense.Mat // each row of blocks of H, up to the diagonal
	product dense.Mat   // the result of apply, before it is transposed
	arena   dense.Arena
}

// newKrylov returns an empty space that can grow to limit vectors, with a random block to start from.
func newKrylov(t parallel.Team, n, limit int, apply operator) *krylov {
	// Most of Q is seldom used. A plain slice, unlike a new matrix, takes up no memory until it is touched.
	store := make([]float64, (limit+blockSize)*n)
	s := &krylov{
		team:    t,
		apply:   apply,
		rng:     rand.NewPCG(2, 2),
		q:       dense.View(limit+blockSize, n, store),
		w:       dense.New(blockSize, n),
		product: dense.New(n, blockSize),
	}
	randomize(s.w.Data, s.rng)
	return s
}

// lanczos grows a Krylov space until the wanted pairs converge. It gives up
// when the space would be so large that the direct solver is cheaper. It is lent a store for rotations.
func lanczos(t parallel.Team, n int, apply operator, w Want, rotations []float64) (ritz, bool) {
	limit := n * maxSpaceTenths / 10
	s := newKrylov(t, n, limit, apply)
	for target := firstTestSize; target <= limit; {
		hugepages.Request(s.q.Data[s.size*n : max(s.size, target)*n])
		for s.size < target && t.Err() == nil {
			s.extend()
		}
		all, err := newSpectrum(t, s.projection(), rotations)
		if err != nil {
			break
		}
		k, cut := w.count(all.values)
		if k == s.size && w.Most == 0 { // Even the random start lies above the cut, so most pairs are likely wanted.
			break
		}
		if 2*k >= s.size { // The space is too small for k pairs to have converged.
			expected := min(startUpSize+vectorsFor(k), 2*s.size, limit)
			target = max(expected, s.size+s.size/earlyGrowth)
			continue
		}
		residuals := s.residuals(all)
		unconverged := residuals.countUnconverged(k, cut)
		if unconverged == 0 {
			vectors := dense.Mul(t, all.vectors(t, k), s.q.RowSlice(0, s.size))
			pairs := Pairs{all.values[:k], vectors}
			return ritz{Pairs: pairs, cut: cut, radius: radius(all.values), space: s, residuals: residuals}, true
		}
		target = s.size + max(blockSize+vectorsFor(unconverged), s.size/lateGrowth)
	}
	return ritz{}, false
}

// extend appends the residual block to Q, and finds the next one.
func (s *krylov) extend() {
	old := s.q.RowSlice(0, s.size)
	v := s.q.RowSlice(s.size, s.size+blockSize)
	v.Copy(s.w)
	orthonormalize(v, s.rng)
	// Rounding brings back converged directions. One projection removes them,
	// unless it cancels most of a vector.
	for settled := false; !settled && s.team.Err() == nil; {
		s.project(v, old)
		settled = orthonormalize(v, s.rng) > minKeptLength
	}
	s.multiply(s.w, v)
	lastTwoBlocks := s.q.RowSlice(max(0, s.size-blockSize), s.size+blockSize)
	s.h = append(s.h, s.project(s.w, lastTwoBlocks).Clone())
	s.size += blockSize
}

// multiply sets dst = v A.
func (s *krylov) multiply(dst, v dense.Mat) {
	s.product.Zero()
	s.apply(s.product, v)
	dst.CopyT(s.product)
}

// project removes from the rows of v their parts along q, and returns v qᵀ, which lasts until the next call.
func (s *krylov) project(v, q dense.Mat) dense.Mat {
	s.arena.Reset()
	turned := s.arena.New(q.Rows, v.Rows)
	dense.AddMulT(s.team, turned, 1, q, v)
	coefs := s.arena.T(turned)
	dense.AddMul(s.team, v, -1, coefs, q)
	return coefs
}

// projection returns the lower triangle of H.
func (s *krylov) projection() dense.Mat {
	h := dense.New(s.size, s.size)
	for i, blocks := range s.h {
		end := (i + 1) * blockSize
		h.Slice(end-blockSize, end, end-blocks.Cols, end).Copy(blocks)
	}
	return h
}

// residuals returns the residuals of the Ritz pairs that come from the spectrum of H. The residual of
// a Ritz vector yQ is the last block of y, times W.
func (s *krylov) residuals(h *spectrum) ritzResiduals {
	directions := s.w.Clone()
	orthonormalize(directions, s.rng)
	orthonormalize(directions, s.rng)
	coefs := dense.Mul(s.team, h.lastElements(s.team), dense.MulT(s.team, s.w, directions))
	return ritzResiduals{values: h.values, coefs: coefs, directions: directions}
}

// countUnconverged counts the pairs that have not converged, among the first k and the next one.
// That one need only be clearly below the cut.
func (r ritzResiduals) countUnconverged(k int, cut float64) (count int) {
	for j, value := range r.values[:k+1] {
		coefs := r.coefs.Row(j)
		residual := math.Sqrt(simd.Dot(coefs, coefs))
		if residual > max(residualTolerance*radius(r.values), (cut-value)/gapPerResidual) {
			count++
		}
	}
	return count
}
