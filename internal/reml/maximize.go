package reml

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// Objective is a log-likelihood that is cheap to evaluate, in a few parameters of
// order 1. It must be smooth up to a little beyond their bounds.
type Objective struct {
	F        func(x []float64) float64
	Min, Max []float64
	Noise    float64 // its rounding error
}

// Summit is where a climb ended.
type Summit struct {
	X          []float64
	LogLik     float64
	Converged  bool
	Iterations int
}

// Climb is the engine's trust-region method, on differences in place of derivatives.
func (o Objective) Climb(start []float64, maxIterations int) Summit {
	here := Summit{X: slices.Clone(start), LogLik: o.F(start)}
	for radius := 1.0; here.Iterations < maxIterations && !math.IsInf(here.LogLik, -1); {
		here.Iterations++
		for m := o.expand(here); ; {
			x := slices.Clone(here.X)
			gain, length, bounded := m.step(variables(x, o.Min, o.Max), radius)
			logLik := o.F(x)
			ratio := (logLik - here.LogLik + o.Noise) / gain
			here.Converged = !bounded && !(gain > fine+o.Noise)
			if ratio > 0 {
				here.X = x
				here.LogLik = logLik
			}
			if here.Converged {
				return here
			}
			radius = resize(radius, length, ratio)
			if ratio > 0 {
				break
			}
		}
	}
	return here
}

func (o Objective) expand(at Summit) model {
	const h = 1e-4
	n := len(at.X)
	x := slices.Clone(at.X)
	// both returns the first and second central differences along a move in i and j.
	both := func(i, j int) (first, second float64) {
		x[i], x[j] = at.X[i]+h, at.X[j]+h
		up := o.F(x)
		x[i], x[j] = at.X[i]-h, at.X[j]-h
		down := o.F(x)
		copy(x, at.X)
		if math.IsInf(up+down, -1) {
			return 0, 0
		}
		return (up - down) / (2 * h), (up - 2*at.LogLik + down) / (h * h)
	}
	m := model{gradient: make([]float64, n), hessian: dense.New(n, n)}
	for i := range n {
		first, own := both(i, i)
		m.gradient[i] = first
		m.hessian.Set(i, i, own)
		for j := range i {
			_, joint := both(i, j)
			m.hessian.Set(i, j, (joint-own-m.hessian.At(j, j))/2)
		}
	}
	m.hessian.Mirror()
	return m
}

// Slope is a costly log-likelihood at one point, with its gradient and most of its Hessian.
type Slope struct {
	LogLik   float64
	Gradient []float64
	Hessian  dense.Mat
}

// Pursue climbs such a function within bounds. It learns the rest of the Hessian from the steps that it
// takes, by symmetric rank-one updates. The summit is the highest point that f was called at.
func Pursue(f func(x []float64) Slope, start, lo, hi []float64, maxIterations int, tolerance float64) Summit {
	at := f(start)
	rest := dense.New(len(start), len(start))
	here := Summit{X: slices.Clone(start), LogLik: at.LogLik}
	for radius := 0.5; here.Iterations < maxIterations && !math.IsInf(here.LogLik, -1); here.Iterations++ {
		m := model{gradient: at.Gradient, hessian: at.Hessian.Clone()}
		simd.AddScaled(m.hessian.Data, 1, rest.Data)
		x := slices.Clone(here.X)
		gain, length, bounded := m.step(variables(x, lo, hi), radius)
		here.Converged = !bounded && !(gain > tolerance)
		if here.Converged {
			break
		}
		next := f(x)
		radius = resize(radius, length, (next.LogLik-here.LogLik)/gain)
		if !(next.LogLik > here.LogLik) {
			simd.Scale(rest.Data, 0.5)
			continue
		}
		step := slices.Clone(x)
		miss := make([]float64, len(x))
		simd.AddScaled(step, -1, here.X)
		for i := range miss {
			miss[i] = next.Gradient[i] - at.Gradient[i] - (simd.Dot(step, at.Hessian.Row(i))+simd.Dot(step, next.Hessian.Row(i)))/2 - simd.Dot(step, rest.Row(i))
		}
		if along := simd.Dot(miss, step); along*along > 1e-4*simd.Dot(miss, miss)*simd.Dot(step, step) {
			for i, v := range miss {
				simd.AddScaled(rest.Row(i), v/along, miss)
			}
		}
		at = next
		here.X = x
		here.LogLik = next.LogLik
	}
	return here
}

func variables(x, lo, hi []float64) []variable {
	free := make([]variable, len(x))
	for i := range x {
		free[i] = variable{place: i, value: &x[i], lo: lo[i], hi: hi[i], unit: 1, drag: 0}
	}
	return free
}
