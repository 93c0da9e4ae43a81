package dense

// Split is a block diagonal matrix D, with its rows sorted into two kinds. A unit row is a row of the identity, and the others are mixed:
//
//	D = Π ⎡I⎤
//	      ⎣W⎦
//
// for a permutation Π, though some rows of I may be missing. Many rows of an interpolation are units, and products with them
// are only copies. So D S Dᵀ and DᵀS D take a half to a quarter of the arithmetic in this form.
type Split struct {
	units   []int32   // for each column, the unit row that has its 1 there, or NoRow
	mixed   []int32   // the other rows in order, but for those of a block that has only unit columns, which are 0
	weights []weights // the blocks of W that are not zero
}

// NoRow stands for the unit row of a column that has none.
const NoRow = -1

// weights is a block of W, with the row and the column of W at which it starts.
type weights struct {
	Mat
	transposed Mat
	row, col   int
}

// Split returns D in that form. Its matrices come from the arena.
func (d Diagonal) Split(arena *Arena) Split {
	rows, cols := d.Dims()
	s := Split{units: make([]int32, 0, cols), mixed: make([]int32, 0, rows)}
	isUnit := make([]bool, rows)
	d.each(func(b Block, i, j int) {
		for k := range b.Width() {
			row := b.unitRow(k)
			if row != NoRow {
				row += int32(i)
				isUnit[row] = true
			}
			s.units = append(s.units, row)
		}
		if b.Cols == 0 {
			return
		}
		first := len(s.mixed)
		for row := i; row < i+b.Rows; row++ {
			if !isUnit[row] {
				s.mixed = append(s.mixed, int32(row))
			}
		}
		if len(s.mixed) == first {
			return
		}
		w := weights{Mat: arena.Uncleared(len(s.mixed)-first, b.Cols), row: first, col: j}
		for k, row := range s.mixed[first:] {
			copy(w.Row(k), b.Row(int(row)-i))
		}
		w.transposed = arena.T(w.Mat)
		s.weights = append(s.weights, w)
	})
	return s
}

// unitRow returns the row of the block that is known to be row k of the identity, or NoRow.
func (b Block) unitRow(k int) int32 {
	switch {
	case b.identity:
		return int32(k)
	case k >= b.Cols:
		return b.Picks[k-b.Cols]
	case b.Skeleton != nil:
		return b.Skeleton[k]
	default:
		return NoRow
	}
}
