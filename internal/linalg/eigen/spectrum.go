package eigen

import (
	"cmp"
	"errors"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// spectrum holds every eigenvalue of a matrix, and can replay the rotations that found them. Replaying those backwards
// gives k eigenvectors in O(n²k) time, as orthogonal for repeated eigenvalues as for any others.
//
// All the rotations would take twice the memory of the matrix. So the iteration is cut into stretches whose rotations fill a
// store, and each is run again from its start when it is needed.
type spectrum struct {
	reduced Tridiagonal
	values  []float64 // largest first
	place   []int     // where each value ended up on the diagonal

	starts []iteration // of each stretch
	store  []float64
	held   int // the stretch whose sweeps are in the store
	sweeps []sweep
}

// newStore returns storage for the rotations of a matrix of n rows, or of any smaller one.
func newStore(n int) []float64 {
	const (
		slight = 1 << 17 // values, which take 1 MiB and hold all the rotations of 250 rows
		share  = 8       // A larger store is this part of the matrix, so there are some sixteen stretches.
	)
	all := 3 * n * n // They are usually about 2n² values.
	return make([]float64, min(all, max(slight, n*n/share)))
}

// newSpectrum finds the eigenvalues of a, which it destroys, by the implicit QR algorithm on its tridiagonal form.
// The store is in use for as long as the spectrum is.
func newSpectrum(t parallel.Team, a dense.Mat, store []float64) (*spectrum, error) {
	s := &spectrum{reduced: Tridiagonalize(t, a), store: store}
	it := newIteration(s.reduced)
	for !it.isDone() && t.Err() == nil {
		if it.isStuck() {
			return nil, errors.New("the eigenvalue iteration did not converge")
		}
		s.held = len(s.starts)
		s.starts = append(s.starts, it.clone())
		s.sweeps = it.advance(t, s.store)
	}
	for i := range it.d {
		s.place = append(s.place, i)
	}
	slices.SortStableFunc(s.place, func(i, j int) int { return cmp.Compare(it.d[j], it.d[i]) })
	for _, i := range s.place {
		s.values = append(s.values, it.d[i])
	}
	return s, t.Err()
}

// sweepsOf returns the sweeps of a stretch. They last until it is called for another.
func (s *spectrum) sweepsOf(t parallel.Team, stretch int) []sweep {
	if stretch != s.held {
		it := s.starts[stretch].clone()
		s.sweeps = it.advance(t, s.store)
		s.held = stretch
	}
	return s.sweeps
}

// vectors returns the eigenvectors of the k largest eigenvalues, as rows.
func (s *spectrum) vectors(t parallel.Team, k int) dense.Mat {
	const width = simd.RotateWidth
	n := len(s.values)
	// The rotations act on bundles of vectors, with a vector in each column. Each bundle is then turned in its place.
	bundles := (k + width - 1) / width
	v := dense.New(bundles*width, n)
	bundle := func(b int) dense.Mat { return dense.View(n, width, v.Data[b*width*n:]) }
	for j, i := range s.place[:k] {
		bundle(j/width).Set(i, j%width, 1)
	}
	for stretch := range slices.Backward(s.starts) {
		sweeps := s.sweepsOf(t, stretch)
		t.Each(bundles, func(_, b int) {
			x := bundle(b)
			for _, g := range slices.Backward(sweeps) {
				simd.Rotate(x.Data[g.lo*width:], g.cs)
			}
		})
	}
	spare := dense.New(n, width)
	for b := range bundles {
		spare.Copy(bundle(b))
		v.RowSlice(b*width, (b+1)*width).CopyT(spare)
	}
	v = dense.View(k, n, v.Data)
	s.reduced.restore(t, v)
	return v
}

// lastElements returns the last [simd.RotateWidth] elements of every eigenvector, for the cost of that many whole
// vectors. It must play the rotations forwards. [simd.Rotate] plays them backwards, so it is given both the rows
// and the rotations in reverse order.
func (s *spectrum) lastElements(t parallel.Team) dense.Mat {
	const width = simd.RotateWidth
	n := len(s.values)
	units := dense.New(width, n)
	for i := range width {
		units.Set(i, n-width+i, 1)
	}
	s.reduced.Reduce(units)
	for i := range width {
		slices.Reverse(units.Row(i))
	}
	x := units.T()
	reversed := make([]float64, 2*n)
	for stretch := range s.starts {
		for _, g := range s.sweepsOf(t, stretch) {
			cs := reversed[:len(g.cs)]
			for j := len(cs) - 2; j >= 0; j -= 2 {
				i := len(cs) - 2 - j
				cs[j], cs[j+1] = g.cs[i], g.cs[i+1]
			}
			lastRow := g.lo + len(cs)/2
			simd.Rotate(x.Data[(n-1-lastRow)*width:], cs)
		}
	}
	ends := dense.New(n, width)
	for j, i := range s.place {
		copy(ends.Row(j), x.Row(n-1-i))
	}
	return ends
}
