// Package predict describes what a model predicts, and scores it.
package predict

import (
	"context"

	"github.com/gomoran/moran"
)

// Model is a fitted model that can predict new rows.
type Model interface {
	Predict(ctx context.Context, d *moran.Data, o *Options) (*Result, error)
}

// Options says what to compute beside the means.
type Options struct {
	// SE asks for Result.SE and Result.MeanSE.
	SE bool
	// Coefs asks for the local coefficients, with their tests.
	Coefs bool
	// Quantiles asks for these quantiles of a new observation, each in (0, 1):
	// 0.025 and 0.975 give a 95 % prediction interval.
	Quantiles []float64

	moran.Control
}

// Result holds one value for each row, in the order of the rows. What was not
// asked for is nil.
type Result struct {
	// Mean is the prediction: Trend + Spatial.
	Mean []float64
	// Trend is the part from the intercept and the covariates, at their constant
	// or mean coefficients.
	Trend []float64
	// Spatial is the part from the spatial variation of the intercept and of any
	// other coefficient.
	Spatial []float64

	// SE is the standard error for a new observation. It includes the noise
	// variance σ²/w, where a row without a weight has the mean weight of the fit.
	SE []float64
	// MeanSE is the standard error of Mean, without the noise.
	MeanSE []float64

	// Quantiles[k] holds the quantile Options.Quantiles[k], from a t distribution.
	Quantiles [][]float64
	// Coefs holds every coefficient, in the model's order, constant ones too.
	Coefs []Local
}

// Local is one coefficient, at each row.
type Local struct {
	Name     string
	Estimate []float64
	SE       []float64
	T        []float64 // Estimate / SE
	P        []float64 // two-sided, against zero
	// AdjustedP is P adjusted for being tested at every row of this result, by
	// the method of Benjamini and Yekutieli. A constant coefficient is one test,
	// and is not adjusted.
	AdjustedP []float64
}
