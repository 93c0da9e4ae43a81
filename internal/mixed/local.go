package mixed

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// local is one coefficient as a function of place, time and its covariate, in the caller's units. With
// a = [its fields' blocks, 1, ψ(x)], less the parts that it lacks,
//
//	β = coefᵀa,  SE = σ unit √(aᵀ C a)
type local struct {
	name     string
	column   int
	fields   terms
	level    int // 1 if a has the 1
	spline   *spline.Basis
	short    bool // the short-range part adds to it
	coef     []float64
	unit     float64
	variance dense.Form // C
}

func (l local) mean() float64   { return l.coef[l.fields.width()] }
func (l local) meanSD() float64 { return l.unit * math.Sqrt(l.variance.Diagonal(l.fields.width())) }
func (l local) varies() bool    { return len(l.fields) > 0 || l.spline != nil || l.short }

// sharesRows reports whether another coefficient has the same a.
func (l local) sharesRows(other local) bool {
	return l.spline == other.spline && l.level == other.level && slices.EqualFunc(l.fields, other.fields, func(a, b term) bool {
		return a.block == b.block
	})
}

// slice keeps elements [lo, hi) of a.
func (l local) slice(lo, hi int) local {
	l.coef = l.coef[lo:hi]
	l.variance = l.variance.Block(lo, hi)
	return l
}

// curve returns the coefficient less its fields.
func (l local) curve() local {
	l = l.slice(l.fields.width(), len(l.coef))
	l.fields = nil
	l.short = false
	return l
}

// part returns one kind of variation, which may be none.
func (l local) part(kind moran.TermKind) local {
	l.level = 0
	l.short = l.short && kind == moran.ShortRange
	if kind == moran.NonSpatial {
		return l.curve().slice(1, len(l.coef)-l.fields.width())
	}
	lo := l.fields[:max(0, slices.IndexFunc(l.fields, func(t term) bool { return t.kind == kind }))].width()
	l.fields = l.fields.of(kind)
	l.spline = nil
	return l.slice(lo, lo+l.fields.width())
}

// narrow returns the coefficient on a cell's own functions.
func (l local) narrow(t parallel.Team, c *frame.Cell, room *dense.Arena) local {
	var up dense.Diagonal
	for _, field := range l.fields {
		up = append(up, c.Up[field.block]...)
	}
	rows, _ := up.Dims()
	up = append(up, dense.Identity(len(l.coef)-rows))
	l.coef = up.After(t, room, dense.View(1, len(l.coef), l.coef)).Data
	l.variance = l.variance.Of(t, room, up)
	return l
}

// layLocal returns the shape of column j's coefficient. Each element of its a picks one column of a
// design row, but for the 1, which picks a contrast. That stands as the first fixed column.
func (d *design) layLocal(j int) (l local, index []int) {
	l = local{name: d.columns[j].Name, column: j, level: 1, unit: 1 / d.columns[j].RMS()}
	for k, t := range d.terms {
		if t.column != j || t.kind == moran.Group {
			continue
		}
		l.spline = t.spline
		if t.spline == nil {
			l.fields = append(l.fields, t)
		}
		for i, first := 0, d.terms[:k].width(); i < t.width; i++ {
			index = append(index, first+i)
		}
	}
	return l, slices.Insert(index, l.fields.width(), d.terms.width())
}

// newLocal extracts the coefficient of column j.
func (m *Model) newLocal(j int, cov dense.Mat) local {
	l, index := m.layLocal(j)
	first := m.terms.width()
	level := l.fields.width()
	contrast := m.columns.Contrast(j)
	simd.Scale(contrast, m.columns[j].RMS())
	pick := func(dst, row []float64) {
		for i, from := range index {
			dst[i] = row[from]
		}
		dst[level] = simd.Dot(contrast, row[first:])
	}
	joint := dense.New(len(index), len(index))
	combined := make([]float64, cov.Cols)
	for i, from := range index {
		pick(joint.Row(i), cov.Row(from))
	}
	for i, weight := range contrast {
		if weight != 0 {
			simd.AddScaled(combined, weight, cov.Row(first+i))
		}
	}
	pick(joint.Row(level), combined)
	l.variance = dense.NewForm(joint)
	l.coef = make([]float64, len(index))
	pick(l.coef, m.coef)
	simd.Scale(l.coef, m.y.Scale*l.unit)
	if j == 0 {
		l.coef[level] += m.y.Centre
	}
	return l
}

// fill sets the estimates, and aᵀCa, given each a as a column.
func (l local) fill(estimates, variances []float64, a dense.Mat) {
	clear(estimates)
	simd.Substitute(estimates, l.coef, a.Data, a.Stride, -1)
	l.variance.Eval(variances, a)
}

// rest sets the last rows of a: the 1, and ψ(x), which is 0 if x is nil.
func (l local) rest(a dense.Mat, x []float64) {
	a.Zero()
	if l.level > 0 {
		ones(a.Row(0))
	}
	if l.spline != nil && x != nil {
		l.spline.Eval(a.RowSlice(l.level, a.Rows), x)
	}
}
