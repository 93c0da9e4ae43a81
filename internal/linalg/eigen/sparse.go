package eigen

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const (
	// Subspace iteration is used only for a matrix of more than maxExpanded rows, and more than rowsPerVector
	// of them for each vector of the subspace. Otherwise the dense solvers are about as cheap, and cannot stall.
	maxExpanded   = 600
	rowsPerVector = 4
	// budgetedStrips is the number of strips that [SparseMemory] allows for. Each worker has two.
	budgetedStrips = 8
	// sortedRun is the number of neighbouring rows that are sorted by their length. A longer run makes the branches
	// of a product more predictable, and a shorter one keeps neighbours closer together in memory.
	sortedRun = 512
)

// iterates reports whether so few pairs are wanted that subspace iteration is used, and no dense matrix.
func (w Want) iterates(n int) bool {
	return w.Most > 0 && n > max(maxExpanded, rowsPerVector*subspaceSize(w.Most))
}

// SparseMemory returns about the most bytes that [Sparse] can need for a matrix of n rows.
func SparseMemory(n int, w Want) float64 {
	if w.iterates(n) {
		return 8 * float64(n) * float64(2*subspaceSize(w.Most)+budgetedStrips*csr.Width)
	}
	return Memory(n)
}

// Sparse returns the wanted eigenpairs of a sparse symmetric matrix A. If centred is true, it returns those of MAM,
// where M = I - 11ᵀ/n takes out the mean. While it iterates, it calls advance with the number of pairs that
// have just converged.
func Sparse(t parallel.Team, a *csr.Matrix, centred bool, w Want, advance func(pairs int)) (Pairs, error) {
	n := a.Len()
	if !w.iterates(n) {
		return Leading(t, n, func(dst dense.Mat) { expand(dst, a, centred) }, w)
	}
	order := productOrder(a)
	a = a.Pick(order)
	step := a.Step
	if centred {
		step = centredStepper(a)
	}
	s, err := iterate(t, n, step, w.Most, advance)
	if err != nil {
		return Pairs{}, err
	}
	sorted, values := s.sorted()
	k, _ := w.count(values)
	// The result takes over the iteration's scratch matrix, which is as large as the vectors themselves.
	p := Pairs{values[:k], s.scratch.RowSlice(0, k)}
	t.Each(k, func(_, j int) {
		to := p.Vectors.Row(j)
		for i, v := range s.x.Row(sorted[j]) {
			to[order[i]] = v
		}
	})
	return w.finish(p, s.radius), t.Err()
}

// productOrder returns an order of the rows in which products with a are fast. Neighbours
// are near each other in it, and equally long rows come in runs.
func productOrder(a *csr.Matrix) []int32 {
	length := func(i int32) int { return a.Start[i+1] - a.Start[i] }
	order, _ := a.Components()
	for run := range slices.Chunk(order, sortedRun) {
		slices.SortStableFunc(run, func(i, j int32) int { return length(i) - length(j) })
	}
	return order
}

// centringOffsets returns the vector c for which MAM = A - c1ᵀ - 1cᵀ:
//
//	c = (A1 - 1ᵀA1/(2n))/n
func centringOffsets(a *csr.Matrix) []float64 {
	c := a.RowSums()
	n := float64(a.Len())
	total := 0.0
	for _, sum := range c {
		total += sum
	}
	simd.Affine(c, c, total/(2*n), 1/n)
	return c
}

// expand sets the dense matrix dst to A, or to MAM if centred is true.
func expand(dst dense.Mat, a *csr.Matrix, centred bool) {
	c := make([]float64, a.Len())
	if centred {
		c = centringOffsets(a)
	}
	for i := range c {
		simd.Affine(dst.Row(i), c, -c[i], -1)
	}
	a.AddTo(dst)
}

// centredStepper returns the [Stepper] of MAM. It uses MAMx = Ax - c(1ᵀx) - 1(cᵀx), so that A stays sparse.
func centredStepper(a *csr.Matrix) Stepper {
	c := centringOffsets(a)
	return func(y, x csr.Strip, scale, shift, keep float64) {
		var sums, weightedSums [csr.Width]float64
		for i := range x {
			for k, v := range &x[i] {
				sums[k] += v
				weightedSums[k] += c[i] * v
			}
		}
		a.Step(y, x, scale, shift, keep)
		for i := range y {
			for k := range csr.Width {
				y[i][k] -= scale * (c[i]*sums[k] + weightedSums[k])
			}
		}
	}
}
