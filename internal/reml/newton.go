package reml

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/optimize"
)

// point is variance parameters and their log-likelihood.
type point struct {
	at        []Param
	logLik    float64
	converged bool
}

// with returns the parameters, with those of term k replaced.
func (p point) with(k int, param Param) []Param {
	at := slices.Clone(p.at)
	at[k] = param
	return at
}

// climb runs a trust-region Newton method on all the terms that are on, until a
// step promises less than the tolerance. A start at which ℓ cannot be evaluated
// gives -Inf.
func (s *search) climb(start []Param, tolerance float64) point {
	return s.climbUnless(start, tolerance, point{})
}

// climbPast is a coarse climb in search of something higher than a known maximum.
func (s *search) climbPast(start []Param, known point) point {
	return s.climbUnless(start, coarseTolerance, known)
}

// climbUnless returns the known maximum as soon as a step from below would land on it.
func (s *search) climbUnless(start []Param, tolerance float64, known point) point {
	here := s.try(start)
	radius := 2.0 // a factor of e² in v, which suits the coarse grid that starts come from
	for steps := 0; steps < s.MaxIterations && !math.IsInf(here.logLik, -1) && !s.halted(); steps++ {
		s.iterations++
		s.Step()
		m := s.derivatives().localModel
		noise := s.noise()
		if at, changed := m.fade(here.at); changed {
			if next := s.try(at); next.logLik >= here.logLik {
				here = next
				continue
			}
		}
		for !s.halted() {
			at, step := s.propose(m, here.at, radius)
			if known.converged && here.logLik < known.logLik && s.alike(at, known.at) {
				return known
			}
			if !step.Bounded && step.Gain < s.leastStep(tolerance) { // the factor and the inverse here will serve the estimate
				here.converged = true
				return here
			}
			next := s.try(at)
			if !step.Bounded && !(step.Gain > tolerance+noise) {
				// So short a step is surer than a comparison of rounded likelihoods.
				if next.logLik >= here.logLik-noise {
					here = next
				}
				here.converged = true
				return here
			}
			share := (next.logLik - here.logLik + noise) / step.Gain
			radius = step.Resize(radius, share)
			if share > 0 {
				here = next
				break
			}
		}
	}
	return here
}

// leastStep returns the gain below which the last step of a climb is not taken. That step costs the estimate another inverse of P.
func (s *solver) leastStep(tolerance float64) float64 {
	const (
		cheapColumns = 500   // up to which that takes about a millisecond
		cheapGain    = 1e-14 // which is about 1e-7 standard errors
	)
	if tolerance == finalTolerance && len(s.index) <= cheapColumns {
		return cheapGain
	}
	return negligibleGain
}

// alike reports whether two points have every log vⱼ on the same scale.
func (p *Problem) alike(a, b []Param) bool {
	for k, t := range p.terms {
		if a[k].On() != b[k].On() {
			return false
		}
		differs := func(decay float64) bool {
			return math.Abs(a[k].A-b[k].A+(a[k].Alpha-b[k].Alpha)*decay) > sameScale
		}
		if a[k].On() && (differs(0) || slices.ContainsFunc(t.Decay, differs)) {
			return false
		}
	}
	return true
}

// try evaluates ℓ, which is -Inf where P cannot be factored.
func (s *search) try(at []Param) point {
	logLik, err := s.profile(at)
	if err != nil {
		logLik = math.Inf(-1)
	}
	return point{at: at, logLik: logLik}
}

// noise estimates the rounding error of the last ℓ, most of it from the
// subtraction in d.
func (s *solver) noise() float64 {
	const rounding = 1e-15 // a few units in the last place of yᵀWy
	return rounding * s.yy * s.precision(s.d)
}

// fade switches off the terms that are heading for no variance, which steps in
// a = log v would approach for ever. Such a term is weak, and as a quadratic in
// v² the likelihood slopes down all the way from 0.
func (m localModel) fade(at []Param) (faded []Param, changed bool) {
	const weakEDF = 0.1 // below this, ℓ is close to a quadratic in v²
	faded = slices.Clone(at)
	for k, p := range at {
		g := m.Gradient[2*k]
		h := m.Hessian.At(2*k, 2*k)
		if p.On() && m.edf[k] < weakEDF && g <= 0 && g <= h/4 {
			faded[k] = off
			changed = true
		}
	}
	return faded, changed
}

// stepOn returns the end of a step up a quadratic, within the radius and the bounds. Each term has a mean decay.
func (s *solver) stepOn(q optimize.Quadratic, decay []float64, from []Param, radius float64) ([]Param, optimize.Step) {
	to := slices.Clone(from)
	var free []optimize.Variable
	for k := range to {
		p := &to[k]
		if !p.On() {
			continue
		}
		free = append(free, optimize.Variable{Index: 2 * k, Value: &p.A, Min: math.Inf(-1), Max: s.terms[k].ceiling(), Unit: 1})
		if s.terms[k].Flat {
			continue
		}
		// Large values of α differ little, so its unit grows with it. The valleys of ℓ hold
		// the variance of the columns that matter, so a moves along with α at no cost.
		unit := (1 + p.Alpha) / 2
		free = append(free, optimize.Variable{Index: 2*k + 1, Value: &p.Alpha, Max: MaxAlpha, Unit: unit, Drag: -unit * decay[k]})
	}
	return to, q.Step(free, radius)
}
