package gram

import (
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Absorbed is the inner products of a factor with too many levels to give each a column in G. Its
// indicators are orthogonal, so their own block is diag(n₁, n₂, …), and can be eliminated by hand.
// Row g of the matrix B holds the inner products of level g with the columns of G.
type Absorbed struct {
	Counts []float64 // n: the weight in each level

	// The first columns of B belong to the levels of other factors, and are sparse.
	Others int
	Links  []Link
	First  []int // where each level's links start, and the last one's end

	Sums dense.Mat // the remaining columns of B
}

// Link is the weight of the rows that an absorbed level shares with a level of another factor.
type Link struct {
	Column int
	Weight float64
}

// LinksOf returns the sparse part of a row of B.
func (b *Absorbed) LinksOf(level int) []Link { return b.Links[b.First[level]:b.First[level+1]] }

// AddRow adds alpha times a row of B to dst, which may lack the last columns.
func (b *Absorbed) AddRow(dst []float64, alpha float64, level int) {
	for _, l := range b.LinksOf(level) {
		dst[l.Column] += alpha * l.Weight
	}
	simd.AddScaled(dst[b.Others:], alpha, b.Sums.Row(level))
}

// Dot returns a row of B times x.
func (b *Absorbed) Dot(level int, x []float64) float64 {
	sum := simd.Dot(x[b.Others:], b.Sums.Row(level))
	for _, l := range b.LinksOf(level) {
		sum += l.Weight * x[l.Column]
	}
	return sum
}

// AddGram adds Bᵀ diag(h) B to both triangles of c.
func (b *Absorbed) AddGram(t parallel.Team, c dense.Mat, h []float64) {
	cols := b.Sums.Cols
	left := make([]float64, cols*min(levelsAtOnce, len(h)))
	right := make([]float64, len(left))
	for lo := 0; lo < len(h) && t.Err() == nil; lo += levelsAtOnce {
		rows := b.Sums.RowSlice(lo, min(lo+levelsAtOnce, len(h)))
		transposed := dense.View(cols, rows.Rows, left)
		scaled := dense.View(rows.Rows, cols, right)
		transposed.CopyT(rows)
		for i := range rows.Rows {
			simd.Affine(scaled.Row(i), rows.Row(i), 0, h[lo+i])
		}
		dense.RankUpdate(t, c.Square(b.Others, c.Rows), 1, transposed, scaled)
	}
	for g := 0; g < len(h) && t.Err() == nil; g++ {
		for _, l := range b.LinksOf(g) {
			b.AddRow(c.Row(l.Column), h[g]*l.Weight, g)
		}
	}
	c.Slice(b.Others, c.Rows, 0, b.Others).CopyT(c.Slice(0, b.Others, b.Others, c.Rows))
	c.Mirror()
}
