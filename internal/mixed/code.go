package mixed

import (
	"io"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/saved"
	"github.com/gomoran/moran/internal/store"
)

// Save writes the model as a file of some kind, and then what more codes, if it is not nil.
func (m *Model) Save(w io.Writer, kind string, more func(*store.Codec)) error {
	if err := m.checkFitted(); err != nil {
		return err
	}
	return saved.Save(w, kind, m.codeWith(more))
}

// Load reads what [Model.Save] wrote, into a new model.
func (m *Model) Load(r io.Reader, kind string, more func(*store.Codec)) error {
	return saved.Load(r, kind, m.codeWith(more))
}

func (m *Model) codeWith(more func(*store.Codec)) func(*store.Codec) {
	return func(c *store.Codec) {
		m.codeDesign(c)
		m.codeEstimates(c)
		m.codeShort(c)
		m.codeResults(c)
		if more != nil {
			more(c)
		}
	}
}

func codeLabels(c *store.Codec, labels *[]string) {
	c.Texts(labels)
	c.Require(len(*labels) > 0, "a factor has no levels")
}

func (d *design) codeDesign(c *store.Codec) {
	d.Code(c)
	store.List(c, (*[]linear.Column)(&d.columns), func(v *linear.Column) { v.Code(c) })
	c.Require(len(d.columns) > 0, "there is no intercept")
	absorbs := d.absorbed > 0
	c.Float(&d.meanWeight)
	c.Bool(&absorbs)

	factors := d.terms.of(moran.Group)
	fields := d.terms.fields()
	curves := d.terms.of(moran.NonSpatial)
	store.List(c, (*[]term)(&factors), func(t *term) {
		f := t.factor
		if c.Reading() {
			f = new(factor)
		}
		c.Text(&t.name)
		store.Int(c, &f.place, math.MaxInt32)
		codeLabels(c, &f.labels)
		if c.Reading() {
			*t = newFactor(t.name, f.place, f.labels)
		}
	})
	last := -1
	widths := d.Widths()
	width := len(d.columns) // of a design row so far, whose covariance is yet to come
	store.List(c, (*[]term)(&fields), func(t *term) {
		store.Int(c, &t.block, d.Blocks()-1)
		store.Int(c, &t.column, len(d.columns)-1)
		width += widths[t.block]
		c.ExpectTriangle(width)
		if c.Reading() {
			*t = d.field(t.column, t.block)
		}
		c.Require(t.block*len(d.columns)+t.column > last && len(t.prior.Decay) > 0, "a field is misplaced")
		last = t.block*len(d.columns) + t.column
	})
	last = 0
	store.List(c, (*[]term)(&curves), func(t *term) {
		store.Int(c, &t.column, len(d.columns)-1)
		c.Require(t.column > last, "a curve is misplaced")
		store.Pointer(c, &t.spline)
		last = t.column
		if c.Reading() {
			*t = d.curve(t.column, t.spline, false)
		}
	})
	if !c.Reading() {
		return
	}
	c.Require(!absorbs || len(factors) > 0 && !d.Space.Deferred, "a factor is missing")
	d.terms = slices.Concat(d.number(factors, absorbs), fields, curves)
}

func codeForm(c *store.Codec, f *dense.Form, n int) { c.Triangle(&f.Folded, n) }

// codeEstimates does what predictions need.
func (m *Model) codeEstimates(c *store.Codec) {
	m.law.Code(c)
	m.y.Code(c)
	c.Floats(&m.coef, m.width())
	codeForm(c, &m.variance, m.width())
	column := 0
	store.Each(c, &m.locals, len(m.columns), func(l *local) {
		shape, index := m.layLocal(column)
		column++
		if c.Reading() {
			*l = shape
		}
		c.Floats(&l.coef, len(index))
		codeForm(c, &l.variance, len(index))
	})
	c.Floats(&m.effects, m.levels)
	c.Floats(&m.unseen, len(m.terms.of(moran.Group)))
	if m.absorbed == 0 {
		return
	}
	c.Floats(&m.shrink, m.absorbed)
	if c.Reading() {
		m.block = new(reml.Block)
	}
	length := m.block.Code(c, m.absorbed, m.levels-m.absorbed)
	last := -1
	store.Each(c, &m.source, m.width(), func(from *int) {
		store.Int(c, from, length-1)
		c.Require(*from >= last, "the columns are out of order")
		last = *from
	})
}

// codeResults does what the accessors and the summary need.
func (m *Model) codeResults(c *store.Codec) {
	store.Int(c, &m.method, int(moran.ML))
	c.Bool(&m.calibrated, &m.convergence.Converged)
	store.Int(c, &m.convergence.Iterations, math.MaxInt)
	c.Text(&m.convergence.Reason)
	s := &m.stats
	store.Int(c, &s.N, math.MaxInt)
	c.Float(&s.ResidSE, &s.AdjR2, &s.LogLik, &s.AIC, &s.BIC, &s.EDF)
	c.Require(s.EDF >= 0, "the degrees of freedom are negative")
	c.Texts(&m.warnings)
	store.Each(c, &m.coefs, len(m.columns), linear.CoefCoder(c))
	factors := len(m.terms.of(moran.Group))
	store.Each(c, &m.groups, factors, func(g *moran.GroupEffects) {
		c.Text(&g.Name)
		store.List(c, &g.Levels, linear.CoefCoder(c))
	})
	store.List(c, &m.random, func(t *moran.Term) {
		c.Text(&t.Name)
		c.Text(&t.Axis)
		store.Int(c, &t.Kind, int(moran.ShortRange))
		c.Float(&t.SD, &t.Alpha, &t.Moran, &t.EDF, &t.Range)
		if t.Kind == moran.Group {
			factors--
		}
	})
	c.Require(factors == 0, "the factors do not match their terms")
}
