package optimize

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
)

// Objective is a log-likelihood that is cheap to evaluate, in a few parameters of order 1. It must be
// smooth up to a little beyond their bounds.
type Objective struct {
	F        func(x []float64) float64
	Min, Max []float64
	Noise    float64 // the rounding error of F
}

// Maximum is where a search ended.
type Maximum struct {
	X          []float64
	LogLik     float64
	Converged  bool
	Iterations int
}

// Climb finds a local maximum, with differences in place of derivatives.
func (o Objective) Climb(start []float64, maxIterations int) Maximum {
	const tolerance = 1e-8 // a gain in log-likelihood that moves no estimate by 1e-3 of its standard error
	here := Maximum{X: slices.Clone(start), LogLik: o.F(start)}
	radius := 1.0
	for here.Iterations < maxIterations && !math.IsInf(here.LogLik, -1) {
		here.Iterations++
		q := o.expand(here)
		for {
			x := slices.Clone(here.X)
			step := q.Step(variables(x, o.Min, o.Max), radius)
			logLik := o.F(x)
			share := (logLik - here.LogLik + o.Noise) / step.Gain
			if share > 0 {
				here.X = x
				here.LogLik = logLik
			}
			here.Converged = !step.Bounded && !(step.Gain > tolerance+o.Noise)
			if here.Converged {
				return here
			}
			radius = step.Resize(radius, share)
			if share > 0 {
				break
			}
		}
	}
	return here
}

// expand takes central differences about a point.
func (o Objective) expand(at Maximum) Quadratic {
	const h = 1e-4 // the fourth root of the rounding error, which suits a second difference
	n := len(at.X)
	x := slices.Clone(at.X)
	// differences returns the first and the second along a move in i and j together.
	differences := func(i, j int) (first, second float64) {
		x[i] = at.X[i] + h
		x[j] = at.X[j] + h
		up := o.F(x)
		x[i] = at.X[i] - h
		x[j] = at.X[j] - h
		down := o.F(x)
		copy(x, at.X)
		if math.IsInf(up+down, -1) {
			return 0, 0
		}
		return (up - down) / (2 * h), (up - 2*at.LogLik + down) / (h * h)
	}
	q := Quadratic{Gradient: make([]float64, n), Hessian: dense.New(n, n)}
	for i := range n {
		first, own := differences(i, i)
		q.Gradient[i] = first
		q.Hessian.Set(i, i, own)
		for j := range i {
			_, joint := differences(i, j)
			q.Hessian.Set(i, j, (joint-own-q.Hessian.At(j, j))/2)
		}
	}
	q.Hessian.Mirror()
	return q
}

func variables(x, lo, hi []float64) []Variable {
	free := make([]Variable, len(x))
	for i := range x {
		free[i] = Variable{Index: i, Value: &x[i], Min: lo[i], Max: hi[i], Unit: 1}
	}
	return free
}
