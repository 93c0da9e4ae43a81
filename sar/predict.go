package sar

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/weights"
)

// trendOn returns Xb + WXθ, for the graph W.
func trendOn(g graph.Graph, t autoreg.Trend) []float64 {
	if t.XTheta == nil {
		return slices.Clone(t.XB)
	}
	sum := autoreg.Lag(g.Matrix, t.XTheta)
	simd.AddScaled(sum, 1, t.XB)
	return sum
}

// ReducedForm predicts every site of a graph from the covariates alone. That may be the fitted graph, for which nil
// stands, to ask what other covariates would bring; or one of another region. The rows of d are its sites, and
// columns are matched by name. On the fitted graph, rows with Site labels may come in any order.
//
// The result's Trend is Xb, with WXθ if the model has lags. Its Mean is (I - ρW)⁻¹ times the
// Trend, and Spatial is Mean less Trend. Of the options, SE and Quantiles apply. They take the
// parameters as known, so there is no MeanSE.
//
// A model of a panel takes only nil, and rows for all its units in any periods. Their Trend has the fixed effects, where
// a new period has the mean effect.
func (m *Model) ReducedForm(ctx context.Context, d *moran.Data, w *weights.Matrix, o *predict.Options) (*predict.Result, error) {
	if w == nil {
		return m.predictFittedSites(ctx, d, job.Options(o))
	}
	return m.predictOn(ctx, d, w, job.Options(o), 0)
}

// Predict predicts new sites, given the fitted rows' responses. The result is as for [Model.ReducedForm].
//
// With a nil graph, each row is linked to the fitted sites alone, by the rule that built their graph. Its mean is its
// trend plus ρ times the lag of y and λ times the lag of u, and its standard error is σ. A row that is a fitted site, by
// its label or else by its very place, keeps that site's neighbours. So does a site that was cut from the graph before the
// fit, as by [weights.DropIncomplete]. A model of a panel gives its ReducedForm.
//
// Otherwise the graph has the fitted sites first, in their order, and then the rows of d. Build it as the fitted
// graph was built. The means are then the best linear predictions, which also use the links from the fitted sites to the
// new ones, and those among the new.
func (m *Model) Predict(ctx context.Context, d *moran.Data, w *weights.Matrix, o *predict.Options) (*predict.Result, error) {
	switch {
	case w != nil:
		return m.predictOn(ctx, d, w, job.Options(o), len(m.fit.Y))
	case m.panel.effects != CrossSection:
		return m.predictFittedSites(ctx, d, job.Options(o))
	default:
		return m.predictLinked(ctx, d, job.Options(o))
	}
}

// Predictor returns the model as [predict.CrossValidate] needs it, which is [Model.Predict] with a nil graph.
func (m *Model) Predictor() predict.Model { return predictor{m} }

type predictor struct{ m *Model }

func (p predictor) Predict(ctx context.Context, d *moran.Data, o *predict.Options) (*predict.Result, error) {
	return p.m.Predict(ctx, d, nil, o)
}

// start returns the job of a prediction, and what it uses of the rows.
func (m *Model) start(ctx context.Context, d *moran.Data, o predict.Options) (*job.Job, *moran.Data, error) {
	j, err := job.New(ctx, o.Control)
	used, matchErr := m.fit.Match(d, o)
	if err := cmp.Or(err, matchErr); err != nil {
		return nil, nil, err
	}
	if m.rootWeights == nil {
		used.Weight = nil
	}
	return j, used, nil
}

// rootWeightsOf returns the roots of the case weights of so many new rows. A row without one has the mean weight.
func (m *Model) rootWeightsOf(d *moran.Data, rows int) []float64 {
	roots := slices.Repeat([]float64{1}, rows)
	for i, weight := range d.Weight {
		roots[i] = math.Sqrt(weight / m.meanWeight)
	}
	return roots
}

// predictOn takes the first sites of the graph, as many as observed, to be the fitted sites. It predicts the others.
func (m *Model) predictOn(ctx context.Context, d *moran.Data, w *weights.Matrix, o predict.Options, observed int) (*predict.Result, error) {
	j, used, err := m.start(ctx, d, o)
	g, graphErr := graph.Of(w)
	if err := cmp.Or(err, graphErr); err != nil {
		return nil, err
	}
	if m.panel.effects != CrossSection {
		return nil, job.Refuse(moran.ErrUnsupported, "Matrix", "a model of a panel predicts only its own units: give nil for the graph")
	}
	used.Coords = moran.Coords{Site: d.Coords.Site}
	if err := cmp.Or(used.Validate(), m.checkGraph(used, d.Len(), g, observed)); err != nil {
		return nil, err
	}
	rows := g.Len() - observed
	t := m.fit.TrendOf(rows, used.X)
	roots := m.rootWeightsOf(used, rows)
	if observed > 0 {
		t = autoreg.Trend{XB: slices.Concat(m.trend.XB, t.XB), XTheta: slices.Concat(m.trend.XTheta, t.XTheta)}
		ofFitted := slices.Repeat([]float64{1}, observed)
		copy(ofFitted, m.rootWeights)
		roots = slices.Concat(ofFitted, roots)
	}
	trend := trendOn(g, t)
	withSE := o.SE || len(o.Quantiles) > 0
	r := &predict.Result{Trend: slices.Clone(trend[observed:])}
	if observed > 0 || withSE {
		r.Mean, r.SE, err = m.conditional(j, g, trend, roots, observed, withSE)
	}
	if observed == 0 && err == nil {
		r.Mean, err = m.reducedMean(j, g, trend)
	}
	if err := cmp.Or(m.explain(err), j.Err()); err != nil {
		return nil, err
	}
	m.fit.Finish(r, used.X, o)
	return r, nil
}

