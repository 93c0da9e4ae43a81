package model

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/job"
)

// curvePoints is how many values a curve has by default: enough to draw it smoothly, in round steps.
const curvePoints = 101

// valuesOr returns a copy of some values, or else an even grid over the range of a column.
func valuesOr(at []float64, c linear.Column) []float64 {
	if len(at) == 0 {
		return floats.Span(make([]float64, curvePoints), c.Min, c.Max)
	}
	return slices.Clone(at)
}

// Curve returns a coefficient, less any part in space or time, at values of its covariate.
func (m *Model) Curve(name string, at []float64) (*moran.Curve, error) {
	if err := m.CheckFitted(); err != nil {
		return nil, err
	}
	covariates := m.Design.Covariates()
	column := 1 + slices.Index(covariates, name)
	if column == 0 {
		return nil, job.Refuse(moran.ErrName, name, "%q is not a covariate: the model has %s", name, linear.List(covariates))
	}
	if err := (&moran.Data{X: []moran.Column{{Name: name, Values: at}}}).Validate(); err != nil {
		return nil, err
	}
	at = valuesOr(at, m.Design.Columns[column])
	c := m.Coefficients[column].curve()
	a := dense.New(len(c.Coef), len(at))
	c.fillRest(a, at)
	values := newMoments(len(at))
	c.fill(values, a)
	tests := m.newLocal(c, len(at))
	m.test(&tests, c, values, 0, len(at))

	curve := &moran.Curve{Name: name, X: at, Estimate: values.mean, SE: tests.SE}
	t := stat.TQuantile(0.975, m.df())
	for i, estimate := range curve.Estimate {
		curve.Lower = append(curve.Lower, estimate-t*curve.SE[i])
		curve.Upper = append(curve.Upper, estimate+t*curve.SE[i])
	}
	return curve, nil
}

// Density returns the probability density of a Gaussian response over all rows, at some values or across
// its range.
func (m *Model) Density(at []float64) (*moran.Density, error) {
	if err := cmp.Or(m.CheckFitted(), (&moran.Data{Y: at}).Validate()); err != nil {
		return nil, err
	}
	f, isNormal := m.Family.(family.Normal)
	if !isNormal {
		return nil, job.Refuse(moran.ErrUnsupported, "Response",
			"a %v response has no density: predict its quantiles", m.Response().Family)
	}
	at = valuesOr(at, m.Y)
	if err := f.Check(&moran.Data{Y: at}); err != nil {
		return nil, err
	}
	marginal := f.Marginal(family.Affine{Centre: m.Y.Centre, Scale: m.Y.Scale})
	normal := distuv.Normal{Mu: marginal.Centre, Sigma: marginal.Scale}
	out := &moran.Density{Y: at}
	for _, y := range at {
		z, logSlope := f.Transform(y)
		out.Warped = append(out.Warped, z)
		out.Density = append(out.Density, math.Exp(normal.LogProb(z)+logSlope))
	}
	return out, nil
}
