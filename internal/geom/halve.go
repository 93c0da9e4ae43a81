package geom

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// Bounds returns the least box around some points.
func (p Points) Bounds() (b Box) {
	for a, axis := range p {
		b.Min[a], b.Max[a] = simd.Bounds(axis)
	}
	return b
}

// Reach returns the distances from a point to the nearest and the farthest of the box.
func (b Box) Reach(p Point) (nearest, farthest float64) {
	for a, x := range p {
		near := max(0, b.Min[a]-x, x-b.Max[a])
		far := max(x-b.Min[a], b.Max[a]-x)
		nearest += near * near
		farthest += far * far
	}
	return math.Sqrt(nearest), math.Sqrt(farthest)
}

// Middle returns the longest axis of the box, and a value that has some of the box below it and some not.
// It is not ok for a box that is a point.
func (b Box) Middle() (axis int, middle float64, ok bool) {
	for a := range b.Min {
		if b.Max[a]-b.Min[a] > b.Max[axis]-b.Min[axis] {
			axis = a
		}
	}
	lo, hi := b.Min[axis], b.Max[axis]
	middle = (lo + hi) / 2
	if middle == lo {
		middle = hi
	}
	return axis, middle, lo < hi
}

// Partition moves forward the points whose keys are below the middle, with their rows unless that is nil,
// and counts them. The keys may be one of the axes, and then move too. It lists strays from each side and
// swaps them in pairs, with no branch to mispredict.
func (p Points) Partition(rows []int32, keys []float64, middle float64) (below int) {
	for _, key := range keys {
		below += oneIf(key < middle)
	}
	var left, right [256]int
	for i, j := 0, below; i < below; {
		count := 0
		for ; i < below && count < len(left); i++ {
			left[count] = i
			count += oneIf(keys[i] >= middle)
		}
		for found := 0; found < count; j++ {
			right[found] = j
			found += oneIf(keys[j] < middle)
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

func swap[T int32 | float64](items []T, left, right []int) {
	for k, i := range left {
		items[i], items[right[k]] = items[right[k]], items[i]
	}
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
