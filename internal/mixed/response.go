package mixed

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/predict"
)

// A response that is not plain Gaussian is fitted by a series of Gaussian ones, which differ in their
// working responses and weights. Each takes one more pass over the rows.

// sweep sums the inner products anew. work replaces the response of some rows, and may replace their
// weights and set their side columns.
func (f *Sums) sweep(work func(rows *table) error) error {
	var total *reml.Parts
	advance := f.Stage("inner products", f.rows.n)
	err := f.again(func(rows table) error {
		rows = f.divide(f.Team, rows, f.shape(1).Pairs())
		if err := work(&rows); err != nil {
			return err
		}
		y := f.ys[0]
		y.values = rows.Y
		parts, err := f.compress(f.Job, advance, rows, []response{y})
		if total == nil || err != nil {
			total = parts
		} else {
			total.Plus(parts)
		}
		return err
	})
	if err == nil {
		f.setProducts(total)
	}
	return err
}

// sumRows is the rows in one task of a sum.
const sumRows = 2048

// average returns the means of so many figures, which add gives for one observation.
func (f *Sums) average(count int, add func(sums []float64, o family.Observation)) ([]float64, error) {
	means := make([]float64, count)
	err := f.again(func(rows table) error {
		f.Sum(means, rows.n, sumRows, func(_ int, sums []float64, lo, hi int) {
			for i := lo; i < hi; i++ {
				add(sums, rows.At(i))
			}
		})
		return f.Err()
	})
	simd.Scale(means, 1/float64(f.rows.n))
	return means, err
}

// setSide gives the design so many side columns.
func (f *Sums) setSide(count int) {
	t := term{kind: side, width: count, prior: reml.Flat(count, false)}
	t.prior.Side = true
	f.terms = append(slices.Clip(f.terms[:len(f.terms)-len(f.terms.of(side))]), t)
}

// settle alternates between converge, which holds the set of terms, and a search of its last problem for
// a better set or a higher maximum.
func (f *Sums) settle(settings reml.Settings, converge func(reml.Optimum) (*reml.Problem, reml.Optimum, error)) (*reml.Problem, reml.Optimum, error) {
	var start reml.Optimum
	for round := 0; ; round++ {
		problem, o, err := converge(start)
		if err != nil || !o.Converged || f.spec.like != nil {
			o.Exhaustive = true
			return problem, o, err
		}
		start = problem.Search(f.Team, settings)
		start.Iterations += o.Iterations
		if settled := !(start.Score > o.Score+1e-3); settled || round == 4 {
			o.Exhaustive = settled && start.Exhaustive
			o.Iterations = start.Iterations
			return problem, o, f.Err()
		}
	}
}

// solveResponse estimates the model of a response that is not plain Gaussian.
func (f *Sums) solveResponse() (*Model, error) {
	observed := f.ys[0].Column
	f.law.Response, f.ys = f.spec.Response, []response{{
		Column: linear.Column{Name: "Y", Scale: 1, Min: observed.Min, Max: observed.Max},
		trend:  make([]float64, len(f.columns)),
	}}
	fit := f.approximate
	logJacobian := 0.0
	switch {
	case f.law.Warped():
		w := &warping{Sums: f, observed: observed}
		fit = func() (*reml.Problem, reml.Optimum, error) {
			problem, o, err := w.fit()
			logJacobian = w.logJacobian
			return problem, o, err
		}
	case f.law.Exact():
		fit = (&reweighting{Sums: f}).fit
	}
	problem, o, err := fit()
	if err != nil {
		return nil, err
	}
	e, err := problem.Estimate(f.Team, o)
	if err != nil {
		return nil, err
	}
	m := f.assemble(&f.ys[0], e)
	if err := f.measureResponse(m, e, observed, logJacobian); err != nil {
		return nil, err
	}
	return m, f.finish(m, e, problem)
}

