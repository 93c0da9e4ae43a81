package eigen

import (
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Stepper sets y ← scale (A - shift I) x - keep y, for a symmetric A.
type Stepper func(y, x csr.Strip, scale, shift, keep float64)

// Density sketches a spectrum by Lanczos quadrature from random signs. The sum of
// shareᵢ f(nodeᵢ) estimates tr f(A) / n. Nodes come largest first, and lie within
// the spectrum, the outer ones close to its ends.
func Density(t parallel.Team, n int, step Stepper, steps int) (nodes, shares []float64, err error) {
	x := csr.NewStrip(n)
	y := csr.NewStrip(n)
	rng := rand.NewPCG(3, 3)
	for i, flat := 0, x.Flat(); i < len(flat); i++ {
		flat[i] = (float64(rng.Uint64()>>63<<1) - 1) / math.Sqrt(float64(len(flat)))
	}
	h := dense.New(steps+1, steps)
	size := 0
	beta := 0.0
	largest := 0.0
	for size < steps && t.Err() == nil {
		step(y, x, 1, 0, beta)
		alpha := simd.Dot(x.Flat(), y.Flat())
		simd.AddScaled(y.Flat(), -alpha, x.Flat())
		beta = math.Sqrt(simd.Dot(y.Flat(), y.Flat()))
		h.Set(size, size, alpha)
		h.Set(size+1, size, beta)
		size++
		largest = max(largest, beta, math.Abs(alpha))
		if beta <= 1e-10*largest {
			break // there are no other eigenvalues
		}
		simd.Scale(y.Flat(), 1/beta)
		x, y = y, x
	}
	if err := t.Err(); err != nil {
		return nil, nil, err
	}
	pairs, err := Direct(t, h.Square(0, size), Want{Floor: math.Inf(-1)})
	for i := range pairs.Values {
		shares = append(shares, pairs.Vectors.At(i, 0)*pairs.Vectors.At(i, 0))
	}
	return pairs.Values, shares, err
}
