package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/job"
)

// Where the log variance of the noise is linear in some covariates z, with slopes λ, each λ gives a weighted Gaussian
// model. With u = we²/σ² for a row's residual e, and its leverage h,
//
//	∂ℓ/∂λ = ½ Σ zᵢ (uᵢ - (1 - hᵢ))
//
// So the driver takes turns between a climb in the terms' variances, and a step in λ.

// checkNoise refuses a model of the noise that cannot go with the other options.
func (s *Spec) checkNoise() error {
	switch {
	case len(s.Noise) == 0:
		return nil
	case s.Response != (moran.Response{}):
		return job.Refuse(moran.ErrUnsupported, "Noise",
			"option Noise serves only a plain Gaussian response: unset it, and give any known precisions in Data.Weight")
	case s.Fine:
		return job.Refuse(moran.ErrUnsupported, "Noise",
			"option Noise cannot go with Fine, whose noise follows the place: unset one of them")
	}
	return nil
}

// flatTrend returns the trend of the noise in the named covariates, with no slopes yet.
func flatTrend(names []string, columns linear.Columns) (trend noise.Trend, err error) {
	covariates := linear.Names(columns[1:], func(c linear.Column) string { return c.Name })
	for k, name := range names {
		column := 1 + slices.Index(covariates, name)
		if column == 0 {
			return nil, job.Refuse(moran.ErrName, "Noise",
				"option Noise names %q, which is not a covariate: add it to them, or choose among %s", name, linear.List(covariates))
		}
		if !slices.Contains(names[:k], name) {
			trend = append(trend, noise.Slope{Column: column, Centre: columns[column].Centre})
		}
	}
	return trend, nil
}

// withTrend returns the task under another trend of the noise.
func (t task) withTrend(trend noise.Trend) *task {
	t.trend = trend
	t.noiseParameters = len(trend)
	return &t
}

// precision returns the weight of row i, over the mean case weight.
func (t *task) precision(rows *design.Rows, i int) float64 {
	return t.noise.Precision(rows.Weight, i) / t.trend.Factor(rows.X, i)
}

// solveUneven estimates a Gaussian model, and the trend of its noise.
func (t *task) solveUneven(y design.Outcome) (*Solution, error) {
	settings := t.settings()
	at := t
	var step trendStep
	problem, o, err := t.alternate(settings, func(o reml.Optimum) (problem *reml.Problem, _ reml.Optimum, err error) {
		for steps := 1; ; steps++ {
			problem, err = at.weightedProblem(y.Response)
			if err != nil {
				return nil, o, err
			}
			o = problem.Refine(t.Team, settings, o)
			step, err = at.stepInTrend(y.Response, problem, o)
			if err != nil || step.move < convergedMove {
				return problem, o, err
			}
			if steps == t.spec.maxSteps() {
				o.Converged = false
				return problem, o, nil
			}
			at = at.withTrend(step.to)
		}
	})
	if err != nil {
		return nil, err
	}
	e, err := problem.Estimate(t.Team, o)
	if err != nil {
		return nil, err
	}
	s, err := at.concludeGaussian(y, problem, e)
	if err != nil {
		return nil, err
	}
	s.Trend = at.trend
	for k, slope := range at.trend {
		name := t.design.Columns[slope.Column].Name
		s.Results.Noise = append(s.Results.Noise, linear.Test(name, slope.Lambda, step.errors[k], linear.Normal))
	}
	return s, nil
}

// weightedProblem makes a pass for the inner products, under the task's trend.
func (t *task) weightedProblem(y design.Response) (*reml.Problem, error) {
	products, err := t.sumWorking(y, noise.Unscaled(), func(rows design.Rows) (working, error) {
		w := working{response: rows.Y, weights: make([]float64, rows.N)}
		t.Spans(rows.N, rowsPerSum, func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				w.weights[i] = t.precision(&rows, i)
			}
		})
		return w, nil
	})
	if err != nil {
		return nil, err
	}
	return t.problem(products, 0), nil
}

