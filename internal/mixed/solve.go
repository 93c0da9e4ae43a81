package mixed

import (
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/reml"
)

// problem returns the likelihood of response k.
func (f *Sums) problem(k int) *reml.Problem {
	products := f.products
	if len(f.ys) > 1 {
		products = products.Response(k, len(f.ys))
	}
	var priors []reml.Term
	for _, t := range f.terms {
		priors = append(priors, t.prior)
	}
	return reml.NewProblem(products, priors, f.spec.Method == moran.ML)
}

func (f *Sums) settings() reml.Settings {
	advance := f.Stage("likelihood", 0)
	settings := reml.Settings{Price: 1, MaxIterations: f.spec.MaxIterations, Step: func() { advance(1) }}
	if f.spec.Penalty == moran.BIC {
		settings.Price = math.Log(float64(f.rows.n)) / 2
	}
	return settings
}

func (f *Sums) search(problem *reml.Problem) reml.Optimum {
	if f.spec.like != nil {
		return problem.Refine(f.Team, f.settings(), reml.Optimum{})
	}
	return problem.Search(f.Team, f.settings())
}

// Solve estimates the model of response k.
func (f *Sums) Solve(k int) (*Model, error) {
	if f.spec.Response != (moran.Response{}) {
		return f.solveResponse()
	}
	problem := f.problem(k)
	e, err := problem.Estimate(f.Team, f.search(problem))
	if err != nil {
		return nil, err
	}
	m := f.assemble(&f.ys[k], e)
	if err := f.setFitted(m, &f.ys[k]); err != nil {
		return nil, err
	}
	f.measure(m, e)
	return m, f.finish(m, e, problem)
}

// finish completes a mixed model that has its statistics.
func (f *Sums) finish(m *Model, e *reml.Estimate, problem *reml.Problem) error {
	m.random = f.describe(e, m.stats.ResidSE)
	if !f.spec.Calibrated {
		return f.conclude(m, e, nil)
	}
	return f.conclude(m, e, func() error { return problem.Widen(f.Team, e, f.Stage("calibration", len(f.terms))) })
}