// approximate fits counts as spmoran does.
func (f *Sums) approximate() (*reml.Problem, reml.Optimum, error) {
	zeros, err := f.average(1, func(sums []float64, o family.Observation) {
		if o.Y == 0 {
			sums[0]++
		}
	})
	f.meanWeight = 1
	if err == nil {
		err = f.sweep(func(rows *table) error {
			z := make([]float64, rows.n)
			weight := make([]float64, rows.n)
			for i := range z {
				z[i], weight[i] = family.Approximate(rows.At(i), zeros[0])
			}
			rows.Y, rows.Weight = z, weight
			return nil
		})
	}
	if err != nil {
		return nil, reml.Optimum{}, err
	}
	problem := f.problem(0)
	return problem, f.search(problem), nil
}

// measureResponse sets the statistics, in one more pass. R² is on the scale of y.
func (f *Sums) measureResponse(m *Model, e *reml.Estimate, observed linear.Column, logJacobian float64) error {
	sigma := m.y.Scale * f.sigma(e.SSE, e.D)
	if m.law.Exact() {
		sigma = math.Sqrt(m.law.Dispersion)
	}
	m.stats.ResidSE = sigma
	totals := make([]float64, 4)
	err := f.again(func(rows table) error {
		r, err := m.evaluate(f.Job, "fitted values", rows, false, false)
		if err != nil {
			return err
		}
		slopes := m.respond(f.Team, r, rows)
		residuals := make([]float64, rows.n)
		f.Sum(totals, rows.n, sumRows, func(_ int, sums []float64, lo, hi int) {
			for i := lo; i < hi; i++ {
				o := rows.At(i)
				residuals[i] = o.Y - r.Mean[i]
				scaled := residuals[i] / observed.Scale
				sums[0] += scaled * scaled
				if !m.law.Warped() {
					misfit := m.law.Misfit(o, r.Linear[i])
					sums[1], sums[2], sums[3] = sums[1]+misfit.Deviance, sums[2]+misfit.Pearson, sums[3]+m.law.Saturated(o)
				}
			}
		})
		if m.rows.n > 0 {
			m.fitted = r.Mean
			m.residuals = residuals
			m.slopes = slopes
		}
		return f.Err()
	})
	n := f.rows.n
	p := m.parameters() + m.law.Parameters()
	logLik := e.LogLik + logJacobian
	m.law.Deviance = totals[1]
	if m.law.Exact() {
		// Laplace's approximation. With a dispersion, a count has Efron's double exponential density.
		phi := m.law.Dispersion
		logLik = totals[3] - (totals[1]+e.D-e.SSE)/(2*phi) - (e.LogDet+float64(n)*math.Log(phi))/2
		if m.method == moran.REML {
			logLik += float64(len(f.columns)) / 2 * math.Log(2*math.Pi*phi)
		}
	}
	m.stats = linear.Stats(n, logLik+f.columns.Jacobian(linear.Column{Scale: 1}, n, m.method), p)
	m.stats.ResidSE = sigma
	m.stats.AdjR2 = linear.AdjR2(n, totals[0], p)
	m.stats.EDF = f.edf(e)
	if m.law.Family == moran.LogGaussian {
		m.law.Dispersion = totals[2] / m.df()
	}
	return err
}

// respond moves a result's Mean to Linear, and sets the response's own. It returns dμ/dη.
func (m *Model) respond(t parallel.Team, r *predict.Result, rows table) (slopes []float64) {
	r.Linear = r.Mean
	r.Mean = make([]float64, rows.n)
	slopes = make([]float64, rows.n)
	t.Spans(rows.n, 1024, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			r.Mean[i], slopes[i] = m.law.Mean(r.Linear[i], rows.At(i).Exposure, math.Sqrt(m.noise(rows, i))*m.sigma())
		}
	})
	return slopes
}

// noise returns 1/w. A row without a weight has the mean one.
func (m *Model) noise(rows table, i int) float64 {
	if len(rows.Weight) == 0 {
		return 1
	}
	return m.meanWeight / rows.Weight[i]
}

// sigma returns the SD of the noise, which a short-range part makes less than the residuals'.
func (m *Model) sigma() float64 {
	if m.short.Process != nil {
		return m.short.Sigma
	}
	return m.stats.ResidSE
}
