// Package sar fits the classical spatial autoregressions by exact maximum likelihood:
//
//	lag     y = ρWy + Xb + ε
//	Durbin  y = ρWy + Xb + WXθ + ε
//	error   y = Xb + u,  u = λWu + ε
//
// with εᵢ ~ N(0, σ²). W is used as given, so row-standardise it first if you want that.
// It may be asymmetric, and may have islands. Nothing of size n × n is formed, unless
// you ask for the solver [Eigenvalues].
//
// The search is from Celik, Kazar, Shekhar, Boley and Lilja (2007), on the NORTHSTAR
// method. The package covers lagsarlm, errorsarlm and impacts of the R package spatialreg.
package sar

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/weights"
)

// Solver is a way to find ρ or λ. All but FirstStep reach the same maximum.
type Solver int

const (
	// Northstar brackets ρ between 0 and the minimum of the squared errors, as the paper
	// does. Within that it follows a cheap estimate of log|I - ρW|, which it corrects by
	// each exact value. It needs the fewest factorisations.
	Northstar Solver = iota
	// GoldenSection searches the same bracket by golden section, as in the paper.
	GoldenSection
	// PlainSearch is golden section over all of ρ's range.
	PlainSearch
	// Eigenvalues takes the determinant from all the eigenvalues of W, in O(n³) time. If no
	// scaling of its rows makes W symmetric, it may have at most 500 sites.
	Eigenvalues
	// FirstStep is an approximation: the minimum of the squared errors alone. It is biased
	// away from 0, and its model carries a warning.
	FirstStep
)

var solvers = [...]string{"Northstar", "GoldenSection", "PlainSearch", "Eigenvalues", "FirstStep"}

// String returns the constant's name.
func (s Solver) String() string {
	if s < 0 || int(s) >= len(solvers) {
		return fmt.Sprintf("Solver(%d)", int(s))
	}
	return solvers[s]
}

// Options shapes a fit.
type Options struct {
	Solver Solver
	// Level is the coverage of the effects' intervals. The default is 0.95.
	Level float64
	// MaxIterations limits the steps of the search. The default is 200.
	MaxIterations int

	moran.Control
}

// form is one of the models.
type form int

const (
	lagForm form = iota
	durbinForm
	errorForm
)

// smallGraph is the most sites for which the standard errors take a solve for each.
const smallGraph = 4096

// FitLag estimates the lag model. The rows of d are the graph's sites, in order, and need
// no coordinates.
func FitLag(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), lagForm, smallGraph)
}

// FitDurbin estimates the Durbin model. The lags' coefficients follow the others, with names
// such as "lag.income". If W's rows differ in their sums, and are not standardised, the first
// is that of the intercept.
func FitDurbin(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), durbinForm, smallGraph)
}

// FitError estimates the error model.
func FitError(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), errorForm, smallGraph)
}

func fit(ctx context.Context, d *moran.Data, w *weights.Matrix, o Options, f form, small int) (*Model, error) {
	o.Level = cmp.Or(o.Level, 0.95)
	o.MaxIterations = cmp.Or(o.MaxIterations, 200)
	j, err := job.New(ctx, o.Control)
	g, graphErr := graph.Of(w)
	err = cmp.Or(err, o.validate(), linear.CheckPlain(d), graphErr)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(g.CheckRows(d), g.CheckLinked()); err != nil {
		return nil, err
	}
	x := d.X
	if f == durbinForm {
		x, err = withLags(g, x)
		if err != nil {
			return nil, err
		}
	}
	r, err := linear.Regress(j.Team, d.Y, x)
	if err != nil {
		return nil, err
	}
	if err := linear.CheckRows(len(d.Y), len(r.Columns)+2); err != nil {
		return nil, err
	}
	s, err := newSearch(j, g, r, f, o)
	if err != nil {
		return nil, err
	}
	s.exactTraces = g.Len() <= small && s.n*s.factor.Stored() <= 2e9
	rho, err := s.run()
	if err != nil {
		return nil, err
	}
	return s.model(d, g, rho)
}

func (o *Options) validate() error {
	return cmp.Or(job.OneOf("Solver", o.Solver, Northstar, GoldenSection, PlainSearch, Eigenvalues, FirstStep),
		job.Probabilities("Level", o.Level), job.NotNegative("MaxIterations", o.MaxIterations))
}

func withLags(g graph.Graph, x []moran.Column) ([]moran.Column, error) {
	lagged := x
	sums := g.RowSums()
	if !standardized(g) && slices.Max(sums)-slices.Min(sums) > 1e-12*slices.Max(sums) {
		lagged = slices.Concat([]moran.Column{{Name: moran.Intercept, Values: slices.Repeat([]float64{1}, g.Len())}}, x)
	}
	lags, err := graph.Lags(g.Matrix, lagged)
	return slices.Concat(x, lags), err
}

// standardized reports whether every row sums to 1 or to 0.
func standardized(g graph.Graph) bool {
	return !slices.ContainsFunc(g.Excess(), func(v float64) bool { return v != 0 && v != -1 })
}
