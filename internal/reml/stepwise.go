package reml

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/sys/parallel"
)

// rivalSlack is how much ℓ a set may still gain, beyond what a quick look shows, once terms that are alike trade their
// patterns. It is about the price of one term in a small sample. A set that falls shorter is given up.
const rivalSlack = 4

// grower builds a model up from the terms that it must have, so that its cost follows the terms that survive, and not
// those that are offered. Each of its steps looks for a better set, and reports whether it found one.
type grower struct {
	*search
	best candidate
	// alone has the best parameters of each term that is left out, with the others held.
	alone []peak
	// descended says that the step from above was taken. It depends little on the set that it starts from.
	descended bool
}

// grow takes the cheapest step that leads to a better set, until none does.
func (s *search) grow(from candidate) candidate {
	g := grower{search: s, best: from, alone: make([]peak, len(s.terms))}
	steps := []func() bool{g.addAlone, g.drop, g.moveHigher, g.addWithRivals, g.descend}
	for i := 0; i < len(steps) && !g.halted(); i++ {
		if steps[i]() {
			i = -1
		}
	}
	for s.addLate(&g.best) {
		g.drop()
	}
	return g.best
}

// Lead is what a term would add to a model.
type Lead struct {
	Score       float64 // its gain in ℓ less its price, as far as a quick look tells
	IsPromising bool    // a closer look may well find that above 0
}

// Screen holds the terms that have a start at it, and returns the lead of each other term.
func (p *Problem) Screen(t parallel.Team, settings Settings) []Lead {
	g := grower{search: p.newSearch(t, settings), best: p.started(), alone: make([]peak, len(p.terms))}
	g.best.point = g.try(g.best.at)
	others := make([]bool, len(p.terms))
	for k, isKept := range g.best.kept {
		others[k] = !isKept
	}
	g.peaksOfEach(g.best.at, others, func(k int, peaks []peak) { g.alone[k] = peaks[0] })
	leads := make([]Lead, len(p.terms))
	for k, isOther := range others {
		if !isOther || g.halted() {
			continue
		}
		if trials := g.trialsOf(k); len(trials) > 0 {
			leads[k] = Lead{Score: g.lead(slices.MaxFunc(trials, g.compare)), IsPromising: true}
		}
	}
	return leads
}

func (g *grower) compare(a, b candidate) int { return cmp.Compare(g.lead(a), g.lead(b)) }

// outside marks the optional terms that the best set lacks.
func (g *grower) outside() []bool {
	marks := make([]bool, len(g.terms))
	for k, t := range g.terms {
		marks[k] = t.Optional && !t.Late && !g.best.kept[k]
	}
	return marks
}

// lead returns by how much a set scores above the best.
func (g *grower) lead(other candidate) float64 {
	return g.scoreOf(other) - g.scoreOf(g.best)
}

// offer makes a set the best, if it is better by more than tells two maxima apart.
func (g *grower) offer(other candidate) (isBetter bool) {
	other = g.withoutOff(other)
	isBetter = g.lead(other) > distinctGain
	if isBetter {
		g.best = other
	}
	return isBetter
}

// withoutOff returns a set without the optional terms that have no variance.
func (p *Problem) withoutOff(set candidate) candidate {
	set.kept = slices.Clone(set.kept)
	for k, t := range p.terms {
		if t.IsSelectable() && !set.at[k].On() {
			set.kept[k] = false
		}
	}
	return set
}

// addAlone places each term that pays its price with the others held, and then climbs.
func (g *grower) addAlone() bool {
	next := candidate{point{at: slices.Clone(g.best.at)}, slices.Clone(g.best.kept)}
	last := g.best.logLik
	placed := slices.Repeat([]float64{last}, len(g.terms))
	g.peaksOfEach(next.at, g.outside(), func(k int, peaks []peak) {
		g.alone[k] = peaks[0]
		if peaks[0].logLik > last+g.price(k)+distinctGain {
			next.at[k] = peaks[0].Param
			next.kept[k] = true
			last = peaks[0].logLik
			placed[k] = last
		}
	})
	if last == g.best.logLik {
		return false
	}
	g.raise(next.at, placed, last)
	next.point = g.climb(next.at, coarseTolerance)
	return g.offer(next)
}

// slack returns how much of a loss, or of a shortfall, the kept terms might make up once they are free to move. For a
// term like none of them that is little.
func (g *grower) slack(k int) float64 {
	const least = 1 // for the shift in σ², and in the fixed effects
	if len(g.rivalsOf(k, g.best.kept, rivalLikeness)) == 0 {
		return least
	}
	return rivalSlack
}

