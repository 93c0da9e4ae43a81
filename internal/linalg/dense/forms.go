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
// of DᵀSD, and its storage comes from the arena. With F cut by the unit and the mixed rows of D, it is the form of
//
//	M = Fᵤᵤ + Wᵀ(Fₘᵤ + Fᵤₘᵀ + Fₘₘ W)
func (f Form) Of(t parallel.Team, arena *Arena, d Split) Form {
	// A band of the triangle Fₘₘ is multiplied as a rectangle. A lower band wastes less work on the
	// zeros above the diagonal, and a higher one packs W less often.
	const band = 48

	cols := len(d.units)
	folded := arena.Uncleared(cols, cols)
	defer arena.rewind(arena.mark())
	m := arena.New(cols, cols)
	inner := arena.Uncleared(len(d.mixed), cols) // what Wᵀ multiplies
	f.pickUnits(arena, d, m, inner)
	free := arena.mark()
	for lo := 0; lo < len(d.mixed); lo += band {
		hi := min(lo+band, len(d.mixed))
		rows := arena.New(hi-lo, hi)
		for k := lo; k < hi; k++ {
			from := f.Folded.Row(int(d.mixed[k]))
			to := rows.Row(k - lo)[:k+1]
			for l, column := range d.mixed[:len(to)] {
				to[l] = from[column]
			}
		}
		for _, w := range d.weights {
			if depth := min(w.Rows, hi-w.row); depth > 0 {
				AddMul(t, inner.Slice(lo, hi, w.col, w.col+w.Cols), 1, rows.ColSlice(w.row, w.row+depth), w.RowSlice(0, depth))
			}
		}
		arena.rewind(free)
	}
	for _, w := range d.weights {
		AddMul(t, m.RowSlice(w.col, w.col+w.Cols), 1, w.transposed, inner.RowSlice(w.row, w.row+w.Rows))
	}
	// M is not triangular. Folding adds each Mⱼᵢ to Mᵢⱼ below the diagonal.
	folded.CopyT(m)
	for i := range cols {
		simd.AddScaled(folded.Row(i)[:i], 1, m.Row(i))
		clear(folded.Row(i)[i+1:])
	}
	return Form{folded}
}

// pickUnits sets uu = Fᵤᵤᵀ, which must hold zeros, and mu = Fₘᵤ + Fᵤₘᵀ. The unit rows of F are turned first, so that only rows are read.
func (f Form) pickUnits(arena *Arena, d Split, uu, mu Mat) {
	defer arena.rewind(arena.mark())
	const band = 16 // rows that are turned at once, which fill two cache lines of each row of the result
	turned := arena.Uncleared(f.Folded.Cols, len(d.units))
	rows := arena.Uncleared(band, f.Folded.Cols)
	for lo := 0; lo < len(d.units); lo += band {
		units := d.units[lo:min(lo+band, len(d.units))]
		clear(rows.Data)
		for k, unit := range units {
			if unit != NoRow {
				copy(rows.Row(k), f.Folded.Row(int(unit))[:unit+1])
			}
		}
		turned.ColSlice(lo, lo+len(units)).CopyT(rows.RowSlice(0, len(units)))
	}
	for k, unit := range d.units {
		if unit != NoRow {
			copy(uu.Row(k), turned.Row(int(unit)))
		}
	}
	for k, row := range d.mixed {
		from := f.Folded.Row(int(row))
		to := mu.Row(k)[:len(d.units)]
		copy(to, turned.Row(int(row)))
		for l, unit := range d.units {
			if unit != NoRow {
				to[l] += from[unit]
			}
		}
	}
}

// maxUnpackedForm is the most variables of a form that is evaluated where it lies.
// A few batches of them all then stay in the first cache.
const maxUnpackedForm = 128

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
	if a.Rows <= maxUnpackedForm && a.Cols >= simd.Lanes && simd.HasQuadratic() {
		simd.Quadratic(dst, a.Rows, f.Folded.Data, f.Folded.Stride, a.Data, a.Stride)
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
