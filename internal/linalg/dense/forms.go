package dense

import (
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Form is the quadratic form aᵀSa of a symmetric matrix S. It is held folded, as the lower triangular matrix
// F = diag(S) + 2 lower(S), since aᵀFa has the same value and takes half the work.
type Form struct{ Folded Mat }

// NewForm returns the quadratic form of the symmetric matrix s, which it overwrites with the folded triangle.
func NewForm(s Mat) Form {
	for i := range s.Rows {
		simd.Scale(s.Row(i)[:i], 2)
		clear(s.Row(i)[i+1:])
	}
	return Form{s}
}

// Diagonal returns the diagonal element Sⱼⱼ of the form's matrix.
func (f Form) Diagonal(j int) float64 { return f.Folded.At(j, j) }

// Block returns the form of rows and columns [lo, hi) of S.
func (f Form) Block(lo, hi int) Form { return Form{f.Folded.Square(lo, hi)} }

// Of returns the same quadratic form as a function of z, where its own argument is a = D z. That is the form
// of DᵀSD, and its storage comes from the arena.
func (f Form) Of(t parallel.Team, arena *Arena, d Diagonal) Form {
	// A band of the triangle F is multiplied as a rectangle. A lower band wastes less work on the
	// zeros above the diagonal, and a higher one packs D less often.
	const band = 144

	rows, cols := d.Dims()
	folded := arena.New(cols, cols)
	defer arena.rewind(arena.mark())
	fdT := arena.New(cols, rows) // (F D)ᵀ
	free := arena.mark()
	for lo := 0; lo < rows; lo += band {
		hi := min(lo+band, rows)
		fdT.ColSlice(lo, hi).CopyT(d.After(t, arena, f.Folded.Slice(lo, hi, 0, hi)))
		arena.rewind(free)
	}
	// M = DᵀFᵀD has the right form, but is not triangular. Folding adds each Mⱼᵢ to Mᵢⱼ below the diagonal.
	m := d.After(t, arena, fdT)
	folded.CopyT(m)
	for i := range cols {
		simd.AddScaled(folded.Row(i)[:i], 1, m.Row(i))
		clear(folded.Row(i)[i+1:])
	}
	return Form{folded}
}

// Eval sets dst[j] = aⱼᵀ S aⱼ for each column aⱼ of a, as the column sums of a ∘ F a. Strips of F are counted
// from the foot of the triangle, so that the ragged one is the shortest.
func (f Form) Eval(dst []float64, a Mat) {
	mustMatch(a.Rows == f.Folded.Rows && a.Cols == len(dst))
	clear(dst)
	if a.Rows == 0 {
		return
	}
	if a.Cols == 1 { // Packing would cost more than it saves.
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