// trendStep is one step in λ.
type trendStep struct {
	to     noise.Trend
	move   float64   // the longest, in standard errors
	errors []float64 // of λ, before the step
}

// stepInTrend makes a pass for the gradient at an optimum, and takes a step. Its curvature is the mean of the
// observed and the expected one, which is positive even where residuals are 0.
func (t *task) stepInTrend(y design.Response, problem *reml.Problem, o reml.Optimum) (trendStep, error) {
	// This is the most that a step changes a log variance by, for one SD of a covariate.
	const longestStep = 1
	sums, err := t.sumTrend(y, problem, o)
	if err != nil {
		return trendStep{}, err
	}
	size := len(t.trend) + 1
	var curvature, information mat.Cholesky
	var steps mat.VecDense
	var covariance mat.SymDense
	if !curvature.Factorize(mat.NewSymDense(size, sums.curvature)) || !information.Factorize(mat.NewSymDense(size, sums.information)) ||
		curvature.SolveVecTo(&steps, mat.NewVecDense(size, sums.gradient)) != nil || information.InverseTo(&covariance) != nil {
		return trendStep{}, job.Refuse(moran.ErrTooFew, "Noise",
			"the residuals say nothing of the noise along some of the covariates in the option Noise: name fewer")
	}
	shortened := max(1, mat.Norm(steps.SliceVec(1, size), math.Inf(1))/longestStep)
	step := trendStep{to: slices.Clone(t.trend)}
	for k, slope := range t.trend {
		scale := t.design.Columns[slope.Column].Scale
		se := math.Sqrt(covariance.At(k+1, k+1))
		step.to[k].Lambda += steps.AtVec(k+1) / shortened / scale
		step.move = max(step.move, math.Abs(steps.AtVec(k+1))/se)
		step.errors = append(step.errors, se/scale)
	}
	return step, nil
}

// trendSums is the derivatives of ℓ by log σ², and then by the λ of each standardised covariate. The matrices are by rows.
type trendSums struct{ gradient, curvature, information []float64 }

func (t *task) sumTrend(y design.Response, problem *reml.Problem, o reml.Optimum) (trendSums, error) {
	e, err := problem.Estimate(t.Team, o)
	if err != nil {
		return trendSums{}, err
	}
	cov, err := t.leverageCovariance(e)
	if err != nil {
		return trendSums{}, err
	}
	predictor := t.predictor(y, e)
	wanted := model.Wanted{Covariance: t.covariance(e, problem.Absorbed, 1, dense.NewForm(t.onTiles(e, cov)))}
	variance := e.D / float64(t.n-t.integrated())

	size := len(t.trend) + 1
	all := make([]float64, size+2*size*size)
	split := func(all []float64) trendSums {
		return trendSums{gradient: all[:size], curvature: all[size:][:size*size], information: all[size+size*size:]}
	}
	err = t.reread(func(rows design.Rows) error {
		values, err := predictor.Evaluate(t.Job, "noise", rows, wanted)
		if err != nil {
			return err
		}
		t.Sum(all, rows.N, rowsPerSum, func(_ int, own []float64, lo, hi int) {
			sums := split(own)
			z := make([]float64, size)
			z[0] = 1
			for i := lo; i < hi; i++ {
				for k, slope := range t.trend {
					z[k+1] = (rows.X[slope.Column][i] - slope.Centre) / t.design.Columns[slope.Column].Scale
				}
				w := t.precision(&rows, i)
				residual := (rows.Y[i] - values.Eta[i]) / y.Scale
				sums.add(z, w*residual*residual/variance, max(0, 1-w*values.SE[i]*values.SE[i]))
			}
		})
		return t.Err()
	})
	return split(all), err
}

// add adds a row, given its u, and the mean of that, which is 1 - h.
func (s trendSums) add(z []float64, u, expected float64) {
	for a, za := range z {
		s.gradient[a] += za * (u - expected) / 2
		for b, zb := range z {
			s.curvature[a*len(z)+b] += za * zb * (u + expected) / 4
			s.information[a*len(z)+b] += za * zb * expected * expected / 2
		}
	}
}
