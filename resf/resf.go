// Package resf fits random effects eigenvector spatial filtering (RE-ESF): a
// linear regression whose residuals hold a spatial process,
//
//	yᵢ = xᵢᵀb + e(sᵢ)ᵀγ + εᵢ,  γⱼ ~ N(0, τ²σ²λⱼ^α Σλ/Σλ^α),  εᵢ ~ N(0, σ²/wᵢ)
//
// where e and λ are the Moran eigenvectors and eigenvalues of package meigen.
// τ sets the strength of the process, and α its scale. Use it to estimate and
// test b when nearby rows are alike, or to predict at new places.
//
// Each of Data.Groups adds a random intercept for every level, which gives
// multilevel, panel and small-area models. Options.NVC lets a coefficient vary with
// its own covariate, and [FitQuantile] asks how the covariates move Y's quantiles.
//
// The model is from Murakami and Griffith (2019), "Eigenvector spatial filtering
// for large data sets: fixed and random effects approaches". The package covers
// resf, resf_qr and predict0 of the R package spmoran.
package resf

import (
	"context"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/mixed"
	"github.com/gomoran/moran/meigen"
)

// Options shapes a fit.
type Options struct {
	// NVC lets coefficients vary with the values of their own covariates.
	NVC moran.NVC
	// Penalty, BIC or AIC, chooses among those that NVC leaves to selection.
	Penalty moran.Penalty
	// Method is REML or ML.
	Method moran.Method
	// Calibrated gives intervals that cover as often as they claim. It estimates σ²
	// from the penalised sum of squares, as lme4 does for REML, which also raises the
	// terms' SDs. And it widens the standard errors of local coefficients, group effects
	// and predictions for the uncertainty of the variance parameters. Coefficients and
	// fitted values stay the same. The default is as in the papers and spmoran.
	Calibrated bool
	// MaxIterations limits the Newton steps from each start. The default is 200.
	MaxIterations int

	moran.Control
}

// Fit estimates the model. The basis must have been built on d's rows, and nil
// means meigen.New with its defaults. With a basis, d needs no coordinates.
func Fit(ctx context.Context, d *moran.Data, b *meigen.Basis, o *Options) (*Model, error) {
	options := job.Options(o)
	m, err := mixed.Fit(ctx, d, b, mixed.Spec{
		Surfaces: []mixed.Surface{{Column: 0}}, NVC: options.NVC, Penalty: options.Penalty,
		Method: options.Method, Calibrated: options.Calibrated,
		MaxIterations: options.MaxIterations, Control: options.Control,
	})
	if err != nil {
		return nil, err
	}
	return &Model{*m}, nil
}
