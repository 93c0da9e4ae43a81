// Package lowrank fits low rank spatial econometric models. They keep only the leading
// eigenpairs (E, Λ) of a neighbour graph, and add independent noise:
//
//	y = b₀ + S X b + Eγ + ε,  S = I + ρEΛ(I - ρΛ)⁻¹Eᵀ
//	γⱼ ~ N(0, τ²σ² / ((1 - ρΛⱼ)(1 - λΛⱼ))²),  εᵢ ~ N(0, σ²)
//
// S stands for (I - ρW)⁻¹, by which the covariates spill over to the neighbours. The lag
// model has λ = 0, the error model ρ = 0, and the Durbin model adds WX to the lag model's
// covariates. ρ lies in [-0.995, 0.995], and λ in [0, 0.995].
//
// The intercept does not spill over, but a covariate's mean does. So unless ρ = 0, a fit
// depends on where each covariate has its zero: centre any covariate whose zero means nothing.
//
// These models suit noisy data. Because of the noise, ρ and λ are not those of the classical
// models: with τ = 0 there is no spatial process, whatever they are.
//
// The models are from Murakami, Seya and Griffith (2018), "Low rank spatial econometric
// models". The package covers weigen, lslm and lsem of the R package spmoran.
package lowrank

import (
	"cmp"
	"context"
	"fmt"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
)

// Options holds the settings of [FitLag], [FitError], [FitDurbin] and [FitSAC].
type Options struct {
	// Method is REML or ML.
	Method moran.Method
	// Calibrated estimates σ² from the penalised sum of squares, which gives the
	// coefficients larger and more honest standard errors, and raises the SD. Intervals
	// always use that estimate.
	Calibrated bool
	// Bootstrap is the number of replicates, or 0 for none. 200 is usual. The replicates depend
	// on Control.Seed. Without them, the effects get intervals from the standard errors.
	Bootstrap int
	// Level is the coverage of the intervals. The default is 0.95.
	Level float64
	// MaxIterations limits the Newton steps from each start. The default is 200.
	MaxIterations int
	// Lagged names the covariates whose lags join the model. By default the Durbin model lags them all, and the others none.
	Lagged []string

	moran.Control
}

const (
	defaultLevel         = 0.95
	defaultMaxIterations = 200
)

// form says which of the models is fitted.
type form struct{ autoreg.Form }

// FitLag estimates the low rank lag model (LSLM), which has λ = 0. The rows of d are the
// sites of the basis's graph, in order, and need no coordinates.
func FitLag(ctx context.Context, d *moran.Data, b *Basis, o *Options) (*Model, error) {
	return fit(ctx, d, b, job.Options(o), autoreg.Form{HasRho: true})
}

// FitError estimates the low rank error model (LSEM), in which ρ = 0 and nothing spills over.
func FitError(ctx context.Context, d *moran.Data, b *Basis, o *Options) (*Model, error) {
	return fit(ctx, d, b, job.Options(o), autoreg.Form{HasLambda: true})
}

// FitDurbin estimates the low rank Durbin model (LSDM), which adds the covariates' lags WX to the
// lag model. The lags' coefficients follow the others, with names such as "lag.income". A lag that is
// collinear with the other columns is left out, with a warning.
func FitDurbin(ctx context.Context, d *moran.Data, b *Basis, o *Options) (*Model, error) {
	return fit(ctx, d, b, job.Options(o), autoreg.Form{HasRho: true, HasLags: true})
}

// FitSAC estimates the low rank model with both ρ and λ (LSAC).
func FitSAC(ctx context.Context, d *moran.Data, b *Basis, o *Options) (*Model, error) {
	return fit(ctx, d, b, job.Options(o), autoreg.Form{HasRho: true, HasLambda: true})
}

func fit(ctx context.Context, d *moran.Data, b *Basis, o Options, asked autoreg.Form) (*Model, error) {
	o.Level = cmp.Or(o.Level, defaultLevel)
	o.MaxIterations = cmp.Or(o.MaxIterations, defaultMaxIterations)
	j, err := job.New(ctx, o.Control)
	if err != nil {
		return nil, err
	}
	if err := o.validate(j, d, b); err != nil {
		return nil, err
	}
	var f form
	var lagged []moran.Column
	f.Form, lagged, err = asked.Choose(d.X, o.Lagged)
	if err != nil {
		return nil, err
	}
	lags := autoreg.Lags(b.w.Matrix, lagged)
	r, err := linear.RegressWith(j.Team, d.Y, d.X, lags)
	if err != nil {
		return nil, err
	}
	if err := linear.CheckRows(len(d.Y), f.parameters(len(r.Columns))); err != nil {
		return nil, err
	}
	p := newProblem(j, r, b, f, o)
	p.covariates = len(d.X)
	s := p.newSolver()
	best := s.search(j)
	if err := j.Err(); err != nil {
		return nil, err
	}
	m, e := p.model(d, best, s.withoutProcess(best.X))
	if !best.Converged && j.IsFinishing() {
		m.fit.Convergence, m.fit.Warnings = linear.Interrupt(m.fit.Convergence, m.fit.Warnings)
	}
	m.posterior = p.posterior(e, lagged)
	m.fit.Warnings = append(m.fit.Warnings, autoreg.LeftOut(lags, r.Columns)...)
	if err := m.check(d, b); err != nil {
		return nil, err
	}
	if o.Bootstrap > 0 {
		p.bootstrap(j, m, e)
	}
	if err := j.Err(); err != nil {
		return nil, err
	}
	return m, nil
}

// The memory that is allowed for each column of a fit.
const (
	rowBytes       = 5 * 8 // for each row: the column's lag, and two working copies of the column and of the lag
	replicateBytes = 4 * 8 // for each replicate: three effects, and a working copy
)

func (o *Options) validate(j *job.Job, d *moran.Data, b *Basis) error {
	err := cmp.Or(
		linear.CheckPlain(d),
		job.OneOf("Method", o.Method, moran.REML, moran.ML),
		job.Replicates(o.Bootstrap),
		job.Probabilities("Level", o.Level),
		job.NotNegative("MaxIterations", o.MaxIterations),
	)
	if err != nil {
		return err
	}
	if len(b.orEmpty().values) == 0 {
		return job.Refuse(moran.ErrTooFew, "Basis", "there is no basis: get one from lowrank.NewBasis")
	}
	columns := float64(len(d.X) + 2) // with the intercept and y
	bytes := columns * (rowBytes*float64(len(d.Y)) + replicateBytes*float64(o.Bootstrap))
	task := fmt.Sprintf("a fit of %d covariates with %d replicates", len(d.X), o.Bootstrap)
	return cmp.Or(b.w.CheckRows(d), j.Afford(bytes, task, "ask for fewer"))
}

// parameters returns the number of parameters, as AIC and BIC count it, given the number of fixed columns.
func (f form) parameters(columns int) int {
	const variances = 2 // σ and τ
	return columns + variances + f.Parameters()
}
