package dense

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// Interpolation gives every row of a matrix by a few of them:
//
//	aᵢ ≈ Constantᵢ + Σₖ Weightsᵢₖ a[Skeletonₖ]
type Interpolation struct {
	Skeleton []int
	Constant []float64
	Weights  Mat
}

// Interpolate takes rows until none has a root mean square error above the tolerance, or returns nil
// if the most are not enough. It is Gram-Schmidt with pivoting, and destroys a. The result is in the room.
func Interpolate(room *Arena, a Mat, tolerance float64, most int) *Interpolation {
	if most < 0 {
		return nil
	}
	id := &Interpolation{Constant: make([]float64, a.Rows)}
	ones := slices.Repeat([]float64{1}, a.Cols)
	left := make([]float64, a.Rows) // each row's squared residual
	for i := range a.Rows {
		row := a.Row(i)
		id.Constant[i] = simd.Dot(row, ones) / float64(a.Cols)
		simd.Affine(row, row, id.Constant[i], 1)
		left[i] = simd.Dot(row, row)
	}
	// Row k of along is each row's coefficient on the residual of pivot k.
	var along [][]float64
	for enough := tolerance * tolerance * float64(a.Cols); a.Rows > 0; {
		_, largest := simd.Bounds(left)
		if largest <= enough {
			break
		}
		if len(along) == most {
			return nil
		}
		pivot := slices.Index(left, largest)
		coefs := room.New(1, a.Rows).Data
		q := a.Row(pivot)
		inverse := 1 / left[pivot]
		coefs[pivot], left[pivot] = 1, 0
		for i, squares := range left {
			if squares > enough/16 { // the others are done
				coefs[i] = simd.Dot(q, a.Data[i*a.Stride:]) * inverse
			}
		}
		for i, c := range coefs { // apart, so that no row waits for its own sum
			if c != 0 && i != pivot {
				left[i] = simd.Reduce(a.Data[i*a.Stride:][:a.Cols], -c, q)
			}
		}
		id.Skeleton = append(id.Skeleton, pivot)
		along = append(along, coefs)
	}
	// The pivots' own coefficients are a unit triangle. Solving with it turns residuals into rows.
	id.Weights = room.New(a.Rows, len(along))
	means := slices.Clone(id.Constant)
	for k, pivot := range slices.Backward(id.Skeleton) {
		for _, earlier := range along[:k] {
			simd.AddScaled(earlier, -earlier[pivot], along[k])
		}
		simd.AddScaled(id.Constant, -means[pivot], along[k])
		for i, weight := range along[k] {
			id.Weights.Set(i, k, weight)
		}
	}
	return id
}
