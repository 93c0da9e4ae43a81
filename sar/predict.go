package sar

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/weights"
)

// trend is Xb, and Xθ if the model has lags.
type trend struct{ own, spilling []float64 }

func (m *Model) setTrend(d *moran.Data, firstLag int) {
	m.firstLag = firstLag
	m.trend = m.trendOf(len(d.Y), d.X)
}

func (m *Model) trendOf(n int, x []moran.Column) trend {
	t := trend{own: slices.Repeat([]float64{m.coefs[0].Estimate}, n)}
	if m.firstLag > 1+len(x) {
		t.spilling = slices.Repeat([]float64{m.coefs[m.firstLag-1].Estimate}, n)
	} else if m.firstLag > 0 {
		t.spilling = make([]float64, n)
	}
	for k, c := range x {
		simd.AddScaled(t.own, m.coefs[1+k].Estimate, c.Values)
		if m.firstLag > 0 {
			simd.AddScaled(t.spilling, m.coefs[m.firstLag+k].Estimate, c.Values)
		}
	}
	return t
}

// on returns Xb + WXθ.
func (t trend) on(g graph.Graph) []float64 {
	sum := make([]float64, g.Len())
	if t.spilling != nil {
		g.MulVec(sum, t.spilling)
	}
	simd.AddScaled(sum, 1, t.own)
	return sum
}

// ReducedForm predicts every site of a graph from the covariates alone. That may be the fitted
// graph, to ask what other covariates would bring, or one of another region. The rows of d are
// its sites, and columns are matched by name.
//
// The result's Trend is Xb, with WXθ if the model has lags. Its Mean is (I - ρW)⁻¹ times that,
// and Spatial their difference. Of the options, SE and Quantiles apply. They take the parameters
// as known, so there is no MeanSE.
func (m *Model) ReducedForm(ctx context.Context, d *moran.Data, w *weights.Matrix, o *predict.Options) (*predict.Result, error) {
	return m.predict(ctx, d, w, job.Options(o), 0)
}

// Predict predicts new sites by their conditional means, given the fitted rows' responses: the
// best linear prediction. The graph has the fitted sites first, in their order, and then the rows
// of d. Build it as the fitted one was built. The result is as for [Model.ReducedForm].
func (m *Model) Predict(ctx context.Context, d *moran.Data, w *weights.Matrix, o *predict.Options) (*predict.Result, error) {
	return m.predict(ctx, d, w, job.Options(o), len(m.y))
}

// predict takes the first old sites of the graph to be the fitted ones.
func (m *Model) predict(ctx context.Context, d *moran.Data, w *weights.Matrix, o predict.Options, old int) (*predict.Result, error) {
	j, err := job.New(ctx, o.Control)
	g, graphErr := graph.Of(w)
	err = cmp.Or(err, graphErr, checkOptions(o))
	if err != nil {
		return nil, err
	}
	x, err := m.match(d, g, old)
	if err != nil {
		return nil, err
	}
	t := m.trendOf(g.Len()-old, x)
	if old > 0 {
		t = trend{slices.Concat(m.trend.own, t.own), slices.Concat(m.trend.spilling, t.spilling)}
	}
	all := t.on(g)
	withSE := o.SE || len(o.Quantiles) > 0
	r := &predict.Result{Trend: slices.Clone(all[old:])}
	if old > 0 || withSE {
		r.Mean, r.SE, err = m.condition(j, g, all, old, withSE)
	}
	if old == 0 && err == nil {
		r.Mean, err = m.reduce(j, g, all)
	}
	if errors.Is(err, dense.ErrNotPositive) {
		return nil, job.Refuse(moran.ErrMismatch, "Matrix",
			"%s is %.4g, which is beyond the range that this graph allows: scale its weights as those of the fit were", m.parameter.Name, m.parameter.Estimate)
	}
	err = cmp.Or(err, j.Err())
	if err != nil {
		return nil, err
	}
	r.Spatial = slices.Clone(r.Mean)
	simd.AddScaled(r.Spatial, -1, r.Trend)
	for _, tau := range o.Quantiles {
		r.Quantiles = append(r.Quantiles, slices.Clone(r.Mean))
		simd.AddScaled(r.Quantiles[len(r.Quantiles)-1], -math.Sqrt2*math.Erfcinv(2*tau), r.SE)
	}
	if !o.SE {
		r.SE = nil
	}
	return r, nil
}

