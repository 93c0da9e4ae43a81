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
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/predict"
)

// local is one coefficient as a function of location, in the caller's units:
//
//	β(s) = mean + γᵀφ(s),  SE = σ unit √([φ 1] C [φ 1]ᵀ)
type local struct {
	name         string
	mean, meanSD float64 // meanSD is over σ
	gamma        []float64
	unit         float64
	variance     dense.Form // C, unless the coefficient is constant
}

func (l *local) varies() bool { return l.gamma != nil }

// newLocal extracts the coefficient of column j.
func (m *Model) newLocal(j int, cov dense.Mat) local {
	c := m.columns[j]
	l := local{name: c.name, unit: 1 / c.rms()}

	// The coefficient, in that unit, is contrast · fixed. The intercept undoes
	// the centring of every column.
	contrast := make([]float64, len(m.columns))
	contrast[j] = c.rms() / c.scale
	if j == 0 {
		l.mean = m.y.centre
		for i, other := range m.columns {
			contrast[i] -= other.centre / other.scale
		}
	}
	first := cov.Rows - len(contrast)
	with := func(row int) float64 { return simd.Dot(contrast, cov.Row(row)[first:]) }
	own := 0.0
	for i, weight := range contrast {
		if weight != 0 {
			own += weight * with(first+i)
		}
	}
	l.mean += m.y.scale * l.unit * simd.Dot(contrast, m.fixed)
	l.meanSD = l.unit * math.Sqrt(own)

	k := slices.IndexFunc(m.terms, func(t Term) bool { return t.Column == j })
	if k < 0 {
		return l
	}
	width := m.gamma.Cols
	l.gamma = make([]float64, width)
	simd.AddScaled(l.gamma, m.y.scale*l.unit, m.gamma.Row(k))
	joint := dense.New(width+1, width+1)
	joint.Square(0, width).Copy(cov.Square(k*width, (k+1)*width))
	for i := range width {
		joint.Set(width, i, with(k*width+i))
	}
	joint.Set(width, width, own)
	l.variance = dense.NewForm(joint)
	return l
}

// Local returns every coefficient at the fitted rows.
func (m *Model) Local(ctx context.Context) ([]predict.Local, error) {
	j, err := m.newJob(ctx, moran.Control{Workers: m.workers})
	if err != nil {
		return nil, err
	}
	return m.localsAt(j, m.places, m.locals)
}

// localsAt evaluates and tests some coefficients.
func (m *Model) localsAt(j *job.Job, places spatial.Rows, locals []local) ([]predict.Local, error) {
	n, width := places.Len(), m.basis.Width()
	out := make([]predict.Local, len(locals))
	j.Each(len(locals), func(_, k int) {
		l := &locals[k]
		t := l.mean / (m.stats.ResidSE * l.meanSD)
		p := stat.TTest(t, m.df())
		constant := func(v float64) []float64 { return slices.Repeat([]float64{v}, n) }
		out[k] = predict.Local{
			Name: l.name, Estimate: constant(l.mean), SE: constant(m.stats.ResidSE * l.meanSD),
			T: constant(t), P: constant(p), AdjustedP: constant(p),
		}
	})
	type worker struct {
		*spatial.Reader
		rows []float64
	}
	workers := par.NewScratch(j.Team, func() *worker {
		return &worker{places.NewReader(), make([]float64, (width+1)*spatial.TileRows)}
	})
	ones, advance := slices.Repeat([]float64{1}, spatial.TileRows), j.Stage("local coefficients", n)
	j.Spans(n, spatial.TileRows, func(id, lo, hi int) {
		w := workers.Of(id)
		rows := dense.View(width+1, hi-lo, w.rows)
		rows.RowSlice(0, width).Copy(w.Tile(lo, hi))
		copy(rows.Row(width), ones)
		for k := range locals {
			if locals[k].varies() {
				m.fillLocal(&out[k], &locals[k], rows, lo, hi)
			}
		}
		advance(hi - lo)
	})
	for k := range locals {
		if locals[k].varies() && j.Err() == nil {
			stat.AdjustBY(j.Team, out[k].AdjustedP, out[k].P)
		}
	}
	if err := j.Err(); err != nil {
		return nil, err
	}
	return out, nil
}

// fillLocal sets rows [lo, hi) of dst, given [φ 1] for each.
func (m *Model) fillLocal(dst *predict.Local, l *local, rows dense.Mat, lo, hi int) {
	for i, g := range l.gamma {
		simd.AddScaled(dst.Estimate[lo:hi], g, rows.Row(i))
	}
	l.variance.Eval(dst.SE[lo:hi], rows)
	for i, df := lo, m.df(); i < hi; i++ {
		dst.SE[i] = m.stats.ResidSE * l.unit * math.Sqrt(max(dst.SE[i], roundingVariance))
		dst.T[i] = dst.Estimate[i] / dst.SE[i]
		dst.P[i] = stat.TTest(dst.T[i], df)
	}
}