// explain returns the error of a factorisation in the caller's terms.
func (m *Model) explain(err error) error {
	if !errors.Is(err, dense.ErrNotPositive) || m.fit.Parameters() == 0 {
		return err
	}
	c := m.fit.SpatialParameters()[0]
	return job.Refuse(moran.ErrMismatch, "Matrix",
		"%s is %.4g, which is beyond the range that this graph allows: scale its weights as those of the fit were", c.Name, c.Estimate)
}

// checkGraph checks a graph against the new rows, of which the caller gave so many.
func (m *Model) checkGraph(used *moran.Data, given int, g graph.Graph, observed int) error {
	// A model with no covariates needs no columns, and the graph then says how many rows there are.
	rows := cmp.Or(used.Len(), given, max(1, g.Len()-observed))
	if observed+rows != g.Len() {
		if observed == 0 {
			return g.CheckLen(rows)
		}
		return job.Refuse(moran.ErrLength, "Matrix", "the graph has %d sites, for %d fitted rows and %d new ones: "+
			"give one graph over both, the fitted first; or use ReducedForm", g.Len(), observed, rows)
	}
	var err error
	if g.IDs != nil && observed > 0 {
		err = g.CheckLabels(m.fit.Sites.Graph.IDs, 0)
	}
	return cmp.Or(err, g.CheckLabels(used.Coords.Site, observed))
}

// reducedMean returns the mean of y given the covariates alone, which is (I - ρW)⁻¹ times the trend of each period.
func (m *Model) reducedMean(j *job.Job, g graph.Graph, trend []float64) ([]float64, error) {
	mean := slices.Clone(trend)
	if !m.fit.HasRho {
		return mean, nil
	}
	sys, err := factorAt(j, g.Matrix, m.fit.Rho.Estimate)
	if err != nil {
		return nil, err
	}
	solveEach(j.Team, sys.solve, g.Len(), mean)
	return mean, nil
}

// gramEntryBytes is the memory that is allowed for an entry of a sparse product: twice its index and value, since the
// matrix is copied as it grows.
const gramEntryBytes = 24

// conditional returns the means and standard errors of the new sites' responses, given the observed responses.
// The means are the values that make the weighted ‖ε‖ smallest. With B for the new sites' columns of the
// weighted filter (I - λW)(I - ρW), and ε₀ for the weighted errors when the new responses equal their trend,
//
//	mean = trend - (BᵀB)⁻¹Bᵀε₀,  covariance = σ²(BᵀB)⁻¹
func (m *Model) conditional(j *job.Job, g graph.Graph, trend, rootWeights []float64, observed int, withSE bool) (mean, se []float64, err error) {
	const work, cure = "predicting on this graph", "use fewer neighbours"
	rho, lambda := m.fit.Rho.Estimate, m.fit.Lambda.Estimate
	y := slices.Concat(m.fit.Y[:observed], trend[observed:])
	eps := slices.Clone(y)
	simd.AddScaled(eps, -rho, autoreg.Lag(g.Matrix, y))
	simd.AddScaled(eps, -1, trend)
	simd.AddScaled(eps, -lambda, autoreg.Lag(g.Matrix, eps))
	simd.Mul(eps, eps, rootWeights)

	filter := g.Shifted(1, -rho-lambda) // if either is 0
	if m.fit.HasRho && m.fit.HasLambda {
		if err := j.Afford(gramEntryBytes*filter.GramBound(0), work, cure); err != nil {
			return nil, nil, err
		}
		filter = g.Shifted(1, -lambda).Mul(j.Team, g.Shifted(1, -rho))
	}
	filter = filter.Map(func(i, _ int, v float64) float64 { return rootWeights[i] * v })
	gradient := autoreg.Lag(filter.T(), eps)[observed:] // Bᵀε₀

	if err := j.Afford(gramEntryBytes*filter.GramBound(observed), work, cure); err != nil {
		return nil, nil, err
	}
	gram := filter.Gram(j.Team, observed)
	factor, err := analyze(j, gram, func() (*csr.Matrix, bool) { return gram, true })
	if err != nil {
		return nil, nil, err
	}
	if _, err := factor.Compute(0, 1, keepFactor); err != nil {
		return nil, nil, err
	}
	solveEach(j.Team, factor.Solve, len(gradient), gradient)
	mean = slices.Clone(trend[observed:])
	simd.AddScaled(mean, -1, gradient)
	if !withSE {
		return mean, nil, nil
	}
	se = make([]float64, len(mean))
	for i, variance := range factor.InverseDiagonal() {
		se[i] = m.fit.Stats.ResidSE * math.Sqrt(variance)
	}
	return mean, se, nil
}
