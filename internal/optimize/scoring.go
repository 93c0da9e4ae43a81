package optimize

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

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
	const radius = 0.5 // short, since a failed step costs an evaluation
	return scoring{radius: radius, maxIterations: maxIterations, tolerance: tolerance}.climb(f, start, lo, hi)
}

// FisherScoring is [Scoring] for evaluations that give Fisher's information, which is never far from the whole
// curvature. So it starts with a longer step, does not stop at a bound, and limits what it learns.
func FisherScoring(f func(x []float64) Evaluation, start, lo, hi []float64, maxIterations int, tolerance float64) Maximum {
	return scoring{radius: 1, fisher: true, maxIterations: maxIterations, tolerance: tolerance}.climb(f, start, lo, hi)
}

// scoring is how a search is steered.
type scoring struct {
	radius, tolerance float64
	maxIterations     int
	fisher            bool
}

func (s scoring) climb(f func(x []float64) Evaluation, start, lo, hi []float64) Maximum {
	at := f(start)
	rest := dense.New(len(start), len(start))
	here := Maximum{X: slices.Clone(start), LogLik: at.LogLik}
	radius := s.radius
	for ; here.Iterations < s.maxIterations && !math.IsInf(here.LogLik, -1); here.Iterations++ {
		if s.fisher {
			temper(rest, at.Hessian)
		}
		q := Quadratic{Gradient: at.Gradient, Hessian: at.Hessian.Clone()}
		simd.AddScaled(q.Hessian.Data, 1, rest.Data)
		x, step := s.step(q, here.X, lo, hi, radius)
		here.Converged = !step.Bounded && !(step.Gain > s.tolerance)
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

func (s scoring) step(q Quadratic, from, lo, hi []float64, radius float64) ([]float64, Step) {
	if s.fisher {
		return q.Project(from, lo, hi, radius)
	}
	to := slices.Clone(from)
	return to, q.Step(variables(to, lo, hi), radius)
}

// Project returns where a step from some point ends if it goes on along each bound that it meets.
func (q Quadratic) Project(from, lo, hi []float64, radius float64) (to []float64, whole Step) {
	to = slices.Clone(from)
	gradient := q.Gradient
	for range from {
		step := q.Step(variables(to, lo, hi), radius-whole.Length)
		whole.Gain += step.Gain
		whole.Length += step.Length
		if !step.Bounded || !(whole.Length < radius) {
			break
		}
		move := slices.Clone(to)
		simd.AddScaled(move, -1, from)
		q.Gradient = slices.Clone(gradient)
		for i := range move {
			q.Gradient[i] += simd.Dot(move, q.Hessian.Row(i))
		}
	}
	return to, whole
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

// temper shrinks the rest of the Hessian until it leaves a fair share of the known curvature in every direction.
// An update can otherwise make some direction flat by accident, and the next step runs far along it.
func temper(rest, known dense.Mat) {
	const (
		mostCancelled = 0.7  // which lets a step be three times that of plain scoring
		ridge         = 1e-6 // for a variable of which nothing is known
		shrinking     = 0.7  // gentle, so that most of what was learnt is kept
		mostTrials    = 20   // which leave a thousandth
	)
	for range mostTrials {
		margin := rest.Clone()
		simd.AddScaled(margin.Data, mostCancelled, known.Data)
		simd.Scale(margin.Data, -1)
		for i := range margin.Rows {
			margin.Add(i, i, ridge)
		}
		if _, err := dense.Factor(parallel.Team{}, margin); err == nil {
			return
		}
		simd.Scale(rest.Data, shrinking)
	}
}
