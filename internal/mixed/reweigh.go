package mixed

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/predict"
)

// reweighting fits a Poisson or binomial response by penalised reweighted least squares. Each step
// takes one pass, at the last model's predictor, and then climbs in the variance parameters.
type reweighting struct {
	*Sums
	estimate, before *reml.Estimate // with the trend in their coefficients
	deviance         float64        // of the one before
	leverage         dense.Form
	// Once the steps are short they allow for the weights' share in log|P|, which needs leverages.
	corrected bool
	drift     []float64 // the last step of the fixed coefficients
}

func (f *reweighting) fit() (*reml.Problem, reml.Optimum, error) {
	f.meanWeight, f.law.Dispersion = 1, 1
	f.setSide(1)
	settings := f.settings()
	problem, o, err := f.settle(settings, func(start reml.Optimum) (*reml.Problem, reml.Optimum, error) {
		return f.converge(settings, start)
	})
	var runaway []string
	for j, step := range f.drift {
		if math.Abs(step) > 0.02 && f.estimate.Cov.At(f.terms.size()+j, f.terms.size()+j) > 100*f.law.Dispersion {
			runaway = append(runaway, f.columns[j].Name)
		}
	}
	if len(runaway) > 1 && runaway[0] == moran.Intercept {
		runaway = runaway[1:]
	}
	if len(runaway) > 0 {
		o.Converged, f.separated = false, true
		f.Warn("the rows are separated by %s: some are predicted with certainty, so these coefficients have no finite estimate, "+
			"and their tests mean nothing; remove them, merge rare levels, or make a category a group", linear.List(runaway))
	}
	return problem, o, err
}

// converge takes steps until no coefficient moves by 1e-4 of its standard error.
func (f *reweighting) converge(settings reml.Settings, o reml.Optimum) (problem *reml.Problem, _ reml.Optimum, err error) {
	for range cmp.Or(f.spec.MaxIterations, 200) {
		misfit, err := f.descend()
		if err != nil {
			return nil, o, err
		}
		dispersion := f.law.Dispersion
		if f.law.Overdispersed && f.estimate != nil {
			f.law.Dispersion = max(1e-10, misfit.Pearson/max(1, float64(f.rows.n)-f.edf(f.estimate)))
		}
		// d may round to 0 where the steps are exact. With σ² known, a constant in it changes nothing.
		g := f.products.G
		g.Add(g.Rows-1, g.Rows-1, f.law.Dispersion+1e-9*g.At(g.Rows-1, g.Rows-1))
		problem = f.problem(0)
		problem.Variance = f.law.Dispersion
		problem.Corrected = f.corrected
		o = problem.Refine(f.Team, settings, o)
		move, err := f.update(problem, o)
		move = max(move, 10*math.Abs(math.Log(f.law.Dispersion/dispersion)))
		if err != nil || f.corrected && move < 1e-4 {
			return problem, o, err
		}
		f.corrected = f.corrected || move < 1
	}
	o.Converged = false
	return problem, o, nil
}

// descend sums the working problem at the estimate. It first halves the last step until that lowered
// the penalised deviance.
func (f *reweighting) descend() (misfit family.Misfit, err error) {
	for halvings := 0; ; halvings++ {
		misfit, err = f.reweigh()
		if err != nil || f.before == nil || halvings == 30 ||
			misfit.Deviance+f.penalty(f.estimate) <= (f.deviance+f.penalty(f.before))*(1+1e-7)+1e-6 {
			if f.estimate != nil {
				f.deviance = misfit.Deviance
			}
			return misfit, err
		}
		for _, pair := range [][2][]float64{{f.estimate.Coef, f.before.Coef}, {f.estimate.Effects, f.before.Effects}} {
			simd.AddScaled(pair[0], 1, pair[1])
			simd.Scale(pair[0], 0.5)
		}
	}
}

// penalty returns Σγⱼ²/vⱼ², for any estimate's γ and the last one's v.
func (f *reweighting) penalty(e *reml.Estimate) (sum float64) {
	coef := e.Coef
	for k, t := range f.terms {
		at := f.estimate.Terms[k]
		for j, decay := range t.prior.Decay {
			if coef[j] != 0 {
				sum += math.Pow(coef[j]*math.Exp(-at.A-at.Alpha*decay), 2)
			}
		}
		coef = coef[len(t.prior.Decay):]
	}
	if squares := simd.Dot(e.Effects, e.Effects); squares > 0 {
		sum += squares * math.Exp(-2*f.estimate.Terms[0].A)
	}
	return sum
}

// reweigh sums the working problem at the estimate, and returns its misfit.
func (f *reweighting) reweigh() (family.Misfit, error) {
	totals := make([]float64, 2)
	var model *Model
	if f.estimate != nil {
		model = f.assemble(&response{Column: f.ys[0].Column, trend: make([]float64, len(f.columns))}, f.estimate)
		model.variance = f.leverage
		model.stats.ResidSE = math.Sqrt(f.law.Dispersion)
		f.ys[0].trend = slices.Clone(f.estimate.Coef[f.terms.size():])
	}
	err := f.sweep(func(rows *table) (err error) {
		r := new(predict.Result)
		if model != nil {
			r, err = model.evaluate(f.Job, "weights", *rows, false, f.corrected)
			if err != nil {
				return err
			}
		}
		z := make([]float64, rows.n)
		weight := make([]float64, rows.n)
		side := make([]float64, rows.n)
		f.Sum(totals, rows.n, sumRows, func(_ int, sums []float64, lo, hi int) {
			for i := lo; i < hi; i++ {
				var eta, skew float64
				o := rows.At(i)
				if model == nil {
					eta = f.law.Start(o)
				} else {
					eta = r.Mean[i]
				}
				z[i], weight[i], skew = f.law.Work(rows.At(i), eta)
				if f.corrected {
					side[i] = r.MeanSE[i] * r.MeanSE[i] * skew
					z[i] -= side[i] / 2
				}
				misfit := f.law.Misfit(rows.At(i), eta)
				sums[0], sums[1] = sums[0]+misfit.Deviance, sums[1]+misfit.Pearson
			}
		})
		rows.Y = z
		rows.Weight = weight
		rows.side = [][]float64{side}
		return nil
	})
	return family.Misfit{Deviance: totals[0], Pearson: totals[1]}, err
}

// update moves to the estimate at an optimum, and returns the longest move in standard errors.
func (f *reweighting) update(problem *reml.Problem, o reml.Optimum) (move float64, err error) {
	e, err := problem.Estimate(f.Team, o)
	if err != nil {
		return 0, err
	}
	cov := e.Cov
	fixed := e.Coef[f.terms.size():]
	if f.spec.Method == moran.ML {
		cov, err = e.GivenFixed(f.Team, len(fixed))
		if err != nil {
			return 0, err
		}
	}
	f.drift, f.leverage = slices.Clone(fixed), dense.NewForm(f.onTiles(e, cov))
	simd.AddScaled(fixed, 1, f.ys[0].trend)
	f.before, f.estimate = f.estimate, e
	if f.before == nil {
		return math.Inf(1), nil
	}
	measure := func(step, variance float64) {
		if variance > 0 {
			move = max(move, math.Abs(step)/math.Sqrt(variance*f.law.Dispersion))
		}
	}
	for j, c := range e.Coef {
		measure(c-f.before.Coef[j], e.Cov.At(j, j))
	}
	for g, effect := range e.Effects {
		measure(effect-f.before.Effects[g], e.Shrink[g])
	}
	f.before.Cov = dense.Mat{}
	return move, f.Err()
}
