package eigen

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// spectrum holds every eigenvalue of a matrix, and the rotations that found
// them. Replaying those backwards gives k eigenvectors in O(n²k) time, as
// orthogonal for repeated eigenvalues as for any others.
type spectrum struct {
	reduced Tridiagonal
	values  []float64 // largest first
	place   []int     // where each ended up on the diagonal
	sweeps  []sweep
}

// sweep is one QR step: a cosine and a sine for each pair of rows from lo on.
type sweep struct {
	lo int
	cs []float64
}

// solve runs the implicit QR algorithm on the tridiagonal form of a.
func solve(t parallel.Team, a dense.Mat) (*spectrum, error) {
	s := &spectrum{reduced: Tridiagonalize(t, a)}
	d, e := s.reduced.Diag, s.reduced.Off
	norm := 0.0
	for _, v := range slices.Concat(d, e) {
		norm = max(norm, math.Abs(v))
	}
	for hi := len(d) - 1; hi > 0 && t.Err() == nil; {
		lo := hi
		// The diagonal can outgrow the norm, and an element too small to move a shift from it would never shrink.
		for lo > 0 && !(math.Abs(e[lo-1]) <= 0x1p-53*norm || math.Abs(e[lo-1]) <= 0x1p-52*math.Abs(d[lo])) {
			lo--
		}
		switch {
		case lo == hi:
			hi--
		case len(s.sweeps) > 30*len(d):
			return nil, errors.New("the eigenvalue iteration did not converge")
		default:
			s.sweeps = append(s.sweeps, sweep{lo, chase(d[lo:hi+1], e[lo:hi])})
		}
	}
	for i := range d {
		s.place = append(s.place, i)
	}
	slices.SortStableFunc(s.place, func(i, j int) int { return cmp.Compare(d[j], d[i]) })
	for _, i := range s.place {
		s.values = append(s.values, d[i])
	}
	return s, t.Err()
}

// chase does one QR step with Wilkinson's shift, T ← GᵀTG, and returns G.
func chase(d, e []float64) []float64 {
	n := len(e)
	gap := (d[n-1] - d[n]) / 2
	shift := d[n] - e[n-1]*e[n-1]/(gap+math.Copysign(math.Hypot(gap, e[n-1]), gap))

	cs := make([]float64, 2*n)
	x, bulge := d[0]-shift, e[0]
	for k := range n {
		r := math.Sqrt(x*x + bulge*bulge)
		c, s := 1.0, 0.0
		if r > 0 {
			c, s = x/r, bulge/r
		}
		cs[2*k], cs[2*k+1] = c, s
		if k > 0 {
			e[k-1] = r
		}
		q := s*(d[k+1]-d[k]) + 2*c*e[k]
		d[k], d[k+1], e[k] = d[k]+s*q, d[k+1]-s*q, c*q-e[k]
		if k+1 < n {
			x, bulge = e[k], s*e[k+1]
			e[k+1] *= c
		}
	}
	return cs
}

// vectors returns the first k eigenvectors, as rows.
func (s *spectrum) vectors(t parallel.Team, k int) dense.Mat {
	const width = simd.RotateWidth
	n := len(s.values)
	v := dense.New(k, n)
	t.Spans(k, width, func(_, lo, hi int) {
		x := dense.New(n, width)
		for j, i := range s.place[lo:hi] {
			x.Set(i, j, 1)
		}
		for _, g := range slices.Backward(s.sweeps) {
			simd.Rotate(x.Data[g.lo*width:], g.cs)
		}
		v.RowSlice(lo, hi).CopyT(x.ColSlice(0, hi-lo))
	})
	s.reduced.restore(t, v)
	return v
}

// ends returns the last [simd.RotateWidth] elements of every eigenvector, for the cost of so many whole ones.
// It plays the rotations forwards, which is backwards on rows in reverse order.
func (s *spectrum) ends() dense.Mat {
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
	for _, g := range s.sweeps {
		cs := reversed[:len(g.cs)]
		for i, j := 0, len(cs)-2; j >= 0; i, j = i+2, j-2 {
			cs[j], cs[j+1] = g.cs[i], g.cs[i+1]
		}
		simd.Rotate(x.Data[(n-1-g.lo-len(cs)/2)*width:], cs)
	}
	ends := dense.New(n, width)
	for j, i := range s.place {
		copy(ends.Row(j), x.Row(n-1-i))
	}
	return ends
}
