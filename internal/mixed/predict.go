package mixed

import (
	"context"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/predict"
)

// Predict predicts the rows of d.
func (m *Model) Predict(ctx context.Context, d *moran.Data, options *predict.Options) (*predict.Result, error) {
	o := job.Options(options)
	j, err := m.newJob(ctx, o.Control)
	if err != nil {
		return nil, err
	}
	rows, err := m.rowsFor(j, d, &o)
	if err != nil {
		return nil, err
	}
	r, err := m.evaluate(j, "predictions", rows, true, o.SE || len(o.Quantiles) > 0)
	if err != nil {
		return nil, err
	}
	var slopes []float64
	r.DF = m.df()
	switch {
	case rows.bare:
		r = &predict.Result{
			Spatial:    r.Spatial,
			Temporal:   r.Temporal,
			SpaceTime:  r.SpaceTime,
			ShortRange: r.ShortRange,
			MeanSE:     r.MeanSE,
			DF:         r.DF,
		}
	case m.law.Plain():
		m.forecastPlain(r, rows, o.Quantiles)
	default:
		slopes = m.respond(j.Team, r, rows)
		m.forecast(j.Team, r, rows, slopes, o.Quantiles)
	}
	if !o.SE {
		r.SE = nil
		r.MeanSE = nil
		r.LinearSE = nil
	}
	if o.Coefs || o.Parts {
		r.Coefs, err = m.coefsAt(j, rows, slopes, o.Parts)
		if err != nil {
			return nil, err
		}
	}
	if len(o.Areas) > 0 {
		r.Areas, err = m.areas(j, rows, r, slopes, o.Areas)
		if err != nil {
			return nil, err
		}
	}
	if err := j.Err(); err != nil {
		return nil, err
	}
	r.Warnings = m.doubts(d, rows)
	return r, nil
}

// newSEs returns √(MeanSE² + σ²/w) for each row.
func (m *Model) newSEs(meanSE []float64, rows table) []float64 {
	se := hugepages.Clone(meanSE)
	for i, v := range se {
		se[i] = math.Sqrt(v*v + m.sigma()*m.sigma()*m.noise(rows, i))
	}
	return se
}

// forecastPlain describes a new observation, if the result has standard errors.
func (m *Model) forecastPlain(r *predict.Result, rows table, quantiles []float64) {
	r.SE = m.newSEs(r.MeanSE, rows)
	for _, tau := range quantiles {
		q := slices.Clone(r.Mean)
		simd.AddScaled(q, m.quantile(tau), r.SE)
		r.Quantiles = append(r.Quantiles, q)
	}
}

// forecast is that for any other response.
func (m *Model) forecast(t parallel.Team, r *predict.Result, rows table, slopes, quantiles []float64) {
	if r.MeanSE == nil {
		return
	}
	f := &family.Forecast{Law: m.law, Linear: slices.Clone(r.Linear), SD: slices.Clone(r.MeanSE), DF: r.DF}
	f.Exposure = slices.Clone(rows.Exposure)
	f.Weight = slices.Clone(rows.Weight)
	if m.law.Warped() {
		f.SD = m.newSEs(r.MeanSE, rows)
	}
	r.LinearSE = slices.Clone(r.MeanSE)
	r.SE = make([]float64, rows.n)
	simd.Mul(r.MeanSE, r.MeanSE, slopes)
	t.Spans(rows.n, 1024, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			_, variance := f.Moments(i)
			r.SE[i] = math.Sqrt(variance)
		}
	})
	opaque.Set(r, f)
	if len(quantiles) > 0 {
		r.Quantiles = f.Quantiles(t, quantiles)
	}
}

// rowsFor checks the options, and matches the data that they need.
func (m *Model) rowsFor(j *job.Job, d *moran.Data, o *predict.Options) (table, error) {
	if d == nil {
		return table{}, d.Validate()
	}
	if err := job.Probabilities("Quantiles", o.Quantiles...); err != nil {
		return table{}, err
	}
	whole := len(o.Quantiles) > 0 || len(o.Areas) > 0
	if o.SpatialOnly && whole {
		return table{}, job.Refuse(moran.ErrMismatch, "SpatialOnly",
			"options Quantiles and Areas need whole predictions: unset them, or SpatialOnly")
	}
	lacking := len(d.X)+len(d.Groups) == 0 && len(m.columns)+m.levels > 1
	rows, err := m.match(j, d, o.SpatialOnly || lacking && !whole && (o.Coefs || o.Parts))
	if err != nil {
		return table{}, err
	}
	return rows, checkAreas(o.Areas, rows.n)
}
