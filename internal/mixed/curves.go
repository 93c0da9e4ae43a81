package mixed

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/stat"
)

const (
	defaultKnots = 5
	maxKnots     = 100
	curvePoints  = 101
)

const tooSkewed = "%q has outliers, or is too skewed, for its curve to be trusted: take its logarithm, or check the data"

func checkNVC(o moran.NVC, x []moran.Column) error {
	if o.Knots < 0 || o.Knots > maxKnots {
		return job.Refuse(moran.ErrRange, "NVC.Knots", "option NVC.Knots is %d: it must lie in [1, %d], or be 0 for the default", o.Knots, maxKnots)
	}
	return cmp.Or(CheckNames("NVC.Select", o.Select, x), CheckNames("NVC.Keep", o.Keep, x))
}

// curves returns a term for each coefficient that may vary with its covariate.
func (f *Sums) curves() (out terms) {
	o := f.spec.NVC
	for j := 1; j < len(f.columns) && f.Err() == nil; j++ {
		name := f.columns[j].Name
		selected, kept := slices.Contains(o.Select, name), slices.Contains(o.Keep, name)
		if !selected && !kept && !o.SelectAll && !o.KeepAll {
			continue
		}
		basis := spline.New(f.rows.x[j], cmp.Or(o.Knots, defaultKnots))
		s := stat.NewSample(f.Team, f.rows.x[j])
		iqr := s.Quantile(0.75) - s.Quantile(0.25)
		if iqr > 0 && f.columns[j].Max-f.columns[j].Min > 1e4*iqr {
			f.Warn(tooSkewed, name)
		}
		if basis == nil {
			if (selected || kept) && !slices.ContainsFunc(s, func(v float64) bool { return v != s[0] && v != s[len(s)-1] }) {
				f.Warn("%q has two distinct values: its coefficient cannot vary with it", name)
			}
			continue
		}
		optional := !kept && (selected || !o.KeepAll)
		out = append(out, term{
			kind: moran.NonSpatial, name: name, column: j,
			prior: reml.Flat(basis.Size(), optional), width: basis.Size(), spline: basis,
		})
	}
	return out
}

// Curve returns a coefficient, less any spatial part, at values of its covariate.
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
	if at = slices.Clone(at); len(at) == 0 {
		at = floats.Span(make([]float64, curvePoints), m.columns[j].Min, m.columns[j].Max)
	}
	l := m.locals[j].without(moran.Spatial)
	rows, values := dense.New(len(l.coef), len(at)), m.newValues(l, len(at))
	ones(rows.Row(0))
	if l.spline != nil {
		l.spline.Eval(rows.RowSlice(1, rows.Rows), at)
	}
	m.fillLocal(values, l, rows, 0)

	c := &moran.Curve{Name: name, X: at, Estimate: values.Estimate, SE: values.SE}
	t := m.quantile(0.975)
	for i, estimate := range c.Estimate {
		c.Lower, c.Upper = append(c.Lower, estimate-t*c.SE[i]), append(c.Upper, estimate+t*c.SE[i])
	}
	return c, nil
}
