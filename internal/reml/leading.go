package reml

import (
	"slices"
)

// Wide terms share their broad patterns in several ways, but seldom their fine ones. So a search for other maxima can
// work on the leading columns of each term, where a step costs a small part of what it does on all.

// leadingColumns is how many such a search takes. They are a quarter of the default basis, so a step costs a sixty-fourth.
const leadingColumns = 48

// places lists the terms of a problem that a smaller one has.
type places []int

func (p places) pick(at []Param) (picked []Param) {
	for _, k := range p {
		picked = append(picked, at[k])
	}
	return picked
}

func (p places) pickMarks(marks []bool) (picked []bool) {
	for _, k := range p {
		picked = append(picked, marks[k])
	}
	return picked
}

// put returns some parameters, with those of the smaller problem in their places.
func (p places) put(at, picked []Param) []Param {
	at = slices.Clone(at)
	for i, k := range p {
		at[k] = picked[i]
	}
	return at
}

// leading returns a search of the marked terms, each on so many of its first columns. Their other columns are held at
// their variances, and so are any flat terms that are wider. It returns nil if that problem cannot be formed.
func (s *search) leading(at []Param, marked []bool, columns int) (*search, places) {
	var terms places
	for k, t := range s.terms {
		isHeld := s.absorbs(k) || t.Flat && len(t.Decay) > columns
		if marked[k] && !isHeld {
			terms = append(terms, k)
		}
	}
	reduced, err := s.conditionLeading(at, columns, terms)
	if err != nil || len(terms) == 0 {
		return nil, nil
	}
	reduced.G = reduced.G.Clone() // so that it outlasts this solver's next step
	settings := s.Settings
	settings.Trying = func(i int) { s.Trying(terms[i]) }
	return reduced.newSearch(s.team, settings), terms
}

// isWide reports whether a search on the leading columns would save most of the work.
func (p *Problem) isWide(kept []bool) bool {
	for k, t := range p.terms {
		if kept[k] && !t.Flat && len(t.Decay) >= 2*leadingColumns {
			return true
		}
	}
	return false
}

// broadMaxima returns a start for each other maximum that the kept terms have on their leading columns.
func (s *search) broadMaxima(best point, kept []bool) (starts []point) {
	coarse, terms := s.leading(best.at, kept, leadingColumns)
	if coarse == nil {
		return nil
	}
	own := terms.pickMarks(kept)
	base := coarse.climb(terms.pick(best.at), coarseTolerance)
	var tops []point
	var known seen
	known.isNew(base.logLik)
	coarse.exploreBy(base, coarse.sharingMoves(own), func(top point) {
		if top.logLik > base.logLik-maxDeficit && known.isNew(top.logLik) {
			tops = append(tops, top)
		}
	})
	s.iterations += coarse.iterations
	for _, top := range tops {
		// Its other columns may suit it badly, which a climb soon mends. So it is known by how it did on the leading ones.
		starts = append(starts, point{at: terms.put(best.at, top.at), logLik: best.logLik + top.logLik - base.logLik})
	}
	return starts
}
