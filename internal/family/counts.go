package family

import (
	"math"
	"slices"
)

// counted is what the Poisson and binomial families share: a dispersion of 1, or else Pearson's estimate.
type counted struct{ estimated }

func (f *counted) KnowsScale() bool { return !f.estimates.Overdispersed }

func (*counted) WeighsByPrecision() bool { return false }

func (f *counted) Parameters() int {
	if f.KnowsScale() {
		return 0
	}
	return 1
}

func (f *counted) NextDispersion(e DispersionStats) float64 {
	if f.KnowsScale() {
		return 1
	}
	return e.ByPearson()
}

// isWhole allows for a proportion that was rounded before it was multiplied by its trials.
func isWhole(x float64) bool { return math.Abs(x-math.Round(x)) <= 0.01 }

const negativeCount = "a count cannot be below 0"

// fault returns what is wrong with a count, or nothing.
func (f *counted) fault(o Observation) string {
	switch {
	case o.Y < 0:
		return negativeCount
	case f.KnowsScale() && !isWhole(o.Y) && !isWhole(o.Y*o.Weight):
		return "a count must be whole; give counts with Data.Offset, or the trials of a proportion in Data.Weight, or set Response.Overdispersed"
	}
	return ""
}

// canonicalWork expands the log probability of a count whose link is canonical, so that dμ/dη is its variance.
func canonicalWork(o Observation, eta, mean, variance, dLogWeight float64) Working {
	const leastVariance = 1e-14 // keeps the working response finite where an outcome is all but certain
	variance = max(variance, leastVariance)
	return Working{Response: eta + (o.Y-mean)/variance, Weight: o.Weight * variance, DLogWeight: dLogWeight}
}

// countMisfit completes the misfit of a count from half its deviance.
func countMisfit(o Observation, halfDeviance, mean, variance float64) Misfit {
	return Misfit{Deviance: 2 * o.Weight * max(0, halfDeviance), Pearson: o.Weight * (o.Y - mean) * (o.Y - mean) / variance}
}

// saturated returns the log probability of a count at its own mean, given that of one with weight 1. A weight
// repeats a whole count, and turns a proportion into one. With a dispersion, this is Efron's double
// exponential density.
func (f *counted) saturated(o Observation, single func(y, exposure float64) float64) float64 {
	if !isWhole(o.Y) {
		o = Observation{Y: o.Y * o.Weight, Exposure: o.Exposure * o.Weight, Weight: 1}
	}
	return o.Weight*single(o.Y, o.Exposure) - math.Log(f.estimates.Dispersion)/2
}

// xLog returns x log(x/y), which is 0 for x = 0.
func xLog(x, y float64) float64 {
	if x <= 0 {
		return 0
	}
	return x * math.Log(x/y)
}

// logPoissonPeak returns log(x^x e^-x / x!), the probability of a count at its own mean.
func logPoissonPeak(x float64) float64 {
	factorial, _ := math.Lgamma(x + 1)
	return xLog(x, 1) - x - factorial
}

// WeightsAreRepeats reports whether a case weight repeats its row. Otherwise it is a precision, or the row is the mean of
// that many counts or trials.
func WeightsAreRepeats(f Family, y []float64) bool {
	glm, isGLM := f.(GLM)
	return isGLM && !glm.WeighsByPrecision() && !slices.ContainsFunc(y, func(v float64) bool { return v != math.Round(v) })
}
