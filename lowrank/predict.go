package lowrank

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/predict"
)

// posterior is what a prediction needs of a fit. A row with the columns x and the eigenvector values e has
//
//	mean = xᵀb + eᵀpattern,  variance = σ²(Σ shareⱼeⱼ² + aᵀCa),  a = standardised x + Loadings e
//
// Given b, the γⱼ are independent, with the variances σ²shareⱼ. The rest is the error of b, which moves the spill-overs
// one way and γ the other.
type posterior struct {
	columns  linear.Columns
	lagged   [][]float64 // the covariate of each lag, at the fitted sites
	pattern  []float64   // the process and the spill-overs, along each eigenvector
	shares   []float64   // vⱼ²/(1 + vⱼ²)
	loadings dense.Mat
	cov      dense.Mat // C, of the standardised coefficients over σ²
}

// posterior returns that of an estimate, given the covariates that were lagged.
func (p *problem) posterior(e estimate, lagged []moran.Column) posterior {
	k := len(p.Columns)
	post := posterior{columns: p.Columns, pattern: slices.Clone(e.gamma), loadings: dense.New(k, len(e.v2)), cov: e.Cov}
	for _, c := range lagged {
		if slices.ContainsFunc(p.Columns, func(kept linear.Column) bool { return kept.Name == autoreg.LagName(c.Name) }) {
			post.lagged = append(post.lagged, slices.Clone(c.Values))
		}
	}
	spill := p.spillFactors(e.rho)
	simd.AddMul(post.pattern, spill, p.sourceOf(e.b))
	simd.Scale(post.pattern, p.Y.Scale)
	for j, v2 := range e.v2 {
		share := v2 / (1 + v2)
		post.shares = append(post.shares, share)
		for l := range k {
			spilled := spill[j] * p.source.At(l, j)
			post.loadings.Set(l, j, spilled-share*(p.along.At(l, j)+spilled))
		}
	}
	return post
}

// Predict predicts new rows, whose columns are matched by name. Each is linked to the fitted sites alone, by the rule that
// built their graph, and takes the mean of its neighbours' eigenvectors. A row that is a fitted site, by its label or else by
// its very place, keeps its own. A site that was cut from the graph before the fit keeps its neighbours.
//
// The result's Trend is Xb, with WXθ if the model has lags. Spatial is the process and the spill-overs, which stay as
// they were fitted whatever covariates the new rows have. Of the options, SE and Quantiles apply. They take ρ, λ and τ as known.
func (m *Model) Predict(ctx context.Context, d *moran.Data, o *predict.Options) (*predict.Result, error) {
	const rowsPerTask = 256 // each gathers some thousands of values
	options := job.Options(o)
	j, err := job.New(ctx, options.Control)
	used, matchErr := m.fit.Match(d, options)
	if err := cmp.Or(err, matchErr); err != nil {
		return nil, err
	}
	used.Weight = nil
	links, warnings, err := m.fit.Sites.Link(j, used)
	if err != nil {
		return nil, err
	}
	rows := len(links)
	r := &predict.Result{
		Mean: make([]float64, rows), Trend: make([]float64, rows), SE: make([]float64, rows), MeanSE: make([]float64, rows),
		Warnings: warnings,
	}
	var typical siteValues
	if slices.ContainsFunc(links, autoreg.Link.IsMissing) {
		typical = m.typicalValues()
	}
	sigma := m.fit.Stats.ResidSE
	j.Spans(rows, rowsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			values := typical
			if !links[i].IsMissing() {
				values = m.valuesAt(links[i])
			}
			x := []float64{1}
			for _, c := range used.X {
				x = append(x, c.Values[i])
			}
			x = append(x, values.lags...)
			for l, c := range m.fit.Coefs {
				r.Trend[i] += c.Estimate * x[l]
			}
			r.Mean[i] = r.Trend[i] + simd.Dot(values.vectors, m.posterior.pattern)
			r.MeanSE[i] = math.Hypot(sigma*math.Sqrt(m.posterior.variance(x, values.vectors)), values.sd)
			r.SE[i] = math.Hypot(sigma, r.MeanSE[i])
		}
	})
	if err := j.Err(); err != nil {
		return nil, err
	}
	m.fit.Finish(r, used.X, options)
	return r, nil
}

// variance returns that of a row's mean, over σ².
func (p *posterior) variance(x, vectors []float64) (variance float64) {
	a := make([]float64, len(x))
	for l, c := range p.columns {
		a[l] = (x[l]-c.Centre)/c.Scale + simd.Dot(p.loadings.Row(l), vectors)
	}
	for l, v := range a {
		variance += v * simd.Dot(p.cov.Row(l), a)
	}
	for j, share := range p.shares {
		variance += share * vectors[j] * vectors[j]
	}
	return max(0, variance)
}

// siteValues is what a row takes from the graph.
type siteValues struct {
	vectors, lags []float64
	sd            float64 // of the error that they add, if they are only typical
}

// valuesAt returns those of a row that is a fitted site, or that has neighbours.
func (m *Model) valuesAt(link autoreg.Link) (v siteValues) {
	b := m.basis
	ofVectors := link
	scale := 1 / b.largest
	if link.Site >= 0 {
		ofVectors = autoreg.Link{Neighbors: []int32{link.Site}, Weights: []float64{1}}
		link.Neighbors, link.Weights = b.w.Row(int(link.Site))
		scale = 1
	}
	total := floats.Sum(ofVectors.Weights)
	for j := range b.values {
		vector := b.vectors.Row(j)
		v.vectors = append(v.vectors, ofVectors.Lag(func(site int) float64 { return vector[site] })/total)
	}
	for _, x := range m.posterior.lagged {
		v.lags = append(v.lags, scale*link.Lag(func(site int) float64 { return x[site] }))
	}
	return v
}

// typicalValues returns their means over the fitted sites, for a row that has no neighbours.
func (m *Model) typicalValues() (v siteValues) {
	b := m.basis
	part := make([]float64, b.w.Len()) // of each fitted value, that comes from the graph
	for j, coef := range m.posterior.pattern {
		simd.AddScaled(part, coef, b.vectors.Row(j))
		v.vectors = append(v.vectors, floats.Sum(b.vectors.Row(j))/float64(len(part)))
	}
	firstLag := 1 + len(m.fit.Covariates)
	for l, x := range m.posterior.lagged {
		simd.AddScaled(part, m.fit.Coefs[firstLag+l].Estimate, autoreg.Lag(b.w.Matrix, x))
		v.lags = append(v.lags, m.posterior.columns[firstLag+l].Centre)
	}
	_, variance := autoreg.Typical(part)
	v.sd = math.Sqrt(variance)
	return v
}
