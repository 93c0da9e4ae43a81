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
	firstProbe := make([]float64, p.Vectors.Cols)
	randomize(firstProbe, newProbeSource())
	for lo := 0; lo < len(p.Values); {
		hi := lo + 1
		for hi < len(p.Values) && p.Values[hi-1]-p.Values[hi] <= gap {
			hi++
		}
		if hi == lo+1 {
			v := p.Vectors.Row(lo)
			simd.Scale(v, math.Copysign(1, simd.Dot(firstProbe, v)))
		} else {
			orientEigenspace(p.Vectors.RowSlice(lo, hi))
		}
		lo = hi
	}
}

// newProbeSource returns the start of the sequence of probes. The seed is arbitrary, but it decides every sign.
func newProbeSource() *rand.PCG { return rand.NewPCG(1, 1) }

// orientEigenspace rotates the vectors of one repeated eigenvalue, which are the rows of space, onto the probes.
func orientEigenspace(space dense.Mat) {
	rng := newProbeSource()
	probes := dense.New(space.Rows, space.Cols)
	randomize(probes.Data, rng)
	rotation := dense.MulT(parallel.Team{}, probes, space)
	orthonormalize(rotation, rng)
	orthonormalize(rotation, rng) // A second pass removes what rounding left of the first.
	space.Copy(dense.Mul(parallel.Team{}, rotation, space))
}

// randomize fills x with values uniform on [-1, 1).
func randomize(x []float64, rng *rand.PCG) {
	for i := range x {
		x[i] = float64(int64(rng.Uint64())) / (1 << 63)
	}
}

// negligibleLength is the length at which a vector counts as vanished, since its square is close to underflow.
const negligibleLength = 1e-140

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
		if length < negligibleLength {
			randomize(row, rng)
			continue
		}
		simd.Scale(row, 1/length)
		i++
	}
	return least
}
