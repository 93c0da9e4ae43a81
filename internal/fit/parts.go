package fit

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran/internal/linalg/dense"
)

// A search starts with a process in every slope that may vary, and maybe a mid-range part. This file selects among them.

// withoutWeakParts takes away those that do not earn their price, given the Hessian at θ and the errors of the rows. It
// reports whether the covariance has changed. If so, the arrangement may be yet to be linked.
func (f *fine) withoutWeakParts(a arrangement, hessian dense.Mat, errors []float64) (arrangement, bool) {
	const midPrice = 2 // a z of 2. So few readings see the part that Wald's test finds a tenth of its gain.
	slopeGains, midGain := a.Gains(a.theta, hessian)
	kept := f.strongSlopes(a, slopeGains, errors)
	changed := false
	if a.HasMidRange() && !(midGain > midPrice) {
		changed = a.Kernel(a.theta).MidShare > 0
		a.Parameters, a.theta = a.WithoutMidRange(a.theta)
	}
	columns := []int{0}
	for k, keep := range kept {
		if keep {
			columns = append(columns, a.columns[1+k])
		}
	}
	if len(columns) == len(a.columns) {
		return a, changed
	}
	parameters, theta := a.Only(a.theta, kept)
	return f.arrange(columns, &parameters, theta), true
}

// strongSlopes reports for each slope whether its process earns the price of a parameter. Wald's gains settle most.
// But on few rows they can be a small share of the true ones, so a doubtful process is then tried without.
func (f *fine) strongSlopes(a arrangement, waldGains []float64, errors []float64) []bool {
	const (
		mostRetried = 10_000 // readings. With more, Wald's gain is near the true one at any price.
		leastGain   = 0.25   // a z of 0.7, below which no true gain comes near a price
		tolerance   = 0.1    // in log-likelihood: a small share of a price
	)
	kept := make([]bool, len(waldGains))
	weakestFirst := make([]int, len(waldGains))
	floats.Argsort(slices.Clone(waldGains), weakestFirst)
	for _, k := range weakestFirst {
		price := f.spec.price(f.data.Len())
		if f.spec.Terms.Space.Keeps(f.design.Columns[a.columns[1+k]].Name) {
			price = 0
		}
		without := a
		without.Parameters, without.theta = a.Holding(a.theta, k)
		kept[k] = waldGains[k] > price
		if !kept[k] && waldGains[k] > leastGain && a.Layout.Len() <= mostRetried {
			r := a.Layout.Read(f.Team, errors)
			_, with := f.climb(a, r, tolerance)
			_, less := f.climb(without, r, tolerance)
			kept[k] = with-less > price
		}
		if !kept[k] {
			a = without
		}
	}
	return kept
}
