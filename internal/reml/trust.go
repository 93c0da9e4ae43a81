package reml

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
)

// trustStep returns the x that maximises gᵀx + ½xᵀHx within ‖x‖ ≤ radius. It is
// (μI - H)⁻¹g for the least μ ≥ 0 that makes the matrix positive and x short
// enough, which bisection finds on the eigenvalues of H. h is destroyed.
func trustStep(g []float64, h dense.Mat, radius float64) ([]float64, error) {
	x := make([]float64, len(g))
	if len(g) == 0 {
		return x, nil
	}
	pairs, err := eigen.Direct(par.Team{}, h, eigen.Want{Floor: math.Inf(-1)})
	if err != nil {
		return nil, err
	}
	along, step := make([]float64, len(g)), make([]float64, len(g))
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
