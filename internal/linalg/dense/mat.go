// Package dense is blocked, parallel linear algebra on row-major matrices:
// products, Cholesky factors, triangular solves and inverses. It is written
// here because gonum's are ten or more times slower than the hardware allows.
//
// A symmetric matrix is given by its lower triangle; the rest is scratch.
// Results do not depend on the size of the team. Mismatched shapes are bugs
// in the caller, and panic.
package dense

import (
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Mat is a view of a matrix whose element (i, j) is Data[i*Stride+j].
type Mat struct {
	Rows, Cols, Stride int
	Data               []float64
}

// New returns a matrix of zeros.
func New(rows, cols int) Mat { return View(rows, cols, hugepages.Make[float64](rows*cols)) }

// View returns a matrix that uses the first rows × cols values of data as its storage.
func View(rows, cols int, data []float64) Mat {
	return Mat{Rows: rows, Cols: cols, Stride: cols, Data: data[:rows*cols]}
}

// At returns element (i, j).
func (m Mat) At(i, j int) float64 { return m.Data[i*m.Stride+j] }

// Set sets element (i, j).
func (m Mat) Set(i, j int, v float64) { m.Data[i*m.Stride+j] = v }

// Add adds v to element (i, j).
func (m Mat) Add(i, j int, v float64) { m.Data[i*m.Stride+j] += v }

// Row returns row i. The slice shares the matrix's storage.
func (m Mat) Row(i int) []float64 {
	if m.Cols == 0 {
		return nil
	}
	return m.Data[i*m.Stride:][:m.Cols:m.Cols]
}

// Slice returns the view of rows [i0, i1) and columns [j0, j1).
func (m Mat) Slice(i0, i1, j0, j1 int) Mat {
	if i1 > m.Rows || j1 > m.Cols {
		panic("dense: slice out of range")
	}
	if i0 == i1 || j0 == j1 {
		return Mat{Rows: i1 - i0, Cols: j1 - j0}
	}
	return Mat{Rows: i1 - i0, Cols: j1 - j0, Stride: m.Stride, Data: m.Data[i0*m.Stride+j0:]}
}

// RowSlice returns the view of rows [i0, i1).
func (m Mat) RowSlice(i0, i1 int) Mat { return m.Slice(i0, i1, 0, m.Cols) }

// ColSlice returns the view of columns [j0, j1).
func (m Mat) ColSlice(j0, j1 int) Mat { return m.Slice(0, m.Rows, j0, j1) }

// Square returns the view of rows and columns [lo, hi).
func (m Mat) Square(lo, hi int) Mat { return m.Slice(lo, hi, lo, hi) }

// Zero sets m = 0.
func (m Mat) Zero() {
	for i := range m.Rows {
		clear(m.Row(i))
	}
}

// Copy sets m = src.
func (m Mat) Copy(src Mat) {
	mustMatch(m.Rows == src.Rows && m.Cols == src.Cols)
	for i := range m.Rows {
		copy(m.Row(i), src.Row(i))
	}
}

// Clone returns a copy of m.
func (m Mat) Clone() Mat {
	c := New(m.Rows, m.Cols)
	c.Copy(m)
	return c
}

// CopyT sets m = srcᵀ.
func (m Mat) CopyT(src Mat) {
	mustMatch(m.Rows == src.Cols && m.Cols == src.Rows)
	if src.Rows == 0 {
		return
	}
	const block = 64 // So few rows of m stay in cache while they are written.
	for j := 0; j < src.Cols; j += block {
		simd.Transpose(src.Rows, min(block, src.Cols-j), m.Data[j*m.Stride:], m.Stride, src.Data[j:], src.Stride)
	}
}

// T returns a new matrix that holds mᵀ.
func (m Mat) T() Mat {
	t := New(m.Cols, m.Rows)
	t.CopyT(m)
	return t
}

// Mirror copies the lower triangle of a square matrix to the upper one.
func (m Mat) Mirror() {
	n := m.Rows
	if n <= smallestSplit {
		data, stride := m.Data, m.Stride
		for i := range n {
			for j := range i {
				data[j*stride+i] = data[i*stride+j]
			}
		}
		return
	}
	h := splitPoint(n)
	m.Square(0, h).Mirror()
	m.Square(h, n).Mirror()
	m.Slice(0, h, h, n).CopyT(m.Slice(h, n, 0, h))
}

// MirrorBy is [Mat.Mirror] by a team, for a matrix that may be large.
func (m Mat) MirrorBy(t parallel.Team) {
	const (
		bandRows      = 64  // which are read along, and so stay in cache
		rowsPerWorker = 256 // A smaller matrix is mirrored before another thread could wake.
	)
	t.Limit(m.Rows/rowsPerWorker).Spans(m.Rows, bandRows, func(_, lo, hi int) {
		m.Slice(0, lo, lo, hi).CopyT(m.Slice(lo, hi, 0, lo))
		m.Square(lo, hi).Mirror()
	})
}

// The recursive algorithms split a matrix at a multiple of one of these sizes, so that whole tiles fill the first part.
const (
	largeSplit    = 48 // The rows and the columns of every tier's tile divide this.
	mediumSplit   = 24 // Those of the 6 × 8 and the 4 × 4 tile divide this.
	smallestSplit = 8  // This is the width of the widest vector register.
)

// splitPoint returns a size near n/2 that whole tiles fill, for n > smallestSplit.
func splitPoint(n int) int {
	switch {
	case n >= 2*largeSplit:
		return halfInUnits(n, largeSplit)
	case n >= 2*mediumSplit:
		return halfInUnits(n, mediumSplit)
	default:
		return halfInUnits(n, smallestSplit)
	}
}

// halfInUnits returns the multiple of unit that is nearest to n/2.
func halfInUnits(n, unit int) int { return (n + unit) / (2 * unit) * unit }

// mustMatch panics unless the caller's condition on the shapes of its matrices holds.
func mustMatch(ok bool) {
	if !ok {
		panic("dense: mismatched shapes")
	}
}
