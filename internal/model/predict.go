package model

import (
	"cmp"
	"context"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/sys/job"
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
	wanted := m.ForMeans()
	wanted.Parts = true
	if o.SE || len(o.Quantiles) > 0 {
		wanted.Covariance = &m.Covariance
	}
	values, err := m.ValuesAt(j, "predictions", rows, wanted)
	if err != nil {
		return nil, err
	}

	r := &predict.Result{DF: m.df()}
	setParts(r, values, rows.Bare)
	var slopes []float64
	f, isNonlinear := m.Family.(family.Nonlinear)
	switch {
	case rows.Bare:
		r.MeanSE = values.SE
	case isNonlinear:
		slopes = m.forecastNonlinear(j.Team, r, f, values, rows, o.Quantiles)
	default:
		m.forecastLinear(r, values, rows, o.Quantiles)
	}
	if o.Coefs || o.Parts {
		r.Coefs, err = m.localsWithEffects(j, rows, slopes, o.Parts)
	}
	if len(o.Areas) > 0 && err == nil {
		r.Areas, err = m.areas(j, rows, r, m.areaSlopes(r, slopes), o.Areas)
	}
	if !o.SE {
		r.SE = nil
		r.MeanSE = nil
		r.LinearSE = nil
	}
	err = cmp.Or(err, j.Err())
	if err != nil {
		return nil, err
	}
	r.Warnings = m.doubts(d, rows)
	return r, nil
}

// ValuesAt is [Predictor.Evaluate] with any short-range part.
func (m *Model) ValuesAt(j *job.Job, stage string, rows design.Rows, w Wanted) (*Values, error) {
	if m.ShortRange != nil {
		return m.ShortRange.values(m, j, stage, rows, w)
	}
	return m.Evaluate(j, stage, rows, w)
}

// rowsFor checks the options, and matches the data that they need.
func (m *Model) rowsFor(j *job.Job, d *moran.Data, o *predict.Options) (design.Rows, error) {
	if d == nil {
		return design.Rows{}, d.Validate()
	}
	if err := job.Probabilities("Quantiles", o.Quantiles...); err != nil {
		return design.Rows{}, err
	}
	needsMeans := len(o.Quantiles) > 0 || len(o.Areas) > 0
	if o.SpatialOnly && needsMeans {
		return design.Rows{}, job.Refuse(moran.ErrMismatch, "SpatialOnly",
			"options Quantiles and Areas need whole predictions: unset them, or SpatialOnly")
	}
	onlyPlaces := len(d.X)+len(d.Groups) == 0 && len(m.Design.Columns)+m.Design.Levels > 1
	onlyCoefs := !needsMeans && (o.Coefs || o.Parts)
	rows, err := m.Match(j.Team, d, o.SpatialOnly || onlyPlaces && onlyCoefs)
	if err != nil {
		return design.Rows{}, err
	}
	return rows, checkAreas(o.Areas, rows.N)
}
