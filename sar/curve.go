package sar

import (
	"cmp"
	"math"
	"slices"
)

// sample is an exact log-determinant.
type sample struct{ rho, logDet float64 }

// curve is log|I - ρW| near one place: a spectrum's estimate, plus the polynomial that makes it
// exact at some samples. The polynomial is in the logit of ρ's range, since the curve falls as
// a logarithm at either end.
type curve struct {
	*spectrum
	at, differences []float64 // Newton's form
}

func (s *spectrum) logit(rho float64) float64 { return math.Log((rho - s.lo) / (s.hi - rho)) }

func (s *spectrum) fromLogit(u float64) float64 { return s.lo + (s.hi-s.lo)/(1+math.Exp(-u)) }

// room is the scale on which the curve changes: about the distance to the nearer end.
func (s *spectrum) room(rho float64) float64 { return min(rho-s.lo, s.hi-rho, s.hi) }

// nearest returns at most so many samples, the nearest first, none within a gap of another.
// Closer ones would magnify rounding.
func nearest(samples []sample, rho, gap float64, most int) (out []sample) {
	distance := func(s sample) float64 { return math.Abs(s.rho - rho) }
	for _, s := range slices.SortedStableFunc(slices.Values(samples), func(a, b sample) int {
		return cmp.Compare(distance(a), distance(b))
	}) {
		if len(out) < most && !slices.ContainsFunc(out, func(kept sample) bool { return math.Abs(kept.rho-s.rho) < gap }) {
			out = append(out, s)
		}
	}
	return out
}

func (s *spectrum) through(samples []sample) curve {
	c := curve{spectrum: s}
	for k, p := range samples {
		u := s.logit(p.rho)
		d := p.logDet - s.at(p.rho)[0]
		for i := range k {
			d = (d - c.differences[i]) / (u - c.at[i])
		}
		c.at = append(c.at, u)
		c.differences = append(c.differences, d)
	}
	return c
}

func (c curve) logDet(rho float64) jet {
	u := c.logit(rho)
	p := jet{}
	for k, d := range slices.Backward(c.differences) {
		step := u - c.at[k]
		p = jet{d + step*p[0], p[0] + step*p[1], 2*p[1] + step*p[2]}
	}
	below, above := 1/(rho-c.lo), 1/(c.hi-rho)
	rate := below + above
	rough := c.spectrum.at(rho)
	return jet{rough[0] + p[0], rough[1] + p[1]*rate, rough[2] + p[2]*rate*rate + p[1]*(above*above-below*below)}
}
