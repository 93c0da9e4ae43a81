package noise

import "math"

// Trend multiplies the variance of row i by exp(Σ λₖ(xᵢₖ - x̄ₖ)), for some covariates x. So σ is the SD of the noise
// where they are at their means. The zero value multiplies by 1.
type Trend []Slope

// Slope is the effect of one covariate on the log variance.
type Slope struct {
	Column int     // among the fixed columns
	Centre float64 // x̄
	Lambda float64 // for a unit of the covariate
}

// mostLogFactor keeps the variances within 1e20 of each other, so that sums of weights keep some digits.
const mostLogFactor = 23

// Factor returns that of row i, given the values of every fixed column.
func (t Trend) Factor(x [][]float64, i int) float64 {
	if len(t) == 0 {
		return 1
	}
	var sum float64
	for _, s := range t {
		sum += s.Lambda * (x[s.Column][i] - s.Centre)
	}
	return math.Exp(max(-mostLogFactor, min(mostLogFactor, sum)))
}
