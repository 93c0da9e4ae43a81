// Package lanes does the same small matrix algebra for eight problems at once, one in each vector lane. A
// matrix of thirty rows is too small for blocked code, but eight of them keep the registers full.
//
// It is written here because gonum has no batched routines.
package lanes

import "github.com/gomoran/moran/internal/linalg/simd"

// Mat is eight matrices of one shape, stored by columns: element (i, j) is Data[j*Stride+i].
type Mat struct {
	Rows, Cols, Stride int
	Data               []simd.Batch
}

// New returns matrices of zeros.
func New(rows, cols int) Mat {
	stride := rows | 1 // columns an even number of cache lines apart would share too few sets of the cache
	return Mat{Rows: rows, Cols: cols, Stride: stride, Data: make([]simd.Batch, stride*cols)}
}

// At returns element (i, j).
func (m Mat) At(i, j int) *simd.Batch { return &m.Data[j*m.Stride+i] }

// Col returns column j, which shares the storage.
func (m Mat) Col(j int) []simd.Batch { return m.Data[j*m.Stride:][:m.Rows] }

// From returns the storage from element (i, j) on, as the kernels of package simd take it.
func (m Mat) From(i, j int) []simd.Batch { return m.Data[min(len(m.Data), j*m.Stride+i):] }

// Mirror copies the lower triangle of square matrices to the upper one.
func (m Mat) Mirror() {
	for j := range m.Cols {
		column := m.Col(j)
		for i := j + 1; i < m.Rows; i++ {
			m.Data[i*m.Stride+j] = column[i]
		}
	}
}

// MulVec sets dst = M x.
func (m Mat) MulVec(dst, x []simd.Batch) {
	clear(dst[:m.Rows])
	simd.AddProducts(dst[:m.Rows], m.Data, m.Stride, x, 1, m.Cols)
}

// Eliminate factors the first k rows and columns of symmetric matrices, of which it reads the lower triangles:
//
//	⎡A Bᵀ⎤ → ⎡L       ⎤,  A = L Lᵀ
//	⎣B  D⎦   ⎣B L⁻ᵀ  S⎦
//
// It stores 1/Lⱼⱼ in place of Lⱼⱼ, and of the Schur complement S = D - B A⁻¹Bᵀ only the diagonal. A pivot that
// rounding has taken below the least counts as that.
func (m Mat) Eliminate(k int, least float64) {
	for j := range k {
		column := m.Col(j)[j:]
		left := m.From(j, 0)
		simd.SubProducts(column, left, m.Stride, left, m.Stride, j)
		simd.InverseRoot(&column[0], least)
		simd.ScaleLanes(column[1:], &column[0])
	}
	for j := k; j < m.Rows; j++ {
		left := m.From(j, 0)
		simd.SubProducts(m.Col(j)[j:j+1], left, m.Stride, left, m.Stride, k)
	}
}

// Forward sets bᵀ ← L⁻¹bᵀ, after [Mat.Eliminate]. Each row of b is a right-hand side, in its first k columns.
func (m Mat) Forward(b Mat, k int) {
	for j := range k {
		simd.SubProducts(b.Col(j), b.Data, b.Stride, m.From(j, 0), m.Stride, j)
		simd.ScaleLanes(b.Col(j), m.At(j, j))
	}
}

// Backward sets bᵀ ← L⁻ᵀbᵀ likewise.
func (m Mat) Backward(b Mat, k int) {
	for j := k - 1; j >= 0; j-- {
		simd.SubProducts(b.Col(j), b.From(0, j+1), b.Stride, m.From(j+1, j), 1, k-1-j)
		simd.ScaleLanes(b.Col(j), m.At(j, j))
	}
}
