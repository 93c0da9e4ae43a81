// Package model is a fitted mixed model: a design, and the posterior of its coefficients. It predicts, and
// it describes itself. Package fit makes a model, and after that nothing changes it.
package model

import (
	"context"
	"slices"
	"sync"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/sys/job"
)

// Model is a fitted mixed model. It is safe for concurrent use. The zero value was never fitted.
type Model struct {
	Predictor
	Covariance   Covariance
	Coefficients []Coefficient // one for each fixed column

	Family     family.Family
	Exposed    bool // the fit had exposures, so predictions need them
	Noise      noise.Weights
	Trend      noise.Trend // of the log variance of the noise
	ShortRange ShortRange  // or nil

	Results  Results
	Training *Training // nil if it was loaded, or fitted to a stream
}

// Results is what a model reports of its fit.
type Results struct {
	Method      moran.Method
	Calibrated  bool
	Coefs       []moran.Coef
	Noise       []moran.Coef // the slopes of the trend
	Terms       []moran.Term
	Groups      []moran.GroupEffects
	Stats       moran.Stats
	Convergence moran.Convergence
	Warnings    []string
}

// Training is all of a model that grows with the rows of its fit.
type Training struct {
	Rows              design.Rows // with their places, and only the covariates that functions need
	Fitted, Residuals []float64
	Slopes            []float64 // dμ/dη, if the family is nonlinear
	// Ones marks the rows at which each dummy is 1, by its column. Only there does its coefficient act.
	Ones    map[int][]bool
	Workers int // the limit of the fit, which later work on its rows keeps to

	summarise sync.Once
	summary   string // of the local coefficients
}

// WithWarning returns the model with more warnings.
func (m Model) WithWarning(warnings ...string) Model {
	m.Results.Warnings = append(slices.Clip(m.Results.Warnings), warnings...)
	return m
}

// WithInterceptMoved returns the model with its intercept moved by a shift that has some variance, over σ². Its
// fitted values are as before.
func (m Model) WithInterceptMoved(shift, variance float64) Model {
	widened := func(f dense.Form, i int) dense.Form {
		f.Folded = f.Folded.Clone()
		f.Folded.Add(i, i, variance)
		return f
	}
	first := m.Design.Terms.Width()
	m.Coef = slices.Clone(m.Coef)
	m.Coef[first] += shift / m.Y.Scale
	m.Covariance.Form = widened(m.Covariance.Form, first)

	m.Coefficients = slices.Clone(m.Coefficients)
	c := &m.Coefficients[0]
	c.Coef = slices.Clone(c.Coef)
	c.Coef[c.fieldWidth()] += shift
	c.Variance = widened(c.Variance, c.fieldWidth())
	m.Results.Coefs = slices.Clone(m.Results.Coefs)
	m.Results.Coefs[0] = c.TestMean(m.Covariance.Sigma, m.df())
	return m
}

// Fitted returns a copy of the fitted values, or nil if the model has no rows.
func (m *Model) Fitted() []float64 {
	if m.Training == nil {
		return nil
	}
	return slices.Clone(m.Training.Fitted)
}

// Residuals returns a copy of y less the fitted values, or nil if the model has no rows.
func (m *Model) Residuals() []float64 {
	if m.Training == nil {
		return nil
	}
	return slices.Clone(m.Training.Residuals)
}

// Response returns what the fit found of the response's distribution.
func (m *Model) Response() moran.ResponseFit {
	if m.Family == nil {
		return moran.ResponseFit{}
	}
	return m.Family.Estimates().Report()
}

// CopyGroups returns a deep copy of the group effects.
func (r *Results) CopyGroups() []moran.GroupEffects {
	groups := slices.Clone(r.Groups)
	for k := range groups {
		groups[k].Levels = slices.Clone(groups[k].Levels)
	}
	return groups
}

// DF returns the degrees of freedom of the t tests of a fit.
func DF(f family.Family, s moran.Stats) float64 {
	if f.KnowsScale() {
		return linear.Normal
	}
	return max(1, float64(s.N)-s.EDF)
}

func (m *Model) df() float64 { return DF(m.Family, m.Results.Stats) }

// CheckFitted refuses the zero value.
func (m *Model) CheckFitted() error {
	if m.Family == nil {
		return job.Refuse(moran.ErrTooFew, "Model", "the model was never fitted: get one from Fit")
	}
	return nil
}

func (m *Model) newJob(ctx context.Context, c moran.Control) (*job.Job, error) {
	if err := m.CheckFitted(); err != nil {
		return nil, err
	}
	return job.New(ctx, c)
}
