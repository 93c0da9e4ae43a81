package reml

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/par"
)

// Tolerances, in units of ℓ.
const (
	fine   = 1e-8 // of the final answer
	coarse = 1e-4 // of a maximum that is to be compared with others
	better = 1e-3 // the least gain that counts as another maximum
	reach  = 10   // how far below the best a start may be and still overtake it
)

// search looks for the highest of the likelihood's maxima.
type search struct {
	*solver
	Settings
	iterations int
}

func (p *Problem) newSearch(t par.Team, settings Settings) *search {
	settings.MaxIterations = cmp.Or(settings.MaxIterations, 200)
	if settings.Step == nil {
		settings.Step = func() {}
	}
	return &search{solver: p.newSolver(t), Settings: settings}
}

// survey is the one-term step: it holds the other terms, and returns the local
// maxima of ℓ in term k, best first. Off is always among them.
func (s *search) survey(at []Param, k int) []peak {
	reduced, err := s.condition(at, k)
	if err != nil {
		return []peak{{off, math.Inf(-1)}}
	}
	none, ridge := reduced.scan(s.team)
	peaks := []peak{{off, none}}
	for i, p := range ridge {
		const flat = 1e-7
		if p.logLik > none+flat && (i == 0 || p.logLik > ridge[i-1].logLik+flat) &&
			(i+1 == len(ridge) || p.logLik+flat >= ridge[i+1].logLik) {
			peaks = append(peaks, p)
		}
	}
	slices.SortStableFunc(peaks, func(a, b peak) int { return cmp.Compare(b.logLik, a.logLik) })
	return peaks
}

// ascend places each kept term in turn at its best, and then climbs jointly.
func (s *search) ascend(start []Param, kept []bool) point {
	at := slices.Clone(start)
	for k := range at {
		if kept[k] && s.team.Err() == nil {
			at[k] = s.survey(at, k)[0].Param
		}
	}
	return s.climb(at, coarse)
}

// explore tries other starts until none leads higher.
func (s *search) explore(best point, kept []bool) point {
	for improved := true; improved && best.converged && s.team.Err() == nil; {
		improved = false
		for k := range s.terms {
			if !kept[k] {
				continue
			}
			for _, p := range s.survey(best.at, k) {
				if p.logLik < best.logLik-reach || p.logLik < best.logLik+better && near(p.Param, best.at[k]) {
					continue
				}
				if next := s.climb(best.with(k, p.Param), coarse); next.logLik > best.logLik+better {
					best, improved = next, true
					break
				}
			}
		}
	}
	return best
}

// near reports whether a peak of a scan is the grid's version of p.
func near(peak, p Param) bool {
	if !peak.On() || !p.On() {
		return peak.On() == p.On()
	}
	i := slices.Index(alphas[:], peak.Alpha)
	return alphas[max(0, i-1)] <= p.Alpha && p.Alpha <= alphas[min(len(alphas)-1, i+1)]
}
