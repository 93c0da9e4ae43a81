package reml

import (
	"cmp"
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
)

// Products is all that the likelihood needs of the rows.
type Products struct {
	G       dense.Mat // [Z X y]ᵀ W [Z X y], both triangles
	Block   *Block    // the absorbed factor, or nil
	N       int
	SumLogW float64
}

// Response returns the products for one of the last count columns alone.
func (p Products) Response(k, count int) *Products {
	y := p.G.Rows - count
	g := p.G.Square(0, y+1).Clone()
	copy(g.Row(y), p.G.Row(y+k))
	g.Set(y, y, p.G.At(y+k, y+k))
	g.Mirror()
	p.G = g
	return &p
}

// Shape describes the columns of a design. First come the indicators of Levels
// group levels, the first Absorbed of which go to a [Block] and not into G. Then
// come Terms blocks, each the same Width functions times a multiplier of its own,
// and Plain other columns, the last of which is y.
type Shape struct{ Levels, Absorbed, Terms, Width, Plain int }

// Tile is some observations, one in each column.
type Tile struct {
	Basis       dense.Mat // Φ: Width rows
	Multipliers dense.Mat // Terms rows
	Plain       dense.Mat // Plain rows
	Levels      [][]int32 // for each factor; the levels of all are numbered in turn
	Weight      []float64
}

// Design fills dst with the terms' columns, and as many plain ones as it has
// room for.
func (t Tile) Design(dst dense.Mat) {
	width := t.Basis.Rows
	random := t.Multipliers.Rows * width
	for j := range random {
		simd.Mul(dst.Row(j), t.Basis.Row(j%width), t.Multipliers.Row(j/width))
	}
	dst.RowSlice(random, dst.Rows).Copy(t.Plain.RowSlice(0, dst.Rows-random))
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

	levels  levelSums
	scratch []float64
}

func (s Shape) pairs() int { return s.Terms * (s.Terms + 1) / 2 }

// columns counts those that are not indicators.
func (s Shape) columns() int { return s.Terms*s.Width + s.Plain }

// LevelBytes returns the size of the sums over so many levels.
func (s Shape) LevelBytes(levels int) float64 { return 8 * float64(levels) * float64(s.columns()+1) }

// Bytes returns the size of an accumulator, without its sums over levels.
func (s Shape) Bytes() float64 {
	terms, width, plain := float64(s.Terms), float64(s.Width), float64(s.Plain)
	return 8 * (terms*(terms+1)/2*width*width + terms*width*plain + plain*plain)
}

// NewAccumulator returns the sums of no rows.
func NewAccumulator(s Shape) *Accumulator {
	a := &Accumulator{shape: s, sums: make([]float64, int(s.Bytes()/8))}
	a.levels = levelSums{recent: dense.NewTally(s.columns() + 1), shared: map[uint64]float64{}}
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
	if s.Levels > 0 {
		a.addLevels(tile)
	}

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
	a.mergeLevels(&other.levels)
	other.n, other.sumLogW = 0, 0
	clear(other.sums)
}

// Parts returns the sums for the basis E = expansion Φ, or for Φ itself if the
// expansion is empty. It uses up the accumulator.
func (a *Accumulator) Parts(t par.Team, expansion dense.Mat) *Parts {
	s, rank := a.shape, cmp.Or(expansion.Rows, a.shape.Width)
	expand := func(m dense.Mat) dense.Mat {
		if expansion.Rows == 0 {
			return m
		}
		return dense.Mul(t.Solo(), expansion, m)
	}
	random := s.Terms * rank
	a.mergeLevels(&a.levels)
	p := &Parts{G: dense.New(random+s.Plain, random+s.Plain), Levels: a.levels.merged, shared: a.levels.shared, N: a.n, SumLogW: a.sumLogW}
	t.Each(s.Terms*s.Terms, func(_, i int) {
		if k, l := i/s.Terms, i%s.Terms; l <= k {
			block := a.pairs[k*(k+1)/2+l]
			block.Mirror()
			p.G.Slice(k*rank, (k+1)*rank, l*rank, (l+1)*rank).Copy(expand(expand(block).T()))
		}
	})
	cross := expand(a.cross)
	for k := range s.Terms {
		p.G.Slice(random, p.G.Rows, k*rank, (k+1)*rank).CopyT(cross.ColSlice(k*s.Plain, (k+1)*s.Plain))
	}
	p.G.Square(random, p.G.Rows).Copy(a.plain[0])
	p.G.Mirror()
	if sums := p.Levels; expansion.Rows > 0 {
		p.Levels = dense.New(s.Levels, p.G.Rows+1)
		for k := 0; k < s.Terms && s.Levels > 0; k++ {
			dense.AddMulT(t, p.Levels.ColSlice(k*rank, (k+1)*rank), 1, sums.ColSlice(k*s.Width, (k+1)*s.Width), expansion)
		}
		p.Levels.ColSlice(random, p.Levels.Cols).Copy(sums.ColSlice(s.Terms*s.Width, sums.Cols))
	}
	return p
}
