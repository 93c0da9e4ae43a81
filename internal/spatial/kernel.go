package spatial

import (
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// Kernel is a function of t = distance / range. Package meigen has the same numbers.
type Kernel int

// The kernels.
const (
	Exponential Kernel = iota // exp(-t)
	Gaussian                  // exp(-t²)
	Spherical                 // 1 - 1.5t + 0.5t³ below t = 1, and 0 beyond
	Matern32                  // (1 + u) exp(-u), for u = √3 t
	Matern52                  // (1 + u + u²/3) exp(-u), for u = √5 t
)

func (k Kernel) String() string {
	if k < Exponential || k > Matern52 {
		return fmt.Sprintf("Kernel(%d)", int(k))
	}
	return [...]string{"exponential", "gaussian", "spherical", "Matérn 3/2", "Matérn 5/2"}[k]
}

// apply turns squared distances into proximities at range r, in place.
func (k Kernel) apply(squared []float64, r float64) {
	scale := 1 / (r * r)
	switch k {
	case Exponential:
		simd.ExpNegSqrt(squared, scale)
	case Gaussian:
		simd.ExpNeg(squared, scale)
	case Matern32:
		matern(squared, 3*scale, 0)
	case Matern52:
		matern(squared, 5*scale, 1.0/3)
	default:
		for i, d := range squared {
			squared[i] = 0
			if d*scale < 1 { // the spherical kernel
				t := math.Sqrt(d * scale)
				squared[i] = (1 - t) * (1 - t) * (1 + t/2)
			}
		}
	}
}

// matern sets x to (1 + u + c u²) exp(-u), for u = √(scale x).
func matern(x []float64, scale, c float64) {
	const lastExponent = 700 // beyond this, exp(-u) stops falling, and the polynomial would still rise
	var factors [256]float64 // few enough for the stack
	for some := range slices.Chunk(x, len(factors)) {
		for i, d := range some {
			u := math.Sqrt(d * scale)
			if u > lastExponent {
				u = lastExponent
			}
			some[i], factors[i] = u, 1+u+c*u*u
		}
		simd.ExpNeg(some, 1)
		simd.Mul(some, some, factors[:])
	}
}
