package mixed

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/meigen"
)

// chooser looks for the basis of space with the highest likelihood. The terms are those that the default
// basis selects, and each trial starts from the best so far.
type chooser struct {
	ctx    context.Context
	job    *job.Job
	data   *moran.Data
	limits []Surface // as the caller gave them
	sites  *spatial.Sites
	// The best so far, and how to fit it again.
	model  *Model
	recipe spatial.Recipe
	spec   Spec
}

const (
	// A doubling has at least so many rows for each column, and takes at most this share of the memory limit.
	rowsPerColumn = 15
	memoryShare   = 1.0 / 16
	// With fewer rows than this to a knot, a short-range part holds the same detail for much less work.
	rowsPerKnot = 50
)

// choose returns the best model.
func choose(ctx context.Context, d *moran.Data, s Spec) (_ *Model, err error) {
	c := &chooser{ctx: ctx, data: d, limits: s.Surfaces, recipe: spatial.Recipe{Stretch: 1}, spec: s}
	c.spec.Calibrated = false
	c.model, err = solve(ctx, d, nil, c.spec)
	if err != nil {
		return nil, err
	}
	c.job, err = job.New(ctx, s.Control)
	if err != nil {
		return nil, err
	}
	c.sites = c.model.Space.Sites
	err = c.tryKernels()
	for pays := !c.model.Space.Exact; pays && err == nil; {
		pays, err = c.double()
	}
	for longer := c.recipe.Rank == 0 && c.recipe.Kernel == spatial.Matern52; longer && err == nil; {
		longer, err = c.try(spatial.Recipe{Kernel: spatial.Matern52, Stretch: 2 * c.recipe.Stretch}, c.spec.Surfaces)
	}
	c.spec.Calibrated = s.Calibrated
	if err != nil || !s.Calibrated {
		return c.model, err
	}
	return solve(ctx, d, c.model.Basis(), c.spec)
}

// tryKernels goes on to the smoothest at the usual ranges if a smoother one pays. If not, the surfaces are
// either rough, or so broad that it needs a long range.
func (c *chooser) tryKernels() error {
	smoother, err := c.try(spatial.Recipe{Kernel: spatial.Matern32, Stretch: 0.5}, c.limits)
	stretches := []float64{2}
	if smoother {
		stretches = []float64{1, 0.5}
	}
	for _, stretch := range stretches {
		if err == nil && c.recipe.Kernel != spatial.Matern52 {
			_, err = c.try(spatial.Recipe{Kernel: spatial.Matern52, Stretch: stretch}, c.limits)
		}
	}
	return err
}

// double tries twice the knots, for the terms that use much of their rank. If the smoothest kernel won, it
// then tries a longer range too. It reports whether the gain was worth going on for.
func (c *chooser) double() (pays bool, err error) {
	next := c.recipe
	ranks := slices.Clone(c.spec.Surfaces)
	before := c.model
	next.Rank = 2 * (before.Space.Centres.Len() - 1)
	columns := before.terms.size()
	raised := false
	for k, t := range before.terms {
		i := slices.IndexFunc(ranks, func(s Surface) bool { return s.Column == t.column })
		if t.kind != moran.Spatial || c.limits[i].Rank > 0 {
			continue
		}
		ranks[i].Rank = len(t.prior.Decay)
		if before.estimates[k].EDF > float64(ranks[i].Rank)/4 {
			ranks[i].Rank = 0
			columns += len(t.prior.Decay)
			raised = true
		}
	}
	pairs := float64(before.shape(0).Pairs())
	bytes := 8 * (4*float64(columns)*float64(columns) + pairs*float64(next.Rank)*float64(next.Rank))
	if !raised || rowsPerColumn*max(columns, next.Rank) > len(c.data.Y) || 2*next.Rank > c.sites.Len() || bytes > memoryShare*c.job.Memory {
		return false, nil
	}
	if c.spec.Fine && before.law.Family == moran.Gaussian && rowsPerKnot*next.Rank > len(c.data.Y) {
		return false, nil
	}
	_, err = c.try(next, ranks)
	if err == nil && next.Kernel == spatial.Matern52 {
		next.Stretch *= 2
		_, err = c.try(next, ranks)
	}
	// Half the EDF is about the error of the estimates, in units of ℓ.
	return c.model.stats.LogLik-before.stats.LogLik > before.stats.EDF/4, err
}

// try keeps a basis if it raises the likelihood by more than BIC asks of two parameters.
func (c *chooser) try(r spatial.Recipe, surfaces []Surface) (better bool, err error) {
	b, err := r.BuildOn(c.job, c.sites, (*spatial.Builder).Either)
	if err != nil || len(b.Values) == 0 {
		return false, err
	}
	s := c.spec
	s.Surfaces = surfaces
	s.like = c.model
	m, err := solve(c.ctx, c.data, opaque.New[meigen.Basis](b), s)
	if errors.As(err, new(*moran.MemoryError)) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	better = m.convergence.Converged && m.stats.LogLik > c.model.stats.LogLik+math.Log(float64(m.stats.N))
	if better {
		c.model = m
		c.recipe = r
		c.spec = s
	}
	return better, nil
}

// follow returns the terms that another model kept, each to start from its estimate there.
func (ts terms) follow(m *Model) (out terms) {
	for k, t := range ts {
		if t.kind != moran.Group {
			k = m.terms.find(t)
		}
		if k >= 0 {
			t.prior.Optional = false
			t.prior.Late = false
			t.prior.Start = &m.estimates[k].Relative
			out = append(out, t)
		}
	}
	return out
}
