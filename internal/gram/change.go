package gram

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Change makes other columns of the same rows, as when they are standardised anew. New column j is
// Scale[j] times old column From[j], if it has those, plus row j of Tail times the last old columns.
type Change struct {
	From   []int
	Scale  []float64
	Tail   dense.Mat
	Weight float64 // multiplies the weight of every row
	Levels []int32 // the new number of each level
}

// apply changes each row of m, into a matrix from the arena.
func (c Change) apply(t parallel.Team, arena *dense.Arena, m dense.Mat) dense.Mat {
	out := arena.New(m.Rows, c.Tail.Rows)
	dense.AddMulT(t, out, 1, m.ColSlice(m.Cols-c.Tail.Cols, m.Cols), c.Tail)
	for i := range m.Rows {
		from := m.Row(i)
		to := out.Row(i)
		for j, k := range c.From {
			to[j] += c.Scale[j] * from[k]
		}
	}
	return out
}

const (
	// levelsAtOnce bounds the memory for work on the sums over levels, which may be many.
	levelsAtOnce = 1024
	// rowsAtOnce does so for the second half of a change of G.
	rowsAtOnce = 128
)

// AddChanged adds the rows of q, after a change that gives them the columns of p.
func (p *Products) AddChanged(t parallel.Team, q *Products, c Change) {
	p.N += q.N
	p.SumLogW = p.SumLogW + q.SumLogW + float64(q.N)*math.Log(c.Weight)
	half := c.apply(t, nil, q.G)
	var arena dense.Arena
	for lo := 0; lo < half.Cols && t.Err() == nil; lo += rowsAtOnce {
		hi := min(lo+rowsAtOnce, half.Cols)
		arena.Reset()
		changed := c.apply(t, &arena, arena.T(half.ColSlice(lo, hi)))
		for i := range changed.Rows {
			simd.AddScaled(p.G.Row(lo+i), c.Weight, changed.Row(i))
		}
	}
	p.G.Mirror()
	for lo := 0; lo < q.Levels.Rows && t.Err() == nil; lo += levelsAtOnce {
		old := q.Levels.RowSlice(lo, min(lo+levelsAtOnce, q.Levels.Rows))
		arena.Reset()
		sums := c.apply(t, &arena, old.ColSlice(0, q.G.Rows))
		for i := range old.Rows {
			to := p.Levels.Row(int(c.Levels[lo+i]))
			simd.AddScaled(to[:sums.Cols], c.Weight, sums.Row(i))
			to[sums.Cols] += c.Weight * old.At(i, q.G.Rows)
		}
	}
	for pair, w := range q.Shared {
		a := c.Levels[pair.Lower]
		b := c.Levels[pair.Upper]
		p.Shared[LevelPair{min(a, b), max(a, b)}] += c.Weight * w
	}
}
