package family

import (
	"fmt"
	"math"

	"github.com/gomoran/moran"
)

// binomial is successes in as many trials as the exposure, with the log odds η.
type binomial struct{ counted }

func newBinomial(e Estimates) Family { return &binomial{counted{estimated{e}}} }

func (f *binomial) Check(d *moran.Data) error {
	return checkEach(d, func(o Observation) string {
		if o.Y > o.Exposure {
			return fmt.Sprintf("successes must lie in [0, %v], the trials; give those in Data.Offset", o.Exposure)
		}
		return f.fault(o)
	})
}

func (f *binomial) String() string { return f.describe("binomial, with a logit link") }

// chances returns the probabilities of success and of failure. The smaller keeps all its digits.
func chances(eta float64) (p, q float64) {
	odds := math.Exp(max(leastEta, -math.Abs(eta)))
	likely := 1 / (1 + odds)
	unlikely := odds / (1 + odds)
	if eta < 0 {
		return unlikely, likely
	}
	return likely, unlikely
}

// Start returns the empirical logit, with half a success and half a failure added.
func (*binomial) Start(o Observation) float64 {
	return math.Log((o.Weight*o.Y + 0.5) / (o.Weight*(o.Exposure-o.Y) + 0.5))
}

func (*binomial) Work(o Observation, eta float64) Working {
	p, q := chances(eta)
	return canonicalWork(o, eta, o.Exposure*p, o.Exposure*p*q, q-p)
}

func (*binomial) Misfit(o Observation, eta float64) Misfit {
	p, q := chances(eta)
	halfDeviance := xLog(o.Y, o.Exposure*p) + xLog(o.Exposure-o.Y, o.Exposure*q)
	return countMisfit(o, halfDeviance, o.Exposure*p, o.Exposure*p*q)
}

func (f *binomial) Saturated(o Observation) float64 {
	return f.saturated(o, func(y, trials float64) float64 {
		return logPoissonPeak(y) + logPoissonPeak(trials-y) - logPoissonPeak(trials)
	})
}

func (*binomial) Mean(at Prediction) (mean, slope float64) {
	p, q := chances(at.Eta)
	return at.Exposure * p, at.Exposure * p * q
}

func (f *binomial) Moments(at Prediction) (mean, variance float64) {
	mean, variance = linkedMoments(at, f.estimates.Dispersion, func(eta float64) (float64, float64) {
		p, q := chances(eta)
		return at.Exposure * p, at.Exposure * p * q
	})
	return mean, min(variance, mean*(at.Exposure-mean)) // all or nothing has the most
}

// Distribution is the beta-binomial with a new observation's moments, or the binomial if the variance is
// too small for that.
func (f *binomial) Distribution(at Prediction, buffer *[]float64) Distribution {
	const (
		leastChance     = 1e-15 // keeps the odds finite
		mostCorrelation = 0.999 // between trials; at 1 the beta has no density
	)
	mean, variance := f.Moments(at)
	c := newCount(mean, variance, at.Weight)
	trials := at.Exposure * at.Weight
	n := max(1, math.Round(trials))
	p := max(leastChance, min(1-leastChance, c.mean/trials))
	rho := max(0, min(mostCorrelation, (c.variance/(n*p*(1-p))-1)/max(1, n-1)))
	gamma := rho / (1 - rho)
	ratio := func(k float64) float64 { return (n - k) * (p + k*gamma) / ((k + 1) * (1 - p + (n-k-1)*gamma)) }
	return c.distribution(n, ratio, buffer)
}
