package model

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/predict"
)

// forecastLinear completes a result whose mean is η. A new observation has the variance MeanSE² + σ²/w.
func (m *Model) forecastLinear(r *predict.Result, values *Values, rows design.Rows, quantiles []float64) {
	r.Mean = values.Eta
	r.MeanSE = values.SE
	r.SE = hugepages.Clone(values.SE)
	link := m.Link(nil, values)
	for i, se := range r.SE {
		r.SE[i] = math.Sqrt(se*se + link.Sigma*link.Sigma*link.variance(rows, i))
	}
	for _, p := range quantiles {
		q := slices.Clone(r.Mean)
		simd.AddScaled(q, stat.TQuantile(p, r.DF), r.SE)
		r.Quantiles = append(r.Quantiles, q)
	}
}

// Link turns a predictor into the mean of a response.
type Link struct {
	Family family.Nonlinear
	Noise  noise.Weights
	Trend  noise.Trend
	Sigma  float64 // the SD of the noise at the mean weight
	// Shares, unless it is nil, multiplies the variance of the noise at each row.
	Shares []float64
	// SEs, unless it is nil, is the error of η at each row, over which a mean is averaged.
	SEs []float64
}

// Link returns the link of a model whose family is f, at the rows of some values.
func (m *Model) Link(f family.Nonlinear, v *Values) Link {
	l := Link{Family: f, Noise: m.Noise, Trend: m.Trend, Sigma: m.Covariance.Sigma, Shares: v.Noise}
	if m.IsLatent() {
		l.SEs = v.SE
	}
	return l
}

// ForMeans returns what [Link.Means] needs of the values. What no row has seen of a latent process is a part of η's error
// that no more rows elsewhere would shrink, so the mean response is averaged over it.
func (m *Model) ForMeans() Wanted {
	if m.IsLatent() {
		return Wanted{Covariance: &m.Covariance}
	}
	return Wanted{}
}

// variance returns that of the noise at row i, over σ².
func (l Link) variance(rows design.Rows, i int) float64 {
	variance := l.Noise.Variance(rows.Weight, i) * l.Trend.Factor(rows.X, i)
	if l.Shares == nil {
		return variance
	}
	return l.Shares[i] * variance
}

// at returns the prediction of row i, without its standard error.
func (l Link) at(rows design.Rows, i int, eta float64) family.Prediction {
	o := rows.At(i)
	if len(rows.Weight) == 0 {
		o.Weight = l.Noise.Mean
	}
	noiseSD := math.Sqrt(l.variance(rows, i)) * l.Sigma
	return family.Prediction{Eta: eta, NoiseSD: noiseSD, Exposure: o.Exposure, Weight: o.Weight, Latent: l.SEs != nil}
}

// meansPerTask is a fraction of a millisecond of work, even for a warp.
const meansPerTask = 1024

// Means returns the mean μ at each row, and dμ/dη.
func (l Link) Means(t parallel.Team, rows design.Rows, eta []float64) (means, slopes []float64) {
	means = make([]float64, rows.N)
	slopes = make([]float64, rows.N)
	t.Spans(rows.N, meansPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			p := l.at(rows, i, eta[i])
			if l.SEs == nil {
				means[i], slopes[i] = l.Family.Mean(p)
				continue
			}
			p.SE = l.SEs[i]
			means[i], slopes[i], _ = family.AveragedMean(l.Family, p)
		}
	})
	return means, slopes
}

// forecastNonlinear completes a result whose mean is not η, and returns dμ/dη.
func (m *Model) forecastNonlinear(
	t parallel.Team, r *predict.Result, f family.Nonlinear, values *Values, rows design.Rows, quantiles []float64,
) (slopes []float64) {
	link := m.Link(f, values)
	r.Linear = values.Eta
	r.Mean, slopes = link.Means(t, rows, values.Eta)
	if values.SE == nil {
		return slopes
	}
	r.LinearSE = values.SE
	r.MeanSE = make([]float64, rows.N)
	simd.Mul(r.MeanSE, values.SE, slopes) // by the delta method

	r.SE = make([]float64, rows.N)
	forecast := &family.Forecast{Family: f, Rows: make([]family.Prediction, rows.N), DF: r.DF}
	t.Spans(rows.N, meansPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			p := link.at(rows, i, values.Eta[i])
			p.SE = values.SE[i]
			forecast.Rows[i] = p
			if p.Latent {
				_, _, r.MeanSE[i] = family.AveragedMean(f, p)
			}
			_, variance := f.Moments(p)
			r.SE[i] = math.Sqrt(variance)
		}
	})
	opaque.Set[stat.Forecast](r, forecast)
	if len(quantiles) > 0 {
		r.Quantiles = forecast.Quantiles(t, quantiles)
	}
	return slopes
}
