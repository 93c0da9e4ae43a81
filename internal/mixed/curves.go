package mixed

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/sys/job"
)

const (
	defaultKnots = 5
	maxKnots     = 100
	curvePoints  = 101
)

const tooSkewed = "%q has outliers, or is too skewed, for its curve to be trusted: take its logarithm, or check the data"

func checkKnots(o moran.NVC) error {
	if o.Knots >= 0 && o.Knots <= maxKnots {
		return nil
	}
	return job.Refuse(moran.ErrRange, "NVC.Knots",
		"option NVC.Knots is %d: it must lie in [1, %d], or be 0 for the default", o.Knots, maxKnots)
}

func checkNVC(o moran.NVC, x []moran.Column) error {
	return cmp.Or(checkKnots(o), CheckNames("NVC.Select", o.Select, x), CheckNames("NVC.Keep", o.Keep, x))
}

func wantsCurves(o moran.NVC) bool { return o.SelectAll || o.KeepAll || len(o.Select)+len(o.Keep) > 0 }

// asked returns whether a covariate's curve is left to selection, or kept.
func asked(o moran.NVC, name string) (selected, kept bool) {
	selected = slices.Contains(o.Select, name)
	kept = slices.Contains(o.Keep, name)
	kept = kept || o.KeepAll && !selected
	return !kept && (selected || o.SelectAll), kept
}

// outline is what a covariate's values allow of a curve.
type outline struct {
	basis  *spline.Basis // or nil
	skewed bool
}

func newOutline(h spline.Histogram, o moran.NVC) outline {
	return outline{spline.New(h, cmp.Or(o.Knots, defaultKnots)), h.Skewed()}
}

func (f *Sums) outline(j int) outline {
	return newOutline(spline.Tabulate(f.rows.x[j], f.columns[j].Min, f.columns[j].Max), f.spec.NVC)
}

func (d *design) curve(j int, b *spline.Basis, optional bool) term {
	return term{
		kind:   moran.NonSpatial,
		name:   d.columns[j].Name,
		column: j,
		prior:  reml.Flat(b.Size(), optional),
		width:  b.Size(),
		spline: b,
	}
}

// curves returns a term for each coefficient that may vary with its covariate.
func (f *Sums) curves(of func(column int) outline) (out terms) {
	for j := 1; j < len(f.columns) && f.Err() == nil; j++ {
		name := f.columns[j].Name
		o := f.spec.NVC
		selected, kept := asked(o, name)
		if !selected && !kept {
			continue
		}
		shape := of(j)
		if shape.skewed {
			f.Warn(tooSkewed, name)
		} else if shape.basis == nil && (slices.Contains(o.Select, name) || slices.Contains(o.Keep, name)) {
			f.Warn("%q has two distinct values, or nearly so: its coefficient cannot vary with it", name)
		}
		if shape.basis != nil {
			out = append(out, f.curve(j, shape.basis, selected))
		}
	}
	return out
}

// Curve returns a coefficient, less any part in space or time, at values of its covariate.
func (m *Model) Curve(name string, at []float64) (*moran.Curve, error) {
	if err := m.checkFitted(); err != nil {
		return nil, err
	}
	j := slices.IndexFunc(m.columns, func(c linear.Column) bool { return c.Name == name })
	if j < 1 {
		return nil, job.Refuse(moran.ErrName, name, "%q is not a covariate: the model has %s", name, linear.List(m.covariates()))
	}
	if err := (&moran.Data{X: []moran.Column{{Name: name, Values: at}}}).Validate(); err != nil {
		return nil, err
	}
	at = slices.Clone(at)
	if len(at) == 0 {
		at = floats.Span(make([]float64, curvePoints), m.columns[j].Min, m.columns[j].Max)
	}
	l := m.locals[j].curve()
	a := dense.New(len(l.coef), len(at))
	values := m.newValues(l, len(at))
	l.rest(a, at)
	l.fill(values.Estimate, values.SE, a)
	m.testLocal(&values, l, 0, len(at))
	c := &moran.Curve{Name: name, X: at, Estimate: values.Estimate, SE: values.SE}
	t := m.quantile(0.975)
	for i, estimate := range c.Estimate {
		c.Lower = append(c.Lower, estimate-t*c.SE[i])
		c.Upper = append(c.Upper, estimate+t*c.SE[i])
	}
	return c, nil
}
