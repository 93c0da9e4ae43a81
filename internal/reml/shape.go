package reml

import (
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// Layout describes the columns that are made of a basis. Its functions Φ fall into blocks, and each
// term is one block times one multiplier.
type Layout struct {
	Widths []int // of each block
	Terms  []Run
}

// Run is the columns of one term.
type Run struct{ Multiplier, Block int }

// Span returns the place of a block in Φ.
func (l Layout) Span(block int) (lo, hi int) {
	for _, width := range l.Widths[:block] {
		lo += width
	}
	return lo, lo + l.Widths[block]
}

// Width returns the number of functions.
func (l Layout) Width() (sum int) {
	for _, width := range l.Widths {
		sum += width
	}
	return sum
}

// Columns counts those of all the terms.
func (l Layout) Columns() (sum int) {
	for _, t := range l.Terms {
		sum += l.Widths[t.Block]
	}
	return sum
}

// Multipliers counts them.
func (l Layout) Multipliers() (count int) {
	for _, t := range l.Terms {
		count = max(count, t.Multiplier+1)
	}
	return count
}

// Shape describes the columns of a design. First come the indicators of Levels group levels, the first
// Absorbed of which go to a [Block] and not into G. Then come the terms of the layout, and Plain other
// columns, the last of which is y.
type Shape struct {
	Levels, Absorbed int
	Layout
	Plain int
}

// Pairs counts those of multipliers, each with itself too.
func (l Layout) Pairs() int { return l.Multipliers() * (l.Multipliers() + 1) / 2 }

// columns counts those that are not indicators.
func (s Shape) columns() int { return s.Columns() + s.Plain }

// LevelBytes returns the size of the sums over so many levels.
func (s Shape) LevelBytes(levels int) float64 { return 8 * float64(levels) * float64(s.columns()+1) }

// Bytes returns the size of an accumulator, without its sums over levels.
func (s Shape) Bytes() float64 {
	width := float64(s.Width())
	plain := float64(s.Plain)
	return 8 * (float64(s.Pairs())*width*width + float64(s.Multipliers())*width*plain + plain*plain)
}

// SolveBytes returns the memory that solving a problem of this shape takes.
func (s Shape) SolveBytes() float64 {
	columns := float64(s.Levels - s.Absorbed + s.columns())
	copies := 4.0
	if s.Absorbed > 0 {
		copies = 9
	}
	return 8*copies*columns*columns + s.LevelBytes(s.Levels)
}

// Tile is some observations, one in each column.
type Tile struct {
	Layout
	Basis       dense.Mat // Φ
	Multipliers dense.Mat
	Plain       dense.Mat
	Levels      [][]int32 // for each factor; the levels of all are numbered in turn
	Weight      []float64
}

// Design fills dst with the terms' columns, and as many plain ones as it has room for.
func (t Tile) Design(dst dense.Mat) {
	row := 0
	for _, term := range t.Terms {
		for j, hi := t.Span(term.Block); j < hi; j, row = j+1, row+1 {
			simd.Mul(dst.Row(row), t.Basis.Row(j), t.Multipliers.Row(term.Multiplier))
		}
	}
	dst.RowSlice(row, dst.Rows).Copy(t.Plain.RowSlice(0, dst.Rows-row))
}
