package eigen

import (
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// orient removes the freedom left in eigenvectors. Within each eigenspace they
// become the projections of a fixed sequence of pseudo-random probes, made
// orthonormal in turn. For a simple eigenvalue that only picks the sign. A rule
// based on the largest element would be left to rounding on symmetric layouts.
func orient(p Pairs, gap float64) {
	first := make([]float64, p.Vectors.Cols)
	randomize(first, rand.NewPCG(1, 1))
	for lo, hi := 0, 1; lo < len(p.Values); lo, hi = hi, hi+1 {
		for hi < len(p.Values) && p.Values[hi-1]-p.Values[hi] <= gap {
			hi++
		}
		v := p.Vectors.Row(lo)
		if hi == lo+1 {
			simd.Scale(v, math.Copysign(1, simd.Dot(first, v)))
			continue
		}
		space := p.Vectors.RowSlice(lo, hi)
		rng := rand.NewPCG(1, 1)
		probes := dense.New(space.Rows, space.Cols)
		randomize(probes.Data, rng)
		turn := dense.MulT(parallel.Team{}, probes, space)
		orthonormalize(turn, rng)
		orthonormalize(turn, rng)
		space.Copy(dense.Mul(parallel.Team{}, turn, space))
	}
}

// randomize fills x with values uniform on [-1, 1).
func randomize(x []float64, rng *rand.PCG) {
	for i := range x {
		x[i] = float64(int64(rng.Uint64())) / (1 << 63)
	}
}

// orthonormalize applies modified Gram-Schmidt to the rows of v, and returns the
// least length that a row was left with. A row that vanishes becomes random.
func orthonormalize(v dense.Mat, rng *rand.PCG) float64 {
	least := math.Inf(1)
	for i := 0; i < v.Rows; {
		row := v.Row(i)
		for j := range i {
			simd.AddScaled(row, -simd.Dot(row, v.Row(j)), v.Row(j))
		}
		length := math.Sqrt(simd.Dot(row, row))
		least = min(least, length)
		if length < 1e-140 {
			randomize(row, rng)
			continue
		}
		simd.Scale(row, 1/length)
		i++
	}
	return least
}
