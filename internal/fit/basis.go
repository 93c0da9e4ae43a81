package fit

import (
	"errors"
	"maps"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
)

// The search for a basis of space looks for the highest likelihood. The terms are those that the default basis
// selects, and each trial starts from the best so far.

// candidate is a fit, and how to make it again.
type candidate struct {
	*Solution
	recipe spatial.Recipe
	spec   Spec
}

func (c *candidate) basis() *spatial.Basis { return c.Design.Frame.Space }

// basisSearch is what every trial needs.
type basisSearch struct {
	*job.Job
	data       *moran.Data
	sites      *spatial.Sites
	ranks      map[string]int // as the caller gave them
	given      bool           // the caller gave the basis, so nothing is tried
	calibrated bool
}

// chooseBasis returns the fit on the best basis that it finds.
func chooseBasis(j *job.Job, d *moran.Data, spec Spec) (*Solution, error) {
	s, first, err := startBasisSearch(j, d, nil, spec)
	if err != nil {
		return nil, err
	}
	return s.complete(first)
}

// startBasisSearch makes the first fit, on the default basis if none is given.
func startBasisSearch(j *job.Job, d *moran.Data, b *spatial.Basis, spec Spec) (s basisSearch, first candidate, err error) {
	first = candidate{recipe: spatial.Recipe{Stretch: 1}, spec: spec}
	first.spec.Calibrated = false // which only the winner needs
	first.Solution, err = solveOn(j, d, b, first.spec)
	if err != nil {
		return s, first, err
	}
	s = basisSearch{Job: j, data: d, sites: first.basis().Sites, ranks: spec.Terms.Space.Ranks, given: b != nil, calibrated: spec.Calibrated}
	return s, first, nil
}

// complete takes every step of the search.
func (s basisSearch) complete(first candidate) (*Solution, error) {
	smoother, err := s.trySmoother(first)
	if err != nil {
		return nil, err
	}
	_, best, err := s.tryOthers(first, smoother)
	if err != nil {
		return nil, err
	}
	return s.calibrate(best)
}

// calibrate returns a candidate's fit, made again if it is to be calibrated.
func (s basisSearch) calibrate(best candidate) (*Solution, error) {
	if !s.calibrated {
		return best.Solution, nil
	}
	best.spec.Calibrated = true
	// The same search is made again. It must not end early, with less than it found the first time.
	if s.IsFinishing() {
		best.spec.warmStart = best.starts()
	}
	best.spec.mustComplete = true
	return solveOn(s.Job, s.data, best.basis(), best.spec)
}

// trySmoother is the first step, to the next smoother kernel.
func (s basisSearch) trySmoother(first candidate) (candidate, error) {
	best, _, err := s.try(first, spatial.Recipe{Kernel: spatial.Matern32, Stretch: 0.5}, s.ranks)
	return best, err
}

// tryOthers takes the other steps. It returns the best fit of the default rank, and the best of all.
func (s basisSearch) tryOthers(first, smoother candidate) (ofKernels, best candidate, err error) {
	ofKernels, err = s.trySmoothest(smoother, smoother.Solution != first.Solution)
	if err != nil {
		return ofKernels, best, err
	}
	best, err = s.tryRanks(ofKernels)
	if err != nil {
		return ofKernels, best, err
	}
	best, err = s.tryRanges(best)
	return ofKernels, best, err
}

// trySmoothest goes on to the smoothest kernel at the usual ranges if a smoother one has paid. If not, the surfaces
// are either rough, or so broad that it needs a long range.
func (s basisSearch) trySmoothest(best candidate, smootherPaid bool) (_ candidate, err error) {
	stretches := []float64{2}
	if smootherPaid {
		stretches = []float64{1, 0.5}
	}
	for _, stretch := range stretches {
		if err == nil && best.recipe.Kernel != spatial.Matern52 {
			best, _, err = s.try(best, spatial.Recipe{Kernel: spatial.Matern52, Stretch: stretch}, s.ranks)
		}
	}
	return best, err
}

