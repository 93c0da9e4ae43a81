package reml

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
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

	pairs dense.Grams // Φ diag(w xₖ xₗ) Φᵀ for l ≤ k
	cross dense.Mat   // Φ diag(w xₖ) Plainᵀ, side by side
	plain dense.Grams // the one block Plain diag(w) Plainᵀ

	levels levelSums
	room   dense.Arena
	rooms  []dense.Arena // for each worker
}

// NewAccumulator returns the sums of no rows.
func NewAccumulator(s Shape) *Accumulator {
	a := &Accumulator{levels: levelSums{recent: dense.NewTally(s.columns() + 1), shared: map[uint64]float64{}}}
	a.Reset(s)
	return a
}

// Reset empties an accumulator that has no levels, and gives it another shape. It serves the zero value too.
func (a *Accumulator) Reset(s Shape) {
	a.shape = s
	a.n = 0
	a.sumLogW = 0
	if most := int(s.Bytes() / 8); most > cap(a.sums) { // with room to grow, which costs nothing until it is touched
		a.sums = hugepages.Make[float64](max(most, 2*cap(a.sums)))
	}
	all := a.sums[:cap(a.sums)]
	a.pairs = dense.ViewGrams(s.Width(), s.Pairs(), all)
	a.plain = dense.ViewGrams(s.Plain, 1, all[len(a.pairs.Data):])
	a.cross = dense.View(s.Width(), s.Multipliers()*s.Plain, all[len(a.pairs.Data)+len(a.plain.Data):])
	a.sums = all[:len(a.pairs.Data)+len(a.plain.Data)+len(a.cross.Data)]
	clear(a.sums) // even if new: a page that is read before it is written faults twice
}

// Add adds a tile, but for its levels. Only the team's cancellation is used.
func (a *Accumulator) Add(t parallel.Team, tile Tile) {
	count := tile.Multipliers.Rows
	plain := a.shape.Plain
	n := len(tile.Weight)
	a.n += n
	for _, w := range tile.Weight {
		if w != 1 {
			a.sumLogW += math.Log(w)
		}
	}
	a.plain.Add(t, tile.Plain, dense.View(1, n, tile.Weight))
	a.room.Reset()
	wx := a.room.New(1, n).Data
	weights := a.room.New(a.shape.Pairs(), n)
	weighted := a.room.New(count*plain, n)
	for k := range count {
		simd.Mul(wx, tile.Weight, tile.Multipliers.Row(k))
		for l := range k + 1 {
			simd.Mul(weights.Row(pair(k, l)), wx, tile.Multipliers.Row(l))
		}
		for j := range plain {
			simd.Mul(weighted.Row(k*plain+j), wx, tile.Plain.Row(j))
		}
	}
	a.pairs.Add(t, tile.Basis, weights)
	dense.AddMulT(t.Solo(), a.cross, 1, tile.Basis, weighted)
}

// pair returns the place of two multipliers among all pairs.
func pair(k, l int) int { return max(k, l)*(max(k, l)+1)/2 + min(k, l) }

// AddNarrow adds sums that were each taken on other functions ψ, where Φ = up ψ.
func (a *Accumulator) AddNarrow(t parallel.Team, others []*Accumulator, ups []dense.Diagonal) {
	pairs := make([]dense.Grams, len(others))
	for k, other := range others {
		a.n += other.n
		a.sumLogW += other.sumLogW
		pairs[k] = other.pairs
		simd.AddScaled(a.plain.Data, 1, other.plain.Data)
		ups[k].AddMul(t, a.cross, other.cross)
	}
	a.rooms = append(a.rooms, make([]dense.Arena, max(0, t.Size()-len(a.rooms)))...)
	a.pairs.AddSandwiches(t, a.rooms, ups, pairs)
}

// Merge moves the sums of other, of the same shape, into a.
func (a *Accumulator) Merge(other *Accumulator) {
	a.n += other.n
	a.sumLogW += other.sumLogW
	simd.AddScaled(a.sums, 1, other.sums)
	a.mergeLevels(&other.levels)
	other.n = 0
	other.sumLogW = 0
	clear(other.sums)
}

// Parts returns the sums for the eigenvectors, which for each term are an expansion times its block of Φ. Those
// of one block may differ only in their number of rows. It uses up the accumulator.
func (a *Accumulator) Parts(t parallel.Team, expansions dense.Diagonal) *Parts {
	s := a.shape
	starts := []int{0}
	for k, e := range expansions {
		starts = append(starts, starts[k]+e.Rows)
	}
	random := starts[len(s.Terms)]
	size := starts[len(s.Terms)] + s.Plain
	// expand sets dst += E m, for the rows of m that belong to term k.
	expand := func(dst dense.Mat, k int, m dense.Mat) dense.Mat {
		expansions[k:k+1].AddMul(t.Solo(), dst, m.RowSlice(s.Span(s.Terms[k].Block)))
		return dst
	}
	a.mergeLevels(&a.levels)
	p := &Parts{G: dense.New(size, size), Levels: a.levels.merged, shared: a.levels.shared, N: a.n, SumLogW: a.sumLogW}
	a.pairs.Mirror(t)
	rooms := make([]dense.Arena, t.Size())
	t.Each(len(s.Terms)*len(s.Terms), func(id, i int) {
		k := i / len(s.Terms)
		l := i % len(s.Terms)
		if l > k {
			return
		}
		rooms[id].Reset()
		to := p.G.Slice(starts[k], starts[k+1], starts[l], starts[l+1])
		sums := a.pairs.At(&rooms[id], pair(s.Terms[k].Multiplier, s.Terms[l].Multiplier))
		sums = sums.ColSlice(s.Span(s.Terms[k].Block))
		to.Zero()                                                       // as in Reset
		if s.Terms[k].Block == s.Terms[l].Block && to.Rows == to.Cols { // then it is symmetric
			expansions[k:k+1].AddSandwich(t.Solo(), &rooms[id], to, sums.RowSlice(s.Span(s.Terms[k].Block)))
			to.Mirror()
			return
		}
		half := rooms[id].New(sums.Cols, to.Cols)
		half.CopyT(expand(rooms[id].New(to.Cols, sums.Cols), l, sums))
		expansions[k:k+1].AddMul(t.Solo(), to, half)
	})
	for k, term := range s.Terms {
		cross := expand(dense.New(starts[k+1]-starts[k], s.Plain), k, a.cross.ColSlice(term.Multiplier*s.Plain, (term.Multiplier+1)*s.Plain))
		p.G.Slice(random, size, starts[k], starts[k+1]).CopyT(cross)
	}
	p.G.Square(random, size).Copy(a.plain.At(nil, 0))
	p.G.Mirror()
	if p.Levels.Rows == 0 {
		p.Levels = dense.New(0, size+1)
	} else if !expansions.IsIdentity() {
		var design dense.Diagonal
		for _, e := range expansions {
			design = append(design, e.T())
		}
		p.Levels = append(design, dense.Identity(s.Plain+1)).After(t, nil, p.Levels)
	}
	return p
}
