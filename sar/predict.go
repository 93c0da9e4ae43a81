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

// trend is the part of the model that the covariates give, before any graph is applied.
type trend struct {
	xb     []float64
	xTheta []float64 // nil unless the model has lags
}

// trendOf returns the trend of n rows with the given covariates, which are in the model's order.
func (m *Model) trendOf(n int, x []moran.Column) trend {
	hasLags := m.firstLag > 0
	hasLaggedIntercept := m.firstLag > 1+len(x)
	t := trend{xb: slices.Repeat([]float64{m.coefs[0].Estimate}, n)}
	if hasLaggedIntercept {
		t.xTheta = slices.Repeat([]float64{m.coefs[m.firstLag-1].Estimate}, n)
	} else if hasLags {
		t.xTheta = make([]float64, n)
	}
	for k, c := range x {
		simd.AddScaled(t.xb, m.coefs[1+k].Estimate, c.Values)
		if hasLags {
			simd.AddScaled(t.xTheta, m.coefs[m.firstLag+k].Estimate, c.Values)
		}
	}
	return t
}

// on returns Xb + WXθ, for the graph W.
func (t trend) on(g graph.Graph) []float64 {
	sum := make([]float64, g.Len())
	if t.xTheta != nil {
		g.MulVec(sum, t.xTheta)
	}
	simd.AddScaled(sum, 1, t.xb)
	return sum
}

// ReducedForm predicts every site of a graph from the covariates alone. That may be the fitted
// graph, to ask what other covariates would bring, or one of another region. The rows of d are
// its sites, and columns are matched by name.
//
// The result's Trend is Xb, with WXθ if the model has lags. Its Mean is (I - ρW)⁻¹ times the
// Trend, and Spatial is Mean less Trend. Of the options, SE and Quantiles apply. They take the
// parameters as known, so there is no MeanSE.
func (m *Model) ReducedForm(ctx context.Context, d *moran.Data, w *weights.Matrix, o *predict.Options) (*predict.Result, error) {
	return m.predict(ctx, d, w, job.Options(o), 0)
}

// Predict predicts new sites by their conditional means, given the fitted rows' responses: the
// best linear prediction. The graph has the fitted sites first, in their order, and then the rows
// of d. Build it as the fitted graph was built. The result is as for [Model.ReducedForm].
func (m *Model) Predict(ctx context.Context, d *moran.Data, w *weights.Matrix, o *predict.Options) (*predict.Result, error) {
	return m.predict(ctx, d, w, job.Options(o), len(m.y))
}

// predict takes the first sites of the graph, as many as observed, to be the fitted sites. It predicts the others.
func (m *Model) predict(
	ctx context.Context, d *moran.Data, w *weights.Matrix, o predict.Options, observed int,
) (*predict.Result, error) {
	j, err := job.New(ctx, o.Control)
	g, graphErr := graph.Of(w)
	err = cmp.Or(err, graphErr, checkOptions(o))
	if err != nil {
		return nil, err
	}
	x, err := m.match(d, g, observed)
	if err != nil {
		return nil, err
	}
	t := m.trendOf(g.Len()-observed, x)
	if observed > 0 {
		t = trend{xb: slices.Concat(m.trend.xb, t.xb), xTheta: slices.Concat(m.trend.xTheta, t.xTheta)}
	}
	fullTrend := t.on(g)
	withSE := o.SE || len(o.Quantiles) > 0
	r := &predict.Result{Trend: slices.Clone(fullTrend[observed:])}
	if observed > 0 || withSE {
		r.Mean, r.SE, err = m.conditional(j, g, fullTrend, observed, withSE)
	}
	if observed == 0 && err == nil {
		r.Mean, err = m.reducedMean(j, g, fullTrend)
	}
	if errors.Is(err, dense.ErrNotPositive) {
		return nil, job.Refuse(moran.ErrMismatch, "Matrix",
			"%s is %.4g, which is beyond the range that this graph allows: scale its weights as those of the fit were",
			m.parameter.Name, m.parameter.Estimate)
	}
	err = cmp.Or(err, j.Err())
	if err != nil {
		return nil, err
	}
	r.Spatial = slices.Clone(r.Mean)
	simd.AddScaled(r.Spatial, -1, r.Trend)
	for _, tau := range o.Quantiles {
		deviate := -math.Sqrt2 * math.Erfcinv(2*tau) // the quantile τ of the standard normal distribution
		quantile := slices.Clone(r.Mean)
		simd.AddScaled(quantile, deviate, r.SE)
		r.Quantiles = append(r.Quantiles, quantile)
	}
	if !o.SE {
		r.SE = nil
	}
	return r, nil
}

