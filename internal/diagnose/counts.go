package diagnose

import (
	"fmt"
	"math"
	"slices"
)

// Dispersion sums Pearson's statistic, for counts whose variance should follow from their mean. The zero value has no rows.
type Dispersion struct{ observed, expected, variance float64 }

// Add adds a count that stands for so many rows, given its residual, its variance, and its leverage.
func (d *Dispersion) Add(residual, variance, leverage, repeats float64) {
	// A squared Pearson residual has a variance of 2 + 1/Var y at most, and weighs by the inverse of that. So rare
	// events, which say little of the dispersion, cannot sway it.
	weight := 1 / (2 + 1/variance)
	d.observed += repeats * residual * residual / (2*variance + 1)
	d.expected += repeats * weight * (1 - leverage)
	d.variance += repeats * repeats * weight
}

// Warning returns the warning for overdispersed counts, or nothing.
func (d *Dispersion) Warning(cure string) []string {
	const (
		leastRatio = 1.2 // from which standard errors are a tenth too small
		margin     = 1.3 // for the skew of a sum of squares
	)
	ratio := d.observed / d.expected
	if !(ratio > leastRatio && d.observed-d.expected > margin*leastZ(1)*math.Sqrt(d.variance)) {
		return nil
	}
	return []string{fmt.Sprintf("the counts are overdispersed, with at least %.3g times the variance that the family allows, so the intervals "+
		"and tests are too bold, and a coefficient may vary only to fit the noise: %s", ratio, cure)}
}

// Zeros counts the rows that are 0, and those that a model expects. The zero value has no rows.
type Zeros struct{ rows, observed, expected, variance float64 }

// Add adds a response that stands for so many rows, given its chance of being 0.
func (z *Zeros) Add(y, chance, repeats float64) {
	z.rows += repeats
	if y == 0 {
		z.observed += repeats
	}
	z.expected += repeats * chance
	z.variance += repeats * repeats * chance * (1 - chance)
}

// Warning returns the warning for an excess of zeros, or nothing.
func (z *Zeros) Warning(cure string) []string {
	const (
		leastShare = 0.05 // of the rows, which is all that a 95 % interval may miss
		leastCount = 5    // since a smaller count is far from normal
	)
	excess := z.observed - z.expected
	if !(excess > max(leastShare*z.rows, leastCount, leastZ(1)*math.Sqrt(z.variance))) {
		return nil
	}
	return []string{fmt.Sprintf("there are too many zeros: %.0f %% of the rows, where the model expects %.0f %%, so doubt the quantiles "+
		"and intervals of new rows, and the standard errors: %s", 100*z.observed/z.rows, 100*z.expected/z.rows, cure)}
}

// ZerosOfContinuous returns the warning for a response that stops at 0 and is often there, under a family that gives
// no value a probability of its own. It returns nothing for any other response.
func ZerosOfContinuous(y []float64) []string {
	if slices.Min(y) < 0 {
		return nil
	}
	var sums Zeros
	whole := true
	for _, v := range y {
		sums.Add(v, 0, 1)
		whole = whole && v == math.Round(v)
	}
	switch {
	case whole && slices.Max(y) == 1:
		return sums.Warning("use the family Binomial (--response binomial)")
	case whole:
		return sums.Warning("use the family NegativeBinomial (--response negbin)")
	}
	return sums.Warning("use the family Tweedie (--response tweedie)")
}
