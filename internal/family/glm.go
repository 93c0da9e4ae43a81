package family

import (
	"fmt"
	"math"
)

// GLM is a family that is fitted by reweighted least squares. Its log density is
//
//	ℓ(y; η) = Saturated(y) - Deviance(y, η) / 2φ
//
// for a dispersion φ, and each step fits a working response with working weights.
type GLM interface {
	Cumulated
	// Start returns a predictor that is near the observation.
	Start(o Observation) float64
	// Work returns the second-order expansion of ℓ about a predictor.
	Work(o Observation, eta float64) Working
	// Misfit returns how badly a predictor fits an observation.
	Misfit(o Observation, eta float64) Misfit
	// Saturated returns the log density of an observation, if that were its mean.
	Saturated(o Observation) float64
	// WeighsByPrecision reports whether only the ratios of case weights matter. If not, a weight counts repeats.
	WeighsByPrecision() bool
}

// Rigid is a GLM whose variance follows from its mean, unless it is told to estimate a dispersion.
type Rigid interface {
	GLM
	// CanSpread reports whether an observation could have more variance than that.
	CanSpread(o Observation) bool
	// Looser says which option gives it more.
	Looser() string
}

// Attenuated is a GLM whose slopes shrink when some variation is left out of η. Under a log link only the intercept moves.
type Attenuated interface {
	GLM
	attenuates()
}

// Dispersed is a GLM whose only parameter is φ. Every GLM is either this or [Shaped].
type Dispersed interface {
	GLM
	// NextDispersion returns the estimate of φ that follows from a step.
	NextDispersion(e DispersionStats) float64
}

// NonCanonical is a GLM whose curvature in η depends on y. The likelihood takes the observed curvature,
// and standard errors take its expectation, with Pearson's estimate of φ if the family is [Dispersed].
type NonCanonical interface {
	GLM
	// ExpectedWork is Work with Fisher's weight, which is the mean of the working weight over y.
	ExpectedWork(o Observation, eta float64) Working
}

// Approximated is a family that is fitted in one step, as a weighted Gaussian response.
type Approximated interface {
	Cumulated
	// Approximate returns the response and the weight that stand for an observation, given the share of
	// all rows that are 0.
	Approximate(o Observation, zeros float64) Working
	// Misfit is as for a [GLM].
	Misfit(o Observation, eta float64) Misfit
}

// Working is the Gaussian observation that stands for a row in one step.
type Working struct {
	Response   float64 // η - ℓ′/ℓ″
	Weight     float64 // w = -φ ℓ″
	DLogWeight float64 // w′/w, the derivative by η of the weight's logarithm
}

// Misfit measures how far observations lie from their means. Those of rows add.
type Misfit struct {
	Deviance float64
	Pearson  float64 // the squared residual over its variance, at φ = 1
	// DispersionDF is the rows' degrees of freedom in the estimate of φ: -2 ∂Saturated/∂log φ, which is 1 for a
	// normal row. Only a family that estimates φ by its likelihood needs to set it.
	DispersionDF float64
}

// Plus returns the misfit of both.
func (m Misfit) Plus(other Misfit) Misfit {
	return Misfit{Deviance: m.Deviance + other.Deviance, Pearson: m.Pearson + other.Pearson, DispersionDF: m.DispersionDF + other.DispersionDF}
}

// DispersionStats is what a step tells of the dispersion.
type DispersionStats struct {
	Misfit             // of all the rows
	ResidualDF float64 // the rows, less the effective degrees of freedom
	Penalty    float64 // Σγⱼ²/vⱼ², over the random coefficients
	Integrated int     // the fixed coefficients that the likelihood integrates out: all for REML, none for ML
	Unit       float64 // of φ: the mean case weight if those are precisions, and otherwise 1
}

// LeastDispersion keeps an exact fit finite. It is in the unit of φ.
const LeastDispersion = 1e-10

// ByPearson returns Pearson's estimate of φ.
func (e DispersionStats) ByPearson() float64 {
	return max(LeastDispersion*e.Unit, e.Pearson/e.ResidualDF)
}

// ByLikelihood takes one fixed-point step toward ∂ℓ/∂φ = 0, for Laplace's approximation to ℓ.
func (e DispersionStats) ByLikelihood() float64 {
	return max(LeastDispersion*e.Unit, (e.Deviance+e.Penalty)/(e.DispersionDF-float64(e.Integrated)))
}

// ForFirstStep returns a row as the first step of a fit takes it, given the mean of the response. An amount can be 0, or all
// but 0. At its own start it would have no weight, or drag that step so far down that the next could not be solved.
func ForFirstStep(f GLM, o Observation, mean float64) Observation {
	const leastShare = 1e-6 // of the mean
	if f.WeighsByPrecision() && HasConcaveDensity(f) {
		o.Y = max(o.Y, leastShare*mean)
	}
	return o
}

// These bounds on η keep a mean, its square and its inverse finite.
const (
	leastEta = -300
	mostEta  = 230
)

// logLinkMean returns exposure × exp(η).
func logLinkMean(eta, exposure float64) float64 {
	return exposure * math.Exp(max(leastEta, min(eta, mostEta)))
}

// mostSE caps the error of η in a forecast. A larger one comes of separation or of a far covariate, where
// the error is far from normal, and the mean of exp(η) would be set by its tail alone.
const mostSE = 3

// mostLatentSE is that cap under a latent process. It is the SD of the largest.
const mostLatentSE = 10

// linkedMoments returns the moments of a new observation, given its mean and its variance at φ = 1.
func linkedMoments(f Family, p Prediction, dispersion float64, at func(eta float64) (mean, variance float64)) (mean, variance float64) {
	se, rule := errorOf(f, p)
	return averageBy(rule, p.Eta, se, func(eta float64) (float64, float64) {
		mean, variance := at(eta)
		return mean, variance * dispersion / p.Weight
	})
}

// describe returns the summary's line for a family that has a deviance.
func (e *estimated) describe(name string) string {
	return fmt.Sprintf("%s; deviance %.6g, dispersion %.4g", name, e.estimates.Deviance, e.estimates.Dispersion)
}
