package sar

import "math"

// gridMaximum maximises a cheap function strictly between lo and hi. It finds the highest point of a grid,
// and then bisects the two cells beside that point by the function's slope.
func gridMaximum(f func(x float64) (value, slope float64), lo, hi float64) float64 {
	const (
		cells       = 64   // more cells would tell closer local maxima apart, for one evaluation each
		marginShare = 1e-8 // of a cell; it keeps the search off lo and hi, where f may be infinite
	)
	step := (hi - lo) / cells
	best := 1
	highest := math.Inf(-1)
	for k := 1; k < cells; k++ {
		if value, _ := f(lo + float64(k)*step); value > highest {
			best = k
			highest = value
		}
	}
	slopeAt := func(x float64) float64 {
		_, slope := f(x)
		return slope
	}
	margin := marginShare * step
	return bisect(slopeAt, lo+float64(best-1)*step+margin, lo+float64(best+1)*step-margin)
}

// bisect returns where a slope turns from positive to negative. If it never does, that is the end that it points to.
func bisect(slope func(float64) float64, lo, hi float64) float64 {
	const halvings = 55 // a few more than the 53 bits of a float64
	for range halvings {
		if mid := (lo + hi) / 2; slope(mid) > 0 {
			lo = mid
		} else {
			hi = mid
		}
	}
	return (lo + hi) / 2
}
