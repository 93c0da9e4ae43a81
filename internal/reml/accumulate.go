package reml

import (
	"math"
	"slices"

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

// NewAccumulator returns the sums of no rows.
func NewAccumulator(s Shape) *Accumulator {
	a := &Accumulator{levels: levelSums{recent: dense.NewTally(s.columns() + 1), shared: map[uint64]float64{}}}
	a.Reset(s)
	return a
}

// Reset empties an accumulator that has no levels, and gives it another shape. It serves the zero value too.
func (a *Accumulator) Reset(s Shape) {
	a.shape, a.n, a.sumLogW, a.pairs = s, 0, 0, a.pairs[:0]
	a.sums = append(a.sums[:0], make([]float64, int(s.Bytes()/8))...)
	rest := a.sums
	take := func(rows, cols int) dense.Mat {
		m := dense.View(rows, cols, rest)
		rest = rest[rows*cols:]
		return m
	}
	for range s.Pairs() {
		a.pairs = append(a.pairs, take(s.Width(), s.Width()))
	}
	a.cross, a.plain = take(s.Width(), s.Multipliers()*s.Plain), []dense.Mat{take(s.Plain, s.Plain)}
}

func (a *Accumulator) room(size int) []float64 {
	a.scratch = slices.Grow(a.scratch[:0], size)
	return a.scratch[:size]
}

// Add adds a tile, but for its levels. Only the team's cancellation is used.
func (a *Accumulator) Add(t par.Team, tile Tile) {
	count, plain, n := tile.Multipliers.Rows, a.shape.Plain, len(tile.Weight)
	a.n += n
	for _, w := range tile.Weight {
		if w != 1 {
			a.sumLogW += math.Log(w)
		}
	}
	dense.AddGrams(a.plain, tile.Plain, dense.View(1, n, tile.Weight))
	scratch := a.room((1 + len(a.pairs) + count*plain) * n)
	wx, weights, weighted := scratch[:n], dense.View(len(a.pairs), n, scratch[n:]), dense.View(count*plain, n, scratch[(1+len(a.pairs))*n:])
	for k := range count {
		simd.Mul(wx, tile.Weight, tile.Multipliers.Row(k))
		for l := range k + 1 {
			simd.Mul(weights.Row(pair(k, l)), wx, tile.Multipliers.Row(l))
		}
		for j := range plain {
			simd.Mul(weighted.Row(k*plain+j), wx, tile.Plain.Row(j))
		}
	}
	t.Solo().Spans(len(a.pairs), 64, func(_, lo, hi int) { dense.AddGrams(a.pairs[lo:hi], tile.Basis, weights.RowSlice(lo, hi)) })
	dense.AddMulT(t.Solo(), a.cross, 1, tile.Basis, weighted)
}

// pair returns the place of two multipliers among all pairs.
func pair(k, l int) int { return max(k, l)*(max(k, l)+1)/2 + min(k, l) }

// AddNarrow adds sums that were taken on other functions ψ, where Φ = up ψ.
func (a *Accumulator) AddNarrow(t par.Team, other *Accumulator, up dense.Diagonal) {
	a.n, a.sumLogW = a.n+other.n, a.sumLogW+other.sumLogW
	simd.AddScaled(a.plain[0].Data, 1, other.plain[0].Data)
	up.AddMul(t.Solo(), a.cross, other.cross)
	scratch := a.room(a.cross.Rows * other.cross.Rows)
	for p, sums := range other.pairs {
		sums.Mirror()
		up.AddSandwich(t.Solo(), a.pairs[p], sums, scratch)
	}
}

// Merge moves the sums of other, of the same shape, into a.
func (a *Accumulator) Merge(other *Accumulator) {
	a.n, a.sumLogW = a.n+other.n, a.sumLogW+other.sumLogW
	simd.AddScaled(a.sums, 1, other.sums)
	a.mergeLevels(&other.levels)
	other.n, other.sumLogW = 0, 0
	clear(other.sums)
}

// Parts returns the sums for the eigenvectors, which are an expansion times each block of Φ. It uses up
// the accumulator.
func (a *Accumulator) Parts(t par.Team, expansions dense.Diagonal) *Parts {
	s, starts := a.shape, []int{0}
	for k, term := range s.Terms {
		starts = append(starts, starts[k]+expansions[term.Block].Rows)
	}
	random, size := starts[len(s.Terms)], starts[len(s.Terms)]+s.Plain
	expand := func(k int, m dense.Mat) dense.Mat {
		block := s.Terms[k].Block
		return expansions[block:block+1].Mul(t.Solo(), m.RowSlice(s.Span(block)))
	}
	a.mergeLevels(&a.levels)
	p := &Parts{G: dense.New(size, size), Levels: a.levels.merged, shared: a.levels.shared, N: a.n, SumLogW: a.sumLogW}
	t.Each(len(a.pairs), func(_, i int) { a.pairs[i].Mirror() })
	t.Each(len(s.Terms)*len(s.Terms), func(_, i int) {
		if k, l := i/len(s.Terms), i%len(s.Terms); l <= k {
			sums := a.pairs[pair(s.Terms[k].Multiplier, s.Terms[l].Multiplier)]
			p.G.Slice(starts[k], starts[k+1], starts[l], starts[l+1]).Copy(expand(k, expand(l, sums).T()))
		}
	})
	var design dense.Diagonal
	for k, term := range s.Terms {
		p.G.Slice(random, size, starts[k], starts[k+1]).CopyT(expand(k, a.cross.ColSlice(term.Multiplier*s.Plain, (term.Multiplier+1)*s.Plain)))
		design = append(design, expansions[term.Block])
	}
	p.G.Square(random, size).Copy(a.plain[0])
	p.G.Mirror()
	if p.Levels.Rows == 0 {
		p.Levels = dense.New(0, size+1)
	} else if !design.IsIdentity() {
		p.Levels = append(design.T(), dense.Identity(s.Plain+1)).After(t, p.Levels)
	}
	return p
}
