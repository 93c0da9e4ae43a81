package reml

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// variable is a parameter that a step may move.
type variable struct {
	place        int // in the model
	value        *float64
	lo, hi, unit float64
	drag         float64 // how far the variable in the place before moves along, for each unit
}

// blocked reports whether the variable is at a bound that a move would cross.
func (v variable) blocked(move float64) bool {
	return move < 0 && *v.value <= v.lo || move > 0 && *v.value >= v.hi
}

// resize returns the next radius, given a step's length and the share of its
// predicted gain that it brought.
func resize(radius, length, ratio float64) float64 {
	switch {
	case !(ratio > 0.25):
		return length / 4
	case ratio > 0.75:
		return min(8, max(radius, 2*length))
	}
	return radius
}

// step moves the variables within the radius and their bounds.
func (m model) step(free []variable, radius float64) (gain, length float64, bounded bool) {
	free = slices.DeleteFunc(free, func(v variable) bool { return v.blocked(m.gradient[v.place]) })
	for {
		g, h := m.restrict(free)
		axes := axesOf(free)
		z, err := trustStep(dense.Mul(parallel.Team{}, axes, dense.View(len(g), 1, g)).Data, dense.MulT(parallel.Team{}, dense.Mul(parallel.Team{}, axes, h), axes), radius)
		if err != nil {
			return 0, 0, false
		}
		x := dense.Mul(parallel.Team{}, dense.View(1, len(z), z), axes).Data
		share := 1.0
		first := -1
		for i, v := range free {
			room := max((v.lo-*v.value)/v.unit/x[i], (v.hi-*v.value)/v.unit/x[i])
			if x[i] != 0 && room < share {
				share = room
				first = i
			}
		}
		if first >= 0 && free[first].blocked(x[first]) {
			free = slices.Delete(free, first, first+1)
			continue
		}
		simd.Scale(x, share)
		for i, v := range free {
			gain += x[i] * (g[i] + simd.Dot(x, h.Row(i))/2)
			move := x[i] * v.unit
			if i == first {
				move = math.Copysign(math.Inf(1), move) // land on the bound exactly
			}
			*v.value = min(v.hi, max(v.lo, *v.value+move))
		}
		return gain, share * math.Sqrt(simd.Dot(z, z)), first >= 0
	}
}

// axesOf returns, as rows, the moves that have length 1.
func axesOf(free []variable) dense.Mat {
	axes := dense.New(len(free), len(free))
	for i, v := range free {
		axes.Set(i, i, 1)
		if i > 0 && free[i-1].place == v.place-1 {
			axes.Set(i, i-1, v.drag)
		}
	}
	return axes
}

// restrict returns the gradient and Hessian in the given variables and their units.
func (m model) restrict(free []variable) ([]float64, dense.Mat) {
	g := make([]float64, len(free))
	h := dense.New(len(free), len(free))
	for i, v := range free {
		g[i] = m.gradient[v.place] * v.unit
		for j, w := range free {
			h.Set(i, j, m.hessian.At(v.place, w.place)*v.unit*w.unit)
		}
	}
	return g, h
}

// trustStep returns the x that maximises gᵀx + ½xᵀHx within ‖x‖ ≤ radius. It is
// (μI - H)⁻¹g for the least μ ≥ 0 that makes the matrix positive and x short
// enough, which bisection finds on the eigenvalues of H. h is destroyed.
func trustStep(g []float64, h dense.Mat, radius float64) ([]float64, error) {
	x := make([]float64, len(g))
	if len(g) == 0 {
		return x, nil
	}
	pairs, err := eigen.Direct(parallel.Team{}, h, eigen.Want{Floor: math.Inf(-1)})
	if err != nil {
		return nil, err
	}
	along := make([]float64, len(g))
	step := make([]float64, len(g))
	for i := range along {
		along[i] = simd.Dot(g, pairs.Vectors.Row(i))
	}
	length := func(mu float64) float64 {
		for i, lambda := range pairs.Values {
			step[i] = along[i] / (mu - lambda)
		}
		return math.Sqrt(simd.Dot(step, step))
	}
	// The margin keeps directions in which ℓ is flat from taking up the radius.
	lo := max(0, pairs.Values[0])*(1+1e-12) + 1e-9
	if length(lo) > radius {
		hi := lo + math.Sqrt(simd.Dot(g, g))/radius
		for range 100 {
			if mid := (lo + hi) / 2; length(mid) > radius {
				lo = mid
			} else {
				hi = mid
			}
		}
		length(hi)
	}
	for i, size := range step {
		simd.AddScaled(x, size, pairs.Vectors.Row(i))
	}
	return x, nil
}
