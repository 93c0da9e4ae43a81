package eigen

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// iterates reports whether so few pairs are wanted that no dense matrix is needed.
func (w Want) iterates(n int) bool { return w.Most > 0 && n > max(600, 4*subspaceSize(w.Most)) }

// SparseMemory returns the most bytes that [Sparse] can need.
func SparseMemory(n int, w Want) float64 {
	if w.iterates(n) {
		return 8 * float64(n) * float64(2*subspaceSize(w.Most)+8*csr.Width)
	}
	return Memory(n)
}

// Sparse returns the wanted eigenpairs of a symmetric matrix A, or if centred those
// of MAM, where M takes out the mean. It reports pairs as they are found.
func Sparse(t parallel.Team, a *csr.Matrix, centred bool, w Want, advance func(pairs int)) (Pairs, error) {
	n := a.Len()
	if !w.iterates(n) {
		return Leading(t, n, func(dst dense.Mat) { expand(dst, a, centred) }, w)
	}
	order, _ := a.Components()
	for near := range slices.Chunk(order, 512) { // runs of equally long rows keep a product's branches predictable
		slices.SortStableFunc(near, func(i, j int32) int { return a.Start[i+1] - a.Start[i] - (a.Start[j+1] - a.Start[j]) })
	}
	a = a.Pick(order)
	step := a.Step
	if centred {
		step = centre(a)
	}
	s, err := iterate(t, n, step, w.Most, advance)
	if err != nil {
		return Pairs{}, err
	}
	sorted, values := s.sorted()
	k, _ := w.count(values)
	p := Pairs{values[:k], s.spare.RowSlice(0, k)}
	t.Each(k, func(_, j int) {
		to := p.Vectors.Row(j)
		for i, v := range s.x.Row(sorted[j]) {
			to[order[i]] = v
		}
	})
	return w.finish(p, s.radius), t.Err()
}

// offsets returns c, such that MAM = A - c1ᵀ - 1cᵀ.
func offsets(a *csr.Matrix) []float64 {
	c := a.RowSums()
	n := float64(a.Len())
	total := 0.0
	for _, sum := range c {
		total += sum
	}
	simd.Affine(c, c, total/(2*n), 1/n)
	return c
}

func expand(dst dense.Mat, a *csr.Matrix, centred bool) {
	c := make([]float64, a.Len())
	if centred {
		c = offsets(a)
	}
	for i := range c {
		simd.Affine(dst.Row(i), c, -c[i], -1)
	}
	a.AddTo(dst)
}

func centre(a *csr.Matrix) Stepper {
	c := offsets(a)
	return func(y, x csr.Strip, scale, shift, keep float64) {
		var plain, weighted [csr.Width]float64
		for i := range x {
			for k, v := range &x[i] {
				plain[k] += v
				weighted[k] += c[i] * v
			}
		}
		a.Step(y, x, scale, shift, keep)
		for i := range y {
			for k := range csr.Width {
				y[i][k] -= scale * (c[i]*plain[k] + weighted[k])
			}
		}
	}
}
