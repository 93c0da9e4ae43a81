// Package optimize maximises a smooth function of a few bounded parameters by trust-region steps.
// Each step maximises a quadratic model of the function within a ball, whose radius grows while the
// model predicts well and shrinks when it does not.
//
// It is written here because gonum's methods take no bounds.
package optimize

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Quadratic is the second-order expansion of a function about a point.
type Quadratic struct {
	Gradient []float64
	Hessian  dense.Mat
}

// Variable is a parameter that a step may move.
type Variable struct {
	Index    int // in the gradient
	Value    *float64
	Min, Max float64
	// Unit is the move that counts as a step of length 1.
	Unit float64
	// Drag is how far the variable with the index before moves along, for each unit that this one moves.
	// It lets a step follow a valley at no cost in length.
	Drag float64
}

// blocked reports whether the variable is at a bound that a move would cross.
func (v Variable) blocked(move float64) bool {
	return move < 0 && *v.Value <= v.Min || move > 0 && *v.Value >= v.Max
}

// Step describes a move that was made.
type Step struct {
	Gain    float64 // that the quadratic predicts
	Length  float64
	Bounded bool // a bound cut it short
}

// These are the textbook thresholds on the share of its predicted gain that a step brought.
const (
	poorShare = 0.25
	goodShare = 0.75
)

// maxRadius keeps one step from leaving the region where parameters of order 1 mean anything.
const maxRadius = 8

// Resize returns the next radius, given the share of its predicted gain that the step brought.
func (s Step) Resize(radius, share float64) float64 {
	switch {
	case !(share > poorShare):
		return s.Length / 4
	case share > goodShare:
		return min(maxRadius, max(radius, 2*s.Length))
	}
	return radius
}

// Step moves the variables toward the quadratic's maximum, within the radius and their bounds.
func (q Quadratic) Step(free []Variable, radius float64) Step {
	var solo parallel.Team
	free = slices.DeleteFunc(free, func(v Variable) bool { return v.blocked(q.Gradient[v.Index]) })
	for {
		g, h := q.restrict(free)
		axes := axesOf(free)
		gradient := dense.Mul(solo, axes, dense.View(len(g), 1, g)).Data
		hessian := dense.MulT(solo, dense.Mul(solo, axes, h), axes)
		z, err := withinBall(gradient, hessian, radius)
		if err != nil {
			return Step{}
		}
		x := dense.Mul(solo, dense.View(1, len(z), z), axes).Data

		share, first := firstBound(free, x)
		if first >= 0 && free[first].blocked(x[first]) {
			free = slices.Delete(free, first, first+1)
			continue
		}
		simd.Scale(x, share)
		step := Step{Length: share * math.Sqrt(simd.Dot(z, z)), Bounded: first >= 0}
		for i, v := range free {
			step.Gain += x[i] * (g[i] + simd.Dot(x, h.Row(i))/2)
			move := x[i] * v.Unit
			if i == first {
				move = math.Copysign(math.Inf(1), move) // land on the bound exactly
			}
			*v.Value = min(v.Max, max(v.Min, *v.Value+move))
		}
		return step
	}
}

// firstBound returns the share of the move x that reaches a bound, and the variable that reaches it.
// If all of the move is allowed, those are 1 and -1.
func firstBound(free []Variable, x []float64) (share float64, first int) {
	share = 1
	first = -1
	for i, v := range free {
		room := max((v.Min-*v.Value)/v.Unit/x[i], (v.Max-*v.Value)/v.Unit/x[i])
		if x[i] != 0 && room < share {
			share = room
			first = i
		}
	}
	return share, first
}

// axesOf returns, as rows, the moves that have length 1.
func axesOf(free []Variable) dense.Mat {
	axes := dense.New(len(free), len(free))
	for i, v := range free {
		axes.Set(i, i, 1)
		if i > 0 && free[i-1].Index == v.Index-1 {
			axes.Set(i, i-1, v.Drag)
		}
	}
	return axes
}

// restrict returns the gradient and Hessian in the given variables and their units.
func (q Quadratic) restrict(free []Variable) ([]float64, dense.Mat) {
	g := make([]float64, len(free))
	h := dense.New(len(free), len(free))
	for i, v := range free {
		g[i] = q.Gradient[v.Index] * v.Unit
		for j, w := range free {
			h.Set(i, j, q.Hessian.At(v.Index, w.Index)*v.Unit*w.Unit)
		}
	}
	return g, h
}

// withinBall returns the x that maximises gᵀx + ½xᵀHx within ‖x‖ ≤ radius. It is (μI - H)⁻¹g for the
// least μ ≥ 0 that makes the matrix positive and x short enough, which bisection finds on the
// eigenvalues of H. It destroys h.
func withinBall(g []float64, h dense.Mat, radius float64) ([]float64, error) {
	const (
		// μ stays this far above the largest eigenvalue, so that directions in which the function is flat
		// do not take up the radius.
		relativeMargin = 1e-12
		absoluteMargin = 1e-9
		bisections     = 100 // more than the bits of μ
	)
	x := make([]float64, len(g))
	if len(g) == 0 {
		return x, nil
	}
	pairs, err := eigen.Direct(parallel.Team{}, h, eigen.Want{Floor: math.Inf(-1)})
	if err != nil {
		return nil, err
	}
	along := make([]float64, len(g))
	for i := range along {
		along[i] = simd.Dot(g, pairs.Vectors.Row(i))
	}
	// solve sets step to x in the eigenvectors, and returns its length.
	step := make([]float64, len(g))
	solve := func(mu float64) float64 {
		for i, lambda := range pairs.Values {
			step[i] = along[i] / (mu - lambda)
		}
		return math.Sqrt(simd.Dot(step, step))
	}
	lo := max(0, pairs.Values[0])*(1+relativeMargin) + absoluteMargin
	if solve(lo) > radius {
		hi := lo + math.Sqrt(simd.Dot(g, g))/radius
		for range bisections {
			mid := (lo + hi) / 2
			if solve(mid) > radius {
				lo = mid
			} else {
				hi = mid
			}
		}
		solve(hi)
	}
	for i, size := range step {
		simd.AddScaled(x, size, pairs.Vectors.Row(i))
	}
	return x, nil
}
