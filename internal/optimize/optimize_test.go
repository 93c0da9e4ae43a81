package optimize_test

import (
	"fmt"
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/optimize"
)

// Rosenbrock's valley has its maximum at (1, 1). Cut off at x = ½, that moves to (½, ¼).
func ExampleObjective_Climb() {
	valley := func(p []float64) float64 {
		across := p[1] - p[0]*p[0]
		return -(1-p[0])*(1-p[0]) - 100*across*across
	}
	for _, bound := range []float64{2, 0.5} {
		o := optimize.Objective{F: valley, Min: []float64{-2, -2}, Max: []float64{bound, 2}}
		top := o.Climb([]float64{-1.2, 1}, 100)
		fmt.Printf("%.3f %v\n", top.X, top.Converged)
	}
	// Output:
	// [1.000 1.000] true
	// [0.500 0.250] true
}

// The log-likelihood of a Poisson count of 5, in the log of its mean. The Hessian that is given is wrong.
func ExampleScoring() {
	f := func(x []float64) optimize.Evaluation {
		mean := math.Exp(x[0])
		q := optimize.Quadratic{Gradient: []float64{5 - mean}, Hessian: dense.View(1, 1, []float64{-1})}
		return optimize.Evaluation{LogLik: 5*x[0] - mean, Quadratic: q}
	}
	top := optimize.Scoring(f, []float64{0}, []float64{-9}, []float64{9}, 30, 1e-12)
	fmt.Printf("%.4f\n", math.Exp(top.X[0]))
	// Output: 5.0000
}
