package reml

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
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
			x, free := slices.Clone(here.X), make([]variable, len(start))
			for i := range x {
				free[i] = variable{i, &x[i], o.Min[i], o.Max[i], 1}
			}
			gain, length, bounded := m.step(free, radius)
			logLik := o.F(x)
			ratio := (logLik - here.LogLik + o.Noise) / gain
			if here.Converged = !bounded && !(gain > fine+o.Noise); ratio > 0 {
				here.X, here.LogLik = x, logLik
			}
			if here.Converged {
				return here
			}
			if radius = resize(radius, length, ratio); ratio > 0 {
				break
			}
		}
	}
	return here
}

func (o Objective) expand(at Summit) model {
	const h = 1e-4
	n, x := len(at.X), slices.Clone(at.X)
	// both returns the first and second central differences along a move in i and j.
	both := func(i, j int) (first, second float64) {
		x[i], x[j] = at.X[i]+h, at.X[j]+h
		up := o.F(x)
		x[i], x[j] = at.X[i]-h, at.X[j]-h
		down := o.F(x)
		if copy(x, at.X); math.IsInf(up+down, -1) {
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
