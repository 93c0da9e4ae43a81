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
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/predict"
)

// local is one coefficient as a function of location and of its covariate, in the
// caller's units. With a = [φ(s) 1 ψ(x)], less the parts that it lacks,
//
//	β = coefᵀa,  SE = σ unit √(aᵀ C a)
type local struct {
	name     string
	column   int
	width    int // of φ
	spline   *spline.Basis
	coef     []float64
	unit     float64
	variance dense.Form // C
}

func (l local) mean() float64   { return l.coef[l.width] }
func (l local) meanSD() float64 { return l.unit * math.Sqrt(l.variance.Diagonal(l.width)) }
func (l local) varies() bool    { return l.width > 0 || l.spline != nil }

// slice keeps elements [lo, hi) of a.
func (l local) slice(lo, hi int) local {
	if hi <= l.width+1 {
		l.spline = nil
	}
	l.coef, l.variance, l.width = l.coef[lo:hi], l.variance.Block(lo, hi), l.width-lo
	return l
}

// without returns the coefficient less one kind of variation.
func (l local) without(kind moran.TermKind) local {
	if kind == moran.Spatial {
		return l.slice(l.width, len(l.coef))
	}
	return l.slice(0, l.width+1)
}

func (l local) size() int {
	if l.spline != nil {
		return l.width + 1 + l.spline.Size()
	}
	return l.width + 1
}

// layLocal returns the shape of column j's coefficient. Each element of its a picks one column of a
// design row, but for the 1, which picks a contrast. That stands as the first fixed column.
func (d *design) layLocal(j int) (l local, index []int) {
	pick := func(kind moran.TermKind) (t term) {
		if k := d.terms.find(kind, j); k >= 0 {
			t = d.terms[k]
			for i := range t.width {
				index = append(index, d.terms[:k].width()+i)
			}
		}
		return t
	}
	l = local{name: d.columns[j].Name, column: j, unit: 1 / d.columns[j].RMS(), width: pick(moran.Spatial).width}
	index = append(index, d.terms.width())
	l.spline = pick(moran.NonSpatial).spline
	return l, index
}

// newLocal extracts the coefficient of column j.
func (m *Model) newLocal(j int, cov dense.Mat) local {
	l, index := m.layLocal(j)
	first, contrast := m.terms.width(), m.columns.Contrast(j)
	simd.Scale(contrast, m.columns[j].RMS())
	gather := func(dst, row []float64) {
		for i, from := range index {
			dst[i] = row[from]
		}
		dst[l.width] = simd.Dot(contrast, row[first:])
	}

	joint, combined := dense.New(len(index), len(index)), make([]float64, cov.Cols)
	for i, from := range index {
		gather(joint.Row(i), cov.Row(from))
	}
	for i, weight := range contrast {
		if weight != 0 {
			simd.AddScaled(combined, weight, cov.Row(first+i))
		}
	}
	gather(joint.Row(l.width), combined)
	l.variance, l.coef = dense.NewForm(joint), make([]float64, len(index))
	gather(l.coef, m.coef)
	if simd.Scale(l.coef, m.y.Scale*l.unit); j == 0 {
		l.coef[l.width] += m.y.Centre
	}
	return l
}

// Local returns every coefficient at the fitted rows.
func (m *Model) Local(ctx context.Context) ([]predict.Local, error) {
	j, err := m.newJob(ctx, moran.Control{Workers: m.workers})
	if err != nil {
		return nil, err
	}
	if m.rows.n == 0 {
		return nil, job.Refuse(moran.ErrTooFew, "Model", "a model that was loaded, or fitted to a stream, has no rows: call Predict with the option Coefs")
	}
	return m.localsAt(j, m.rows, m.locals)
}

// coefsAt returns every coefficient, and their parts if asked. Bare rows cannot
// give the curves.
func (m *Model) coefsAt(j *job.Job, rows table, withParts bool) ([]predict.Local, error) {
	locals := slices.Clone(m.locals)
	var parts []func(out []predict.Local)
	for k, l := range m.locals {
		if rows.bare {
			l = l.without(moran.NonSpatial)
			locals[k] = l
		}
		at := len(locals)
		if withParts && l.width > 0 {
			locals = append(locals, l.slice(0, l.width))
			parts = append(parts, func(out []predict.Local) { out[k].Spatial = &out[at] })
		}
		next := len(locals)
		if withParts && l.spline != nil {
			locals = append(locals, l.slice(l.width+1, len(l.coef)))
			parts = append(parts, func(out []predict.Local) { out[k].NonSpatial = &out[next] })
		}
	}
	out, err := m.localsAt(j, rows, locals)
	if err != nil {
		return nil, err
	}
	for _, attach := range parts {
		attach(out)
	}
	return slices.Clip(out[:len(m.locals)]), nil
}

// newValues returns room for a coefficient at n rows, filled in if it is constant.
func (m *Model) newValues(l local, n int) *predict.Local {
	var c moran.Coef
	if !l.varies() {
		c = m.test(l.name, l.mean(), l.meanSD())
	}
	all := func(v float64) []float64 { return slices.Repeat([]float64{v}, n) }
	return &predict.Local{Name: l.name, Estimate: all(c.Estimate), SE: all(c.SE), T: all(c.T), P: all(c.P), AdjustedP: all(c.P)}
}

// localsAt evaluates and tests some coefficients.
func (m *Model) localsAt(j *job.Job, rows table, locals []local) ([]predict.Local, error) {
	width, out := m.basis.Width(), make([]predict.Local, len(locals))
	j.Each(len(locals), func(_, k int) { out[k] = *m.newValues(locals[k], rows.n) })
	type worker struct {
		*spatial.Reader
		a dense.Mat
	}
	workers := par.NewScratch(j.Team, func() *worker {
		return &worker{rows.places.NewReader(), dense.New(width+1+m.terms.of(moran.NonSpatial).width(), min(rows.n, spatial.TileRows))}
	})
	advance := j.Stage("local coefficients", rows.n)
	j.Spans(rows.n, spatial.TileRows, func(id, lo, hi int) {
		w := workers.Of(id)
		a := w.a.ColSlice(0, hi-lo)
		a.RowSlice(0, width).Copy(w.Tile(lo, hi))
		ones(a.Row(width))
		for k, l := range locals {
			if l.spline != nil {
				l.spline.Eval(a.RowSlice(width+1, width+1+l.spline.Size()), rows.x[l.column][lo:hi])
			}
			if first := width - l.width; l.varies() {
				m.fillLocal(&out[k], l, a.RowSlice(first, first+len(l.coef)), lo)
			}
		}
		advance(hi - lo)
	})
	for k, l := range locals {
		if l.varies() && j.Err() == nil {
			stat.AdjustBY(j.Team, out[k].AdjustedP, out[k].P)
		}
	}
	if err := j.Err(); err != nil {
		return nil, err
	}
	return out, nil
}

// fillLocal sets the rows of dst from lo on, given a for each.
func (m *Model) fillLocal(dst *predict.Local, l local, a dense.Mat, lo int) {
	hi := lo + a.Cols
	clear(dst.Estimate[lo:hi])
	for i, c := range l.coef {
		simd.AddScaled(dst.Estimate[lo:hi], c, a.Row(i))
	}
	l.variance.Eval(dst.SE[lo:hi], a)
	for i := lo; i < hi; i++ {
		c := m.test("", dst.Estimate[i], l.unit*math.Sqrt(max(0, dst.SE[i])))
		dst.SE[i], dst.T[i], dst.P[i] = c.SE, c.T, c.P
	}
}
