package geom

import (
	"math/bits"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// partitionBatch is about the number of pairs of misplaced points that are listed before they are swapped.
// The lists are short enough to stay on the stack and in cache.
const partitionBatch = 256

// Partition moves to the front the points whose keys are below the middle, and returns their number. The elements
// of rows move with their points, unless rows is nil. The keys may be one of the axes, and then move too.
func (p Points) Partition(rows []int32, keys []float64, middle float64) (below int) {
	// The points are marked in the bits of words, so that no branch depends on a key.
	marks := make([]uint64, (len(keys)+simd.WordBits-1)/simd.WordBits)
	simd.MarkBelow(marks, keys, middle)
	for _, word := range marks {
		below += bits.OnesCount64(word)
	}
	// The first points that are not below change places with the last that are, until those meet.
	var left, right [partitionBatch]int
	first := 0
	last := len(marks) - 1
	var unmarked, marked uint64 // what is left of the words in hand, which are first - 1 and last + 1
	for isDone := false; !isDone; {
		count := 0
		for ; count < partitionBatch; count++ {
			for ; unmarked == 0 && first < len(marks); first++ {
				unmarked = ^marks[first]
			}
			i := (first-1)*simd.WordBits + bits.TrailingZeros64(unmarked)
			if i >= below {
				isDone = true
				break
			}
			for ; marked == 0; last-- {
				marked = bits.Reverse64(marks[last])
			}
			left[count] = i
			right[count] = (last+2)*simd.WordBits - 1 - bits.TrailingZeros64(marked)
			unmarked &= unmarked - 1 // This clears the lowest bit that is set.
			marked &= marked - 1
		}
		for _, axis := range p {
			swap(axis, left[:count], right[:count])
		}
		if rows != nil {
			swap(rows, left[:count], right[:count])
		}
	}
	return below
}

// swap exchanges the items at left[k] and right[k], for every k.
func swap[T int32 | float64](items []T, left, right []int) {
	right = right[:len(left)]
	for k, i := range left {
		items[i], items[right[k]] = items[right[k]], items[i]
	}
}
