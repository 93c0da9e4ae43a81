package dense

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// Interpolation is an interpolative decomposition. It approximates every row aᵢ of a matrix by a constant
// and a combination of a few of the rows, which are called the skeleton:
//
//	aᵢ ≈ Constantᵢ + Σₖ Weightsᵢₖ a[Skeletonₖ]
type Interpolation struct {
	Skeleton []int
	Constant []float64
	Weights  Mat
}

// Interpolate adds rows of a to a skeleton until no row has a root mean square error above the tolerance.
// It returns nil if that takes more than maxRows of them. It destroys a, and the result comes from the arena.
func Interpolate(arena *Arena, a Mat, tolerance float64, maxRows int) *Interpolation {
	if maxRows < 0 {
		return nil
	}
	means, squares := centreRows(arena, a)
	maxSquares := tolerance * tolerance * float64(a.Cols)
	skeleton, coefs, ok := pivotedGramSchmidt(arena, a, squares, maxSquares, maxRows)
	if !ok {
		return nil
	}

	// The skeleton's own coefficients form a unit triangle. Back substitution with it turns
	// coefficients on the skeleton's residuals into weights on its rows.
	id := &Interpolation{Skeleton: skeleton, Constant: arena.New(1, a.Rows).Data, Weights: arena.New(a.Rows, len(skeleton))}
	copy(id.Constant, means)
	for k, pivot := range slices.Backward(skeleton) {
		for _, earlier := range coefs[:k] {
			simd.AddScaled(earlier, -earlier[pivot], coefs[k])
		}
		simd.AddScaled(id.Constant, -means[pivot], coefs[k])
		for i, weight := range coefs[k] {
			id.Weights.Set(i, k, weight)
		}
	}
	return id
}

// centreRows subtracts its mean from each row of a. It returns the means, and the sums of squares that are left.
func centreRows(arena *Arena, a Mat) (means, squares []float64) {
	means = arena.New(1, a.Rows).Data
	squares = arena.New(1, a.Rows).Data
	ones := arena.New(1, a.Cols).Data
	for j := range ones {
		ones[j] = 1
	}
	for i := range a.Rows {
		row := a.Row(i)
		means[i] = simd.Dot(row, ones) / float64(a.Cols)
		simd.Affine(row, row, means[i], 1)
		squares[i] = simd.Dot(row, row)
	}
	return means, squares
}

// settledShare is the share of the allowed sum of squares, a quarter of the allowed error, below which a row is
// no longer updated. A larger share saves work, and a smaller one leaves those rows more accurate.
const settledShare = 1.0 / 16

// pivotedGramSchmidt takes the row with the largest residual as a pivot, and projects it out of the others, until no
// row's sum of squares is above maxSquares. It overwrites a with the residuals, and keeps squares up to date.
// coefs[k] holds every row's coefficient on the residual of pivot k. It fails if maxPivots are not enough.
func pivotedGramSchmidt(
	arena *Arena, a Mat, squares []float64, maxSquares float64, maxPivots int,
) (pivots []int, coefs [][]float64, ok bool) {
	if a.Rows == 0 {
		return nil, nil, true
	}
	coefs = make([][]float64, 0, min(maxPivots, a.Rows))
	settled := maxSquares * settledShare
	for {
		_, largest := simd.Bounds(squares)
		if largest <= maxSquares {
			return pivots, coefs, true
		}
		if len(pivots) == maxPivots {
			return nil, nil, false
		}
		pivot := slices.Index(squares, largest)
		q := a.Row(pivot)
		inverse := 1 / squares[pivot]
		onPivot := arena.New(1, a.Rows).Data
		onPivot[pivot] = 1
		squares[pivot] = 0
		for i, sum := range squares {
			if sum > settled {
				onPivot[i] = simd.Dot(q, a.Data[i*a.Stride:]) * inverse
			}
		}
		// The updates have a loop of their own, so that no row waits for its own inner product.
		for i, c := range onPivot {
			if c != 0 && i != pivot {
				squares[i] = simd.Reduce(a.Data[i*a.Stride:][:a.Cols], -c, q)
			}
		}
		pivots = append(pivots, pivot)
		coefs = append(coefs, onPivot)
	}
}
