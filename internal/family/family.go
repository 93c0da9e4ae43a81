// Package family holds the distributions of a response, given its predictor η. It knows nothing of
// where η comes from.
//
// Each family is one file, and one line in the table of families below. What the engine does with a
// family follows from the interfaces that it implements, and never from its name:
//
//	family        Normal  Nonlinear  fitted
//	Gaussian        ✓                 in one step
//	warped          ✓        ✓        with its warp, by scoring
//	log-Gaussian             ✓        in one step, as Approximated
//	the others               ✓        by reweighted least squares, as a GLM
package family

import (
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// families offers each family, made from its options and estimates.
var families = map[moran.Family]func(Estimates) Family{
	moran.Gaussian:         newGaussian,
	moran.LogGaussian:      newLogGaussian,
	moran.Poisson:          newPoisson,
	moran.Binomial:         newBinomial,
	moran.Gamma:            newGamma,
	moran.NegativeBinomial: newNegativeBinomial,
	moran.Tweedie:          newTweedie,
	moran.Student:          newStudent,
}

// Family is the distribution of a response. A value never changes: to give it other estimates, use [With].
type Family interface {
	// Estimates returns the options, and what a fit has found.
	Estimates() Estimates
	// Check refuses rows that the response cannot have.
	Check(d *moran.Data) error
	// KnowsScale reports whether the variance follows from the mean alone. Tests are then by z, and not by t.
	KnowsScale() bool
	// Parameters returns how many AIC and BIC count for the family. A variance or a dispersion is one.
	Parameters() int
	// String describes the fitted family in a summary. It is empty for the plain Gaussian one.
	String() string
}

// Normal is a family whose response, after a rising transformation, is η plus normal noise.
type Normal interface {
	Family
	// Transform returns z = g(y), and log g′(y).
	Transform(y float64) (z, logSlope float64)
	// Marginal returns the mean and standard deviation of z over the fitted rows, given those of y.
	Marginal(observed Affine) Affine
}

// Nonlinear is a family whose mean is not η itself.
type Nonlinear interface {
	Family
	// Mean returns the mean μ of an observation, and dμ/dη. It takes η as known.
	Mean(p Prediction) (mean, slope float64)
	// Moments returns the mean and the variance of a new observation, allowing for the error of η.
	Moments(p Prediction) (mean, variance float64)
	// Distribution returns the distribution of a new observation. It may use the buffer, until the next call.
	Distribution(p Prediction, buffer *[]float64) Distribution
	// Draw returns a new observation. It takes η as known.
	Draw(p Prediction, source *rand.Rand) float64
}

// Cumulated is a family that gives its own distribution function. Every family is either this or [Normal].
type Cumulated interface {
	Nonlinear
	// Cumulative returns the probabilities of an observation below y, and of one up to y. It takes η as known.
	Cumulative(p Prediction, y float64) (below, upTo float64)
}

// Transformed is a family whose transformation is estimated with the model.
type Transformed interface {
	Normal
	Nonlinear
}

// Estimates is all that tells one fitted family from another. It is what a file saves.
type Estimates struct {
	moran.Response
	Dispersion, Deviance float64
	Shape                float64 // of a [Shaped] family
	// These are for a warped response.
	Warp     Warp
	Marginal Affine
}

// estimated gives a family its Estimates method.
type estimated struct{ estimates Estimates }

func (e *estimated) Estimates() Estimates { return e.estimates }

// refuseOverdispersed is the check of a family that always estimates its spread.
func (e *estimated) refuseOverdispersed() error {
	if !e.estimates.Overdispersed {
		return nil
	}
	return job.Refuse(moran.ErrMismatch, "Response.Overdispersed",
		"a %v response always has a dispersion: unset Response.Overdispersed", e.estimates.Family)
}

// New returns the family of some estimates, or of options alone. It refuses options that contradict each other.
func New(e Estimates) (Family, error) {
	r := e.Response
	if r.Layers < 0 || r.Layers > MostLayers {
		return nil, job.Refuse(moran.ErrRange, "Response.Layers",
			"option Response.Layers is %d: it must lie in [0, %d]", r.Layers, MostLayers)
	}
	if err := job.OneOf("Response.Family", r.Family, slices.Sorted(maps.Keys(families))...); err != nil {
		return nil, err
	}
	f := families[r.Family](e)
	_, isNormal := f.(Normal)
	switch {
	case !isNormal && (r.BoxCox || r.Layers > 0):
		return nil, job.Refuse(moran.ErrMismatch, "Response",
			"a %v response cannot be warped: unset Response.BoxCox and Response.Layers", r.Family)
	case isNormal && r.Overdispersed:
		return nil, job.Refuse(moran.ErrMismatch, "Response.Overdispersed",
			"a Gaussian response cannot be overdispersed: choose a family for counts")
	}
	return f, nil
}

// With returns a family like f, after a change to its estimates. The change must leave the options alone.
func With[F Family](f F, change func(*Estimates)) F {
	e := f.Estimates()
	change(&e)
	return families[e.Family](e).(F)
}

// Report returns the estimates as a user sees them.
func (e Estimates) Report() moran.ResponseFit {
	fit := moran.ResponseFit{Response: e.Response, Dispersion: e.Dispersion, Deviance: e.Deviance, Shape: e.Shape}
	if e.BoxCox {
		fit.Lambda = e.Warp.Theta[0]
	}
	return fit
}
