package eigen

import (
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// breakdown is the size of a Lanczos residual, relative to the largest coefficient so far, at which it counts as
// rounding error. The vectors then span an invariant subspace.
const breakdown = 1e-10

// Stepper sets y ← scale (A - shift I) x - keep y, for a symmetric matrix A. That is one step of a
// three-term recurrence, such as Lanczos's or Chebyshev's.
type Stepper func(y, x csr.Strip, scale, shift, keep float64)

// Density estimates the spectral density of an n × n matrix A, by so many steps of Lanczos quadrature from
// random signs. The sum Σ sharesᵢ f(nodesᵢ) estimates tr f(A) / n. The nodes come largest first. They lie within
// the spectrum, and the outer ones are close to its ends.
// It works on two strips of n rows, which must hold finite values.
func Density(t parallel.Team, strips [2]csr.Strip, step Stepper, steps int) (nodes, shares []float64, err error) {
	x, y := strips[0], strips[1]
	rng := rand.NewPCG(3, 3)
	// All the columns of a strip count as one long vector, of unit length.
	start := x.Flat()
	element := 1 / math.Sqrt(float64(len(start)))
	for i := range start {
		sign := 2*float64(rng.Uint64()>>63) - 1
		start[i] = sign * element
	}
	h := dense.New(steps+1, steps) // the tridiagonal matrix of the Lanczos coefficients
	size := 0
	beta := 0.0
	largest := 0.0
	// The vectors are left at these lengths, since a pass to scale one would take a fifth of a step.
	xLength, yLength := 1.0, 1.0
	for size < steps && t.Err() == nil {
		step(y, x, 1/xLength, 0, beta/yLength)
		alpha := simd.Dot(x.Flat(), y.Flat()) / xLength
		beta = subtractAndMeasure(y, alpha/xLength, x)
		h.Set(size, size, alpha)
		h.Set(size+1, size, beta)
		size++
		largest = max(largest, beta, math.Abs(alpha))
		if beta <= breakdown*largest {
			break // There are no other eigenvalues.
		}
		x, y = y, x
		xLength, yLength = beta, xLength
	}
	if err := t.Err(); err != nil {
		return nil, nil, err
	}
	// Gauss quadrature has its nodes at the eigenvalues of h, and weighs each by its vector's first element, squared.
	pairs, err := Direct(t, h.Square(0, size), Want{Floor: math.Inf(-1)})
	for i := range pairs.Values {
		shares = append(shares, pairs.Vectors.At(i, 0)*pairs.Vectors.At(i, 0))
	}
	return pairs.Values, shares, err
}

// subtractAndMeasure sets y ← y - cx, and returns its length.
func subtractAndMeasure(y csr.Strip, c float64, x csr.Strip) float64 {
	const blockRows = 256 // which stay in the first cache
	squares := 0.0
	for lo := 0; lo < len(y); lo += blockRows {
		hi := min(len(y), lo+blockRows)
		block := y[lo:hi].Flat()
		simd.AddScaled(block, -c, x[lo:hi].Flat())
		squares += simd.Dot(block, block)
	}
	return math.Sqrt(squares)
}
