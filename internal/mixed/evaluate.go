package mixed

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/predict"
)

// predictor is a model on the functions of one cell.
type predictor struct {
	fields   dense.Mat  // each one's coefficients on all of them
	variance dense.Form // of a design row, if it is wanted
}

func (m *Model) newPredictor(widths []int, withSE bool) (p predictor) {
	layout := reml.Layout{Widths: widths}
	coef := m.coef[m.levels-m.absorbed:]
	p.fields = dense.New(len(m.terms.fields()), layout.Width())
	for k, t := range m.terms.fields() {
		lo, hi := layout.Span(t.block)
		coef = coef[copy(p.fields.Row(k)[lo:hi], coef):]
	}
	if withSE {
		p.variance = m.variance
	}
	return p
}

func (m *Model) narrow(t parallel.Team, p predictor, c *frame.Cell, room *dense.Arena) predictor {
	p.fields = c.Whole().After(t, room, p.fields)
	if p.variance.Folded.Rows == 0 {
		return p
	}
	up := dense.Diagonal{dense.Identity(m.levels)}
	for _, field := range m.terms.fields() {
		up = append(up, c.Up[field.block]...)
	}
	p.variance = p.variance.Of(t, room, append(up, dense.Identity(m.shape(0).Plain)))
	return p
}

// newResult returns room for the predictor at n rows, and a list of its columns.
func (m *Model) newResult(n int, withParts, withSE bool) (r *predict.Result, columns []*[]float64) {
	r = new(predict.Result)
	columns = []*[]float64{&r.Mean, &r.MeanSE, &r.Trend, &r.Spatial, &r.NonSpatial, &r.Group, &r.Temporal, &r.SpaceTime}
	wanted := []bool{true, withSE, withParts, withParts}
	for _, kind := range []moran.TermKind{moran.NonSpatial, moran.Group, moran.Temporal, moran.SpaceTime} {
		wanted = append(wanted, withParts && len(m.terms.of(kind)) > 0)
	}
	for k, column := range columns {
		if wanted[k] {
			*column = hugepages.Make[float64](n)
		}
	}
	return r, columns
}

// evaluate returns the predictor as Mean, and if asked its parts and its standard error, √(aᵀ Cov a)
// for each design row a.
func (m *Model) evaluate(j *job.Job, stage string, rows table, withParts, withSE bool) (*predict.Result, error) {
	// An absorbed level changes a design row in the frame's own functions.
	var cells []*frame.Cell
	count := len(m.terms.fields())
	if withSE && m.absorbed > 0 {
		cells = rows.places.Spans(rows.n, spatial.TileRows)
	} else if withSE {
		cells = m.divide(j.Team, rows, count*count).cells(spatial.TileRows)
	} else {
		cells = rows.cells(spatial.TileRows)
	}
	r, columns := m.newResult(rows.n, withParts, withSE)
	workers := parallel.NewScratch(j.Team, func() *frame.Descent[predictor] {
		return m.newEvaluator(j.Solo(), rows, columns, withSE)
	})
	whole := m.newPredictor(rows.places.Widths(), withSE)
	advance := j.Stage(stage, rows.n)
	j.Each(len(cells), func(id, k int) {
		workers.Of(id).Visit(cells[k], whole)
		advance(len(cells[k].Rows))
	})
	if m.short.Process != nil {
		m.evaluateShort(j.Team, r, rows)
	}
	return r, j.Err()
}

// newEvaluator returns a worker that fills the columns of a result.
func (m *Model) newEvaluator(t parallel.Team, rows table, columns []*[]float64, withSE bool) *frame.Descent[predictor] {
	n := min(rows.n, spatial.TileRows)
	count := len(m.terms.fields())
	reader := m.newReader(rows, 0)
	functions := m.newDesignRows(n)
	store := make([]float64, count*n)
	r, own := m.newResult(n, true, withSE)
	return &frame.Descent[predictor]{
		Team:   t,
		Narrow: func(p predictor, c *frame.Cell, room *dense.Arena) predictor { return m.narrow(t, p, c, room) },
		Tile: func(p predictor, c *frame.Cell, lo, hi int) {
			for _, column := range own {
				clear(*column)
			}
			tile := reader.tile(c, lo, hi)
			fields := dense.View(count, hi-lo, store)
			fields.Zero()
			dense.AddMul(parallel.Team{}, fields, m.y.Scale, p.fields, tile.Basis)
			m.fillMeans(r, tile, fields)
			if withSE {
				functions.fillSEs(r.MeanSE[:hi-lo], tile, p.variance)
			}
			for i, column := range columns {
				scatter(*column, *own[i], c.Rows[lo:hi])
			}
		},
	}
}

// fillMeans adds a tile's predictor and its parts to the start of r, given the value of each field.
func (m *Model) fillMeans(r *predict.Result, tile reml.Tile, fields dense.Mat) {
	n := fields.Cols
	plain := m.coef[len(m.coef)-tile.Plain.Rows:]
	for j, b := range plain {
		part := r.Trend
		if j < len(plain)-len(m.columns) {
			part = r.NonSpatial
		}
		simd.AddScaled(part[:n], m.y.Scale*b, tile.Plain.Row(j))
	}
	simd.Affine(r.Trend[:n], r.Trend, -m.y.Centre, 1)
	for k, t := range m.terms.fields() {
		part := [...][]float64{r.Spatial, r.Temporal, r.SpaceTime}[slices.Index(fieldKinds, t.kind)]
		simd.AddMul(part[:n], fields.Row(k), tile.Multipliers.Row(tile.Terms[k].Multiplier))
	}
	for _, levels := range tile.Levels {
		for i, level := range levels {
			if level >= 0 {
				r.Group[i] += m.y.Scale * m.effects[level]
			}
		}
	}
	for _, part := range [][]float64{r.Spatial, r.Temporal, r.SpaceTime, r.NonSpatial, r.Group, r.Trend} {
		if part != nil {
			simd.AddScaled(r.Mean[:n], 1, part)
		}
	}
}

func (r *designRows) fillSEs(dst []float64, tile reml.Tile, variance dense.Form) {
	r.set(tile)
	for f, levels := range tile.Levels {
		for i, level := range levels {
			r.addLevel(i, f, level, 1)
		}
	}
	r.variances(dst, variance)
	for i, v := range dst {
		dst[i] = r.m.stats.ResidSE * math.Sqrt(v)
	}
}
