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

// chooser finds the set of terms with the best score, ℓ less the price of its
// parameters. Dropping a term cannot raise ℓ, so one fit bounds the score of all
// its subsets, and branch and bound need not try many.
type chooser struct {
	*search
	best   candidate
	fits   map[string]candidate
	budget int // the fits left for the proof
}

// choose returns the best set, and whether it was shown to be the best.
func (s *search) choose() (candidate, bool) {
	all := slices.Repeat([]bool{true}, len(s.terms))
	full := candidate{s.explore(s.ascend(slices.Repeat([]Param{off}, len(s.terms)), all), all), all}
	c := chooser{s, full, map[string]candidate{}, math.MaxInt}

	// Backward elimination first, so that the bounds have a good score to beat.
	strongestFirst := c.rank(full)
	for _, k := range slices.Backward(strongestFirst) {
		c.without(c.best, k, c.best.logLik-c.Price*float64(c.terms[k].Parameters()))
	}
	c.budget = 64 + 4*len(strongestFirst)
	c.branch(full, strongestFirst)
	return c.best, c.budget > 0
}

func (c *chooser) score(logLik float64, kept []bool) float64 {
	for k, t := range c.terms {
		if kept[k] {
			logLik -= c.Price * float64(t.Parameters())
		}
	}
	return logLik
}

// rank orders the optional terms by how much ℓ falls when each is switched off.
func (c *chooser) rank(full candidate) []int {
	var optional []int
	without := make([]float64, len(c.terms))
	for k, t := range c.terms {
		if t.Optional {
			optional, without[k] = append(optional, k), c.try(full.with(k, off)).logLik
		}
	}
	slices.SortStableFunc(optional, func(j, k int) int { return cmp.Compare(without[j], without[k]) })
	return optional
}

// branch visits the subsets of parent that lack some of the free terms.
func (c *chooser) branch(parent candidate, free []int) {
	for i, k := range free {
		// These subsets lack term k, keep the earlier ones, and may lack the later.
		least := slices.Clone(parent.kept)
		for _, later := range free[i:] {
			least[later] = false
		}
		needed := c.score(c.best.logLik, c.best.kept) - c.score(0, least)
		if parent.logLik <= needed || c.budget <= 0 || c.team.Err() != nil {
			return
		}
		c.branch(c.without(parent, k, needed), free[i+1:])
	}
}

// without fits the parent less term k, and keeps it if it is the best so far.
// A fit far below the ℓ that it needs is not worth a wide search.
func (c *chooser) without(parent candidate, k int, needed float64) candidate {
	child := candidate{parent.point, slices.Clone(parent.kept)}
	child.kept[k] = false
	key := fmt.Sprint(child.kept)
	if known, ok := c.fits[key]; ok {
		return known
	}
	if parent.at[k].On() {
		c.budget--
		child.point = c.ascend(parent.with(k, off), child.kept)
		if child.logLik > needed-reach {
			child.point = c.explore(child.point, child.kept)
		}
	}
	c.fits[key] = child
	if c.score(child.logLik, child.kept) > c.score(c.best.logLik, c.best.kept) {
		c.best = child
	}
	return child
}
