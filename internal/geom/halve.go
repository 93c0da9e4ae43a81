package geom

import "math"

// Bounds returns the least box around some points.
func (p Points) Bounds() (b Box) {
	for a, axis := range p {
		lo, hi := axis[0], axis[0]
		for _, v := range axis {
			if v < lo {
				lo = v
			}
			if v > hi {
				hi = v
			}
		}
		b.Min[a], b.Max[a] = lo, hi
	}
	return b
}

// Reach returns the distances from a point to the nearest and the farthest of the box.
func (b Box) Reach(p Point) (nearest, farthest float64) {
	for a, x := range p {
		near, far := max(0, b.Min[a]-x, x-b.Max[a]), max(x-b.Min[a], b.Max[a]-x)
		nearest, farthest = nearest+near*near, farthest+far*far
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
	if middle = (lo + hi) / 2; middle == lo {
		middle = hi
	}
	return axis, middle, lo < hi
}

// Partition moves forward the points whose keys are below the middle, and counts them. The keys may be one
// of the axes, and then move too.
func (p Points) Partition(keys []float64, middle float64) (below int) {
	own := false
	for _, axis := range p {
		if &axis[0] == &keys[0] {
			own = true
		} else {
			below = Partition(axis, keys, middle)
		}
	}
	if own {
		below = Partition(keys, keys, middle)
	}
	return below
}

// Partition does that to one slice. It has no branch to mispredict.
func Partition[T int32 | float64](items []T, keys []float64, middle float64) (below int) {
	for i, key := range keys {
		items[i], items[below] = items[below], items[i]
		step := 0
		if key < middle {
			step = 1
		}
		below += step
	}
	return below
}
