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
	place   []int     // where each value ended up on the diagonal
	sweeps  []sweep
}

// sweep is one QR step: a cosine and a sine for each pair of rows from lo on.
type sweep struct {
	lo int
	cs []float64
}

const (
	// unitRoundoff is the largest relative error of one floating-point operation.
	unitRoundoff = 0x1p-53
	// maxSweepsPerRow bounds the iteration, as it does in LAPACK. An eigenvalue usually takes about two sweeps.
	maxSweepsPerRow = 30
)

// negligible reports whether an off-diagonal element of T may count as zero, beside the norm of T or the diagonal
// element in its row. The diagonal can outgrow the norm, and an element too small to move a shift
// from it would never shrink.
func negligible(off, norm float64, diagonal float64) bool {
	return math.Abs(off) <= unitRoundoff*norm || math.Abs(off) <= 2*unitRoundoff*math.Abs(diagonal)
}

// newSpectrum finds the eigenvalues of a, which it destroys, by the implicit QR algorithm on its tridiagonal form.
func newSpectrum(t parallel.Team, a dense.Mat) (*spectrum, error) {
	s := &spectrum{reduced: Tridiagonalize(t, a)}
	d, e := s.reduced.Diag, s.reduced.Off
	norm := 0.0
	for _, v := range slices.Concat(d, e) {
		norm = max(norm, math.Abs(v))
	}
	for hi := len(d) - 1; hi > 0 && t.Err() == nil; {
		// Rows [lo, hi] are the last block of T that no negligible element splits.
		lo := hi
		for lo > 0 && !negligible(e[lo-1], norm, d[lo]) {
			lo--
		}
		switch {
		case lo == hi:
			hi--
		case len(s.sweeps) > maxSweepsPerRow*len(d):
			return nil, errors.New("the eigenvalue iteration did not converge")
		default:
			s.sweeps = append(s.sweeps, sweep{lo, qrStep(d[lo:hi+1], e[lo:hi])})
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

// qrStep does one QR step with Wilkinson's shift, T ← GᵀTG, where T has the diagonal d and the off-diagonal e.
// It returns G, as the cosine and the sine of each of its plane rotations.
func qrStep(d, e []float64) []float64 {
	n := len(e)
	gap := (d[n-1] - d[n]) / 2
	shift := d[n] - e[n-1]*e[n-1]/(gap+math.Copysign(math.Hypot(gap, e[n-1]), gap))

	cs := make([]float64, 2*n)
	// Each rotation turns (x, bulge) into (r, 0), and so moves the bulge one row down.
	x := d[0] - shift
	bulge := e[0]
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
		d[k] += s * q
		d[k+1] -= s * q
		e[k] = c*q - e[k]
		if k+1 < n {
			x = e[k]
			bulge = s * e[k+1]
			e[k+1] *= c
		}
	}
	return cs
}

// vectors returns the eigenvectors of the k largest eigenvalues, as rows.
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

// lastElements returns the last [simd.RotateWidth] elements of every eigenvector, for the cost of that many whole
// vectors. It must play the rotations forwards. [simd.Rotate] plays them backwards, so it is given both the rows
// and the rotations in reverse order.
func (s *spectrum) lastElements() dense.Mat {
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
		for j := len(cs) - 2; j >= 0; j -= 2 {
			i := len(cs) - 2 - j
			cs[j], cs[j+1] = g.cs[i], g.cs[i+1]
		}
		lastRow := g.lo + len(cs)/2
		simd.Rotate(x.Data[(n-1-lastRow)*width:], cs)
	}
	ends := dense.New(n, width)
	for j, i := range s.place {
		copy(ends.Row(j), x.Row(n-1-i))
	}
	return ends
}
