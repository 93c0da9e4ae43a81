package mixed

import (
	"context"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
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
	r, err := m.evaluate(j, "predictions", rows, o.SE || len(o.Quantiles) > 0)
	if err != nil {
		return nil, err
	}
	r.DF = m.df()
	for _, tau := range o.Quantiles {
		q := slices.Clone(r.Mean)
		simd.AddScaled(q, m.quantile(tau), r.SE)
		r.Quantiles = append(r.Quantiles, q)
	}
	if !o.SE {
		r.SE, r.MeanSE = nil, nil
	}
	if rows.bare {
		r = &predict.Result{Spatial: r.Spatial, MeanSE: r.MeanSE, DF: r.DF}
	}
	if o.Coefs || o.Parts {
		if r.Coefs, err = m.coefsAt(j, rows, o.Parts); err != nil {
			return nil, err
		}
	}
	if len(o.Areas) > 0 {
		if r.Areas, err = m.areas(j, rows, r, o.Areas); err != nil {
			return nil, err
		}
	}
	return r, nil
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
		return table{}, job.Refuse(moran.ErrMismatch, "SpatialOnly", "options Quantiles and Areas need whole predictions: unset them, or SpatialOnly")
	}
	lacking := len(d.X)+len(d.Groups) == 0 && len(m.columns)+m.levels > 1
	rows, err := m.match(j, d, o.SpatialOnly || lacking && !whole && (o.Coefs || o.Parts))
	if err != nil {
		return table{}, err
	}
	return rows, checkAreas(o.Areas, rows.n)
}

// evaluate returns the means and their parts, and the standard errors if asked.
func (m *Model) evaluate(j *job.Job, stage string, rows table, withSE bool) (*predict.Result, error) {
	column := func(wanted bool) []float64 {
		if !wanted {
			return nil
		}
		return make([]float64, rows.n)
	}
	r := &predict.Result{
		Mean: column(true), Trend: column(true), Spatial: column(true), SE: column(withSE), MeanSE: column(withSE),
		NonSpatial: column(len(m.terms.of(moran.NonSpatial)) > 0), Group: column(m.levels > 0),
	}
	readers := par.NewScratch(j.Team, func() *reader { return m.newReader(rows, 0) })
	surfaces := par.NewScratch(j.Team, func() *dense.Mat {
		scratch := dense.New(m.shape(0).Terms, min(rows.n, spatial.TileRows))
		return &scratch
	})
	functions, advance := m.designRows(j.Team, rows.n), j.Stage(stage, rows.n)
	j.Spans(rows.n, spatial.TileRows, func(id, lo, hi int) {
		tile := readers.Of(id).tile(lo, hi)
		m.fillMeans(r, tile, lo, hi, surfaces.Of(id).ColSlice(0, hi-lo))
		if withSE {
			m.fillSEs(r, tile, lo, hi, functions.Of(id))
		}
		advance(hi - lo)
	})
	return r, j.Err()
}

func (m *Model) fillMeans(r *predict.Result, tile reml.Tile, lo, hi int, surfaces dense.Mat) {
	mean, plain := r.Mean[lo:hi], m.coef[len(m.coef)-tile.Plain.Rows:]
	curves := len(plain) - len(m.columns)
	for j, b := range plain {
		part := r.Trend
		if j < curves {
			part = r.NonSpatial
		}
		simd.AddScaled(part[lo:hi], m.y.Scale*b, tile.Plain.Row(j))
	}
	simd.Affine(r.Trend[lo:hi], r.Trend[lo:hi], -m.y.Centre, 1)

	surfaces.Zero()
	dense.AddMul(par.Team{}, surfaces, m.y.Scale, dense.View(surfaces.Rows, tile.Basis.Rows, m.coef[m.levels-m.absorbed:]), tile.Basis)
	for k := range surfaces.Rows {
		simd.AddMul(r.Spatial[lo:hi], surfaces.Row(k), tile.Multipliers.Row(k))
	}
	for _, levels := range tile.Levels {
		for i, level := range levels {
			if level >= 0 {
				r.Group[lo+i] += m.y.Scale * m.effects[level]
			}
		}
	}
	for _, part := range [][]float64{r.Spatial, r.NonSpatial, r.Group, r.Trend} {
		if part != nil {
			simd.AddScaled(mean, 1, part[lo:hi])
		}
	}
}

// fillSEs computes √(aᵀ Cov a), and √(aᵀ Cov a + σ²/w), for each design row a.
func (m *Model) fillSEs(r *predict.Result, tile reml.Tile, lo, hi int, a *designRows) {
	a.set(tile)
	for f, levels := range tile.Levels {
		for i, level := range levels {
			a.addLevel(i, f, level, 1)
		}
	}
	a.variances(r.MeanSE[lo:hi])
	for i, w := range tile.Weight {
		variance := r.MeanSE[lo+i]
		r.MeanSE[lo+i], r.SE[lo+i] = m.stats.ResidSE*math.Sqrt(variance), m.stats.ResidSE*math.Sqrt(variance+1/w)
	}
}
