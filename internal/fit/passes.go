package fit

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// A response that is not plain Gaussian is fitted by a series of Gaussian ones, which differ in their working
// responses and weights. Each takes one more pass over the rows. This file has what their drivers share.

// rowsPerSum is the rows in one task of a sum over them: enough to repay merging it.
const rowsPerSum = 2048

// working is the Gaussian problem that stands for some rows in one pass.
type working struct {
	response []float64
	weights  []float64
	sides    [][]float64
}

// newWorking returns the problem of so many rows and side columns, all 0.
func newWorking(rows, sides int) working {
	w := working{response: make([]float64, rows), weights: make([]float64, rows)}
	for range sides {
		w.sides = append(w.sides, make([]float64, rows))
	}
	return w
}

// unscaled returns the scaling of a working response, which has none. It keeps the range of the observed one.
func unscaled(observed linear.Column, columns int) design.Response {
	return design.Response{
		Column: linear.Column{Name: "Y", Scale: 1, Min: observed.Min, Max: observed.Max},
		Trend:  make([]float64, columns),
	}
}

// sumWorking sums the inner products of a working problem, which work makes of some rows at a time.
func (t *task) sumWorking(y design.Response, weights noise.Weights, work func(design.Rows) (working, error)) (*gram.Products, error) {
	var total *gram.Products
	advance := t.Stage("inner products", t.n)
	err := t.reread(func(rows design.Rows) error {
		if t.correlated == nil {
			rows = t.design.DivideForSums(t.Team, rows)
		}
		w, err := work(rows)
		if err != nil {
			return err
		}
		rows.Weight = w.weights
		regression := design.Regression{
			Outcomes:   []design.Outcome{{Response: y, Values: w.response}},
			Sides:      w.sides,
			Noise:      weights,
			Correlated: t.correlated,
		}
		products, err := t.design.Compress(t.Job, advance, rows, regression)
		switch {
		case err != nil:
			return err
		case total == nil:
			total = products
		default:
			total.Add(products)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return withRounding(total), nil
}

// average returns the means of so many figures, which add gives for one observation.
func (t *task) average(figures int, add func(sums []float64, o family.Observation)) ([]float64, error) {
	means := make([]float64, figures)
	err := t.reread(func(rows design.Rows) error {
		t.Sum(means, rows.N, rowsPerSum, func(_ int, sums []float64, lo, hi int) {
			for i := lo; i < hi; i++ {
				add(sums, rows.At(i))
			}
		})
		return t.Err()
	})
	simd.Scale(means, 1/float64(t.n))
	return means, err
}

// addUp adds to a total what each of n rows gives, in an order that does not depend on the workers.
func addUp[T interface{ Plus(T) T }](t parallel.Team, total T, n int, of func(i int) T) T {
	sums := make([]T, t.Size())
	sumSpan := func(worker, lo, hi int) {
		var sum T
		for i := lo; i < hi; i++ {
			sum = sum.Plus(of(i))
		}
		sums[worker] = sum
	}
	t.Reduce(n, rowsPerSum, sumSpan, func(worker int) { total = total.Plus(sums[worker]) })
	return total
}

// A climber holds the set of terms, and climbs from an optimum until the working problem stops changing. It
// returns the last problem, and its optimum.
type climber func(from reml.Optimum) (*reml.Problem, reml.Optimum, error)

// alternate takes turns between a climb, and a search of its last problem for a better set of terms or a
// higher maximum.
func (t *task) alternate(settings reml.Settings, climb climber) (*reml.Problem, reml.Optimum, error) {
	const (
		leastGain = 1e-3 // in log-likelihood, as tells two maxima apart in the search
		mostTurns = 5    // two sets of terms may each be the better under the other's weights
	)
	var start reml.Optimum
	for turn := 1; ; turn++ {
		problem, o, err := climb(start)
		if err != nil || !o.Converged || t.spec.warmStart != nil {
			o.Exhaustive = true // so that there is no second warning
			return problem, o, err
		}
		start = problem.Search(t.Team, settings)
		start.Iterations += o.Iterations
		settled := !(start.Score > o.Score+leastGain)
		if settled || turn == mostTurns {
			o.Exhaustive = settled && start.Exhaustive
			o.Converged = !t.IsFinishing()
			o.Iterations = start.Iterations
			return problem, o, t.Err()
		}
	}
}

// residualSums is sums over the rows at the final estimate.
type residualSums struct {
	family.Misfit
	squares   float64 // of the residuals, over the SD of y
	saturated float64
}

func (s residualSums) Plus(other residualSums) residualSums {
	return residualSums{
		Misfit:    s.Misfit.Plus(other.Misfit),
		squares:   s.squares + other.squares,
		saturated: s.saturated + other.saturated,
	}
}

// assess makes a last pass, for the fitted values on the scale of y. more gives a row's other sums, if it is
// not nil. The training is nil unless the rows are in memory.
func (t *task) assess(
	p *model.Predictor, link model.Link, observed linear.Column, more func(o family.Observation, eta float64) residualSums,
) (total residualSums, training *model.Training, err error) {
	err = t.reread(func(rows design.Rows) error {
		values, err := p.Evaluate(t.Job, "fitted values", rows, model.Wanted{})
		if err != nil {
			return err
		}
		means, slopes := link.Means(t.Team, rows, values.Eta)
		residuals := make([]float64, rows.N)
		total = addUp(t.Team, total, rows.N, func(i int) (own residualSums) {
			o := rows.At(i)
			if more != nil {
				own = more(o, values.Eta[i])
			}
			residuals[i] = o.Y - means[i]
			scaled := residuals[i] / observed.Scale
			own.squares = scaled * scaled
			return own
		})
		if t.inMemory != nil {
			training = t.newTraining(p)
			training.Fitted = means
			training.Residuals = residuals
			training.Slopes = slopes
		}
		return t.Err()
	})
	return total, training, err
}

// nonlinearStats returns the measures of a fit whose working response was not scaled. R² is on the scale of y.
func (t *task) nonlinearStats(f *findings, logLik, sigma float64, sums residualSums) moran.Stats {
	parameters := t.parameters(f)
	stats := linear.Stats(t.n, logLik+t.design.Columns.Jacobian(linear.Column{Scale: 1}, t.n, t.spec.Method), parameters)
	stats.ResidSE = sigma
	stats.AdjR2 = linear.AdjR2(t.n, sums.squares, parameters)
	stats.EDF = t.edf(f.estimate)
	return stats
}
