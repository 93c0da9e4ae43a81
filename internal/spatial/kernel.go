package spatial

import (
	"fmt"
	"math"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// Kernel is a function of t = distance / range. Package meigen has the same numbers.
type Kernel int

// The kernels.
const (
	Exponential Kernel = iota // exp(-t)
	Gaussian                  // exp(-t²)
	Spherical                 // 1 - 1.5t + 0.5t³ below t = 1, and 0 beyond
)

func (k Kernel) String() string {
	if k < Exponential || k > Spherical {
		return fmt.Sprintf("Kernel(%d)", int(k))
	}
	return [...]string{"exponential", "gaussian", "spherical"}[k]
}

// apply turns squared distances into proximities at range r, in place.
func (k Kernel) apply(squared []float64, r float64) {
	switch scale := 1 / (r * r); k {
	case Exponential:
		simd.ExpNegSqrt(squared, scale)
	case Gaussian:
		simd.ExpNeg(squared, scale)
	default:
		for i, d := range squared {
			if squared[i] = 0; d*scale < 1 {
				t := math.Sqrt(d * scale)
				squared[i] = (1 - t) * (1 - t) * (1 + t/2)
			}
		}
	}
}
