// Package gram sums the inner products DᵀWD of a design D, whose last column is the response. They
// are all that a Gaussian likelihood needs of the rows, and their size does not depend on how many
// rows there are. Those of different rows add, so one type, [Products], serves threads, files and a
// cluster.
//
// An [Accumulator] takes the rows a [Tile] at a time. The package knows nothing of space.
package gram

import (
	"maps"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// Products is the inner products of some rows. Group indicators are kept apart from the other
// columns, so that more levels may join them.
type Products struct {
	G       dense.Mat             // of the columns that are not indicators; both triangles
	Levels  dense.Mat             // Σ w [row of those columns, 1] for each level
	Shared  map[LevelPair]float64 // Σ w over the rows that are in two levels
	N       int
	SumLogW float64
}

// New returns the inner products of no rows.
func New(columns, levels int) *Products {
	return &Products{G: dense.New(columns, columns), Levels: dense.New(levels, columns+1), Shared: map[LevelPair]float64{}}
}

// Add adds the rows of q, which has the same columns.
func (p *Products) Add(q *Products) {
	p.N += q.N
	p.SumLogW += q.SumLogW
	simd.AddScaled(p.G.Data, 1, q.G.Data)
	simd.AddScaled(p.Levels.Data, 1, q.Levels.Data)
	for pair, w := range q.Shared {
		p.Shared[pair] += w
	}
}

// Squares returns yᵀWy, for the last column y.
func (p *Products) Squares() float64 { return p.G.At(p.G.Rows-1, p.G.Rows-1) }

// AddSquares raises yᵀWy, as noise in y would that no other column explains.
func (p *Products) AddSquares(squares float64) { p.G.Add(p.G.Rows-1, p.G.Rows-1, squares) }

// Select returns the inner products of the listed columns alone, with all the levels.
func (p *Products) Select(columns []int) *Products {
	q := New(len(columns), p.Levels.Rows)
	q.Shared = maps.Clone(p.Shared)
	q.N = p.N
	q.SumLogW = p.SumLogW
	pick := func(dst, row []float64) {
		for j, from := range columns {
			dst[j] = row[from]
		}
	}
	for i, from := range columns {
		pick(q.G.Row(i), p.G.Row(from))
	}
	for level := range p.Levels.Rows {
		pick(q.Levels.Row(level), p.Levels.Row(level))
		q.Levels.Set(level, len(columns), p.Levels.At(level, p.G.Rows))
	}
	return q
}

// Matrix returns DᵀWD as one matrix, in which the indicators come first. The first so many levels,
// which must be all those of one factor, get no columns there and are returned apart. With no levels,
// the matrix is p.G itself.
func (p *Products) Matrix(absorbed int) (dense.Mat, *Absorbed) {
	if p.Levels.Rows == 0 {
		return p.G, nil
	}
	kept := p.Levels.Rows - absorbed
	cols := p.G.Rows
	g := dense.New(kept+cols, kept+cols)
	g.Square(kept, kept+cols).Copy(p.G)
	g.Slice(kept, kept+cols, 0, kept).CopyT(p.Levels.Slice(absorbed, p.Levels.Rows, 0, cols))
	for j := range kept {
		g.Set(j, j, p.Levels.At(absorbed+j, cols))
	}

	b := &Absorbed{Sums: p.Levels.Slice(0, absorbed, 0, cols), Others: kept, First: make([]int, absorbed+1)}
	for _, pair := range slices.SortedFunc(maps.Keys(p.Shared), LevelPair.Compare) {
		lower := int(pair.Lower)
		column := int(pair.Upper) - absorbed
		if lower >= absorbed {
			g.Set(column, lower-absorbed, p.Shared[pair])
			continue
		}
		b.Links = append(b.Links, Link{column, p.Shared[pair]})
		b.First[lower+1]++
	}
	g.Mirror()
	if absorbed == 0 {
		return g, nil
	}
	for level := range absorbed {
		b.First[level+1] += b.First[level]
		b.Counts = append(b.Counts, p.Levels.At(level, cols))
	}
	return g, b
}
