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
	// Northstar brackets ρ between 0 and the minimum of the squared errors, as Celik and others
	// (2007) do. Within that bracket it follows a cheap estimate of log|I - ρW|, which it corrects
	// by each exact value. It needs the fewest factorisations.
	Northstar Solver = iota
	// GoldenSection searches Northstar's bracket by golden section, as Celik and others (2007) do.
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

var solverNames = [...]string{"Northstar", "GoldenSection", "PlainSearch", "Eigenvalues", "FirstStep"}

// String returns the constant's name.
func (s Solver) String() string {
	if s < 0 || int(s) >= len(solverNames) {
		return fmt.Sprintf("Solver(%d)", int(s))
	}
	return solverNames[s]
}

// Options holds the settings of [FitLag], [FitDurbin] and [FitError].
type Options struct {
	// Solver is the way to find ρ or λ. The default is [Northstar].
	Solver Solver
	// Level is the coverage of the effects' intervals. The default is 0.95.
	Level float64
	// MaxIterations limits the steps of the search. The default is 200.
	MaxIterations int

	moran.Control
}

const (
	defaultLevel         = 0.95
	defaultMaxIterations = 200
)

// form says which of the three models is fitted.
type form int

const (
	lagForm form = iota
	durbinForm
	errorForm
)

// title returns the name of the model in a summary.
func (f form) title() string {
	switch f {
	case lagForm:
		return "lag"
	case durbinForm:
		return "Durbin"
	default:
		return "error"
	}
}

// parameterName returns the name of the model's spatial parameter.
func (f form) parameterName() string {
	if f == errorForm {
		return "lambda"
	}
	return "rho"
}

// otherParameters counts the parameters beside the coefficients: σ, and ρ or λ.
const otherParameters = 2

// Exact traces for the standard errors take solves for every site, and each solve reads the whole
// factor. Beyond either of these limits, the traces are estimated instead.
const (
	maxExactTraceSites = 4096
	maxExactTraceWork  = 2e9 // the number of sites times the size of the factor
)

// FitLag estimates the lag model, y = ρWy + Xb + ε. The rows of d are the graph's sites, in
// order, and need no coordinates.
func FitLag(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), lagForm, maxExactTraceSites)
}

// FitDurbin estimates the Durbin model, y = ρWy + Xb + WXθ + ε. The lags' coefficients follow the
// others, with names such as "lag.income". If W's rows differ in their sums, and are not
// standardised, the intercept has a lag too, which comes before the other lags.
func FitDurbin(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), durbinForm, maxExactTraceSites)
}

// FitError estimates the error model, y = Xb + u with u = λWu + ε.
func FitError(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), errorForm, maxExactTraceSites)
}

// fit estimates any of the models. The traces of a graph with more than exactSites sites are estimated.
func fit(ctx context.Context, d *moran.Data, w *weights.Matrix, o Options, f form, exactSites int) (*Model, error) {
	o.Level = cmp.Or(o.Level, defaultLevel)
	o.MaxIterations = cmp.Or(o.MaxIterations, defaultMaxIterations)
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
	if err := linear.CheckRows(len(d.Y), len(r.Columns)+otherParameters); err != nil {
		return nil, err
	}
	s, err := newSearch(j, g, r, f, o)
	if err != nil {
		return nil, err
	}
	s.exactTraces = g.Len() <= exactSites && s.n*s.factor.Stored() <= maxExactTraceWork
	rho, err := s.run()
	if err != nil {
		return nil, err
	}
	return s.model(d, g, rho)
}

func (o *Options) validate() error {
	return cmp.Or(
		job.OneOf("Solver", o.Solver, Northstar, GoldenSection, PlainSearch, Eigenvalues, FirstStep),
		job.Probabilities("Level", o.Level),
		job.NotNegative("MaxIterations", o.MaxIterations),
	)
}

// withLags returns the columns [X WX] of the Durbin model. The lag of the intercept is the row sums
// of W. It is left out if those are constant, since it would repeat the intercept, or standardised.
func withLags(g graph.Graph, x []moran.Column) ([]moran.Column, error) {
	const rounding = 1e-12 // row sums that differ by this share of their size are equal
	sums := g.RowSums()
	sumsDiffer := slices.Max(sums)-slices.Min(sums) > rounding*slices.Max(sums)
	lagged := x
	if sumsDiffer && !isStandardized(g) {
		intercept := moran.Column{Name: moran.Intercept, Values: slices.Repeat([]float64{1}, g.Len())}
		lagged = slices.Concat([]moran.Column{intercept}, x)
	}
	lags, err := graph.Lags(g.Matrix, lagged)
	return slices.Concat(x, lags), err
}

// isStandardized reports whether every row of W sums to 1, or to 0 as an island's row does.
func isStandardized(g graph.Graph) bool {
	return !slices.ContainsFunc(g.Excess(), func(excess float64) bool { return excess != 0 && excess != -1 })
}
