package reml

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Tolerances, in units of ℓ.
const (
	negligibleGain  = 1e-10 // of a step too short to take: about 1e-5 standard errors
	finalTolerance  = 1e-8  // of the final answer
	coarseTolerance = 1e-4  // of a maximum that is to be compared with others
	distinctGain    = 1e-3  // the least difference that tells two maxima apart
	maxDeficit      = 10    // how far below the best a start may be and still overtake it
)

// DefaultIterations limits the Newton steps from one start. A climb usually takes 5 to 20.
const DefaultIterations = 200

// sameScale is the difference in log vⱼ within which two points count as one maximum. ℓ bends too slowly
// to have two so close.
const sameScale = 0.5

// search looks for the highest of the likelihood's maxima.
type search struct {
	*solver
	Settings
	iterations int
	arenas     []dense.Arena // for scans
}

func (p *Problem) newSearch(t parallel.Team, settings Settings) *search {
	settings.MaxIterations = cmp.Or(settings.MaxIterations, DefaultIterations)
	if settings.Step == nil {
		settings.Step = func() {}
	}
	return &search{solver: p.newSolver(t), Settings: settings, arenas: make([]dense.Arena, t.Size())}
}

// ascend places each kept term in turn at its best, and then climbs jointly. Variances are relative to σ², and
// what later terms add to ℓ takes about that over m from log σ. So the earlier ones are raised to match.
func (s *search) ascend(start []Param, kept []bool) point {
	at := slices.Clone(start)
	placed := make([]float64, len(start))
	last := 0.0
	s.peaksOfEach(at, kept, func(k int, peaks []peak) {
		at[k] = peaks[0].Param
		placed[k] = peaks[0].logLik
		last = peaks[0].logLik
	})
	for k, t := range s.terms {
		if rise := (last - placed[k]) / s.m; kept[k] && s.Variance == 0 && rise > 0 && at[k].A+rise < t.ceiling() {
			at[k].A += rise
		}
	}
	return s.climb(at, coarseTolerance)
}

// A move proposes other starts, given the best point so far.
type move func(best point) []point

// explore climbs from the starts that the moves propose, until a whole round of
// them leads no higher.
func (s *search) explore(best point, kept []bool) point {
	moves := []move{func(best point) []point { return s.otherPeaks(best, kept) }}
	rivals := s.rivals(kept)
	for _, pair := range rivals {
		moves = append(moves, func(best point) []point { return s.otherShares(best, pair, kept) })
	}
	if len(rivals) > 1 && best.converged {
		if next := s.climbPast(s.allBroad(best, rivals), best); next.logLik > best.logLik+distinctGain {
			best = next
		}
	}
	var tried []float64 // starts are known by their ℓ
	idle := 0           // moves since the last that led higher
	for i := 0; idle < len(moves) && best.converged && s.team.Err() == nil; i++ {
		idle++
		for _, start := range moves[i%len(moves)](best) {
			seen := func(logLik float64) bool { return math.Abs(logLik-start.logLik) < distinctGain }
			if start.logLik < best.logLik-maxDeficit || seen(best.logLik) || slices.ContainsFunc(tried, seen) {
				continue
			}
			tried = append(tried, start.logLik)
			if next := s.climbPast(start.at, best); next.logLik > best.logLik+distinctGain {
				best = next
				idle = 0
			}
		}
	}
	return best
}

// otherPeaks moves each kept term to each of its other local maxima.
func (s *search) otherPeaks(best point, kept []bool) (starts []point) {
	s.peaksOfEach(best.at, kept, func(k int, peaks []peak) {
		for _, p := range peaks {
			if p.logLik > best.logLik || !s.terms[k].near(p.Param, best.at[k]) {
				starts = append(starts, point{at: best.with(k, p.Param), logLik: p.logLik})
			}
		}
	})
	return starts
}

// near reports whether a peak of a scan is the grid's version of p.
func (t *Prior) near(peak, p Param) bool {
	if !peak.On() || !p.On() {
		return peak.On() == p.On()
	}
	if t.Flat {
		return math.Abs(peak.A-p.A) < sameScale
	}
	i, _ := slices.BinarySearch(alphas[:], peak.Alpha)
	return alphas[max(0, i-1)] <= p.Alpha && p.Alpha <= alphas[min(len(alphas)-1, i+1)]
}
