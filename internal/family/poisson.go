package family

import (
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran"
)

// poisson is counts with mean μ = exposure × exp(η), and variance φμ.
type poisson struct{ counted }

func newPoisson(e Estimates) Family { return &poisson{counted{estimated{e}}} }

func (f *poisson) Check(d *moran.Data) error { return checkEach(d, f.fault) }

func (f *poisson) String() string { return f.describe("Poisson, with a log link") }

func (*poisson) CanSpread(Observation) bool { return true }
func (*poisson) Looser() string             { return "use the family NegativeBinomial (--response negbin)" }

func (*poisson) Start(o Observation) float64 {
	const nudge = 0.1 // gives a count of 0 a logarithm
	return math.Log((o.Y + nudge/max(1, o.Weight)) / o.Exposure)
}

// Work first pulls back a predictor that is wildly high, since each step could lower it by only 1.
func (*poisson) Work(o Observation, eta float64) Working {
	const wild = 1e6 // times the count
	eta = min(eta, math.Log(wild*(o.Y+1)/o.Exposure))
	mean := logLinkMean(eta, o.Exposure)
	return canonicalWork(o, eta, mean, mean, 1)
}

func (*poisson) Misfit(o Observation, eta float64) Misfit {
	mean := logLinkMean(eta, o.Exposure)
	return countMisfit(o, xLog(o.Y, mean)-o.Y+mean, mean, mean)
}

func (f *poisson) Saturated(o Observation) float64 {
	return f.saturated(o, func(y, _ float64) float64 { return logPoissonPeak(y) })
}

func (*poisson) Mean(p Prediction) (mean, slope float64) {
	mean = logLinkMean(p.Eta, p.Exposure)
	return mean, mean
}

func (f *poisson) Moments(p Prediction) (mean, variance float64) {
	return linkedMoments(f, p, f.estimates.Dispersion, func(eta float64) (float64, float64) {
		mean := logLinkMean(eta, p.Exposure)
		return mean, mean
	})
}

// Distribution is the negative binomial with a new observation's moments, or the Poisson if the variance
// is too small for that.
func (f *poisson) Distribution(p Prediction, buffer *[]float64) Distribution {
	mean, variance := f.Moments(p)
	return newCount(mean, variance, p.Weight).unbounded(buffer)
}

func (f *poisson) part(p Prediction) (cdf func(y float64) float64, step float64) {
	mean, variance := f.Moments(p)
	return newCount(mean, variance, p.Weight).asPart()
}

// count returns the moments of a count whose η is known.
func (f *poisson) count(p Prediction) count {
	mean := logLinkMean(p.Eta, p.Exposure)
	c := newCount(mean, f.estimates.Dispersion*mean/p.Weight, p.Weight)
	if f.KnowsScale() {
		c.excess = 0 // and not its rounding
	}
	return c
}

func (f *poisson) Draw(p Prediction, source *rand.Rand) float64 { return f.count(p).draw(source) }

func (f *poisson) Cumulative(p Prediction, y float64) (below, upTo float64) {
	return f.count(p).cumulative(y)
}
