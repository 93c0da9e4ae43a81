package family

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran"
)

// negativeBinomial is counts with mean μ = exposure × exp(η), and variance μ + μ²/θ. They are Poisson, at a
// rate that has a gamma distribution of shape θ.
type negativeBinomial struct {
	estimated
	peaks [tabledCounts]float64 // see logPeak
}

// tabledCounts is how many small counts have their logPeak in a table. It takes three gamma functions, and most counts are small.
const tabledCounts = 128

func newNegativeBinomial(e Estimates) Family {
	f := &negativeBinomial{estimated: estimated{e}}
	for y := 1; y < tabledCounts && e.Shape > 0; y++ {
		f.peaks[y] = f.logPeak(float64(y))
	}
	return f
}

func (f *negativeBinomial) Check(d *moran.Data) error {
	if err := f.refuseOverdispersed(); err != nil {
		return err
	}
	return checkEach(d, func(o Observation) string {
		switch {
		case o.Y < 0:
			return negativeCount
		case !isWhole(o.Y):
			return "a count must be whole; give counts with Data.Offset, or use the family Tweedie for amounts"
		}
		return ""
	})
}

func (*negativeBinomial) KnowsScale() bool        { return true }
func (*negativeBinomial) WeighsByPrecision() bool { return false }
func (*negativeBinomial) Parameters() int         { return 1 }
func (f *negativeBinomial) HasValidShape() bool   { return f.estimates.Shape > 0 }

func (f *negativeBinomial) String() string {
	return fmt.Sprintf("negative binomial, with a log link; deviance %.6g, theta %.4g", f.estimates.Deviance, f.estimates.Shape)
}

// Search has one parameter, log θ.
func (f *negativeBinomial) Search(y Affine, _ float64) Search {
	const (
		leastTheta = 1e-4 // at which all but a few counts in a thousand are 0
		// With θ this many times the mean count, the variance is Poisson's to four digits.
		mostThetaOverMean = 1e4
	)
	logTheta := Parameter{
		Least:   math.Log(leastTheta),
		Most:    math.Log(mostThetaOverMean * max(1, y.Centre)),
		AtLeast: "theta is at its least value, as a few rows hold nearly all of the counts: the intervals and tests mean little",
	}
	at := func(theta []float64) GLM {
		return With(f, func(e *Estimates) {
			e.Shape = math.Exp(theta[0])
			e.Dispersion = 1
		})
	}
	return Search{Parameters: []Parameter{logTheta}, At: at}
}

func (*negativeBinomial) Start(o Observation) float64 {
	const nudge = 1.0 / 6 // gives a count of 0 a logarithm
	return math.Log((o.Y + nudge) / o.Exposure)
}

// Work has the observed curvature, (y + θ) θμ/(μ + θ)², as its weight.
func (f *negativeBinomial) Work(o Observation, eta float64) Working {
	// Where the mean is far from the count, the density is all but straight in η, and Newton's step is huge. Raising
	// the weight shortens it, and leaves the score as it is.
	const longestStep = 1e4
	theta := f.estimates.Shape
	mean := logLinkMean(eta, o.Exposure)
	share := mean / (mean + theta)
	rest := theta / (mean + theta)
	score := (o.Y - mean) * rest
	curvature := max((o.Y+theta)*share*rest, math.Abs(score)/longestStep)
	return Working{Response: eta + score/curvature, Weight: o.Weight * curvature, DLogWeight: rest - share}
}

// ExpectedWork has the weight μ²/Var y.
func (f *negativeBinomial) ExpectedWork(o Observation, eta float64) Working {
	mean := logLinkMean(eta, o.Exposure)
	return Working{Response: eta + o.Y/mean - 1, Weight: o.Weight * mean / (1 + mean/f.estimates.Shape)}
}

func (f *negativeBinomial) variance(mean float64) float64 { return mean + mean*mean/f.estimates.Shape }

func (f *negativeBinomial) Misfit(o Observation, eta float64) Misfit {
	theta := f.estimates.Shape
	mean := logLinkMean(eta, o.Exposure)
	halfDeviance := xLog(o.Y, mean) - (o.Y+theta)*logRatio(o.Y+theta, mean+theta, o.Y-mean)
	return countMisfit(o, halfDeviance, mean, f.variance(mean))
}

// logRatio returns log(a/b), given a - b as well, which keeps its digits if the two are close.
func logRatio(a, b, difference float64) float64 {
	if math.Abs(difference) < b/2 {
		return math.Log1p(difference / b)
	}
	return math.Log(a / b)
}

// logPeak returns the log probability of a count above 0 at its own mean: Poisson's, and a rest that vanishes as θ grows.
func (f *negativeBinomial) logPeak(y float64) float64 {
	theta := f.estimates.Shape
	return logPoissonPeak(y) + stirlingError(y+theta) - stirlingError(theta) - math.Log1p(y/theta)/2
}

func (f *negativeBinomial) Saturated(o Observation) float64 {
	if o.Y < tabledCounts && o.Y == math.Trunc(o.Y) {
		return o.Weight * f.peaks[int(o.Y)]
	}
	return o.Weight * f.logPeak(o.Y)
}

func (*negativeBinomial) Mean(p Prediction) (mean, slope float64) {
	mean = logLinkMean(p.Eta, p.Exposure)
	return mean, mean
}

func (f *negativeBinomial) Moments(p Prediction) (mean, variance float64) {
	return linkedMoments(f, p, 1, func(eta float64) (float64, float64) {
		mean := logLinkMean(eta, p.Exposure)
		return mean, f.variance(mean)
	})
}

// Distribution is the negative binomial with a new observation's moments.
func (f *negativeBinomial) Distribution(p Prediction, buffer *[]float64) Distribution {
	mean, variance := f.Moments(p)
	return newCount(mean, variance, p.Weight).unbounded(buffer)
}

func (f *negativeBinomial) part(p Prediction) (cdf func(y float64) float64, step float64) {
	mean, variance := f.Moments(p)
	return newCount(mean, variance, p.Weight).asPart()
}

func (f *negativeBinomial) Draw(p Prediction, source *rand.Rand) float64 {
	mean := logLinkMean(p.Eta, p.Exposure)
	return newCount(mean, f.variance(mean)/p.Weight, p.Weight).draw(source)
}

func (f *negativeBinomial) Cumulative(p Prediction, y float64) (below, upTo float64) {
	mean := logLinkMean(p.Eta, p.Exposure)
	return newCount(mean, f.variance(mean)/p.Weight, p.Weight).cumulative(y)
}
