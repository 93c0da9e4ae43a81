package reml

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// candidate is a set of terms at its maximum.
type candidate struct {
	point
	kept []bool
}

// selector finds the set of terms with the best score, ℓ less the price of its
// parameters. Dropping a term cannot raise ℓ, so one fit bounds the score of all
// its subsets, and branch and bound need not try many.
type selector struct {
	*search
	best   candidate
	fits   map[string]candidate
	budget int // the fits left for the proof
}

// choose returns the best set, and whether the search for it ran to its end. A small problem gets a proof, and a large one is grown.
func (s *search) choose() (candidate, bool) {
	all := s.first()
	if !s.isSmall() {
		return s.grow(candidate{s.ascend(slices.Repeat([]Param{off}, len(s.terms)), all), all}), true
	}
	full := candidate{s.explore(s.ascend(slices.Repeat([]Param{off}, len(s.terms)), all), all), all}
	c := selector{search: s, best: full, fits: map[string]candidate{}, budget: math.MaxInt}

	// Backward elimination first, so that the bounds have a good score to beat.
	strongestFirst := c.eliminate()
	// The proof can need a fit for every subset. This many cover all subsets of six terms, and keep the
	// cost of more terms in proportion to that of the elimination.
	const baseFits, fitsPerTerm = 64, 4
	c.budget = baseFits + fitsPerTerm*len(strongestFirst)
	c.branch(full, strongestFirst)
	exhaustive := c.budget > 0
	for c.addLate(&c.best) {
		c.eliminate()
	}
	return c.best, exhaustive
}

// early marks the terms that are tried before the late ones.
func (p *Problem) early() []bool {
	kept := make([]bool, len(p.terms))
	for k, t := range p.terms {
		kept[k] = !t.Late && !t.Side
	}
	return kept
}

// isSmall reports whether a proof is cheap. It may have to fit a good part of all the sets, each with most of the columns.
func (p *Problem) isSmall() bool {
	const (
		mostOptional = 8   // which make 256 sets
		mostColumns  = 600 // at which a Newton step takes some 10 ms
	)
	optional := 0
	columns := 0
	for _, t := range p.terms {
		if t.Late {
			continue
		}
		columns += len(t.Decay)
		if t.Optional {
			optional++
		}
	}
	return optional <= mostOptional && columns <= mostColumns
}

// first marks the terms with which a search starts: all the early ones of a small problem, and otherwise those that must stay.
func (p *Problem) first() []bool {
	kept := p.early()
	if !p.isSmall() {
		for k, t := range p.terms {
			kept[k] = kept[k] && !t.Optional
		}
	}
	return kept
}

func (s *search) price(k int) float64 { return s.Price * float64(s.terms[k].Parameters()) }

func (s *search) scoreOf(set candidate) float64 { return s.score(set.logLik, set.kept) }

func (s *search) score(logLik float64, kept []bool) float64 {
	for k := range s.terms {
		if kept[k] {
			logLik -= s.price(k)
		}
	}
	return logLik
}

// eliminate tries the best set without each optional term in turn, and returns those, strongest first.
func (c *selector) eliminate() []int {
	strongestFirst := c.rank(c.best)
	for _, k := range slices.Backward(strongestFirst) {
		c.without(c.best, k, c.best.logLik-c.price(k))
	}
	return strongestFirst
}

// addLate adds a late term that improves the score, the most promising first, and reports whether there
// was one. With the others held it shows only part of its gain, so a part is enough for a trial.
func (s *search) addLate(best *candidate) bool {
	var trials []candidate
	for k, t := range s.terms {
		if !t.Late || best.kept[k] || s.halted() {
			continue
		}
		if top := s.peaksOfTerm(best.at, k)[0]; top.On() && top.logLik > best.logLik+s.price(k)/2 {
			trials = append(trials, candidate{point{at: best.with(k, top.Param), logLik: top.logLik}, slices.Clone(best.kept)})
			trials[len(trials)-1].kept[k] = true
		}
	}
	slices.SortStableFunc(trials, func(a, b candidate) int { return cmp.Compare(b.logLik, a.logLik) })
	for _, trial := range trials {
		trial.point = s.climb(trial.at, coarseTolerance)
		if s.scoreOf(trial) > s.scoreOf(*best)+distinctGain {
			*best = candidate{s.explore(trial.point, trial.kept), trial.kept}
			return true
		}
	}
	return false
}

// rank orders the optional terms by how much ℓ falls when each is switched off.
func (s *search) rank(full candidate) []int {
	var optional []int
	without := make([]float64, len(s.terms))
	for k, t := range s.terms {
		if t.IsSelectable() && full.kept[k] {
			optional = append(optional, k)
			without[k] = s.try(full.with(k, off)).logLik
		}
	}
	slices.SortStableFunc(optional, func(j, k int) int { return cmp.Compare(without[j], without[k]) })
	return optional
}

// branch visits the subsets of parent that lack some of the free terms.
func (c *selector) branch(parent candidate, free []int) {
	for i, k := range free {
		// These subsets lack term k, keep the earlier ones, and may lack the later.
		least := slices.Clone(parent.kept)
		for _, later := range free[i:] {
			least[later] = false
		}
		needed := c.scoreOf(c.best) - c.score(0, least)
		if parent.logLik <= needed || c.budget <= 0 || c.halted() {
			return
		}
		c.branch(c.without(parent, k, needed), free[i+1:])
	}
}

// without fits the parent less term k, and keeps it if it is the best so far.
// A fit far below the ℓ that it needs is not worth a wide search.
func (c *selector) without(parent candidate, k int, needed float64) candidate {
	child := candidate{parent.point, slices.Clone(parent.kept)}
	child.kept[k] = false
	key := fmt.Sprint(child.kept)
	if known, ok := c.fits[key]; ok {
		return known
	}
	if parent.at[k].On() {
		c.Trying(k)
		c.budget--
		child.point = c.ascend(parent.with(k, off), child.kept)
		if child.logLik > needed-maxDeficit {
			child.point = c.explore(child.point, child.kept)
		}
	}
	c.fits[key] = child
	if c.scoreOf(child) > c.scoreOf(c.best) {
		c.best = child
	}
	return child
}
