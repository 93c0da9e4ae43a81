package family

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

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

func (*binomial) attenuates() {}

// CanSpread is false for a single trial, whose variance is set by its chance.
func (*binomial) CanSpread(o Observation) bool { return math.Round(o.Exposure*o.Weight) > 1 }

func (*binomial) Looser() string {
	return "estimate a dispersion with the option Overdispersed (--overdispersed)"
}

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
	mean, variance = linkedMoments(f, at, f.estimates.Dispersion, func(eta float64) (float64, float64) {
		p, q := chances(eta)
		return at.Exposure * p, at.Exposure * p * q
	})
	return mean, min(variance, mean*(at.Exposure-mean)) // all or nothing has the most
}

// betaBinomial is the successes in n trials whose shared chance has a beta distribution, with the mean p. That has
// the shapes p/γ and (1 - p)/γ, and γ = 0 gives the binomial.
type betaBinomial struct {
	count
	n, p, gamma float64
}

// newBetaBinomial returns the one with a new observation's moments, or the binomial if the variance is too small for that.
func newBetaBinomial(at Prediction, mean, variance float64) betaBinomial {
	const (
		leastChance     = 1e-15 // keeps the odds finite
		mostCorrelation = 0.999 // between trials; at 1 the beta has no density
	)
	c := newCount(mean, variance, at.Weight)
	trials := at.Exposure * at.Weight
	n := max(1, math.Round(trials))
	p := max(leastChance, min(1-leastChance, c.mean/trials))
	rho := max(0, min(mostCorrelation, (c.variance/(n*p*(1-p))-1)/max(1, n-1)))
	return betaBinomial{count: c, n: n, p: p, gamma: rho / (1 - rho)}
}

func (f *binomial) Distribution(at Prediction, buffer *[]float64) Distribution {
	mean, variance := f.Moments(at)
	return newBetaBinomial(at, mean, variance).listed(buffer)
}

func (b betaBinomial) listed(buffer *[]float64) discrete {
	ratio := func(k float64) float64 {
		return (b.n - k) * (b.p + k*b.gamma) / ((k + 1) * (1 - b.p + (b.n-k-1)*b.gamma))
	}
	return b.distribution(b.n, ratio, buffer)
}

// successes returns their distribution, where η is known.
func (f *binomial) successes(at Prediction) betaBinomial {
	mean, variance := f.Mean(at)
	return newBetaBinomial(at, mean, f.estimates.Dispersion*variance/at.Weight)
}

func (f *binomial) Cumulative(at Prediction, y float64) (below, upTo float64) {
	var buffer []float64
	return stepAt(y*at.Weight, f.successes(at).listed(&buffer).upTo)
}

func (f *binomial) Draw(at Prediction, source *rand.Rand) float64 {
	b := f.successes(at)
	chance := b.p
	if !f.KnowsScale() && b.gamma > 0 && b.n > 1 {
		chance = distuv.Beta{Alpha: b.p / b.gamma, Beta: (1 - b.p) / b.gamma, Src: source}.Rand()
	}
	if math.IsNaN(chance) { // both shapes are so small that it is all or nothing
		chance = distuv.Bernoulli{P: b.p, Src: source}.Rand()
	}
	if chance == 0 || chance == 1 {
		return chance * b.n / b.weight
	}
	return distuv.Binomial{N: b.n, P: chance, Src: source}.Rand() / b.weight
}
