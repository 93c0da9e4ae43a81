// Package sar fits the classical spatial autoregressions by exact maximum likelihood. Each has some parts of
//
//	y = ρWy + Xb + WXθ + u,  u = λWu + ε,  εᵢ ~ N(0, σ²)
//
// The lag model has ρ, the error model λ, and the SAC model both. The Durbin, Durbin error and SLX
// models add θ to the lag model, the error model and least squares. Each can be fitted to a panel too.
//
// W is used as given, so row-standardise it first if you want that.
// It may be asymmetric, and may have islands. Nothing of size n × n is formed, unless
// you ask for the solver [Eigenvalues].
//
// The search is from Celik, Kazar, Shekhar, Boley and Lilja (2007), on the NORTHSTAR method, and the panels from
// Lee and Yu (2010). The package covers lagsarlm, errorsarlm, sacsarlm, lmSLX and impacts of the R package spatialreg.
package sar

import (
	"cmp"
	"context"
	"fmt"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/weights"
)

// Solver is a way to find ρ or λ. All but FirstStep reach the same maximum. The SAC model
// has only Northstar and Eigenvalues.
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

// Options holds the settings of all the models.
type Options struct {
	// Solver is the way to find ρ or λ. The default is [Northstar].
	Solver Solver
	// Level is the coverage of the effects' intervals. The default is 0.95.
	Level float64
	// MaxIterations limits the steps of the search. The default is 200.
	MaxIterations int

	// Lagged names the covariates whose lags join the model. By default the Durbin, Durbin error and SLX
	// models lag them all, and the others none.
	Lagged []string
	// Robust gives standard errors and intervals that hold though the noise differs in size among the
	// sites, and in a panel though a unit's errors are correlated over time. It changes no estimate.
	Robust bool
	// Panel says that the rows are units in several periods, and which fixed effects they have.
	Panel Panel

	moran.Control
}

const (
	defaultLevel         = 0.95
	defaultMaxIterations = 200
)

// Exact traces for the standard errors take solves for every site, and each solve reads the whole
// factor. Beyond either of these limits, the traces are estimated instead.
const (
	maxExactTraceSites = 4096
	maxExactTraceWork  = 2e9 // the number of sites times the size of the factor
)

// FitLag estimates the lag model, y = ρWy + Xb + ε. The rows of d are the graph's sites, in
// order, and need no coordinates.
func FitLag(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), autoreg.Form{HasRho: true}, maxExactTraceSites)
}

// FitDurbin estimates the Durbin model, y = ρWy + Xb + WXθ + ε. The lags' coefficients follow the
// others, with names such as "lag.income". If W's rows differ in their sums, and are not
// standardised, the intercept has a lag too, which comes before the other lags. A lag that is
// collinear with the other columns is left out, with a warning.
func FitDurbin(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), autoreg.Form{HasRho: true, HasLags: true}, maxExactTraceSites)
}

// FitError estimates the error model, y = Xb + u with u = λWu + ε. With case weights, εᵢ has the variance σ²/wᵢ.
func FitError(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), autoreg.Form{HasLambda: true}, maxExactTraceSites)
}

// FitSDEM estimates the Durbin error model, which is that of [FitError] with the lags of [FitDurbin].
func FitSDEM(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), autoreg.Form{HasLambda: true, HasLags: true}, maxExactTraceSites)
}

// FitSLX estimates y = Xb + WXθ + ε by least squares, with any case weights. The lags are those of [FitDurbin].
// Its σ̂² is SSE/(n - K), and its tests are by t.
func FitSLX(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), autoreg.Form{HasLags: true}, maxExactTraceSites)
}

// FitSAC estimates the model with both a lag and an error process, y = ρWy + Xb + u with u = λWu + ε.
// Only the covariates tell ρ from λ, so the likelihood often has two maxima. It returns the higher.
func FitSAC(ctx context.Context, d *moran.Data, w *weights.Matrix, o *Options) (*Model, error) {
	return fit(ctx, d, w, job.Options(o), autoreg.Form{HasRho: true, HasLambda: true}, maxExactTraceSites)
}

// fit estimates any of the models. The traces of a graph with more than exactSites sites are estimated.
func fit(ctx context.Context, d *moran.Data, w *weights.Matrix, o Options, f autoreg.Form, exactSites int) (*Model, error) {
	o.Level = cmp.Or(o.Level, defaultLevel)
	o.MaxIterations = cmp.Or(o.MaxIterations, defaultMaxIterations)
	j, err := job.New(ctx, o.Control)
	g, graphErr := graph.Of(w)
	err = cmp.Or(err, o.validate(f), checkData(d, f, o.Panel), graphErr)
	if err != nil {
		return nil, err
	}
	p, err := newProblem(j, d, g, f, o)
	if err != nil {
		return nil, err
	}
	top, err := p.maximize(exactSites)
	if err != nil {
		return nil, err
	}
	return p.model(d, g, top)
}

func (o *Options) validate(f autoreg.Form) error {
	if f.HasRho && f.HasLambda && o.Solver != Northstar && o.Solver != Eigenvalues {
		return job.Refuse(moran.ErrUnsupported, "Solver", "the solver %v finds one parameter, and this model has two: use the default", o.Solver)
	}
	return cmp.Or(
		job.OneOf("Solver", o.Solver, Northstar, GoldenSection, PlainSearch, Eigenvalues, FirstStep),
		job.OneOf("Panel", o.Panel, CrossSection, UnitEffects, PeriodEffects, TwoWayEffects, Pooled),
		job.Probabilities("Level", o.Level),
		job.NotNegative("MaxIterations", o.MaxIterations),
	)
}
