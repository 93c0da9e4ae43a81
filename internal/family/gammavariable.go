package family

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// gammaWith returns the gamma distribution that has a mean and a standard deviation.
func gammaWith(mean, sd float64) distuv.Gamma {
	const leastShape = 1e-300 // gonum refuses 0
	return distuv.Gamma{Alpha: max(leastShape, mean/sd*(mean/sd)), Beta: mean / sd / sd}
}

// The cube root of a gamma variable is nearly normal (Wilson and Hilferty), which is far quicker than the
// incomplete gamma function of a large shape.

// gammaQuantile returns the quantile p of a gamma variable.
func gammaQuantile(g distuv.Gamma, p float64) float64 {
	const leastShape = 100 // from which the cube is good to a small part of the SD
	if !(g.Alpha > leastShape) {
		return g.Quantile(p)
	}
	root := 1 - 1/(9*g.Alpha) + distuv.UnitNormal.Quantile(p)/math.Sqrt(9*g.Alpha)
	return g.Mean() * root * root * root
}

// cubeRootShape is the shape from which the cube root gives probabilities to 1e-6.
const cubeRootShape = 1e4

// gammaCDF returns the probability that a gamma variable is at most x.
func gammaCDF(g distuv.Gamma, x float64) float64 {
	if !(g.Alpha > cubeRootShape) {
		return g.CDF(x)
	}
	return distuv.UnitNormal.CDF((math.Cbrt(x/g.Mean()) - 1 + 1/(9*g.Alpha)) * math.Sqrt(9*g.Alpha))
}
