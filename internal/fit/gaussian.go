package fit

import (
	"slices"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/term"
)

// solveGaussian estimates the model of a plain Gaussian response from its inner products.
func (t *task) solveGaussian(y design.Outcome, products *gram.Products) (*Solution, error) {
	problem := t.problem(products, 0)
	o := t.maximize(problem)
	// An estimate's covariance has every column of its problem, so it is far smaller without the dropped terms.
	if terms, columns := t.keptColumns(o); o.Exhaustive && 2*len(columns) < products.G.Rows {
		t = t.only(terms)
		problem = t.problem(products.Select(columns), 0)
		o = o.Only()
	}
	e, err := problem.Estimate(t.Team, o)
	if err != nil {
		return nil, err
	}
	return t.concludeGaussian(y, problem, e)
}

// keptColumns returns the terms that an optimum keeps, and the columns of the inner products that their model needs.
func (t *task) keptColumns(o reml.Optimum) (terms term.List, columns []int) {
	d := &t.design
	indicators := d.Levels - d.Absorbed // the inner products hold those apart
	for k, own := range d.Terms {
		if !o.Keeps(k) {
			continue
		}
		terms = append(terms, own)
		lo, hi := d.Terms.Span(k)
		for j := max(lo, indicators); j < hi; j++ {
			columns = append(columns, j-indicators)
		}
	}
	for j := range len(d.Columns) + 1 { // with the response
		columns = append(columns, d.Terms.Size()-indicators+j)
	}
	return terms, columns
}

// concludeGaussian makes the model of a plain Gaussian response from its estimate.
func (t *task) concludeGaussian(y design.Outcome, problem *reml.Problem, e *reml.Estimate) (_ *Solution, err error) {
	f := findings{problem: problem, estimate: e, predictor: t.predictor(y.Response, e), family: t.family, noise: t.noise}
	f.training, err = t.fitted(&f.predictor, y.Values)
	if err != nil {
		return nil, err
	}

	var plain, weighted float64
	if f.training != nil {
		plain, weighted = t.squares(f.training.Residuals, y.Scale)
	} else {
		// Without the rows, only weighted sums are known. R² compares two of those.
		n := float64(t.n)
		weighted = max(n*linear.RoundingVariance, e.SSE)
		plain = weighted / t.varianceOfY(problem.G, y.Trend) * n / (n - 1)
	}
	parameters := t.parameters(&f)
	f.stats = linear.Stats(t.n, e.LogLik+t.design.Columns.Jacobian(y.Column, t.n, t.spec.Method), parameters)
	f.stats.ResidSE = y.Scale * t.sigma(weighted, e.D)
	f.stats.AdjR2 = linear.AdjR2(t.n, plain, parameters)
	f.stats.EDF = t.edf(e)
	return t.conclude(f)
}

// fitted returns the fitted values and residuals of a Gaussian response, or nil if the rows are not in memory.
func (t *task) fitted(p *model.Predictor, y []float64) (*model.Training, error) {
	if t.inMemory == nil {
		return nil, nil
	}
	values, err := p.Evaluate(t.Job, "fitted values", *t.inMemory, model.Wanted{})
	if err != nil {
		return nil, err
	}
	training := t.newTraining(p)
	training.Fitted = values.Eta
	training.Residuals = hugepages.Clone(y)
	simd.AddScaled(training.Residuals, -1, training.Fitted)
	return training, nil
}

// squares returns the plain and the weighted sum of squared residuals, once those are divided by a scale.
func (t *task) squares(residuals []float64, scale float64) (plain, weighted float64) {
	plain = float64(t.n) * linear.RoundingVariance
	weighted = plain
	for i, r := range residuals {
		r /= scale
		plain += r * r
		weighted += r * r * t.precision(t.inMemory, i)
	}
	return plain, weighted
}

// variance returns the weighted variance of a combination of the columns of g.
func (t *task) variance(g dense.Mat, combination []float64) float64 {
	n := float64(t.n)
	products := dense.Mul(t.Team, dense.View(1, len(combination), combination), g).Data
	intercept := t.design.Terms.Size()
	sum := products[intercept]
	return max(0, simd.Dot(combination, products)-sum*sum/g.At(intercept, intercept)) / (n - 1)
}

// varianceOfY returns the weighted variance of the standardised response, which is g's last column plus a trend.
func (t *task) varianceOfY(g dense.Mat, trend []float64) float64 {
	return t.variance(g, slices.Concat(make([]float64, t.design.Terms.Size()), trend, []float64{1}))
}
