package sar

import "math"

// largeGraph is the number of sites from which the spectrum's estimate has the curvature of the true
// log-determinant, to a thousandth. Two close samples may then settle ρ to 1e-6.
const largeGraph = 50_000

func (d *determinant) isLarge() bool { return d.w.Len() >= largeGraph }

// When the default search ends.
const (
	// These bound the estimated error of ρ, as shares of the local scale. Each trades digits of ρ against
	// factorisations. The looser applies only to a large graph, where a factorisation costs the most.
	tolerance           = 2e-8
	largeGraphTolerance = 4e-7

	// These bound the local scale itself, as shares of the upper end of the range. They stop a search that runs
	// into an end, where the tolerances above would shrink to the rounding error of ρ.
	settledScale = 1e-9  // ρ counts as found, though it still needs a stored factor
	finalScale   = 1e-10 // the search ends at once
)

// A new sample that is too close to an old one would be left out of the stencil, and so would add nothing.
// It is moved aside instead. The distances are shares of the local scale.
const (
	crowdedGap     = 2e-5 // twice the gap of slopeStencil
	sidestep       = 1e-4 // the gap of curvatureStencil
	sidestepGrowth = 1.5  // each sidestep is longer than the last, and to the other side, so that none repeats
)

// northstar is the default search. It factors on either side of the maximum that the spectrum's estimate
// gives, and then at the maximum of each corrected curve. On a large graph the estimate is so good that two
// or three factorisations are enough.
func (s *search) northstar() float64 {
	rho := s.sampleAroundEstimate()
	side := 1.0
	for s.takeStep() {
		scale := s.localScale(rho)
		samples := s.nearestSamples(rho, slopeStencil)
		next := s.localMaximum(s.curveThrough(samples), rho)
		rough := s.localMaximum(s.curveThrough(samples[:len(samples)-1]), rho)
		settled := s.isSettled(samples, rho, next, rough)
		if (settled && s.hasFactorNear(next)) || scale < finalScale*s.hi {
			return next
		}
		if !settled && anyWithin(samples, next, crowdedGap*scale) {
			next += side * sidestep * scale
			side *= -sidestepGrowth
		}
		if s.trySample(next, keepFactor) {
			rho = next
		}
	}
	best, _ := s.bestSample()
	return best
}

// isSettled reports whether another sample would leave next nearly where it is. Here next is the maximum,
// reached from ρ, of the curve through the samples, and rough is that of the curve without the furthest.
func (d *determinant) isSettled(samples []sample, rho, next, rough float64) bool {
	// The furthest sample moved the maximum by some amount. Each term of an interpolation is smaller than the
	// last by about its distance over the local scale, so one more sample would move it by that share of the amount.
	const safety = 3 // overstates that share, at the risk of a needless factorisation
	scale := d.localScale(rho)
	furthest := len(samples) - 1
	move := math.Abs(next - rough)
	share := min(1, safety*math.Abs(samples[furthest].rho-next)/scale)
	estimatedError := move * share

	switch {
	case len(samples) >= 3 && estimatedError < tolerance*scale:
		return true // three samples fix the curvature
	case len(samples) >= 2 && d.isLarge() && estimatedError < largeGraphTolerance*scale:
		return true // the spectrum's estimate supplies the curvature
	default:
		return scale < settledScale*d.hi
	}
}

// sampleAroundEstimate maximises ℓ with the spectrum's estimate of the log-determinant, takes a sample on
// either side of that maximum, and returns the maximum. A sample that fails narrows the range, so it then
// starts again. It returns 0 if the search ends first.
func (s *search) sampleAroundEstimate() float64 {
	for s.err == nil {
		lo, hi := s.bracket()
		if s.p.HasLambda || s.p.panel.hasPeriodEffects() {
			// The bracket is not sure: the squared errors may have several minima in λ, and period effects pull away from 0.
			lo = s.lo
			hi = s.hi
		}
		estimate := s.curveThrough(nil)
		rho := s.globalMaximum(estimate, lo, hi)
		rho = max(interiorLimit*s.lo, min(interiorLimit*s.hi, rho))
		h := minSpacing * s.localScale(rho)
		information := (s.score(estimate, rho-h) - s.score(estimate, rho+h)) / (2 * h)
		if s.sampleAround(rho, information) {
			return rho
		}
		if !s.takeStep() {
			break
		}
	}
	return 0
}

