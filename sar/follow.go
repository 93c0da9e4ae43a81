package sar

import (
	"math"
	"slices"
)

// large is the size from which the estimated curve bends as the true one does, to a thousandth. Two close
// samples may then settle ρ to 1e-6.
const large = 50_000

// follow is the default search. It factors on either side of the estimated curve's peak, and
// then at the peak of each corrected curve. On a large graph the estimate is so good that two or
// three factorisations do.
func (s *search) follow() float64 {
	rho := s.straddle()
	for side := 1.0; !s.spent(); {
		room := s.room(rho)
		near := nearest(s.samples, rho, 1e-5*room, 4)
		next := s.climb(s.through(near), rho)
		// What the furthest sample adds, times its distance, estimates what one more would.
		doubt := math.Abs(next - s.climb(s.through(near[:len(near)-1]), rho))
		doubt *= min(1, 3*math.Abs(near[len(near)-1].rho-next)/room)
		sure := len(near) > 2 && doubt < 2e-8*room || s.n >= large && len(near) > 1 && doubt < 4e-7*room || room < 1e-9*s.hi
		if sure && s.near(next) || room < 1e-10*s.hi {
			return next
		}
		if !sure && slices.ContainsFunc(near, func(p sample) bool { return math.Abs(p.rho-next) < 2e-5*room }) {
			next, side = next+side*1e-4*room, -1.5*side // a sample there would add nothing
		}
		if !math.IsInf(s.evaluate(next, true), -1) {
			rho = next
		}
	}
	_, best, _ := s.bounds()
	if len(s.samples) > 0 {
		return best
	}
	return 0
}

// straddle takes two samples about the estimated peak, a standard error apart or less.
func (s *search) straddle() float64 {
	for s.err == nil {
		lo, hi := s.bracket()
		if s.form == errorForm {
			lo, hi = s.lo, s.hi // its squared errors may have several minima
		}
		rough := s.through(nil)
		rho := max(0.999*s.lo, min(0.999*s.hi, s.peak(rough, lo, hi)))
		room := s.room(rho)
		h := 1e-4 * room
		curvature := (s.slope(rough, rho-h) - s.slope(rough, rho+h)) / (2 * h)
		h = max(h, min(0.2*room, 0.5/math.Sqrt(max(curvature, 1e-9))))
		if s.n >= large {
			h = min(h, 3e-4*room)
		}
		h = math.Copysign(h, rho)
		if !math.IsInf(s.evaluate(rho+h, false), -1) && !math.IsInf(s.evaluate(rho-h, s.n >= large), -1) {
			return rho
		}
		if s.spent() {
			break
		}
	}
	return 0
}

// bounds returns the best sample, and the nearest places on either side that are clearly worse.
func (s *search) bounds() (lo, best, hi float64) {
	highest := math.Inf(-1)
	for _, p := range s.samples {
		if logLik := s.logLik(p.rho, p.logDet); logLik > highest {
			best, highest = p.rho, logLik
		}
	}
	lo, hi = s.lo, s.hi
	for _, p := range s.samples {
		switch {
		case s.logLik(p.rho, p.logDet) > highest-1e-13*(s.n+math.Abs(highest)):
		case p.rho < best:
			lo = max(lo, p.rho)
		default:
			hi = min(hi, p.rho)
		}
	}
	return lo, best, hi
}

// climb returns the peak of ℓ on a curve that is uphill from ρ. If the curve points to a place
// that is known to be worse, or far away, it goes only part of the way.
func (s *search) climb(c curve, rho float64) float64 {
	lo, best, hi := s.bounds()
	if rho <= lo || rho >= hi {
		rho = best
	}
	slope := func(rho float64) float64 { return s.slope(c, rho) }
	sign := math.Copysign(1, slope(rho))
	for from, step := rho, 1e-6; ; step *= 2 {
		to := s.fromLogit(s.logit(rho) + sign*step)
		if end := max(lo, min(hi, to)); end != to {
			to = end - sign*1e-3*math.Abs(end-rho)
			if sign*slope(to) > 0 {
				return (best + end) / 2
			}
		}
		if !(sign*slope(to) > 0) {
			return bisect(slope, min(from, to), max(from, to))
		}
		from = to
		if step > 2 {
			return to
		}
	}
}
