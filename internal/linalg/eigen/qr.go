package eigen

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/sys/parallel"
)

// iteration is the state of the implicit QR algorithm on a tridiagonal matrix T.
type iteration struct {
	d, e  []float64 // the diagonal of T, and the elements beside it
	norm  float64   // the largest of them at the start
	hi    int       // the last row whose eigenvalue is yet to be found
	steps int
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

// newIteration starts on T, whose storage it takes over.
func newIteration(t Tridiagonal) iteration {
	it := iteration{d: t.Diag, e: t.Off, hi: len(t.Diag) - 1}
	for _, v := range slices.Concat(it.d, it.e) {
		it.norm = max(it.norm, math.Abs(v))
	}
	return it
}

func (it *iteration) clone() iteration {
	other := *it
	other.d = slices.Clone(it.d)
	other.e = slices.Clone(it.e)
	return other
}

func (it *iteration) isDone() bool { return it.hi <= 0 }

func (it *iteration) isStuck() bool { return it.steps > maxSweepsPerRow*len(it.d) }

// advance takes steps until T is diagonal, or until their rotations have filled a store. That must hold a step on all of T.
func (it *iteration) advance(t parallel.Team, store []float64) (sweeps []sweep) {
	for !it.isDone() && t.Err() == nil {
		// Rows [lo, hi] are the last block of T that no negligible element splits.
		lo := it.hi
		for lo > 0 && !negligible(it.e[lo-1], it.norm, it.d[lo]) {
			lo--
		}
		if lo == it.hi {
			it.hi--
			continue
		}
		size := 2 * (it.hi - lo)
		if size > len(store) {
			break
		}
		qrStep(store, it.d[lo:it.hi+1], it.e[lo:it.hi])
		sweeps = append(sweeps, sweep{lo, store[:size]})
		store = store[size:]
		it.steps++
	}
	return sweeps
}

// qrStep does one QR step with Wilkinson's shift, T ← GᵀTG, where T has the diagonal d and the off-diagonal e.
// It writes G to cs, as the cosine and the sine of each of its plane rotations.
func qrStep(cs, d, e []float64) {
	n := len(e)
	gap := (d[n-1] - d[n]) / 2
	shift := d[n] - e[n-1]*e[n-1]/(gap+math.Copysign(math.Hypot(gap, e[n-1]), gap))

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
}
