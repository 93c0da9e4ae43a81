package mixed

import (
	"cmp"
	"math/rand/v2"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Replicate is a refit to a response drawn from a fitted model.
type Replicate struct {
	Coefs     []float64
	Terms     []moran.Term // without EDF
	Converged bool
}

// Bootstrap draws new random effects and noise from m, the model of response k,
// and refits each draw. Replicate i depends on the seed and on i alone. The
// design must be dense, with no optional terms.
func (f *Sums) Bootstrap(k int, m *Model, count int, advance func(int)) ([]Replicate, error) {
	problem := f.problem(k)
	root := reml.NewRoot(f.Team, problem.G)
	settings := reml.Settings{MaxIterations: f.spec.MaxIterations}
	team := f.Limit(int(min(f.Memory/f.shape(1).SolveBytes(), 1e6)))
	workers := parallel.NewScratch(team, func() *reml.Replicator {
		return problem.NewReplicator(team.Solo(), root, m.estimates, settings)
	})
	out := make([]Replicate, count)
	errs := make([]error, count)
	team.Each(count, func(id, i int) {
		defer advance(1)
		e, err := workers.Of(id).Next(rand.New(rand.NewPCG(f.Seed, uint64(2*i))))
		errs[i] = err
		if err != nil {
			return
		}
		out[i] = Replicate{Terms: f.describe(e, m.stats.ResidSE*f.sigma(e.SSE, e.D)), Converged: e.Converged}
		for j, c := range m.coefs {
			out[i].Coefs = append(out[i].Coefs, c.Estimate+m.stats.ResidSE*simd.Dot(f.columns.Contrast(j), e.Coef[f.terms.size():]))
		}
	})
	return out, cmp.Or(f.Err(), cmp.Or(errs...))
}
