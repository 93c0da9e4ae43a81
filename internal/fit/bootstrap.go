package fit

import (
	"cmp"
	"math/rand/v2"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Replicate is a refit to a response that was drawn from a fitted model.
type Replicate struct {
	Coefs     []float64
	Terms     []moran.Term // without EDF
	Converged bool
}

// Bootstrap draws new random effects and noise from s, the solution for response k, and refits each draw.
// Replicate i depends on the seed and on i alone, through the random stream 2i. The design must have no
// absorbed levels and no optional terms.
func (p *Prepared) Bootstrap(k int, s *Solution, replicates int, advance func(int)) ([]Replicate, error) {
	problem := p.problem(p.productsOf(k), 0)
	root := reml.NewRoot(p.Team, problem.G)
	settings := reml.Settings{MaxIterations: p.spec.MaxIterations}
	team := design.WorkersWithin(p.Job, p.design.Shape(1).SolveBytes())
	replicators := parallel.NewScratch(team, func() *reml.Replicator {
		return problem.NewReplicator(team.Solo(), root, s.estimates, settings)
	})
	out := make([]Replicate, replicates)
	errs := make([]error, replicates)
	sigma := s.Covariance.Sigma
	team.Each(replicates, func(worker, i int) {
		defer advance(1)
		// The draw has b = 0 and σ = 1, so its estimates are scaled, and then added to the model's.
		e, err := replicators.Of(worker).Next(rand.New(rand.NewPCG(p.Seed, uint64(2*i))))
		if err != nil {
			errs[i] = err
			return
		}
		out[i] = Replicate{Terms: p.describe(e, sigma*p.sigma(e.SSE, e.D)), Converged: e.Converged}
		for j, c := range s.Results.Coefs {
			out[i].Coefs = append(out[i].Coefs, c.Estimate+sigma*simd.Dot(p.design.Columns.Contrast(j), e.Coef[p.firstFixed(e):]))
		}
	})
	return out, cmp.Or(p.Err(), cmp.Or(errs...))
}