// The limits of the first two samples' distance from the estimated maximum, as shares of the local scale.
const (
	minSpacing        = 1e-4 // the gap of curvatureStencil; also the step of the difference that gives ℓ″
	maxSpacing        = 0.2  // keeps both samples well inside the range
	largeGraphSpacing = 3e-4 // keeps the stored factor within largeGraphReach of the estimate
)

// sampleAround takes a sample on either side of ρ, at half a standard error within limits. It reports whether both succeeded.
func (d *determinant) sampleAround(rho, information float64) bool {
	const minInformation = 1e-9 // keeps the standard error finite where ℓ is flat or convex
	scale := d.localScale(rho)
	halfSE := 0.5 / math.Sqrt(max(information, minInformation))
	spacing := max(minSpacing*scale, min(maxSpacing*scale, halfSE))
	if d.isLarge() {
		spacing = min(spacing, largeGraphSpacing*scale)
	}
	// The sample further from 0 goes first, since it is the one that may fail. On a large graph the other
	// may be the last of the search, so its factor is stored.
	outward := math.Copysign(spacing, rho)
	keepInner := d.isLarge()
	return d.trySample(rho+outward, discardFactor) && d.trySample(rho-outward, keepInner)
}

// bestSample returns the ρ of the sample with the highest ℓ, and that ℓ. With no samples they are 0 and -Inf.
func (s *search) bestSample() (rho, highest float64) {
	highest = math.Inf(-1)
	for _, p := range s.samples {
		if logLik := s.logLik(p.rho, p.logDet); logLik > highest {
			rho = p.rho
			highest = logLik
		}
	}
	return rho, highest
}

// sampledBracket returns the best sample's ρ, and the nearest places on either side that are clearly worse.
// Each of those is another sample, or an end of the range.
func (s *search) sampledBracket() (lo, best, hi float64) {
	const rounding = 1e-13 // the relative error that is allowed for in ℓ, a sum of n terms
	best, highest := s.bestSample()
	tied := highest - rounding*(s.p.n+math.Abs(highest))
	lo = s.lo
	hi = s.hi
	for _, p := range s.samples {
		if s.logLik(p.rho, p.logDet) > tied {
			continue
		}
		if p.rho < best {
			lo = max(lo, p.rho)
		} else {
			hi = min(hi, p.rho)
		}
	}
	return lo, best, hi
}

// localMaximum returns the maximum of ℓ that is uphill from ρ, with the log-determinant taken from a curve.
// It doubles a step until the slope turns, and then bisects. If the curve points to a place that is known to
// be worse, or far away, it goes only part of the way.
func (s *search) localMaximum(c curve, rho float64) float64 {
	const (
		firstStep   = 1e-6 // in the logit of ρ; short, so as not to step over the nearest maximum
		trustedStep = 2    // in the logit of ρ; the curve is not followed beyond the first step that is longer
		margin      = 1e-3 // the share of the way to an end of the bracket that a step leaves untravelled
	)
	lo, best, hi := s.sampledBracket()
	if rho <= lo || rho >= hi {
		rho = best
	}
	slope := func(rho float64) float64 { return s.score(c, rho) }
	uphill := math.Copysign(1, slope(rho))
	stillRising := func(rho float64) bool { return uphill*slope(rho) > 0 }
	from := rho
	for step := firstStep; ; step *= 2 {
		to := s.fromLogit(s.logit(rho) + uphill*step)
		if end := max(lo, min(hi, to)); end != to {
			// The step left the bracket, so it is cut short.
			to = end - uphill*margin*math.Abs(end-rho)
			if stillRising(to) {
				return (best + end) / 2
			}
		}
		if !stillRising(to) {
			return bisect(slope, min(from, to), max(from, to))
		}
		if step > trustedStep {
			return to
		}
		from = to
	}
}
