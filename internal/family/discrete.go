package family

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// count is the moments of a new count. A row with the weight w is the mean of w counts, so this is their sum.
type count struct {
	mean, variance float64
	excess         float64 // variance/mean - 1, if that is positive
	weight         float64
}

func newCount(mean, variance, weight float64) count {
	const leastMean = 1e-300 // keeps the ratio finite
	c := count{mean: max(mean*weight, leastMean), variance: variance * weight * weight, weight: weight}
	c.excess = max(0, c.variance/c.mean-1)
	return c
}

// unbounded returns the negative binomial distribution with these moments, or the Poisson if there is no excess.
func (c count) unbounded(buffer *[]float64) Distribution {
	ratio := func(k float64) float64 { return (c.mean + k*c.excess) / ((k + 1) * (1 + c.excess)) }
	return c.distribution(math.Inf(1), ratio, buffer)
}

// draw draws from that distribution: a Poisson count, whose rate has a gamma distribution if there is any excess.
func (c count) draw(source *rand.Rand) float64 {
	rate := c.mean
	if c.excess > 0 {
		rate = distuv.Gamma{Alpha: c.mean / c.excess, Beta: 1 / c.excess, Src: source}.Rand()
	}
	return drawPoisson(rate, source) / c.weight
}

func drawPoisson(rate float64, source *rand.Rand) float64 {
	const mostRate = 1e12 // beyond which a count is its rate to six digits
	if !(rate > 0 && rate < mostRate) {
		return math.Round(rate)
	}
	return distuv.Poisson{Lambda: rate, Src: source}.Rand()
}

// cumulative returns the probabilities that such a count is below y, and up to y.
func (c count) cumulative(y float64) (below, upTo float64) { return stepAt(y*c.weight, c.upTo) }

// upTo returns the probability that the count itself is at most k.
func (c count) upTo(k float64) float64 {
	const leastExcess = 1e-4 // a smaller one moves no probability by more, and the beta function would be slow
	switch {
	case c.mean/(1+c.excess) > cubeRootShape:
		return gammaCDF(gammaWith(c.mean, math.Sqrt(c.mean*(1+c.excess))), k+0.5)
	case c.excess < leastExcess:
		return 1 - gammaCDF(distuv.Gamma{Alpha: k + 1, Beta: 1}, c.mean)
	}
	return mathext.RegIncBeta(c.mean/c.excess, k+1, 1/(1+c.excess))
}

// asPart is [divisible.part] for such a count.
func (c count) asPart() (cdf func(y float64) float64, step float64) {
	return func(y float64) float64 { return c.upTo(math.Round(y * c.weight)) }, 1 / c.weight
}

// stepAt returns the two ends of the step that the distribution function of a count takes at the count nearest y.
func stepAt(y float64, upToCount func(k float64) float64) (below, upTo float64) {
	k := math.Round(y)
	if k > 0 {
		below = upToCount(k - 1)
	}
	return below, upToCount(k)
}

// distribution lists the probabilities of a count that is at most last, given the ratio of each to the one
// before. A count with too many likely values is taken as a rounded gamma variable instead.
func (c count) distribution(last float64, ratio func(k float64) float64, buffer *[]float64) discrete {
	const (
		deviations = 12    // the table reaches so far on each side of the mean,
		tail       = 20    // and so many decay lengths more, for a small mean with a long tail
		mostListed = 2e4   // with more values than this, a gamma is as good
		mostMean   = 1e12  // beyond this, adding 1 to a count soon changes nothing
		mostSum    = 1e200 // the table is scaled down before it can overflow
	)
	if sum := c.mean + c.variance; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return roundedGamma{
			gamma:  distuv.Gamma{Alpha: math.Inf(1), Beta: 1},
			last:   math.Inf(1),
			weight: c.weight,
		} // every quantile is infinite
	}
	sd := math.Sqrt(max(c.variance, min(c.mean, last-c.mean)))
	first := max(0, math.Floor(c.mean-deviations*sd))
	end := min(last, math.Ceil(c.mean+deviations*sd+tail*(1+c.excess)))
	if end-first > mostListed || c.mean > mostMean {
		return roundedGamma{gamma: gammaWith(c.mean, sd), last: last, weight: c.weight}
	}

	cumulative := (*buffer)[:0]
	probability := 1.0 // up to a factor
	sum := 0.0
	for k := first; k <= end; k++ {
		sum += probability
		if sum > mostSum {
			floats.Scale(1/sum, cumulative)
			probability /= sum
			sum = 1
		}
		cumulative = append(cumulative, sum)
		probability *= ratio(k)
	}
	floats.Scale(1/sum, cumulative)
	*buffer = cumulative
	return listed{first: first, weight: c.weight, cumulative: cumulative}
}

// discrete is the distribution of a count over a weight.
type discrete interface {
	Distribution
	// upTo returns the probability that the count itself is at most k.
	upTo(k float64) float64
}

// listed is a distribution on first, first + 1, …, each over a weight.
type listed struct {
	first, weight float64
	cumulative    []float64
}

func (d listed) Quantile(l Probability) float64 {
	k, _ := slices.BinarySearch(d.cumulative, l.P)
	return (d.first + float64(k)) / d.weight
}

func (d listed) upTo(k float64) float64 {
	if k < d.first {
		return 0
	}
	return d.cumulative[int(min(k-d.first, float64(len(d.cumulative)-1)))]
}

// crps integrates over each step of the distribution function.
func (d listed) crps(y float64) float64 {
	y *= d.weight
	sum := max(0, d.first-y) + max(0, y-d.first-float64(len(d.cumulative)))
	for k, p := range d.cumulative {
		below := max(0, min(1, y-d.first-float64(k))) // the share of this step that lies below y
		sum += below*p*p + (1-below)*(1-p)*(1-p)
	}
	return sum / d.weight
}

// roundedGamma is a gamma variable, rounded to a count that is at most last, over a weight.
type roundedGamma struct {
	gamma        distuv.Gamma
	last, weight float64
}

func (d roundedGamma) Quantile(l Probability) float64 {
	return min(d.last, math.Round(gammaQuantile(d.gamma, l.P))) / d.weight
}

func (d roundedGamma) upTo(k float64) float64 {
	if k >= d.last {
		return 1
	}
	return gammaCDF(d.gamma, k+0.5)
}
