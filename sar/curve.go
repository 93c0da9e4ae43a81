package sar

import (
	"cmp"
	"math"
	"slices"
)

// sample is the exact log|I - ρW| at one ρ, from a factorisation.
type sample struct{ rho, logDet float64 }

// curve interpolates log|I - ρW| near one place. It is a spectrum's estimate, plus the polynomial that
// makes it exact at some samples. The polynomial is in u, the logit of ρ within its range, since the
// log-determinant falls as a logarithm at either end. In Newton's form it is
//
//	p(u) = d₀ + (u - u₀)(d₁ + (u - u₁)(d₂ + …))
type curve struct {
	*spectrum
	knots       []float64 // uₖ
	differences []float64 // dₖ, the divided differences
}

// logit maps the range of ρ to the whole line.
func (s *spectrum) logit(rho float64) float64 { return math.Log((rho - s.lo) / (s.hi - rho)) }

// fromLogit is the inverse of logit.
func (s *spectrum) fromLogit(u float64) float64 { return s.lo + (s.hi-s.lo)/(1+math.Exp(-u)) }

// localScale returns the distance over which the log-determinant changes its shape near ρ: about the distance
// to the nearer end of the range. Steps and tolerances in ρ are shares of this scale.
func (s *spectrum) localScale(rho float64) float64 { return min(rho-s.lo, s.hi-rho, s.hi) }

// stencil says which samples a curve goes through.
type stencil struct {
	size int     // the most samples
	gap  float64 // the least distance between two, as a share of the local scale; closer ones would magnify rounding
}

var (
	// slopeStencil gives a cubic correction, for the value and the slope of the log-determinant.
	slopeStencil = stencil{size: 4, gap: 1e-5}
	// curvatureStencil is for the second derivative, which divides rounding by the square of the gap.
	curvatureStencil = stencil{size: 3, gap: 1e-4}
)

// nearestSamples returns the samples of a stencil about ρ, the nearest first.
func (d *determinant) nearestSamples(rho float64, st stencil) (chosen []sample) {
	gap := st.gap * d.localScale(rho)
	byDistance := func(a, b sample) int { return cmp.Compare(math.Abs(a.rho-rho), math.Abs(b.rho-rho)) }
	for _, p := range slices.SortedStableFunc(slices.Values(d.samples), byDistance) {
		if len(chosen) < st.size && !anyWithin(chosen, p.rho, gap) {
			chosen = append(chosen, p)
		}
	}
	return chosen
}

// anyWithin reports whether some sample lies closer to ρ than the given distance.
func anyWithin(samples []sample, rho, distance float64) bool {
	return slices.ContainsFunc(samples, func(p sample) bool { return math.Abs(p.rho-rho) < distance })
}

// curveThrough returns the curve that is exact at the samples. With none, it is the spectrum's own estimate.
func (s *spectrum) curveThrough(samples []sample) curve {
	c := curve{spectrum: s}
	for k, p := range samples {
		u := s.logit(p.rho)
		d := p.logDet - s.logDet(p.rho).value
		for i := range k {
			d = (d - c.differences[i]) / (u - c.knots[i])
		}
		c.knots = append(c.knots, u)
		c.differences = append(c.differences, d)
	}
	return c
}

// logDet returns log|I - ρW| as the curve gives it, with its derivatives in ρ.
func (c curve) logDet(rho float64) derivatives {
	// Horner's rule gives the polynomial, and its derivatives in u.
	u := c.logit(rho)
	var p derivatives
	for k, d := range slices.Backward(c.differences) {
		offset := u - c.knots[k]
		p = derivatives{
			value:  d + offset*p.value,
			first:  p.value + offset*p.first,
			second: 2*p.first + offset*p.second,
		}
	}
	// The chain rule turns those into derivatives in ρ.
	below := 1 / (rho - c.lo)
	above := 1 / (c.hi - rho)
	du := below + above
	d2u := above*above - below*below
	estimate := c.spectrum.logDet(rho)
	return derivatives{
		value:  estimate.value + p.value,
		first:  estimate.first + p.first*du,
		second: estimate.second + p.second*du*du + p.first*d2u,
	}
}
