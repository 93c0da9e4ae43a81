package reml

import (
	"cmp"
	"fmt"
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
	// These save doing again what was done last.
	explored, swept visited
	peaks           [][]peak
	squares         map[[2]int]float64 // of the blocks of G between terms
	arenas          []dense.Arena      // for scans
}

func (p *Problem) newSearch(t parallel.Team, settings Settings) *search {
	settings.MaxIterations = cmp.Or(settings.MaxIterations, DefaultIterations)
	if settings.Step == nil {
		settings.Step = func() {}
	}
	if settings.Trying == nil {
		settings.Trying = func(int) {}
	}
	return &search{solver: p.newSolver(t), Settings: settings, squares: map[[2]int]float64{}, arenas: make([]dense.Arena, t.Size())}
}

// ascend places each kept term in turn at its best, and then climbs jointly.
func (s *search) ascend(start []Param, kept []bool) point {
	at := slices.Clone(start)
	placed := make([]float64, len(start))
	last := 0.0
	s.peaksOfEach(at, kept, func(k int, peaks []peak) {
		at[k] = peaks[0].start()
		placed[k] = peaks[0].logLik
		last = peaks[0].logLik
	})
	s.raise(at, placed, last)
	return s.climb(at, coarseTolerance)
}

// raise matches each term to the last ℓ, given the ℓ at which it was placed. Variances are relative to σ², and
// what later terms add to ℓ takes about that over m from log σ.
func (s *search) raise(at []Param, placed []float64, last float64) {
	for k, t := range s.terms {
		if rise := (last - placed[k]) / s.m; s.Variance == 0 && rise > 0 && at[k].A+rise < t.ceiling() {
			at[k].A += rise
		}
	}
}

// halted reports whether the search must end.
func (s *search) halted() bool { return s.team.Err() != nil || s.IsFinishing != nil && s.IsFinishing() }

// A move proposes other starts, given the best point so far.
type move func(best point) []point

// explore climbs from other starts, until a whole round of them leads no higher.
func (s *search) explore(best point, kept []bool) point {
	if key := (visited{best.logLik, fmt.Sprint(kept)}); key == s.explored {
		return best
	}
	moves := []move{func(best point) []point { return s.otherPeaks(best, kept) }}
	if !s.isWide(kept) {
		moves = append(moves, s.sharingMoves(kept)...)
	} else if rivals := s.rivals(kept, rivalLikeness); len(rivals) > 0 {
		moves = append(moves, func(best point) []point { return s.broadMaxima(best, kept) })
		twins := s.rivals(kept, twinLikeness)
		for _, pair := range twins[:min(len(twins), mostTwins)] {
			moves = append(moves, func(best point) []point { return s.otherShares(best, pair, kept, nil) })
		}
	}
	best = s.exploreBy(best, moves, func(point) {})
	s.explored = visited{best.logLik, fmt.Sprint(kept)}
	return best
}

// visited names a maximum of a set of terms.
type visited struct {
	logLik float64
	kept   string
}

// sharingMoves returns the moves that give the kept terms other shares of a pattern.
func (s *search) sharingMoves(kept []bool) (moves []move) {
	rivals := s.rivals(kept, leastLikeness)
	if len(rivals) > 1 {
		isTried := false
		moves = append(moves, func(best point) []point {
			if isTried {
				return nil
			}
			isTried = true
			return []point{s.climbPast(s.allBroad(best, rivals), best)}
		})
	}
	for _, pair := range rivals {
		moves = append(moves, func(best point) []point { return s.otherShares(best, pair, kept, shares[:]) })
	}
	return moves
}

// exploreBy climbs from the starts that some moves propose, until a whole round of them leads no higher. It reports each
// maximum that it reaches.
func (s *search) exploreBy(best point, moves []move, report func(point)) point {
	var tried seen
	idle := 0 // moves since the last that led higher
	for i := 0; idle < len(moves) && best.converged && !s.halted(); i++ {
		idle++
		for _, start := range moves[i%len(moves)](best) {
			if start.logLik < best.logLik-maxDeficit || math.Abs(start.logLik-best.logLik) < distinctGain || !tried.isNew(start.logLik) {
				continue
			}
			next := s.climbPast(start.at, best)
			report(next)
			if next.logLik > best.logLik+distinctGain {
				best = next
				idle = 0
			}
		}
	}
	return best
}

// sweep returns the peaks of each kept term, with the others held. It remembers the last.
func (s *search) sweep(set candidate) [][]peak {
	key := visited{set.logLik, fmt.Sprint(set.kept)}
	if key == s.swept {
		return s.peaks
	}
	s.swept = key
	s.peaks = make([][]peak, len(s.terms))
	var terms []int
	for k, isKept := range set.kept {
		if isKept {
			terms = append(terms, k)
		}
	}
	recovered := s.recoverEach(set.at, terms)
	if recovered == nil {
		s.peaksOfEach(set.at, set.kept, func(k int, peaks []peak) { s.peaks[k] = peaks })
	}
	for i := 0; i < len(recovered) && !s.halted(); i++ {
		k := terms[i]
		s.peaks[k] = s.peaksAlone(recovered[i], k, set.at[k])
	}
	return s.peaks
}

// otherPeaks moves each kept term to each of its other local maxima.
func (s *search) otherPeaks(best point, kept []bool) (starts []point) {
	for k, peaks := range s.sweep(candidate{best, kept}) {
		for _, p := range peaks {
			if p.logLik > best.logLik || !s.terms[k].near(p.Param, best.at[k]) {
				starts = append(starts, point{at: best.with(k, p.Param), logLik: p.logLik})
			}
		}
	}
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
