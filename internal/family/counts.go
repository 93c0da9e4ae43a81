package family

import (
	"math"

	"github.com/gomoran/moran"
)

// moments returns the mean of a count, and its variance at a dispersion of 1. The links are canonical, so
// that is also dμ/dη. skew is the derivative of its logarithm.
func (l *Law) moments(eta, exposure float64) (mean, variance, skew float64) {
	if l.Family != moran.Binomial {
		mean = exposure * math.Exp(max(-300, min(eta, 230)))
		return mean, mean, 1
	}
	odds := math.Exp(-min(math.Abs(eta), 300))
	p, q := 1/(1+odds), odds/(1+odds)
	if eta < 0 {
		p, q = q, p
	}
	return exposure * p, exposure * p * q, q - p
}

// Start returns a predictor that is near the observation.
func (l *Law) Start(o Observation) float64 {
	if l.Family == moran.Binomial {
		return math.Log((o.Weight*o.Y + 0.5) / (o.Weight*(o.Exposure-o.Y) + 0.5))
	}
	return math.Log((o.Y + 0.1/max(1, o.Weight)) / o.Exposure)
}

// Work returns the working response and weight about a predictor, and w′/w. A predictor that is wildly
// high for a count, or wrong for a trial, is pulled back first, and so takes few steps to return.
func (l *Law) Work(o Observation, eta float64) (z, weight, skew float64) {
	const least = 1e-14
	if l.Family == moran.Poisson {
		eta = min(eta, math.Log(1e6*(o.Y+1)/o.Exposure))
	}
	mean, variance, skew := l.moments(eta, o.Exposure)
	variance = max(variance, least)
	return eta + (o.Y-mean)/variance, o.Weight * variance, skew
}

// Approximate returns the log-Gaussian response and weight, given the share of counts that are 0.
func Approximate(o Observation, zeros float64) (z, weight float64) {
	return math.Log((o.Y+0.5)/o.Exposure) - (1+zeros/2)/(o.Y+0.5), o.Weight * (o.Y + 0.5)
}

// Misfit is sums over counts.
type Misfit struct{ Deviance, Pearson float64 }

// xLog returns x log(x/y), which is 0 for x = 0.
func xLog(x, y float64) float64 {
	if x <= 0 {
		return 0
	}
	return x * math.Log(x/y)
}

// Misfit returns that of one count.
func (l *Law) Misfit(o Observation, eta float64) Misfit {
	mean, variance, _ := l.moments(eta, o.Exposure)
	half := xLog(o.Y, mean) - o.Y + mean
	if l.Family == moran.Binomial {
		failures, _, _ := l.moments(-eta, o.Exposure)
		half = xLog(o.Y, mean) + xLog(o.Exposure-o.Y, failures)
	}
	return Misfit{2 * o.Weight * max(0, half), o.Weight * (o.Y - mean) * (o.Y - mean) / variance}
}

// Saturated returns the log probability of a count, if that were its mean. A weight repeats a whole count,
// and turns a proportion into one.
func (l *Law) Saturated(o Observation) float64 {
	if !whole(o.Y) {
		o = Observation{Y: o.Y * o.Weight, Exposure: o.Exposure * o.Weight, Weight: 1}
	}
	// own is log(x^x e^-x / x!).
	own := func(x float64) float64 {
		factorial, _ := math.Lgamma(x + 1)
		return xLog(x, 1) - x - factorial
	}
	if l.Family == moran.Binomial {
		return o.Weight * (own(o.Y) + own(o.Exposure-o.Y) - own(o.Exposure))
	}
	return o.Weight * own(o.Y)
}
