package family

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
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

// distribution lists the probabilities of a count that is at most last, given the ratio of each to the one
// before. A count with too many likely values is taken as a rounded gamma variable instead.
func (c count) distribution(last float64, ratio func(k float64) float64, buffer *[]float64) Distribution {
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

// listed is a distribution on first, first + 1, …, each over a weight.
type listed struct {
	first, weight float64
	cumulative    []float64
}

func (d listed) Quantile(l Probability) float64 {
	k, _ := slices.BinarySearch(d.cumulative, l.P)
	return (d.first + float64(k)) / d.weight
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
	const leastShape = 100 // from which Wilson and Hilferty's cube is good to a small part of the SD, and far quicker
	var x float64
	if shape := d.gamma.Alpha; shape > leastShape {
		root := 1 - 1/(9*shape) + distuv.UnitNormal.Quantile(l.P)/math.Sqrt(9*shape)
		x = d.gamma.Mean() * root * root * root
	} else {
		x = d.gamma.Quantile(l.P)
	}
	return min(d.last, math.Round(x)) / d.weight
}

// gammaWith returns the gamma distribution that has a mean and a standard deviation.
func gammaWith(mean, sd float64) distuv.Gamma {
	const leastShape = 1e-300 // gonum refuses 0
	return distuv.Gamma{Alpha: max(leastShape, mean/sd*(mean/sd)), Beta: mean / sd / sd}
}
