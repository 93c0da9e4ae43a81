package fit

import (
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise"
)

// solveApproximated fits the one Gaussian response that stands for some counts.
func (t *task) solveApproximated(counts family.Approximated, observed linear.Column) (*Solution, error) {
	zeros, err := t.average(1, func(sums []float64, o family.Observation) {
		if o.Y == 0 {
			sums[0]++
		}
	})
	if err != nil {
		return nil, err
	}
	y := unscaled(observed, len(t.design.Columns))
	products, err := t.sumWorking(y, noise.Unscaled(), func(rows design.Rows) (working, error) {
		w := newWorking(rows.N, 0)
		for i := range rows.N {
			own := counts.Approximate(rows.At(i), zeros[0])
			w.response[i] = own.Response
			w.weights[i] = own.Weight
		}
		return w, nil
	})
	if err != nil {
		return nil, err
	}
	problem := t.problem(products, 0)
	e, err := problem.Estimate(t.Team, t.maximize(problem))
	if err != nil {
		return nil, err
	}

	f := findings{problem: problem, estimate: e, predictor: t.predictor(y, e), family: counts, noise: noise.Unscaled()}
	misfit := func(o family.Observation, eta float64) residualSums {
		return residualSums{Misfit: counts.Misfit(o, eta)}
	}
	sums, training, err := t.assess(&f.predictor, model.Link{Family: counts, Noise: f.noise}, observed, misfit)
	if err != nil {
		return nil, err
	}
	f.training = training
	f.stats = t.nonlinearStats(&f, e.LogLik, t.sigma(e.SSE, e.D), sums)
	f.family = family.With(counts, func(found *family.Estimates) {
		found.Deviance = sums.Deviance
		found.Dispersion = sums.Pearson / model.DF(counts, f.stats)
	})
	return t.conclude(f)
}