func checkOptions(o predict.Options) error {
	if o.Coefs || o.Parts || o.SpatialOnly || len(o.Areas) > 0 {
		return job.Refuse(moran.ErrUnsupported, "Options",
			"a spatial autoregression has only the options SE and Quantiles: unset the others")
	}
	return job.Probabilities("Quantiles", o.Quantiles...)
}

// match finds the model's covariates in d, and checks the graph against the rows.
func (m *Model) match(d *moran.Data, g graph.Graph, old int) ([]moran.Column, error) {
	if m.coefs == nil {
		return nil, job.Refuse(moran.ErrTooFew, "Model", "the model was never fitted: get one from FitLag, FitDurbin or FitError")
	}
	if d == nil {
		return nil, d.Validate()
	}
	names := linear.Names(m.effects, func(e moran.Effect) string { return e.Name })
	x, err := linear.Named(d.X, names, "column", "add it", func(c moran.Column) string { return c.Name })
	used := moran.Data{X: x, Coords: moran.Coords{Site: d.Coords.Site}}
	err = cmp.Or(err, used.Validate())
	if err != nil {
		return nil, err
	}
	if rows := cmp.Or(used.Len(), d.Len(), max(1, g.Len()-old)); old+rows != g.Len() {
		if old == 0 {
			return nil, g.CheckLen(rows)
		}
		return nil, job.Refuse(moran.ErrLength, "Matrix", "the graph has %d sites, for %d fitted rows and %d new ones: "+
			"give one graph over both, the fitted first; or use ReducedForm", g.Len(), old, rows)
	}
	if g.IDs != nil && old > 0 {
		err = g.CheckLabels(m.ids, 0)
	}
	return x, cmp.Or(err, g.CheckLabels(d.Coords.Site, old))
}

// reduce returns (I - ρW)⁻¹ times the trend.
func (m *Model) reduce(j *job.Job, g graph.Graph, trend []float64) (mean []float64, err error) {
	if m.form == errorForm {
		return slices.Clone(trend), nil
	}
	y := newSystem(g.Matrix)
	y.factor, err = analyze(j, y.s, y.matrix)
	if err != nil {
		return nil, err
	}
	if _, err := y.factor.Compute(1, -m.parameter.Estimate, true); err != nil {
		return nil, err
	}
	return solveOne(y.solve, trend), nil
}

func solveOne(solve func(t parallel.Team, x, scratch csr.Strip), b []float64) []float64 {
	x := make(csr.Strip, len(b))
	for i, v := range b {
		x[i][0] = v
	}
	solve(parallel.Team{}, x, make(csr.Strip, len(b)))
	return firstColumn(x)
}

// condition returns the responses of the new sites that make ε smallest, which are their means
// given the old. With B the new sites' columns of I - ρW, their covariance is σ²(BᵀB)⁻¹.
func (m *Model) condition(j *job.Job, g graph.Graph, trend []float64, old int, withSE bool) (mean, se []float64, err error) {
	a := g.Shifted(1, -m.parameter.Estimate)
	// Start from the trend, and find ε there.
	y := slices.Concat(m.y[:old], trend[old:])
	eps := make([]float64, g.Len())
	mean = slices.Clone(y[old:])
	if m.form == errorForm {
		simd.AddScaled(y, -1, trend)
	}
	a.MulVec(eps, y)
	if m.form != errorForm {
		simd.AddScaled(eps, -1, trend)
	}
	pull := make([]float64, g.Len())
	a.T().MulVec(pull, eps)

	if err := j.Afford(24*a.GramBound(old), "predicting on this graph", "use fewer neighbours"); err != nil {
		return nil, nil, err
	}
	gram := a.Gram(j.Team, old)
	factor, err := analyze(j, gram, func() (*csr.Matrix, bool) { return gram, true })
	if err != nil {
		return nil, nil, err
	}
	if _, err := factor.Compute(0, 1, true); err != nil {
		return nil, nil, err
	}
	simd.AddScaled(mean, -1, solveOne(factor.Solve, pull[old:]))
	if withSE {
		se = factor.InverseDiagonal()
	}
	for i, variance := range se {
		se[i] = m.stats.ResidSE * math.Sqrt(variance)
	}
	return mean, se, nil
}
