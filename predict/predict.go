// Package predict describes what a model predicts, scores it, and cross-validates
// any model.
package predict

import (
	"context"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/opaque"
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
	// Parts asks for them too, each with its parts: spatial, non-spatial and so on.
	Parts bool
	// Quantiles asks for these quantiles of a new observation, each in (0, 1):
	// 0.025 and 0.975 give a 95 % prediction interval.
	Quantiles []float64
	// Areas gives each row a label, and asks for the mean prediction of each label.
	Areas []string

	// SpatialOnly predicts from coordinates alone. Result.Spatial is then the
	// spatial process of the intercept, MeanSE is its standard error, and local
	// coefficients lack any non-spatial part. Parts in time count if there are times. There are no means. Asking for Coefs
	// of data with no covariates and no groups implies it.
	SpatialOnly bool

	moran.Control
}

// Result holds one value for each row, in the order of the rows. What was not
// asked for is nil.
type Result struct {
	// Mean is the prediction, on the scale of the response. For a plain Gaussian one it is the sum of
	// the parts below. Under a link and a short-range process, it is averaged over the error of Linear.
	Mean []float64
	// Linear is that sum for any other response: the warped value, the log rate or the log odds.
	// LinearSE is its standard error.
	Linear, LinearSE []float64
	// Trend is the part from the intercept and the covariates, at their constant
	// or mean coefficients.
	Trend []float64
	// Spatial is the part from the spatial variation of the intercept and of any
	// other coefficient.
	Spatial []float64
	// NonSpatial is the part from coefficients that vary with their covariates,
	// and Group the part from group effects. Each is nil if the model has none.
	NonSpatial, Group []float64
	// Temporal and SpaceTime are the parts that vary in time, and in both. Each is nil likewise.
	Temporal, SpaceTime []float64
	// ShortRange is the part that the option Fine may add, or nil.
	ShortRange []float64

	// SE is the standard error for a new observation. It includes the noise
	// variance σ²/w, where a row without a weight has the mean weight of the fit.
	SE []float64
	// MeanSE is the standard error of Mean, without the noise.
	MeanSE []float64
	// DF is the degrees of freedom of the t distribution that the predictor has. 0 stands
	// for the normal distribution.
	DF float64

	// Quantiles[k] holds the quantile Options.Quantiles[k].
	Quantiles [][]float64
	// Coefs holds every coefficient, in the model's order, constant ones too.
	Coefs []Local
	// Areas holds one value for each label of Options.Areas, sorted: numbers by
	// value, then text.
	Areas []Area

	// Warnings counts the rows whose predictions are in doubt, such as those far outside the data.
	Warnings []Warning

	forecast // of a response that is not plain Gaussian
}

type forecast = opaque.Box[stat.Forecast]

// Area is the unweighted mean of the predictions for some rows: a small-area
// estimate. Its parts are those of [Result].
type Area struct {
	Name                              string
	N                                 int // rows
	Mean                              float64
	Trend, Spatial, NonSpatial, Group float64
	Temporal, SpaceTime, ShortRange   float64
	SE                                float64 // of Mean, without the noise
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

	// Marginal is the change in the mean response for a unit of the covariate. It is nil for the
	// intercept, and for a plain Gaussian response.
	Marginal []float64
	// These are the ways in which Estimate departs from the
	// model's mean coefficient, with their own tests. Each is nil unless
	// Options.Parts is set and the coefficient varies in that way.
	Spatial, NonSpatial, Temporal, SpaceTime, ShortRange *Local
}
