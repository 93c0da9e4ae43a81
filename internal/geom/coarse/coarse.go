// Package coarse puts points in an order from coarse to fine, in which any first so many are spread evenly,
// and finds a point's nearest neighbours among any first so many.
//
// One k-d tree does both. Each node keeps the point nearest the middle of its box, and halves the rest. Points
// are ranked by the size of the box that their node was cut from, which comes close to the maximin order at the
// cost of a sort. Within one size they keep the tree's order, so points of near rank are mostly near in space.
package coarse

import (
	"math"

	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// MostAxes has room for the globe and for two cyclic axes of time.
const MostAxes = 7

// Point is a location. Single precision is enough to choose neighbours, and halves the memory that is moved.
type Point [MostAxes]float32

// Tree is some points, ranked. A value never changes.
type Tree struct {
	// Order lists the points by rank.
	Order []int32

	// These are by node. A node's subtree is a span that it comes first in.
	axes  [][]float64
	ranks []int32
	cuts  []cut

	nodes []int32 // by rank
	// ends has, for each level, the number of points of that level or a coarser one.
	ends [mostLevels + 1]int32
}

// cut is the plane between the two children of a node.
type cut struct {
	at   float32
	axis int32
}

// item is a point while the tree is built.
type item struct {
	Point
	index int32
}

// builder holds what the nodes share.
type builder struct {
	axes   int
	items  []item
	cuts   []cut
	levels []uint8
}

// mostLevels is one for each binary exponent of a squared length in single precision.
const mostLevels = 256

// New ranks n ≥ 1 points, which have so many axes. The same points in the same sequence get the same ranks.
func New(t parallel.Team, n, axes int, at func(i int) Point) *Tree {
	const pointsPerTask = 1 << 14 // which take longer than the waking of a thread
	b := builder{axes: axes, items: hugepages.Make[item](n), cuts: make([]cut, n), levels: make([]uint8, n)}
	t.Spans(n, pointsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			b.items[i] = item{at(i), int32(i)}
		}
	})
	b.build(t, 0, n, 0)

	tree := &Tree{Order: make([]int32, n), ranks: make([]int32, n), cuts: b.cuts, nodes: make([]int32, n)}
	for range axes {
		tree.axes = append(tree.axes, hugepages.Make[float64](n))
	}
	next := &tree.ends // it counts each level up from its start
	for _, level := range b.levels {
		next[int(level)+1]++
	}
	for level := range mostLevels {
		next[level+1] += next[level]
	}
	for node, level := range b.levels {
		rank := next[level]
		next[level]++
		tree.ranks[node] = rank
		tree.nodes[rank] = int32(node)
		tree.Order[rank] = b.items[node].index
		for a, axis := range tree.axes {
			axis[node] = float64(b.items[node].Point[a])
		}
	}
	return tree
}

// second returns the first node of the second child of the subtree [lo, hi). The first child starts at lo + 1.
func second(lo, hi int) int { return (lo + 1 + hi) / 2 }

// build makes the subtree [lo, hi), whose own point has some level.
func (b *builder) build(t parallel.Team, lo, hi int, level uint8) {
	const leastShared = 1 << 12 // the fewest points whose halves repay a worker each, or a look at the context
	if lo == hi {
		return
	}
	b.levels[lo] = level
	items := b.items[lo:hi]
	if len(items) == 1 || len(items) >= leastShared && t.Err() != nil {
		return
	}
	middle, longest, squaredDiagonal := b.measure(items)
	own := b.nearest(items, &middle)
	items[0], items[own] = items[own], items[0]
	split := second(lo, hi)
	selectAt(items[1:], split-lo-1, longest)
	b.cuts[lo] = cut{at: b.items[split].Point[longest], axis: int32(longest)}

	below := levelOf(squaredDiagonal)
	if t.Size() == 1 || len(items) < leastShared {
		b.build(t, lo+1, split, below)
		b.build(t, split, hi, below)
		return
	}
	ends := [3]int{lo + 1, split, hi}
	half := t.Limit(t.Size() / 2)
	t.Each(2, func(_, k int) { b.build(half, ends[k], ends[k+1], below) })
}

// levelOf returns the level of the points that are cut from a box. It rises by one each time that the squared
// diagonal halves.
func levelOf(squaredDiagonal float32) uint8 {
	const exponentShift = 23
	return mostLevels - 1 - uint8(math.Float32bits(squaredDiagonal)>>exponentShift)
}

// Coarser returns how many of the first points were cut from boxes of at least some squared diagonal.
func (t *Tree) Coarser(squaredDiagonal float32) int { return int(t.ends[levelOf(squaredDiagonal)]) }

// measure describes the box around some items.
func (b *builder) measure(items []item) (middle Point, longest int, squaredDiagonal float32) {
	var widest float32
	for a := range b.axes {
		least := items[0].Point[a]
		most := least
		for i := range items {
			if v := items[i].Point[a]; v < least {
				least = v
			} else if v > most {
				most = v
			}
		}
		middle[a] = (least + most) / 2
		width := most - least
		squaredDiagonal += width * width
		if width > widest {
			widest = width
			longest = a
		}
	}
	return middle, longest, squaredDiagonal
}

// nearest returns the place of the item that is nearest a point. Of several, it takes the first that was given.
func (b *builder) nearest(items []item, p *Point) (best int) {
	least := float32(math.Inf(1))
	for i := range items {
		var squared float32
		for a, v := range p[:b.axes] {
			d := items[i].Point[a] - v
			squared += d * d
		}
		if squared < least || squared == least && items[i].index < items[best].index {
			least = squared
			best = i
		}
	}
	return best
}

// selectAt is Hoare's selection. It puts item k where sorting along the axis would.
func selectAt(items []item, k, axis int) {
	lo := 0
	hi := len(items) - 1
	for lo < hi {
		const goldenRatio = 0x9e3779b97f4a7c15 // 2⁶⁴/φ, for a pivot that follows no pattern of the points
		hash := (uint64(lo)<<32 + uint64(hi)) * goldenRatio >> 33
		pivot := items[lo+int(hash)%(hi-lo+1)].Point[axis]
		i := lo
		j := hi
		for i <= j {
			for items[i].Point[axis] < pivot {
				i++
			}
			for items[j].Point[axis] > pivot {
				j--
			}
			if i <= j {
				items[i], items[j] = items[j], items[i]
				i++
				j--
			}
		}
		if j < k {
			lo = i
		}
		if k < i {
			hi = j
		}
	}
}

// At returns the point of a rank.
func (t *Tree) At(rank int) (p Point) {
	for a, axis := range t.axes {
		p[a] = float32(axis[t.nodes[rank]])
	}
	return p
}

// Tour lists the points so that any run of them is compact in space.
func (t *Tree) Tour() []int32 {
	tour := make([]int32, len(t.ranks))
	for node, rank := range t.ranks {
		tour[node] = t.Order[rank]
	}
	return tour
}
