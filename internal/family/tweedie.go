package family

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
)

// tweedie is an amount that may be exactly 0, with mean μ = exposure × exp(η), and variance φμᵖ/w for a power p
// between 1 and 2. It is the sum of a Poisson number of gamma variables, as a month's rain is of its showers.
type tweedie struct{ estimated }

func newTweedie(e Estimates) Family { return &tweedie{estimated{e}} }

func (f *tweedie) Check(d *moran.Data) error {
	if err := f.refuseOverdispersed(); err != nil {
		return err
	}
	return checkEach(d, func(o Observation) string {
		if o.Y < 0 {
			return "a Tweedie response cannot be below 0"
		}
		return ""
	})
}

func (*tweedie) KnowsScale() bool        { return false }
func (*tweedie) WeighsByPrecision() bool { return true }
func (*tweedie) Parameters() int         { return 2 }
func (f *tweedie) HasValidShape() bool   { return f.estimates.Shape > 1 && f.estimates.Shape < 2 }

func (f *tweedie) String() string {
	return f.describe("Tweedie, with a log link") + fmt.Sprintf(", power %.4g", f.estimates.Shape)
}

// Search has log φ, for y in units of its mean, and the log odds of p - 1.
func (f *tweedie) Search(y Affine, unit float64) Search {
	const mostOdds = 99 // which keeps p in [1.01, 1.99], since neither end has such a density
	logOdds := Parameter{
		Least: -math.Log(mostOdds),
		Most:  math.Log(mostOdds),
		AtLeast: "the power is at its least, as the variance rises no faster than the mean, or the response lies on a lattice: " +
			"doubt the dispersion, and with it all intervals; for counts, use the family NegativeBinomial (--response negbin)",
	}
	at := func(theta []float64) GLM {
		return With(f, func(e *Estimates) {
			e.Shape = 1 + 1/(1+math.Exp(-theta[1]))
			e.Dispersion = unit * math.Pow(y.Centre, 2-e.Shape) * math.Exp(theta[0])
		})
	}
	return Search{Parameters: []Parameter{logDispersion(), logOdds}, At: at}
}

// Start gives a 0 the least mean that there is, since its logarithm is not finite.
func (*tweedie) Start(o Observation) float64 {
	if o.Y == 0 {
		return leastEta
	}
	return math.Log(o.Y / o.Exposure)
}

// powers returns μ²⁻ᵖ, and y/μ.
func (f *tweedie) powers(o Observation, eta float64) (power, ratio float64) {
	mean := logLinkMean(eta, o.Exposure)
	return math.Exp((2 - f.estimates.Shape) * math.Log(mean)), o.Y / mean
}

// Work has the observed curvature, μ²⁻ᵖ (2 - p + (p - 1) y/μ), as its weight.
func (f *tweedie) Work(o Observation, eta float64) Working {
	p := f.estimates.Shape
	power, ratio := f.powers(o, eta)
	curvature := 2 - p + (p-1)*ratio
	return Working{
		Response:   eta + (ratio-1)/curvature,
		Weight:     o.Weight * power * curvature,
		DLogWeight: ((2-p)*(2-p) - (p-1)*(p-1)*ratio) / curvature,
	}
}

// ExpectedWork has the weight μ²⁻ᵖ.
func (f *tweedie) ExpectedWork(o Observation, eta float64) Working {
	power, ratio := f.powers(o, eta)
	return Working{Response: eta + ratio - 1, Weight: o.Weight * power}
}

func (f *tweedie) Misfit(o Observation, eta float64) Misfit {
	p := f.estimates.Shape
	power, ratio := f.powers(o, eta)
	halfDeviance := 1 / (2 - p)
	if o.Y > 0 {
		// With r = y/μ this is (r²⁻ᵖ - r)/(1 - p) - (r²⁻ᵖ - 1)/(2 - p), in a form that keeps its digits near r = 1.
		logRatio := math.Log(ratio)
		halfDeviance = ratio*math.Expm1((1-p)*logRatio)/(1-p) - math.Expm1((2-p)*logRatio)/(2-p)
	}
	return Misfit{Deviance: 2 * o.Weight * power * max(0, halfDeviance), Pearson: o.Weight * power * (ratio - 1) * (ratio - 1)}
}

// compound is the sum of a Poisson number of gamma variables.
type compound struct {
	events float64 // λ, the mean number
	shape  float64 // α, of each variable
	mean   float64 // of the sum
}

func (f *tweedie) compound(mean, weight float64) compound {
	p := f.estimates.Shape
	events := weight * math.Pow(mean, 2-p) / (f.estimates.Dispersion * (2 - p))
	return compound{events: events, shape: (2 - p) / (p - 1), mean: mean}
}

// sumOf returns the distribution of the sum of so many variables.
func (c compound) sumOf(events float64) distuv.Gamma {
	return distuv.Gamma{Alpha: events * c.shape, Beta: c.events * c.shape / c.mean}
}

