// Package spline builds the basis of a coefficient that varies with its own
// covariate: natural cubic splines, which are linear beyond the data.
//
// The functions ψ have mean 0 over the data, and are combined so that ∫f′² is
// proportional to ‖δ‖² for f = δᵀψ. Independent δ of one variance are then a
// prior that shrinks f to a constant. The mean of ‖ψ‖² is 1, so that variance
// is also the prior variance of f. None of this depends on the unit of x.
package spline

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Basis is some functions of x, by way of t = (x - Min) / (Max - Min).
type Basis struct {
	Min, Max float64
	Knots    []float64 // from 0 to 1
	// Row j holds function j: four powers of t - knot for the piece that starts at
	// each knot. The last piece is a line.
	Pieces dense.Mat
}

// New returns the basis for some values, with at most so many interior knots. It
// returns nil if they fill fewer than three bins.
func New(h Histogram, interior int) *Basis {
	b := &Basis{Min: h.Min, Max: h.Max}
	values := h.shares()
	// Knots that nearly coincide can make the penalty singular, to rounding.
	for ; interior > 0; interior /= 2 {
		b.Knots = values.knots(interior + 2)
		if len(b.Knots) < 3 {
			break
		}
		if b.interpolate() == nil && b.whiten() == nil {
			b.standardise(values)
			return b
		}
	}
	return nil
}

// Equal reports whether two bases have the same functions. Either may be nil.
func (b *Basis) Equal(other *Basis) bool {
	if b == nil || other == nil {
		return b == other
	}
	return b.Min == other.Min && b.Max == other.Max && slices.Equal(b.Knots, other.Knots) && slices.Equal(b.Pieces.Data, other.Pieces.Data)
}

// Size returns the number of functions.
func (b *Basis) Size() int { return b.Pieces.Rows }

// Eval sets column i of dst to ψ(xᵢ).
func (b *Basis) Eval(dst dense.Mat, x []float64) {
	for i, v := range x {
		b.at(dst, i, (v-b.Min)/(b.Max-b.Min))
	}
}

func (b *Basis) at(dst dense.Mat, i int, t float64) {
	k, _ := slices.BinarySearch(b.Knots[1:], t)
	t -= b.Knots[k]
	inside := max(0, t) // the first piece continues as its tangent
	for j := range dst.Rows {
		c := b.Pieces.Row(j)[4*k:]
		dst.Set(j, i, c[0]+t*(c[1]+inside*(c[2]+inside*c[3])))
	}
}

// interpolate sets function j to the spline that is 1 at knot j + 1, and 0 at the
// others. Its second derivatives s, which are 0 at the ends, solve
//
//	hₖ₋₁sₖ₋₁ + 2(hₖ₋₁ + hₖ)sₖ + hₖsₖ₊₁ = 6(slopeₖ - slopeₖ₋₁)
func (b *Basis) interpolate() error {
	last := len(b.Knots) - 1
	h := func(k int) float64 { return b.Knots[k+1] - b.Knots[k] }
	system := dense.New(last-1, last-1)
	for k := 1; k < last; k++ {
		system.Set(k-1, k-1, 2*(h(k-1)+h(k)))
		if k > 1 {
			system.Set(k-1, k-2, h(k-1))
		}
	}
	chol, err := dense.Factor(parallel.Team{}, system)
	if err != nil {
		return err
	}
	b.Pieces = dense.New(last, 4*len(b.Knots))
	for j := range last {
		f := make([]float64, last+1)
		s := make([]float64, last+1)
		c := b.Pieces.Row(j)
		f[j+1] = 1
		slope := func(k int) float64 { return (f[k+1] - f[k]) / h(k) }
		for k := 1; k < last; k++ {
			s[k] = 6 * (slope(k) - slope(k-1))
		}
		chol.Solve(s[1:last])
		for k := range last {
			copy(c[4*k:], []float64{f[k], slope(k) - h(k)*(2*s[k]+s[k+1])/6, s[k] / 2, (s[k+1] - s[k]) / (6 * h(k))})
		}
		c[4*last] = f[last]
		c[4*last+1] = slope(last-1) + h(last-1)*s[last-1]/6
	}
	return nil
}

// whiten makes ∫ψ′ψ′ᵀ the identity. Gauss's rule of three points is exact for it.
func (b *Basis) whiten() error {
	slopes := dense.New(b.Size(), 3*b.Size())
	for k := range b.Size() {
		h := b.Knots[k+1] - b.Knots[k]
		for i, weight := range []float64{5, 8, 5} {
			t := h * (1 + float64(i-1)*math.Sqrt(0.6)) / 2
			for j := range b.Size() {
				c := b.Pieces.Row(j)[4*k:]
				slopes.Set(j, 3*k+i, math.Sqrt(h*weight/18)*(c[1]+t*(2*c[2]+3*t*c[3])))
			}
		}
	}
	chol, err := dense.Factor(parallel.Team{}, dense.MulT(parallel.Team{}, slopes, slopes))
	if err == nil {
		chol.ForwardMat(parallel.Team{}, b.Pieces)
	}
	return err
}

// standardise gives each function a mean of 0, and ‖ψ‖² a mean of 1.
func (b *Basis) standardise(values shares) {
	psi := dense.New(b.Size(), 1)
	mean := make([]float64, b.Size())
	variance := 0.0
	for _, v := range values {
		b.at(psi, 0, v.t)
		simd.AddScaled(mean, v.share, psi.Data)
		variance += v.share * simd.Dot(psi.Data, psi.Data)
	}
	for j, m := range mean {
		for k := range b.Knots {
			b.Pieces.Add(j, 4*k, -m)
		}
	}
	simd.Scale(b.Pieces.Data, 1/math.Sqrt(variance-simd.Dot(mean, mean)))
}
