package gram

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Accumulator sums the inner products of tiles, on the tiles' own functions. Sums of different rows merge.
type Accumulator struct {
	shape   Shape
	n       int
	sumLogW float64
	sums    []float64 // the storage of the three below

	pairs dense.Grams // Φ diag(w xₖ xₗ) Φᵀ for l ≤ k
	cross dense.Mat   // Φ diag(w xₖ) Plainᵀ, side by side
	plain dense.Grams // the one block Plain diag(w) Plainᵀ

	levels levelSums
	arena  dense.Arena
}

// NewAccumulator returns the sums of no rows.
func NewAccumulator(s Shape) *Accumulator {
	a := &Accumulator{levels: levelSums{recent: dense.NewTally(s.numeric() + 1), shared: map[LevelPair]float64{}}}
	a.Reset(s)
	return a
}

// Reset empties an accumulator that has no levels, and gives it another shape. It serves the zero value too.
func (a *Accumulator) Reset(s Shape) {
	a.shape = s
	a.n = 0
	a.sumLogW = 0
	if most := int(s.Bytes() / 8); most > cap(a.sums) {
		room := 0
		if a.sums != nil {
			room = most / 4 // cells of one depth differ by about so much
		}
		a.sums = hugepages.MakeWithRoom[float64](most, most+room)
	}
	all := a.sums[:cap(a.sums)]
	a.pairs = dense.ViewGrams(s.Width(), s.Pairs(), all)
	used := len(a.pairs.Data)
	a.plain = dense.ViewGrams(s.Plain, 1, all[used:])
	used += len(a.plain.Data)
	a.cross = dense.View(s.Width(), s.Multipliers()*s.Plain, all[used:])
	a.sums = all[:used+len(a.cross.Data)]
	clear(a.sums) // even if new: a page that is read before it is written faults twice
}

// Add adds a tile, but for its levels. Only the team's cancellation is used.
func (a *Accumulator) Add(t parallel.Team, tile Tile) {
	n := tile.Len()
	a.n += n
	for _, w := range tile.Weight {
		if w != 1 {
			a.sumLogW += math.Log(w)
		}
	}
	a.plain.Add(t, tile.Plain, dense.View(1, n, tile.Weight))

	count := tile.Multipliers.Rows
	plain := a.shape.Plain
	a.arena.Reset()
	wx := a.arena.Uncleared(1, n).Data
	pairWeights := a.arena.Uncleared(a.shape.Pairs(), n)
	weightedPlain := a.arena.Uncleared(count*plain, n)
	for k := range count {
		simd.Mul(wx, tile.Weight, tile.Multipliers.Row(k))
		simd.MulRows(pairWeights.Data[pair(k, 0)*n:], tile.Multipliers.Data, tile.Multipliers.Stride, k+1, wx)
		simd.MulRows(weightedPlain.Data[k*plain*n:], tile.Plain.Data, tile.Plain.Stride, plain, wx)
	}
	a.pairs.Add(t, tile.Basis, pairWeights)
	dense.AddMulT(t.Solo(), a.cross, 1, tile.Basis, weightedPlain)
}

// pair returns the place of two multipliers among all pairs.
func pair(k, l int) int { return max(k, l)*(max(k, l)+1)/2 + min(k, l) }

// AddNarrow adds sums that were each taken on fewer functions ψ, where Φ = up ψ. It is lent an arena for each worker.
func (a *Accumulator) AddNarrow(t parallel.Team, arenas []dense.Arena, others []*Accumulator, ups []dense.Diagonal) {
	pairs := make([]dense.Grams, len(others))
	for k, other := range others {
		a.n += other.n
		a.sumLogW += other.sumLogW
		pairs[k] = other.pairs
		simd.AddScaled(a.plain.Data, 1, other.plain.Data)
		ups[k].AddMul(t, a.cross, other.cross)
	}
	a.pairs.AddSandwiches(t, arenas, ups, pairs)
}

// Merge moves the sums of other, which has the same shape, into a.
func (a *Accumulator) Merge(other *Accumulator) {
	a.n += other.n
	a.sumLogW += other.sumLogW
	simd.AddScaled(a.sums, 1, other.sums)
	a.mergeLevels(&other.levels)
	other.n = 0
	other.sumLogW = 0
	clear(other.sums)
}

// Products returns the inner products of the model's own columns. Those of each run are its expansion
// times its block of Φ. Expansions of one block may differ only in their number of rows. The accumulator
// is used up.
func (a *Accumulator) Products(t parallel.Team, expansions dense.Diagonal) *Products {
	s := a.shape
	starts := []int{0}
	for k, e := range expansions {
		starts = append(starts, starts[k]+e.Rows)
	}
	firstPlain := starts[len(s.Runs)]
	size := firstPlain + s.Plain
	a.mergeLevels(&a.levels)
	p := &Products{G: dense.New(size, size), Levels: a.levels.merged, Shared: a.levels.shared, N: a.n, SumLogW: a.sumLogW}

	a.pairs.Mirror(t)
	arenas := make([]dense.Arena, t.Size())
	t.Each(len(s.Runs)*len(s.Runs), func(worker, i int) {
		k := i / len(s.Runs)
		l := i % len(s.Runs)
		if l <= k {
			a.expandPair(t.Solo(), &arenas[worker], p.G.Slice(starts[k], starts[k+1], starts[l], starts[l+1]), expansions, k, l)
		}
	})
	for k, run := range s.Runs {
		cross := dense.New(starts[k+1]-starts[k], s.Plain)
		sums := a.cross.ColSlice(run.Multiplier*s.Plain, (run.Multiplier+1)*s.Plain)
		expansions[k:k+1].AddMul(t.Solo(), cross, sums.RowSlice(s.Span(run.Block)))
		p.G.Slice(firstPlain, size, starts[k], starts[k+1]).CopyT(cross)
	}
	p.G.Square(firstPlain, size).Copy(a.plain.At(nil, 0))
	p.G.MirrorBy(t)

	switch {
	case p.Levels.Rows == 0:
		p.Levels = dense.New(0, size+1)
	case !expansions.IsIdentity():
		var transposed dense.Diagonal
		for _, e := range expansions {
			transposed = append(transposed, e.T())
		}
		p.Levels = append(transposed, dense.Identity(s.Plain+1)).After(t, nil, p.Levels)
	}
	return p
}

// expandPair sets dst = Eₖ S Eₗᵀ, for the sums S of runs k and l and their expansions.
func (a *Accumulator) expandPair(t parallel.Team, arena *dense.Arena, dst dense.Mat, expansions dense.Diagonal, k, l int) {
	s := a.shape
	first := s.Runs[k]
	second := s.Runs[l]
	arena.Reset()
	sums := a.pairs.At(arena, pair(first.Multiplier, second.Multiplier))
	sums = sums.ColSlice(s.Span(first.Block))
	sums = sums.RowSlice(s.Span(second.Block))
	dst.Zero() // a page that is read before it is written faults twice

	symmetric := first.Block == second.Block && dst.Rows == dst.Cols
	if symmetric {
		expansions[k:k+1].AddSandwich(t, arena, dst, sums)
		dst.Mirror()
		return
	}
	half := arena.New(dst.Cols, sums.Cols)
	expansions[l:l+1].AddMul(t, half, sums)
	expansions[k:k+1].AddMul(t, dst, arena.T(half))
}
