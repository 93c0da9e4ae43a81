// Package svc fits spatially varying coefficients: a regression in which each
// coefficient may be a smooth surface with a scale of its own,
//
//	yᵢ = Σₖ xᵢₖ βₖ(sᵢ) + εᵢ,  βₖ(s) = bₖ + e(s)ᵀγₖ
//
// where e holds the Moran eigenvectors of package meigen, and each γₖ has the
// prior of package resf with its own τ and α. The intercept always varies; the
// other coefficients do where the data call for it.
//
// The surfaces are independent in the prior, so the fit depends on where each
// varying covariate has its zero, though not on its unit.
//
// The model is from Murakami and Griffith (2019), "Spatially varying coefficient
// modeling for large datasets: eliminating N from spatial regressions". The
// package covers resf_vc and predict0_vc of the R package spmoran.
package svc

import (
	"context"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/mixed"
	"github.com/gomoran/moran/meigen"
)

// Options shapes a fit.
type Options struct {
	// Constant names the covariates whose coefficients may not vary.
	Constant []string
	// KeepAll lets all the others vary. By default, only the set of them with
	// the best Penalty does.
	KeepAll bool
	// Penalty is BIC or AIC.
	Penalty moran.Penalty
	// Method is REML or ML.
	Method moran.Method
	// Calibrated estimates σ² from the penalised sum of squares, as lme4 does.
	// The default is the plain sum, as in the papers and spmoran, which gives
	// smaller standard errors.
	Calibrated bool
	// MaxIterations limits the Newton steps from each start. The default is 200.
	MaxIterations int

	moran.Control
}

// Fit estimates the model. The basis must have been built on d's rows, and nil
// means meigen.New with its defaults. With a basis, d needs no coordinates.
//
// For K varying coefficients on L eigenvectors it takes O(nK²L²) time for the
// rows, and about 32K²L² bytes. The default memory limit allows 78 at L = 200.
func Fit(ctx context.Context, d *moran.Data, b *meigen.Basis, o *Options) (*Model, error) {
	options := job.Options(o)
	terms, err := options.terms(d)
	if err != nil {
		return nil, err
	}
	m, err := mixed.Fit(ctx, d, b, mixed.Spec{
		Terms: terms, Penalty: options.Penalty,
		Method: options.Method, Calibrated: options.Calibrated,
		MaxIterations: options.MaxIterations, Control: options.Control,
	})
	if err != nil {
		return nil, err
	}
	return &Model{*m}, nil
}

func (o *Options) terms(d *moran.Data) ([]mixed.Term, error) {
	if d == nil {
		return nil, d.Validate()
	}
	for _, name := range o.Constant {
		if !slices.ContainsFunc(d.X, func(c moran.Column) bool { return c.Name == name }) {
			return nil, job.Refuse(moran.ErrName, name,
				"option Constant names %q, which is not a covariate: the data have %s", name, mixed.Names(d.X))
		}
	}
	terms := []mixed.Term{{Column: 0}}
	for k, c := range d.X {
		if !slices.Contains(o.Constant, c.Name) {
			terms = append(terms, mixed.Term{Column: k + 1, Optional: !o.KeepAll})
		}
	}
	return terms, nil
}
