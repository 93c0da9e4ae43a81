package gram

import (
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// Layout describes the columns that are made of a basis. The basis functions Φ fall into blocks, and
// each run of columns is one block times one multiplier.
type Layout struct {
	Widths []int // of each block
	Runs   []Run
}

// Run is some columns of a design: the functions of one block, each times one multiplier.
type Run struct{ Multiplier, Block int }

// Span returns the place of a block in Φ.
func (l Layout) Span(block int) (lo, hi int) {
	for _, width := range l.Widths[:block] {
		lo += width
	}
	return lo, lo + l.Widths[block]
}

// Width returns the number of basis functions.
func (l Layout) Width() (sum int) {
	for _, width := range l.Widths {
		sum += width
	}
	return sum
}

// Columns returns the number of columns in all the runs.
func (l Layout) Columns() (sum int) {
	for _, run := range l.Runs {
		sum += l.Widths[run.Block]
	}
	return sum
}

// Multipliers returns the number of different multipliers.
func (l Layout) Multipliers() (count int) {
	for _, run := range l.Runs {
		count = max(count, run.Multiplier+1)
	}
	return count
}

// Pairs returns the number of pairs of multipliers, counting each with itself.
func (l Layout) Pairs() int { return l.Multipliers() * (l.Multipliers() + 1) / 2 }

// Shape describes all the columns of a design. First come the indicators of Levels group levels, the
// first Absorbed of which will get no columns in G. Then come the runs of the layout, and Plain other
// columns, the last of which is y.
type Shape struct {
	Levels, Absorbed int
	Layout
	Plain int
}

// numeric returns the number of columns that are not indicators.
func (s Shape) numeric() int { return s.Columns() + s.Plain }

// LevelBytes returns the size of the sums over so many levels.
func (s Shape) LevelBytes(levels int) float64 { return 8 * float64(levels) * float64(s.numeric()+1) }

// Bytes returns the size of an accumulator, without its sums over levels.
func (s Shape) Bytes() float64 {
	pairs := float64(dense.GramsLength(s.Width(), s.Pairs()))
	cross := float64(s.Multipliers()) * float64(s.Width()) * float64(s.Plain)
	plain := float64(dense.GramsLength(s.Plain, 1))
	return 8 * (pairs + cross + plain)
}

// SolveBytes returns the memory that maximising a likelihood of this shape takes.
func (s Shape) SolveBytes() float64 {
	squares := 4.0 // G, the factor of P, its inverse, and the covariance in the tiles' columns
	if s.Absorbed > 0 {
		squares = 9 // G is copied, and the absorbed variance's derivatives take four more
	}
	columns := float64(s.Levels - s.Absorbed + s.numeric())
	return 8*squares*columns*columns + s.LevelBytes(s.Levels)
}

// Tile is some observations, one in each column of its matrices.
type Tile struct {
	Layout
	Basis       dense.Mat // Φ
	Multipliers dense.Mat
	Plain       dense.Mat
	Levels      [][]int32 // for each factor; the levels of all are numbered in turn
	Weight      []float64 // needed only for sums
}

// Len returns the number of observations.
func (t Tile) Len() int { return t.Basis.Cols }

// Design fills dst with the columns of the runs, and as many plain ones as it has room for.
func (t Tile) Design(dst dense.Mat) {
	row := 0
	for _, run := range t.Runs {
		lo, hi := t.Span(run.Block)
		for j := lo; j < hi; j++ {
			simd.Mul(dst.Row(row), t.Basis.Row(j), t.Multipliers.Row(run.Multiplier))
			row++
		}
	}
	dst.RowSlice(row, dst.Rows).Copy(t.Plain.RowSlice(0, dst.Rows-row))
}
