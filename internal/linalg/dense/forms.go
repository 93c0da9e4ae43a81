package dense

import "github.com/gomoran/moran/internal/linalg/simd"

// Form is the quadratic form of a symmetric matrix S, folded onto a triangle
// F = diag(S) + 2 lower(S) so that it takes half the work.
type Form struct{ Folded Mat }

// NewForm folds s, in place.
func NewForm(s Mat) Form {
	for i := range s.Rows {
		simd.Scale(s.Row(i)[:i], 2)
		clear(s.Row(i)[i+1:])
	}
	return Form{s}
}

// Diagonal returns Sⱼⱼ.
func (f Form) Diagonal(j int) float64 { return f.Folded.At(j, j) }

// Block returns the form of rows and columns [lo, hi) of S.
func (f Form) Block(lo, hi int) Form { return Form{f.Folded.Square(lo, hi)} }

// Eval sets dst[j] = aⱼᵀ S aⱼ for each column aⱼ of a. Strips are counted from the foot of the triangle, so that
// the ragged one is the shortest.
func (f Form) Eval(dst []float64, a Mat) {
	mustMatch(a.Rows == f.Folded.Rows && a.Cols == len(dst))
	clear(dst)
	if a.Rows == 0 {
		return
	}
	if a.Cols == 1 { // packing would cost more than it saves
		x := a.T().Data
		for i, v := range x {
			dst[0] += v * simd.Dot(x[:i+1], f.Folded.Row(i))
		}
		return
	}
	mr, _ := simd.TileShape()
	block := newPacker()
	defer block.release()
	depth := blockDepth(a.Rows, formCols)
	for j0 := 0; j0 < a.Cols; j0 += formCols {
		j1 := min(j0+formCols, a.Cols)
		for k0 := 0; k0 < a.Rows; k0 += depth {
			k1 := min(k0+depth, a.Rows)
			block.pack(a.Slice(k0, k1, j0, j1))
			for below := a.Rows; below > k0; below -= mr {
				i := max(k0, below-mr)
				fa := View(below-i, j1-j0, block.result[:])
				clear(fa.Data)
				block.multiply(fa, 1, f.Folded.Slice(i, below, k0, min(k1, below)))
				for r := i; r < below; r++ {
					simd.AddMul(dst[j0:j1], fa.Row(r-i), a.Row(r)[j0:])
				}
			}
		}
	}
}
