package reml

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
)

// Products is all that the likelihood needs of the rows.
type Products struct {
	G       dense.Mat // [Z X y]ᵀ W [Z X y], both triangles
	N       int
	SumLogW float64
}

// Shape describes the columns of a design: first Terms blocks, each the same
// Width functions times a multiplier of its own, then Plain other columns, the
// last of which is y.
type Shape struct{ Terms, Width, Plain int }

// Tile is some observations, one in each column.
type Tile struct {
	Basis       dense.Mat // Φ: Width rows
	Multipliers dense.Mat // Terms rows
	Plain       dense.Mat // Plain rows
	Weight      []float64
}

// Accumulator sums the inner products of tiles. Sums of different rows merge.
type Accumulator struct {
	shape   Shape
	n       int
	sumLogW float64
	sums    []float64 // the storage of the three below

	pairs []dense.Mat // Φ diag(w xₖ xₗ) Φᵀ for l ≤ k, each of them symmetric
	cross dense.Mat   // Φ diag(w xₖ) Plainᵀ, side by side
	plain []dense.Mat // the one block Plain diag(w) Plainᵀ

	scratch []float64
}

func (s Shape) pairs() int { return s.Terms * (s.Terms + 1) / 2 }

// Bytes returns the size of an accumulator.
func (s Shape) Bytes() float64 {
	terms, width, plain := float64(s.Terms), float64(s.Width), float64(s.Plain)
	return 8 * (terms*(terms+1)/2*width*width + terms*width*plain + plain*plain)
}

// NewAccumulator returns the sums of no rows.
func NewAccumulator(s Shape) *Accumulator {
	a := &Accumulator{shape: s, sums: make([]float64, int(s.Bytes()/8))}
	rest := a.sums
	take := func(rows, cols int) dense.Mat {
		m := dense.View(rows, cols, rest)
		rest = rest[rows*cols:]
		return m
	}
	for range s.pairs() {
		a.pairs = append(a.pairs, take(s.Width, s.Width))
	}
	a.cross, a.plain = take(s.Width, s.Terms*s.Plain), []dense.Mat{take(s.Plain, s.Plain)}
	return a
}

// Add adds a tile. Only the team's cancellation is used.
func (a *Accumulator) Add(t par.Team, tile Tile) {
	s, n := a.shape, len(tile.Weight)
	a.n += n
	for _, w := range tile.Weight {
		if w != 1 {
			a.sumLogW += math.Log(w)
		}
	}
	dense.AddGrams(a.plain, tile.Plain, dense.View(1, n, tile.Weight))

	if size := (1 + s.Terms*(1+s.Plain)) * n; len(a.scratch) < size {
		a.scratch = make([]float64, size)
	}
	wx, weights := a.scratch[:n], dense.View(s.Terms, n, a.scratch[n:])
	weighted := dense.View(s.Terms*s.Plain, n, a.scratch[(1+s.Terms)*n:])
	for k, pairs := 0, a.pairs; k < s.Terms && t.Err() == nil; k++ {
		simd.Mul(wx, tile.Weight, tile.Multipliers.Row(k))
		for l := range k + 1 {
			simd.Mul(weights.Row(l), wx, tile.Multipliers.Row(l))
		}
		dense.AddGrams(pairs[:k+1], tile.Basis, weights.RowSlice(0, k+1))
		pairs = pairs[k+1:]
		for j := range s.Plain {
			simd.Mul(weighted.Row(k*s.Plain+j), wx, tile.Plain.Row(j))
		}
	}
	dense.AddMulT(t.Solo(), a.cross, 1, tile.Basis, weighted)
}

// Merge moves the sums of other, of the same shape, into a.
func (a *Accumulator) Merge(other *Accumulator) {
	a.n, a.sumLogW = a.n+other.n, a.sumLogW+other.sumLogW
	simd.AddScaled(a.sums, 1, other.sums)
	other.n, other.sumLogW = 0, 0
	clear(other.sums)
}

// Products assembles G for the basis E = expansion Φ, or for Φ itself if the
// expansion is empty.
func (a *Accumulator) Products(t par.Team, expansion dense.Mat) *Products {
	s, rank := a.shape, a.shape.Width
	expand := func(m dense.Mat) dense.Mat { return m }
	if expansion.Rows > 0 {
		rank = expansion.Rows
		expand = func(m dense.Mat) dense.Mat { return dense.Mul(t.Solo(), expansion, m) }
	}
	random := s.Terms * rank
	g := dense.New(random+s.Plain, random+s.Plain)
	t.Each(s.Terms*s.Terms, func(_, i int) {
		if k, l := i/s.Terms, i%s.Terms; l <= k {
			block := a.pairs[k*(k+1)/2+l]
			block.Mirror()
			g.Slice(k*rank, (k+1)*rank, l*rank, (l+1)*rank).Copy(expand(expand(block).T()))
		}
	})
	cross := expand(a.cross)
	for k := range s.Terms {
		g.Slice(random, g.Rows, k*rank, (k+1)*rank).CopyT(cross.ColSlice(k*s.Plain, (k+1)*s.Plain))
	}
	g.Square(random, g.Rows).Copy(a.plain[0])
	g.Mirror()
	return &Products{g, a.n, a.sumLogW}
}
