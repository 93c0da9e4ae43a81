package mixed

import (
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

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
	for _, tau := range o.Quantiles {
		if !(tau > 0 && tau < 1) {
			return nil, job.Refuse(moran.ErrRange, "Quantiles", "option Quantiles has %v: each must lie in (0, 1)", tau)
		}
	}
	rows, err := m.match(j, d)
	if err != nil {
		return nil, err
	}
	r, err := m.evaluate(j, "predictions", rows, o.SE || len(o.Quantiles) > 0)
	if err != nil {
		return nil, err
	}
	for _, tau := range o.Quantiles {
		q := slices.Clone(r.Mean)
		simd.AddScaled(q, distuv.StudentsT{Sigma: 1, Nu: m.df()}.Quantile(tau), r.SE)
		r.Quantiles = append(r.Quantiles, q)
	}
	if !o.SE {
		r.SE, r.MeanSE = nil, nil
	}
	if o.Coefs {
		if r.Coefs, err = m.localsAt(j, rows.places, m.locals); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func (m *Model) newJob(ctx context.Context, c moran.Control) (*job.Job, error) {
	if m.basis == nil {
		return nil, job.Refuse(moran.ErrTooFew, "Model", "the model was never fitted: get one from Fit")
	}
	return job.New(ctx, c)
}

// match finds the model's columns in d, by name. Nothing else in d is looked at,
// so Y and extra columns may have missing values.
func (m *Model) match(j *job.Job, d *moran.Data) (table, error) {
	if d == nil {
		return table{}, d.Validate()
	}
	used := moran.Data{Coords: d.Coords, Weight: d.Weight}
	used.Coords.Time = nil
	rows := table{x: [][]float64{nil}}
	for _, c := range m.columns[1:] {
		before := len(used.X)
		for _, x := range d.X {
			if x.Name == c.name {
				used.X = append(used.X, x)
			}
		}
		if len(used.X) == before {
			return table{}, job.Refuse(moran.ErrName, c.name,
				"the model needs a column %q, but the data have %s: add it", c.name, Names(d.X))
		}
		rows.x = append(rows.x, used.X[before].Values)
	}
	if err := used.Validate(); err != nil {
		return table{}, err
	}
	if rows.n = used.Len(); len(d.Weight) > 0 {
		rows.weight = d.Weight
	}
	var err error
	rows.places, err = m.basis.At(j.Team, used.Coords)
	return rows, err
}

// Names lists columns, for an error message.
func Names(columns []moran.Column) string {
	if len(columns) == 0 {
		return "no covariates"
	}
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = `"` + c.Name + `"`
	}
	return strings.Join(names, ", ")
}

// evaluate returns the means and their parts, and the standard errors if asked.
func (m *Model) evaluate(j *job.Job, stage string, rows table, withSE bool) (*predict.Result, error) {
	column := func() []float64 { return make([]float64, rows.n) }
	r := &predict.Result{Mean: column(), Trend: column(), Spatial: column()}
	size := len(m.terms)
	if withSE {
		r.SE, r.MeanSE, size = column(), column(), len(m.terms)*m.basis.Width()+len(m.columns)
	}
	type worker struct {
		*reader
		scratch []float64
	}
	workers := par.NewScratch(j.Team, func() *worker { return &worker{m.newReader(rows), make([]float64, size*spatial.TileRows)} })
	advance := j.Stage(stage, rows.n)
	j.Spans(rows.n, spatial.TileRows, func(id, lo, hi int) {
		w := workers.Of(id)
		tile := w.tile(lo, hi)
		m.fillMeans(r, tile, lo, hi, w.scratch)
		if withSE {
			m.fillSEs(r, tile, lo, hi, w.scratch)
		}
		advance(hi - lo)
	})
	return r, j.Err()
}

func (m *Model) fillMeans(r *predict.Result, tile reml.Tile, lo, hi int, scratch []float64) {
	trend, spatial := r.Trend[lo:hi], r.Spatial[lo:hi]
	for j, b := range m.fixed {
		simd.AddScaled(trend, b, tile.Plain.Row(j))
	}
	if len(m.terms) > 0 {
		surfaces := dense.View(len(m.terms), hi-lo, scratch)
		surfaces.Zero()
		dense.AddMul(par.Team{}, surfaces, m.y.scale, m.gamma, tile.Basis)
		for k := range m.terms {
			simd.AddMul(spatial, surfaces.Row(k), tile.Multipliers.Row(k))
		}
	}
	for i := range trend {
		trend[i] = m.y.centre + m.y.scale*trend[i]
		r.Mean[lo+i] = trend[i] + spatial[i]
	}
}

// fillSEs computes √(aᵀ Cov a), and √(aᵀ Cov a + σ²/w), for each design row a.
func (m *Model) fillSEs(r *predict.Result, tile reml.Tile, lo, hi int, scratch []float64) {
	width := tile.Basis.Rows
	random := len(m.terms) * width
	a := dense.View(random+len(m.columns), hi-lo, scratch)
	for j := range random {
		simd.Mul(a.Row(j), tile.Basis.Row(j%width), tile.Multipliers.Row(j/width))
	}
	a.RowSlice(random, a.Rows).Copy(tile.Plain.RowSlice(0, len(m.columns)))
	m.variance.Eval(r.MeanSE[lo:hi], a)
	for i, w := range tile.Weight {
		variance := max(0, r.MeanSE[lo+i])
		r.MeanSE[lo+i], r.SE[lo+i] = m.stats.ResidSE*math.Sqrt(variance), m.stats.ResidSE*math.Sqrt(variance+1/w)
	}
}