// tryRanks doubles the knots for as long as that pays. For the smoothest kernel it tries a longer range each time too.
func (s basisSearch) tryRanks(best candidate) (_ candidate, err error) {
	if s.given || best.basis().Exact {
		return best, nil
	}
	for {
		before := best.Results.Stats
		recipe, ranks, allowed := s.doubled(best)
		if !allowed {
			return best, nil
		}
		best, _, err = s.try(best, recipe, ranks)
		if err == nil && recipe.Kernel == spatial.Matern52 {
			recipe.Stretch *= 2
			best, _, err = s.try(best, recipe, ranks)
		}
		// Half the EDF is about the error of the estimates, in units of ℓ. A gain of half of that is worth going on for.
		pays := best.Results.Stats.LogLik-before.LogLik > before.EDF/4
		if err != nil || !pays {
			return best, err
		}
	}
}

// doubled returns the recipe for twice the knots, and ranks that give them only to the surfaces that use much
// of what they have. It reports whether the rows and the memory allow that.
func (s basisSearch) doubled(from candidate) (recipe spatial.Recipe, ranks map[string]int, allowed bool) {
	const (
		usedShare     = 0.25     // of its rank as EDF, above which a surface could use more
		rowsPerColumn = 15       // with fewer, the estimates of the new columns are mostly noise
		sitesPerKnot  = 2        // with fewer, the basis is all but exact
		rowsPerKnot   = 50       // with fewer, a short-range part holds the same detail for much less work
		memoryShare   = 1.0 / 16 // of the limit, so that an option does not take all of it unasked
	)
	recipe = from.recipe
	recipe.Rank = 2 * (from.basis().Centres.Len() - 1)
	ranks = map[string]int{}
	maps.Copy(ranks, from.spec.Terms.Space.Ranks)
	d := &from.Design
	columns := d.Terms.Size()
	for k, t := range d.Fields {
		name := t.Label().Name
		if t.Block() != frame.SpaceBlock || s.ranks[name] > 0 {
			continue
		}
		rank := len(t.Prior().Decay)
		ranks[name] = rank
		if from.estimates[len(d.Groups)+k].EDF > usedShare*float64(rank) {
			delete(ranks, name)
			columns += rank
			allowed = true
		}
	}

	n := s.data.Len()
	// The likelihood holds four squares of its columns, and the pass one of the knots for each pair of surfaces.
	bytes := 8 * (4*float64(columns)*float64(columns) + float64(d.Shape(0).Pairs())*float64(recipe.Rank)*float64(recipe.Rank))
	switch {
	case rowsPerColumn*max(columns, recipe.Rank) > n, sitesPerKnot*recipe.Rank > s.sites.Len(), bytes > memoryShare*s.Memory:
		allowed = false
	case from.spec.Fine && canHaveProcess(from.Family) && rowsPerKnot*recipe.Rank > n:
		allowed = false
	}
	return recipe, ranks, allowed
}

// tryRanges doubles the range of the smoothest kernel for as long as that pays, if the rank has stayed the default.
func (s basisSearch) tryRanges(best candidate) (_ candidate, err error) {
	longer := best.recipe.Rank == 0 && best.recipe.Kernel == spatial.Matern52
	for longer && err == nil {
		recipe := spatial.Recipe{Kernel: spatial.Matern52, Stretch: 2 * best.recipe.Stretch}
		best, longer, err = s.try(best, recipe, best.spec.Terms.Space.Ranks)
	}
	return best, err
}

// try returns the fit on another basis if that raises the likelihood by more than BIC asks of two parameters.
// Otherwise it returns the best so far.
func (s basisSearch) try(best candidate, recipe spatial.Recipe, ranks map[string]int) (_ candidate, better bool, err error) {
	if s.given || s.IsFinishing() {
		return best, false, nil
	}
	b, err := recipe.BuildOn(s.Job, s.sites, (*spatial.Builder).Either)
	if err != nil || len(b.Values) == 0 {
		return best, false, err
	}
	b.CRS = best.basis().CRS
	b.Bounds = best.basis().Bounds
	next := candidate{recipe: recipe, spec: best.spec}
	next.spec.Terms.Space.Ranks = ranks
	next.spec.warmStart = best.starts()
	next.Solution, err = solveOn(s.Job, s.data, b, next.spec)
	if errors.As(err, new(*moran.MemoryError)) || errors.Is(err, dense.ErrNotPositive) { // a trial that fails costs nothing
		return best, false, nil
	}
	if err != nil {
		return best, false, err
	}
	gain := next.Results.Stats.LogLik - best.Results.Stats.LogLik
	if next.Results.Convergence.Converged && gain > math.Log(float64(s.data.Len())) {
		return next, true, nil
	}
	return best, false, nil
}