// drop leaves out each term that does not pay once the others have made up for it, the weakest first.
func (g *grower) drop() (dropped bool) {
	dropped = g.offer(g.best)
	peaks := g.sweep(g.best)
	var optional []int
	loss := make([]float64, len(g.terms)) // with the others held
	for k, t := range g.terms {
		if g.best.kept[k] && t.IsSelectable() && peaks[k] != nil {
			optional = append(optional, k)
			loss[k] = g.best.logLik - peaks[k][slices.IndexFunc(peaks[k], func(p peak) bool { return !p.On() })].logLik
		}
	}
	slices.SortStableFunc(optional, func(k, l int) int { return cmp.Compare(loss[k]-g.price(k), loss[l]-g.price(l)) })
	for _, k := range optional {
		// A rival can take over a term's pattern about as far as the two are alike.
		unshared := 1.0
		for _, l := range g.rivalsOf(k, g.best.kept, leastLikeness) {
			unshared *= 1 - g.likeness(k, l)
		}
		if unshared*loss[k] < g.price(k)+g.slack(k) && g.best.kept[k] && !g.halted() {
			dropped = g.offer(g.refitWithout(k)) || dropped
		}
	}
	return dropped
}

// refitWithout returns the best set less term k. Its twins are placed anew first. If that leaves it hopeless, it is not climbed.
func (g *grower) refitWithout(k int) candidate {
	g.Trying(k)
	child := candidate{g.try(g.best.with(k, off)), slices.Clone(g.best.kept)}
	child.kept[k] = false
	twins := make([]bool, len(g.terms))
	for _, l := range g.rivalsOf(k, child.kept, twinLikeness) {
		twins[l] = true
	}
	g.peaksOfEach(child.at, twins, func(l int, peaks []peak) {
		if peaks[0].logLik > child.logLik {
			child.at[l] = peaks[0].Param
			child.logLik = peaks[0].logLik
		}
	})
	if g.lead(child) < -maxDeficit {
		return child
	}
	child.point = g.climb(child.at, coarseTolerance)
	if lead := g.lead(child); lead <= distinctGain && lead > -g.slack(k) {
		child.point = g.explore(child.point, child.kept)
	}
	return child
}

// moveHigher looks for a higher maximum of the best set.
func (g *grower) moveHigher() bool {
	return g.offer(candidate{g.explore(g.best.point, g.best.kept), g.best.kept})
}

// addWithRivals tries each term that is left out, with the kept terms that are like it free to give way, or to leave.
func (g *grower) addWithRivals() bool {
	var trials []candidate
	for k, isOutside := range g.outside() {
		if isOutside && !g.halted() {
			trials = append(trials, g.trialsOf(k)...)
		}
	}
	return g.pursue(trials, rivalSlack)
}

// trialsOf returns the sets with term k that come within its slack of the best, by itself or with one rival free to move.
func (g *grower) trialsOf(k int) (trials []candidate) {
	g.Trying(k)
	kept := slices.Clone(g.best.kept)
	kept[k] = true
	starts := []point{{at: g.best.with(k, g.alone[k].Param), logLik: g.alone[k].logLik}}
	for _, l := range g.rivalsOf(k, g.best.kept, rivalLikeness) {
		starts = append(starts, g.entries(g.best.point, k, l, g.alone[k].Param)...)
	}
	for _, start := range starts {
		if trial := g.withoutOff(candidate{start, kept}); trial.kept[k] && g.lead(trial) > -g.slack(k) {
			trials = append(trials, trial)
		}
	}
	return trials
}

// pursue climbs from some sets, the most promising first, until one leads to a better set than the best. One that
// falls just short is given a search for a higher maximum, and may lose some of the old terms.
func (g *grower) pursue(trials []candidate, reach float64) bool {
	slices.SortStableFunc(trials, func(a, b candidate) int { return g.compare(b, a) })
	var starts, tops seen
	tops.isNew(g.best.logLik)
	for _, trial := range trials {
		if !starts.isNew(trial.logLik) || g.halted() {
			continue
		}
		trial.point = g.climb(trial.at, coarseTolerance)
		trial = g.withoutOff(trial)
		if g.offer(trial) {
			return true
		}
		if !tops.isNew(trial.logLik) || g.lead(trial) < -reach || len(g.rivals(trial.kept, rivalLikeness)) == 0 {
			continue
		}
		detour := grower{search: g.search, best: trial}
		detour.drop()
		isUnchanged := detour.best.logLik == trial.logLik
		if g.lead(detour.best) > -rivalSlack && (isUnchanged || tops.isNew(detour.best.logLik)) {
			detour.moveHigher()
			detour.drop()
		}
		if g.offer(detour.best) {
			return true
		}
	}
	return false
}

// seen is the values of ℓ by which points are known.
type seen []float64

// isNew adds a value, and reports whether it differs from all the others.
func (s *seen) isNew(logLik float64) bool {
	if slices.ContainsFunc(*s, func(other float64) bool { return math.Abs(logLik-other) < distinctGain }) {
		return false
	}
	*s = append(*s, logLik)
	return true
}
