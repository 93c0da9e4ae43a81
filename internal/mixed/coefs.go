package mixed

import (
	"context"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
	"github.com/gomoran/moran/predict"
)

// Local returns every coefficient at the fitted rows.
func (m *Model) Local(ctx context.Context) ([]predict.Local, error) {
	j, err := m.newJob(ctx, moran.Control{Workers: m.workers})
	if err != nil {
		return nil, err
	}
	if m.rows.n == 0 {
		return nil, job.Refuse(moran.ErrTooFew, "Model",
			"a model that was loaded, or fitted to a stream, has no rows: call Predict with the option Coefs")
	}
	return m.coefsAt(j, m.rows, m.slopes, false)
}

// coefsAt returns every coefficient, and their parts if asked. With dμ/dη it gives marginal effects too.
func (m *Model) coefsAt(j *job.Job, rows table, slopes []float64, withParts bool) ([]predict.Local, error) {
	locals := slices.Clone(m.locals)
	var attach []func(out []predict.Local)
	for k := 0; k < len(m.locals) && withParts; k++ {
		for place, kind := range []moran.TermKind{moran.Spatial, moran.Temporal, moran.SpaceTime, moran.NonSpatial, moran.ShortRange} {
			part := m.locals[k].part(kind)
			at := len(locals)
			if part.varies() && (part.spline == nil || !rows.bare) {
				locals = append(locals, part)
				attach = append(attach, func(out []predict.Local) {
					*[]**predict.Local{&out[k].Spatial, &out[k].Temporal, &out[k].SpaceTime, &out[k].NonSpatial, &out[k].ShortRange}[place] = &out[at]
				})
			}
		}
	}
	out, err := m.localsAt(j, rows, locals)
	if err != nil {
		return nil, err
	}
	for _, set := range attach {
		set(out)
	}
	for k := 1; k < len(m.locals) && slopes != nil; k++ {
		out[k].Marginal = m.locals[k].marginal(out[k].Estimate, rows.x[k], slopes)
	}
	return slices.Clip(out[:len(m.locals)]), nil
}

// marginal returns dμ/dx = (β + xβ′) dμ/dη. A difference gives x β′(x).
func (l local) marginal(beta, x, slopes []float64) []float64 {
	effects := slices.Clone(beta)
	for lo := 0; lo < len(x) && l.spline != nil; lo += spatial.TileRows {
		const h = 1e-6
		curve := l.part(moran.NonSpatial)
		n := min(spatial.TileRows, len(x)-lo)
		a := dense.New(len(curve.coef), n)
		moved := make([]float64, n)
		for _, step := range []float64{-h, h} {
			simd.Affine(moved, x[lo:], 0, 1+step)
			curve.rest(a, moved)
			for i, c := range curve.coef {
				simd.AddScaled(effects[lo:lo+n], c/(2*step), a.Row(i))
			}
		}
	}
	simd.Mul(effects, effects, slopes)
	return effects
}

// newValues returns room for a coefficient at n rows, filled in if it is constant.
func (m *Model) newValues(l local, n int) predict.Local {
	all := func(float64) []float64 { return hugepages.Make[float64](n) }
	var c moran.Coef
	if !l.varies() {
		c = m.test(l.name, l.mean(), l.meanSD())
		all = func(v float64) []float64 { return slices.Repeat([]float64{v}, n) }
	}
	return predict.Local{Name: l.name, Estimate: all(c.Estimate), SE: all(c.SE), T: all(c.T), P: all(c.P), AdjustedP: all(c.P)}
}

