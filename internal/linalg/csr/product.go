package csr

import (
	"slices"
	"unsafe"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// MulVec sets dst = A x.
func (a *Matrix) MulVec(dst, x []float64) {
	for i := range a.Len() {
		columns, values := a.Row(i)
		sum := 0.0
		for k, j := range columns {
			sum += values[k] * x[j]
		}
		dst[i] = sum
	}
}

// RowSums returns the sum of each row of A.
func (a *Matrix) RowSums() []float64 {
	sums := make([]float64, a.Len())
	for i := range sums {
		sums[i] = a.RowSum(i)
	}
	return sums
}

// RowSum returns the sum of row i.
func (a *Matrix) RowSum(i int) (sum float64) {
	for _, v := range a.Value[a.Start[i]:a.Start[i+1]] {
		sum += v
	}
	return sum
}

// AddTo adds A to a dense matrix.
func (a *Matrix) AddTo(dst dense.Mat) {
	for i := range a.Len() {
		columns, values := a.Row(i)
		for k, j := range columns {
			dst.Add(i, int(j), values[k])
		}
	}
}

// Shifted returns shift I + scale A. Every element of its diagonal is stored, even if it is zero.
func (a *Matrix) Shifted(shift, scale float64) *Matrix {
	b := New(a.Len(), len(a.Index)+a.Len())
	for i := range a.Len() {
		columns, values := a.Row(i)
		diagonal, found := slices.BinarySearch(columns, int32(i))
		for k, j := range columns[:diagonal] {
			b.Append(j, scale*values[k])
		}
		if !found {
			b.Append(int32(i), 0)
		}
		for k := diagonal; k < len(columns); k++ {
			b.Append(columns[k], scale*values[k])
		}
		b.Value[b.Start[i]+diagonal] += shift
		b.EndRow()
	}
	return b
}

// GramBound returns an upper bound on the number of elements that [Matrix.Gram] stores.
// A row of B with k elements contributes at most k² of them.
func (a *Matrix) GramBound(first int) (sum float64) {
	for i := range a.Len() {
		columns, _ := a.Row(i)
		skipped, _ := slices.BinarySearch(columns, int32(first))
		sum += float64(len(columns)-skipped) * float64(len(columns)-skipped)
	}
	return min(sum, float64(a.Len()-first)*float64(a.Len()-first))
}

// Gram returns the Gram matrix BᵀB, where B is the columns of A from first on.
func (a *Matrix) Gram(t parallel.Team, first int) *Matrix { return a.T().trailingProduct(t, a, first) }

// Mul returns the product AB.
func (a *Matrix) Mul(t parallel.Team, b *Matrix) *Matrix { return a.trailingProduct(t, b, 0) }

// trailingProduct returns the rows and columns of a product from first on.
func (a *Matrix) trailingProduct(t parallel.Team, right *Matrix, first int) *Matrix {
	b := New(a.Len()-first, 0)
	sums := make([]float64, a.Len())
	seen := make([]bool, a.Len())
	var touched []int32 // the columns that are seen
	// Row c of the product is the sum of the right matrix's rows, each times its element in row c of A.
	for c := first; c < a.Len(); c++ {
		rows, multiples := a.Row(c)
		for k := 0; k < len(rows) && t.Err() == nil; k++ {
			others, rowValues := right.Row(int(rows[k]))
			for l, j := range others {
				if int(j) >= first {
					sums[j] += multiples[k] * rowValues[l]
					if !seen[j] {
						seen[j] = true
						touched = append(touched, j)
					}
				}
			}
		}
		slices.Sort(touched)
		for _, j := range touched {
			b.Append(j-int32(first), sums[j])
			sums[j] = 0
			seen[j] = false
		}
		touched = touched[:0]
		b.EndRow()
	}
	return b
}

// Width is the number of vectors in a [Strip]: one cache line of each row.
const Width = simd.RecurWidth

// Strip is [Width] vectors side by side, so that one pass over a matrix multiplies them all.
// Row i holds element i of each.
type Strip [][Width]float64

// Flat returns the storage of the strip as one slice, row after row.
func (s Strip) Flat() []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(s))), Width*len(s))
}

// Step sets y ← scale (A - shift I) x - keep y, the step of a three-term recurrence.
func (a *Matrix) Step(y, x Strip, scale, shift, keep float64) {
	simd.Recur(y, x, a.Start, a.Index, a.Value, scale, shift, keep)
}

// StepRows is [Matrix.Step] without a shift, for the rows from lo up to hi.
func (a *Matrix) StepRows(y, x Strip, lo, hi int, scale, keep float64) {
	simd.Recur(y[lo:hi], x, a.Start[lo:hi+1], a.Index, a.Value, scale, 0, keep)
}

// NewStrip returns a strip of n rows of zeros.
func NewStrip(n int) Strip { return hugepages.Make[[Width]float64](n) }
