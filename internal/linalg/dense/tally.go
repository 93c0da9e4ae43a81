package dense

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// Tally collects additions to a few rows of a tall matrix, so that a worker needs no copy of the whole matrix.
type Tally struct {
	cols int
	slot map[int32]int // for each row that was added to, its index in rows
	rows []int32       // the rows that were added to
	sums []float64     // the sum for each of those rows, end to end
}

// NewTally returns an empty tally for a matrix with the given number of columns.
func NewTally(cols int) *Tally { return &Tally{cols: cols, slot: map[int32]int{}} }

// Add adds alpha x to row i.
func (t *Tally) Add(i int32, alpha float64, x []float64) {
	slot, ok := t.slot[i]
	if !ok {
		slot = len(t.rows)
		t.slot[i] = slot
		t.rows = append(t.rows, i)
		t.sums = slices.Grow(t.sums, t.cols)[:(slot+1)*t.cols]
		clear(t.sums[slot*t.cols:])
	}
	simd.AddScaled(t.sums[slot*t.cols:][:t.cols], alpha, x)
}

// MoveTo adds the collected sums to the rows of m, and empties the tally.
func (t *Tally) MoveTo(m Mat) {
	for slot, i := range t.rows {
		simd.AddScaled(m.Row(int(i)), 1, t.sums[slot*t.cols:])
	}
	clear(t.slot)
	t.rows = t.rows[:0]
	t.sums = t.sums[:0]
}