// localsAt evaluates and tests some coefficients.
func (m *Model) localsAt(j *job.Job, rows table, locals []local) ([]predict.Local, error) {
	out := make([]predict.Local, len(locals))
	j.Each(len(locals), func(_, k int) { out[k] = m.newValues(locals[k], rows.n) })
	var varying []local
	var values []*predict.Local
	for k, l := range locals {
		if l.varies() {
			varying = append(varying, l)
			values = append(values, &out[k])
		}
	}
	m.fillLocals(j, m.divide(j.Team, rows, len(varying)), varying, values)
	if m.short.Process != nil {
		m.addShortLocals(j.Team, rows, varying, values)
	}
	j.Spans(rows.n, 4096, func(_, lo, hi int) {
		for k, l := range varying {
			m.testLocal(values[k], l, lo, hi)
		}
	})
	sorters := parallel.NewScratch(j.Team, func() *radix.Sorter { return new(radix.Sorter) })
	j.Each(len(values), func(id, k int) {
		stat.AdjustBY(j.Solo(), sorters.Of(id), values[k].AdjustedP, values[k].P)
	})
	if err := j.Err(); err != nil {
		return nil, err
	}
	return out, nil
}

// fillLocals sets the estimates, and leaves aᵀCa in place of the standard errors. They wait in T and P in the
// order of the cells, since putting one column at a time in place keeps it in cache.
func (m *Model) fillLocals(j *job.Job, rows table, locals []local, values []*predict.Local) {
	workers := parallel.NewScratch(j.Team, func() *localiser { return newLocaliser(j.Solo(), rows, values) })
	cells := rows.cells(spatial.TileRows)
	starts := []int{0}
	for i, c := range cells {
		starts = append(starts, starts[i]+len(c.Rows))
	}
	advance := j.Stage("local coefficients", rows.n)
	j.Each(len(cells), func(id, i int) {
		workers.Of(id).next = starts[i]
		workers.Of(id).Visit(cells[i], locals)
		advance(len(cells[i].Rows))
	})
	j.Each(len(values), func(_, k int) {
		for _, move := range [][2][]float64{{values[k].Estimate, values[k].T}, {values[k].SE, values[k].P}} {
			for i, c := range cells {
				scatter(move[0], move[1][starts[i]:], c.Rows)
			}
		}
	})
}

// localiser is one worker of fillLocals.
type localiser struct {
	frame.Descent[[]local]
	rows    table
	values  []*predict.Local
	next    int // the place of the next row, in the order of the cells
	reader  *frame.Reader
	scratch dense.Arena
}

func newLocaliser(t parallel.Team, rows table, values []*predict.Local) *localiser {
	w := &localiser{rows: rows, values: values, reader: rows.places.NewReader()}
	w.Descent = frame.Descent[[]local]{Team: t, Narrow: w.narrow, Tile: w.fill}
	return w
}

func (w *localiser) narrow(wide []local, c *frame.Cell, room *dense.Arena) []local {
	out := make([]local, len(wide))
	for k, l := range wide {
		out[k] = l.narrow(w.Team, c, room)
	}
	return out
}

func (w *localiser) fill(locals []local, c *frame.Cell, lo, hi int) {
	tile := w.reader.Tile(c, lo, hi)
	layout := reml.Layout{Widths: c.Widths}
	index := c.Rows[lo:hi]
	var a dense.Mat
	for k, l := range locals {
		if k == 0 || !l.sharesRows(locals[k-1]) {
			w.scratch.Reset()
			a = w.scratch.New(len(l.coef), len(index))
			rest := a
			x := []float64(nil)
			for _, field := range l.fields {
				rest.RowSlice(0, c.Widths[field.block]).Copy(tile.RowSlice(layout.Span(field.block)))
				rest = rest.RowSlice(c.Widths[field.block], rest.Rows)
			}
			if l.spline != nil && !w.rows.bare {
				x = w.scratch.New(1, len(index)).Data
				gather(x, w.rows.x[l.column], index)
			}
			l.rest(rest, x)
		}
		l.fill(w.values[k].T[w.next:][:len(index)], w.values[k].P[w.next:][:len(index)], a)
	}
	w.next += len(index)
}

// testLocal completes rows [lo, hi).
func (m *Model) testLocal(dst *predict.Local, l local, lo, hi int) {
	se := dst.SE[lo:hi]
	for i, variance := range se {
		se[i] = m.stats.ResidSE * (l.unit * math.Sqrt(max(0, variance)))
	}
	stat.TTests(dst.T[lo:hi], dst.P[lo:hi], dst.Estimate[lo:hi], se, m.df())
}
