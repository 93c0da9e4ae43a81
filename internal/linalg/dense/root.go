package dense

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Root returns R with R Rᵀ = S, for the form's matrix S, which may be singular. R has a column for each
// direction in which S is more than rounding.
//
// This is Cholesky's method with pivoting. Each step takes the row that the earlier ones leave the largest share of:
//
//	Rᵢₖ = (Sᵢₚ - Σⱼ RᵢⱼRₚⱼ)/√leftₚ,  leftᵢ = Sᵢᵢ - Σⱼ Rᵢⱼ²
func (f Form) Root(t parallel.Team) Mat {
	const (
		roundingPerRow = 0x1p-52
		termsPerTask   = 1 << 16 // enough to repay waking a thread
	)
	n := f.Folded.Rows
	root := New(n, n)
	left := make([]float64, n)
	for i := range left {
		left[i] = f.Diagonal(i)
	}
	for k := range n {
		pivot := -1
		largest := roundingPerRow * math.Sqrt(float64(n))
		for i, own := range left {
			if own > 0 && own > largest*f.Diagonal(i) {
				pivot = i
				largest = own / f.Diagonal(i)
			}
		}
		if pivot < 0 || t.Err() != nil {
			return root.ColSlice(0, k)
		}
		length := math.Sqrt(left[pivot])
		root.Set(pivot, k, length)
		left[pivot] = 0
		t.Spans(n, 1+termsPerTask/(1+k), func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				if left[i] <= 0 {
					continue
				}
				s := f.Folded.At(max(i, pivot), min(i, pivot)) / 2
				r := (s - simd.Dot(root.Row(i)[:k], root.Row(pivot))) / length
				// Rounding must not give a row more than is left of it.
				r = math.Copysign(min(math.Abs(r), math.Sqrt(left[i])), r)
				root.Set(i, k, r)
				left[i] -= r * r
			}
		})
	}
	return root
}