// logPoisson returns the log probability of j events, which need not be whole, less that at a mean of j.
func (c compound) logPoisson(j float64) float64 {
	return j - c.events - j*logRatio(j, c.events, j-c.events)
}

// logSum returns log Σⱼ exp(term(j)) over j ≥ 1, for terms that fall away on both sides of j = λ as a normal
// density with some SD does. Where they are many, every few will do: the trapezoid rule is exact to rounding at
// half an SD.
func (c compound) logSum(sd float64, term func(j float64) float64) float64 {
	const negligible = 1e-17 // of the sum
	stride := max(1, math.Floor(sd/2))
	first := max(1, math.Round(c.events))
	// Where the terms are very steep, the largest may be next to the first.
	largest := max(term(first), term(first+1), term(max(1, first-1)))
	var sum float64
	add := func(start, step float64) {
		for j := start; j >= 1; j += step {
			own := math.Exp(term(j) - largest)
			sum += own
			if !(own > negligible*sum) && j != first || j+step == j {
				return
			}
		}
	}
	add(first, stride)
	add(first-stride, -stride)
	return largest + math.Log(stride*sum)
}

// Saturated sums over the number of events j. At μ = y, the Poisson probability of j times the gamma density of y is
//
//	√α/2πy × exp((1 + α) logPoisson(j) - stirlingError(j) - stirlingError(jα))
func (f *tweedie) Saturated(o Observation) float64 {
	if o.Y == 0 {
		return 0
	}
	c := f.compound(o.Y, o.Weight)
	term := func(j float64) float64 {
		return (1+c.shape)*c.logPoisson(j) - stirlingError(j) - stirlingError(j*c.shape)
	}
	return c.logSum(math.Sqrt(c.events/(1+c.shape)), term) + math.Log(math.Sqrt(c.shape)/(2*math.Pi*o.Y))
}

func (*tweedie) Mean(p Prediction) (mean, slope float64) {
	mean = logLinkMean(p.Eta, p.Exposure)
	return mean, mean
}

func (f *tweedie) Moments(p Prediction) (mean, variance float64) {
	return linkedMoments(f, p, f.estimates.Dispersion, func(eta float64) (float64, float64) {
		mean := logLinkMean(eta, p.Exposure)
		return mean, math.Pow(mean, f.estimates.Shape)
	})
}

// Distribution has a new observation's chance of 0, and a gamma variable for the rest that gives it its moments.
func (f *tweedie) Distribution(p Prediction, _ *[]float64) Distribution {
	const (
		leastPositive = 1e-100 // keeps the moments of the rest finite
		leastVariance = 1e-12  // of the rest, over its squared mean
	)
	positive, _ := averageOver(p.Eta, p.cappedSE(), func(eta float64) (float64, float64) {
		return -math.Expm1(-f.compound(logLinkMean(eta, p.Exposure), p.Weight).events), 0
	})
	positive = max(leastPositive, min(1, positive))
	mean, variance := f.Moments(p)
	relativeVariance := max(leastVariance, positive*(1+variance/mean/mean)-1)
	rest := mean / positive
	return zeroOrGamma{positive: positive, rest: gammaWith(rest, rest*math.Sqrt(relativeVariance))}
}

func (f *tweedie) part(p Prediction) (cdf func(y float64) float64, step float64) {
	d := f.Distribution(p, nil).(zeroOrGamma)
	return func(y float64) float64 { return 1 - d.positive + d.positive*gammaCDF(d.rest, y) }, 0
}

// zeroOrGamma is a gamma variable with some probability, and otherwise 0.
type zeroOrGamma struct {
	positive float64
	rest     distuv.Gamma
}

func (d zeroOrGamma) Quantile(l Probability) float64 {
	above := 1 - l.P
	if above >= d.positive {
		return 0
	}
	return gammaQuantile(d.rest, 1-above/d.positive)
}

func (f *tweedie) Draw(p Prediction, source *rand.Rand) float64 {
	c := f.compound(logLinkMean(p.Eta, p.Exposure), p.Weight)
	events := drawPoisson(c.events, source)
	if events == 0 {
		return 0
	}
	sum := c.sumOf(events)
	sum.Src = source
	return sum.Rand()
}

func (f *tweedie) Cumulative(p Prediction, y float64) (below, upTo float64) {
	c := f.compound(logLinkMean(p.Eta, p.Exposure), p.Weight)
	zero := math.Exp(-c.events)
	if y == 0 {
		return 0, zero
	}
	const leastCumulative = 1e-300 // keeps its logarithm finite
	term := func(j float64) float64 {
		logPeak := -stirlingError(j) - math.Log(2*math.Pi*j)/2
		return logPeak + c.logPoisson(j) + math.Log(max(leastCumulative, gammaCDF(c.sumOf(j), y)))
	}
	below = min(1, zero+math.Exp(c.logSum(math.Sqrt(c.events/(1+c.shape)), term)))
	return below, below
}
