package reml

import (
	"math"
	"slices"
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
	return s.climbUnless(start, coarse, known)
}

// climbUnless returns the known maximum as soon as a step from below would land on it.
func (s *search) climbUnless(start []Param, tolerance float64, known point) point {
	here := s.try(start)
	for radius, steps := 2.0, 0; steps < s.MaxIterations && !math.IsInf(here.logLik, -1) && s.team.Err() == nil; steps++ {
		s.iterations++
		s.Step()
		m := s.derivatives().model
		noise := s.noise()
		if at, changed := m.fade(here.at); changed {
			if next := s.try(at); next.logLik >= here.logLik {
				here = next
				continue
			}
		}
		for s.team.Err() == nil {
			at, gain, length, bounded := s.propose(m, here.at, radius)
			if known.converged && here.logLik < known.logLik && s.alike(at, known.at) {
				return known
			}
			if !bounded && gain < slight { // the factor and the inverse here will serve the estimate
				here.converged = true
				return here
			}
			next := s.try(at)
			if !bounded && !(gain > tolerance+noise) {
				// So short a step is surer than a comparison of rounded likelihoods.
				if next.logLik >= here.logLik-noise {
					here = next
				}
				here.converged = true
				return here
			}
			ratio := (next.logLik - here.logLik + noise) / gain
			radius = resize(radius, length, ratio)
			if ratio > 0 {
				here = next
				break
			}
		}
	}
	return here
}

// alike reports whether no log vⱼ differs by more than ½. ℓ bends too slowly to have two maxima so close.
func (p *Problem) alike(a, b []Param) bool {
	for k, t := range p.terms {
		if a[k].On() != b[k].On() {
			return false
		}
		first := a[k].A - b[k].A
		slope := a[k].Alpha - b[k].Alpha
		if a[k].On() && (math.Abs(first) > 0.5 || slices.ContainsFunc(t.Decay, func(s float64) bool { return math.Abs(first+slope*s) > 0.5 })) {
			return false
		}
	}
	return true
}

func (s *search) try(at []Param) point {
	logLik, err := s.profile(at)
	if err != nil {
		logLik = math.Inf(-1)
	}
	return point{at: at, logLik: logLik}
}

// noise estimates the rounding error of the last ℓ, most of it from the
// subtraction in d.
func (s *solver) noise() float64 { return 1e-15 * s.yy * s.precision(s.d) }

// fade switches off the terms that are heading for no variance, which steps in
// a = log v would approach for ever. Such a term is weak, and as a quadratic in
// v² the likelihood slopes down all the way from 0.
func (m model) fade(at []Param) (faded []Param, changed bool) {
	faded = slices.Clone(at)
	for k, p := range at {
		g := m.gradient[2*k]
		h := m.hessian.At(2*k, 2*k)
		if p.On() && m.edf[k] < 0.1 && g <= 0 && g <= h/4 {
			faded[k] = off
			changed = true
		}
	}
	return faded, changed
}

// propose returns the end of a step within the radius and the bounds, the gain
// that the model predicts, its length, and whether a bound cut it short.
func (s *solver) propose(m model, from []Param, radius float64) (to []Param, gain, length float64, bounded bool) {
	to = slices.Clone(from)
	var free []variable
	for k := range to {
		if p := &to[k]; p.On() {
			free = append(free, variable{place: 2 * k, value: &p.A, lo: math.Inf(-1), hi: s.terms[k].ceiling(), unit: 1, drag: 0})
			if !s.terms[k].Flat {
				// Large values of α differ little, so its unit grows with it. The valleys of ℓ hold
				// the variance of the columns that matter, so a moves along with α at no cost.
				unit := (1 + p.Alpha) / 2
				free = append(free, variable{
					place: 2*k + 1,
					value: &p.Alpha,
					lo:    0,
					hi:    MaxAlpha,
					unit:  unit,
					drag:  -unit * m.decay[k],
				})
			}
		}
	}
	gain, length, bounded = m.step(free, radius)
	return to, gain, length, bounded
}
