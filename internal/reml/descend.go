package reml

import (
	"cmp"
	"math"
	"slices"
)

const (
	// descentColumns is how many leading columns each term has in a descent. Patterns that cancel are among the broadest.
	descentColumns = 24
	// contenders is how many terms are refitted without, at each step. The one that is missed least with the others held need
	// not be so once they move.
	contenders = 3
	// mostPursued is how many of the sets on the way are then fitted on all their columns, each at the cost of a whole search.
	mostPursued = 3
)

// descend finds terms that pay only together, as do those whose broad patterns nearly cancel. It turns on every term that is
// like another, on their leading columns alone, and drops them one at a time. It pursues the sets on the way that do well there.
func (g *grower) descend() bool {
	if g.descended {
		return false
	}
	g.descended = true
	all := slices.Clone(g.best.kept)
	for k, isOutside := range g.outside() {
		all[k] = all[k] || isOutside && len(g.rivalsOf(k, g.early(), rivalLikeness)) > 0
	}
	if slices.Equal(all, g.best.kept) {
		return false
	}
	coarse, terms := g.leading(g.best.at, all, descentColumns)
	if coarse == nil {
		return false
	}
	base := candidate{coarse.climb(terms.pick(g.best.at), coarseTolerance), terms.pickMarks(g.best.kept)}
	sets := slices.DeleteFunc(coarse.descent(terms.pickMarks(all)), func(set candidate) bool {
		return coarse.scoreOf(set) <= coarse.scoreOf(base)-rivalSlack || slices.Equal(set.kept, base.kept)
	})
	g.iterations += coarse.iterations
	slices.SortStableFunc(sets, func(a, b candidate) int { return cmp.Compare(coarse.scoreOf(b), coarse.scoreOf(a)) })

	var trials []candidate
	for _, set := range sets[:min(len(sets), mostPursued)] {
		at := terms.put(g.best.at, set.at)
		for k, own := range at {
			if !own.On() {
				at[k] = g.best.at[k] // its other columns were held, so the descent has not shown that it can go
			}
		}
		trials = append(trials, g.withoutOff(candidate{g.try(at), all}))
	}
	return g.pursue(trials, 2*maxDeficit) // far, since the other columns have yet to be suited
}

// descent fits all the marked terms, and then drops the one that is missed least, again and again. It returns each set on the way.
func (s *search) descent(all []bool) (sets []candidate) {
	set := candidate{s.ascend(slices.Repeat([]Param{off}, len(all)), all), all}
	broad := s.climb(s.allBroad(set.point, s.rivals(all, rivalLikeness)), coarseTolerance)
	if broad.logLik > set.logLik {
		set.point = broad
	}
	set = s.withoutOff(set)
	for !s.halted() {
		sets = append(sets, set)
		strongestFirst := s.rank(set)
		if len(strongestFirst) == 0 {
			break
		}
		next := candidate{point{logLik: math.Inf(-1)}, set.kept}
		for _, k := range strongestFirst[max(0, len(strongestFirst)-contenders):] {
			child := s.withoutOff(candidate{s.climb(set.with(k, off), coarseTolerance), set.kept})
			if next.at == nil || s.scoreOf(child) > s.scoreOf(next) {
				next = child
			}
		}
		set = next
	}
	return sets
}