// checkOptions refuses the options of a prediction that these models cannot honour.
func checkOptions(o predict.Options) error {
	if o.Coefs || o.Parts || o.SpatialOnly || len(o.Areas) > 0 {
		return job.Refuse(moran.ErrUnsupported, "Options",
			"a spatial autoregression has only the options SE and Quantiles: unset the others")
	}
	return job.Probabilities("Quantiles", o.Quantiles...)
}

// match finds the model's covariates in d, and checks the graph against the rows.
func (m *Model) match(d *moran.Data, g graph.Graph, observed int) ([]moran.Column, error) {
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
	// A model with no covariates needs no columns, and the graph then says how many rows there are.
	rows := cmp.Or(used.Len(), d.Len(), max(1, g.Len()-observed))
	if observed+rows != g.Len() {
		if observed == 0 {
			return nil, g.CheckLen(rows)
		}
		return nil, job.Refuse(moran.ErrLength, "Matrix", "the graph has %d sites, for %d fitted rows and %d new ones: "+
			"give one graph over both, the fitted first; or use ReducedForm", g.Len(), observed, rows)
	}
	if g.IDs != nil && observed > 0 {
		err = g.CheckLabels(m.ids, 0)
	}
	return x, cmp.Or(err, g.CheckLabels(d.Coords.Site, observed))
}

// reducedMean returns the mean of y given the covariates alone. That is (I - ρW)⁻¹ times the trend, or in the
// error model the trend itself.
func (m *Model) reducedMean(j *job.Job, g graph.Graph, trend []float64) (mean []float64, err error) {
	if m.form == errorForm {
		return slices.Clone(trend), nil
	}
	sys := newSystem(g.Matrix)
	sys.factor, err = analyze(j, sys.similar, sys.matrix)
	if err != nil {
		return nil, err
	}
	if _, err := sys.factor.Compute(1, -m.parameter.Estimate, keepFactor); err != nil {
		return nil, err
	}
	return solveOne(sys.solve, trend), nil
}

// solveOne applies a solver of strips to the single right-hand side b.
func solveOne(solve func(t parallel.Team, x, scratch csr.Strip), b []float64) []float64 {
	x := make(csr.Strip, len(b))
	for i, v := range b {
		x[i][0] = v
	}
	solve(parallel.Team{}, x, make(csr.Strip, len(b)))
	return column(x, 0)
}

// gramEntryBytes is the memory that is allowed for an entry of BᵀB: twice its index and value, since the
// matrix is copied as it grows.
const gramEntryBytes = 24

// conditional returns the means and standard errors of the new sites' responses, given the observed responses.
// The means are the values that make ‖ε‖ smallest. With B for the new sites' columns of A = I - ρW,
// and ε₀ for the errors when the new responses equal their trend,
//
//	mean = trend - (BᵀB)⁻¹Bᵀε₀,  covariance = σ²(BᵀB)⁻¹
func (m *Model) conditional(
	j *job.Job, g graph.Graph, trend []float64, observed int, withSE bool,
) (mean, se []float64, err error) {
	a := g.Shifted(1, -m.parameter.Estimate)
	y := slices.Concat(m.y[:observed], trend[observed:])
	eps := make([]float64, g.Len())
	if m.form == errorForm { // ε = A(y - trend)
		simd.AddScaled(y, -1, trend)
		a.MulVec(eps, y)
	} else { // ε = Ay - trend
		a.MulVec(eps, y)
		simd.AddScaled(eps, -1, trend)
	}
	gradient := make([]float64, g.Len()) // Aᵀε₀, which ends in Bᵀε₀
	a.T().MulVec(gradient, eps)

	if err := j.Afford(gramEntryBytes*a.GramBound(observed), "predicting on this graph", "use fewer neighbours"); err != nil {
		return nil, nil, err
	}
	gram := a.Gram(j.Team, observed)
	factor, err := analyze(j, gram, func() (*csr.Matrix, bool) { return gram, true })
	if err != nil {
		return nil, nil, err
	}
	if _, err := factor.Compute(0, 1, keepFactor); err != nil {
		return nil, nil, err
	}
	mean = slices.Clone(trend[observed:])
	simd.AddScaled(mean, -1, solveOne(factor.Solve, gradient[observed:]))
	if !withSE {
		return mean, nil, nil
	}
	se = make([]float64, len(mean))
	for i, variance := range factor.InverseDiagonal() {
		se[i] = m.stats.ResidSE * math.Sqrt(variance)
	}
	return mean, se, nil
}
