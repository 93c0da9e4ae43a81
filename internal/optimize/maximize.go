package optimize

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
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

// Evaluation is a log-likelihood at one point, with its gradient and most of its Hessian, such as
// Gauss and Newton's part or Fisher's information.
type Evaluation struct {
	LogLik float64
	Quadratic
}

// Failed is the evaluation at a point where the function is not defined.
func Failed() Evaluation { return Evaluation{LogLik: math.Inf(-1)} }

// Scoring finds a local maximum of a costly function, within bounds. It ends when a step promises less
// than the tolerance. It learns the rest of the Hessian from the steps that it takes, by symmetric
// rank-one updates. The result is the highest point at which f was called.
func Scoring(f func(x []float64) Evaluation, start, lo, hi []float64, maxIterations int, tolerance float64) Maximum {
	at := f(start)
	rest := dense.New(len(start), len(start))
	here := Maximum{X: slices.Clone(start), LogLik: at.LogLik}
	radius := 0.5 // short, since a failed step costs an evaluation
	for ; here.Iterations < maxIterations && !math.IsInf(here.LogLik, -1); here.Iterations++ {
		q := Quadratic{Gradient: at.Gradient, Hessian: at.Hessian.Clone()}
		simd.AddScaled(q.Hessian.Data, 1, rest.Data)
		x := slices.Clone(here.X)
		step := q.Step(variables(x, lo, hi), radius)
		here.Converged = !step.Bounded && !(step.Gain > tolerance)
		if here.Converged {
			break
		}
		next := f(x)
		radius = step.Resize(radius, (next.LogLik-here.LogLik)/step.Gain)
		if !(next.LogLik > here.LogLik) {
			simd.Scale(rest.Data, 0.5) // what was learnt has misled
			continue
		}
		move := slices.Clone(x)
		simd.AddScaled(move, -1, here.X)
		learn(rest, move, at.Quadratic, next.Quadratic)
		at = next
		here.X = x
		here.LogLik = next.LogLik
	}
	return here
}

// learn updates the rest of the Hessian so that it explains how the gradient changed over a move:
//
//	rest += r rᵀ / rᵀmove,  r = Δgradient - (mean Hessian + rest) move
func learn(rest dense.Mat, move []float64, from, to Quadratic) {
	const leastCosineSquared = 1e-4 // between r and the move; the update has no bound as that falls to 0
	r := make([]float64, len(move))
	for i := range r {
		known := (simd.Dot(move, from.Hessian.Row(i)) + simd.Dot(move, to.Hessian.Row(i))) / 2
		r[i] = to.Gradient[i] - from.Gradient[i] - known - simd.Dot(move, rest.Row(i))
	}
	along := simd.Dot(r, move)
	if along*along > leastCosineSquared*simd.Dot(r, r)*simd.Dot(move, move) {
		for i, v := range r {
			simd.AddScaled(rest.Row(i), v/along, r)
		}
	}
}

func variables(x, lo, hi []float64) []Variable {
	free := make([]Variable, len(x))
	for i := range x {
		free[i] = Variable{Index: i, Value: &x[i], Min: lo[i], Max: hi[i], Unit: 1}
	}
	return free
}
