package gram

import (
	"cmp"

	"github.com/gomoran/moran/internal/linalg/dense"
)

// LevelPair is two levels of different factors. The levels of all factors are numbered in turn.
type LevelPair struct{ Lower, Upper int32 }

// Compare orders pairs by their lower levels, and then by their upper ones.
func (p LevelPair) Compare(q LevelPair) int {
	return cmp.Or(cmp.Compare(p.Lower, q.Lower), cmp.Compare(p.Upper, q.Upper))
}

// levelSums accumulates the inner products of group indicators, which are sums over the rows of each level.
type levelSums struct {
	recent *dense.Tally          // Σ w [row of the design, 1], since the last merge
	merged dense.Mat             // the same, for every level
	shared map[LevelPair]float64 // Σ w over the rows in two levels

	scratch []float64
}

// AddLevels adds what [Accumulator.Add] leaves out of a tile.
func (a *Accumulator) AddLevels(tile Tile) {
	l := &a.levels
	n := tile.Len()
	cols := a.shape.numeric()
	if len(l.scratch) < (2*cols+1)*n {
		l.scratch = make([]float64, (2*cols+1)*n)
	}
	design := dense.View(cols, n, l.scratch)
	rows := dense.View(n, cols+1, l.scratch[cols*n:])
	tile.Design(design)
	rows.ColSlice(0, cols).CopyT(design)
	for i, w := range tile.Weight {
		rows.Set(i, cols, 1)
		for f, levels := range tile.Levels {
			l.recent.Add(levels[i], w, rows.Row(i))
			for _, earlier := range tile.Levels[:f] {
				l.shared[LevelPair{earlier[i], levels[i]}] += w
			}
		}
	}
}

// mergeLevels moves the sums of other, which may be a's own, into a.merged.
func (a *Accumulator) mergeLevels(other *levelSums) {
	l := &a.levels
	if l.merged.Rows == 0 {
		l.merged = dense.New(a.shape.Levels, a.shape.numeric()+1)
	}
	other.recent.MoveTo(l.merged)
	if other == l {
		return
	}
	for i, sum := range other.merged.Data {
		l.merged.Data[i] += sum
	}
	for pair, w := range other.shared {
		l.shared[pair] += w
	}
	other.merged = dense.Mat{}
	clear(other.shared)
}
