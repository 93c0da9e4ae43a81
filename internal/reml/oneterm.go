package reml

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/sys/parallel"
)

// peaksOfTerm is the one-term step: it holds the other terms, and returns the local
// maxima of ℓ in term k, best first. Off is always among them.
func (s *search) peaksOfTerm(at []Param, k int) (peaks []peak) {
	peaks = peaksOf(math.Inf(-1), nil) // which stands if the search has halted
	one := make([]bool, len(s.terms))
	one[k] = true
	s.peaksOfEach(at, one, func(_ int, found []peak) { peaks = found })
	return peaks
}

// peaksOfEach takes the one-term step for the marked terms in turn. A visit may change its term in at, for those that follow.
func (s *search) peaksOfEach(at []Param, marked []bool, visit func(k int, peaks []peak)) {
	var terms []int
	for k := range s.terms {
		if marked[k] && s.absorbs(k) {
			visit(k, peaksOf(s.scanAbsorbed(at)))
		} else if marked[k] {
			terms = append(terms, k)
		}
	}
	s.eachAlone(at, terms, s.halted, func(k int, alone *Problem) { visit(k, s.peaksAlone(alone, k, at[k])) })
}

// peaksAlone returns the local maxima of the problem in term k alone, which may be nil.
func (s *search) peaksAlone(alone *Problem, k int, present Param) []peak {
	s.Trying(k)
	switch {
	case alone == nil:
		return peaksOf(math.Inf(-1), nil)
	case len(s.terms[k].Decay) > mostScanned && !s.terms[k].Flat:
		return alone.peaksOfWide(s.team, present)
	default:
		return peaksOf(alone.scan(s.team, s.arenas))
	}
}

// mostScanned is the number of columns beyond which a scan costs more than a few climbs.
const mostScanned = 300

// peaksOfWide scans only the broadest columns of a one-term problem, and climbs from their peaks with all
// of them. One more climb starts flat and weak, for a pattern that only the others hold. A peak near the
// present parameters starts from those.
func (p *Problem) peaksOfWide(t parallel.Team, present Param) []peak {
	const startTolerance = 0.01 // the peaks are only starts for a joint climb
	term := p.terms[0]
	floor := slices.Sorted(slices.Values(term.Decay))[len(term.Decay)-mostScanned/2]
	broad := *p
	s := p.newSearch(t, Settings{})
	broad.terms = []Prior{{unit: term.unit}}
	var columns selection
	for j, decay := range term.Decay {
		if decay >= floor {
			columns.add(j, j+1)
			broad.terms[0].Decay = append(broad.terms[0].Decay, decay)
		}
	}
	columns.add(len(term.Decay), p.G.Rows)
	broad.G = s.assemble(&s.pStore, columns, 0).Clone()
	broad.G.Mirror()
	none, ridge := broad.scan(t, s.arenas)
	peaks := []peak{{Param: off, logLik: none}}
	starts := peaksOf(none, ridge)
	if starts[0].logLik < none+maxDeficit {
		starts = append(starts, peak{Param: Param{term.unit - sameScale, 0}})
	}
	for _, start := range starts {
		if !start.On() {
			continue
		}
		if term.near(start.Param, present) {
			start.Param = present
		}
		if top := s.climb([]Param{start.Param}, startTolerance); top.at[0].On() && top.logLik > none {
			peaks = append(peaks, peak{Param: top.at[0], logLik: top.logLik})
		}
	}
	return bestFirst(peaks)
}

func bestFirst(peaks []peak) []peak {
	slices.SortStableFunc(peaks, func(a, b peak) int { return cmp.Compare(b.logLik, a.logLik) })
	return peaks
}

// peaksOf returns the local maxima of a scan.
func peaksOf(none float64, ridge []peak) []peak {
	peaks := []peak{{Param: off, logLik: none}}
	for i, p := range ridge {
		const flat = 1e-7 // a smaller rise may be rounding
		if p.logLik > none+flat && (i == 0 || p.logLik > ridge[i-1].logLik+flat) &&
			(i+1 == len(ridge) || p.logLik+flat >= ridge[i+1].logLik) {
			if i > 0 && i+1 < len(ridge) {
				p.shift = p.shiftToTop(ridge[i-1], ridge[i+1])
			}
			peaks = append(peaks, p)
		}
	}
	return bestFirst(peaks)
}
