package geom

import (
	"math"
	"math/bits"

	"github.com/gomoran/moran/internal/sys/parallel"
)

// Box is a box with sides along the axes.
type Box struct{ Min, Max Point }

// Join returns the least box around both.
func (b Box) Join(c Box) Box {
	for a := range b.Min {
		if c.Min[a] < b.Min[a] {
			b.Min[a] = c.Min[a]
		}
		if c.Max[a] > b.Max[a] {
			b.Max[a] = c.Max[a]
		}
	}
	return b
}

// Grow returns the box with a margin all round.
func (b Box) Grow(margin float64) Box {
	return Box{b.Min.Plus(-margin, Point{1, 1, 1}), b.Max.Plus(margin, Point{1, 1, 1})}
}

// Meets reports whether the boxes share a point.
func (b *Box) Meets(c *Box) bool {
	return b.Min[0] <= c.Max[0] && c.Min[0] <= b.Max[0] && b.Min[1] <= c.Max[1] && c.Min[1] <= b.Max[1] &&
		b.Min[2] <= c.Max[2] && c.Min[2] <= b.Max[2]
}

// SquaredDistance returns that from a point to the nearest part of the box.
func (b *Box) SquaredDistance(p *Point) (sum float64) {
	for a := range p {
		if d := b.Min[a] - p[a]; d > 0 {
			sum += d * d
		} else if d := p[a] - b.Max[a]; d > 0 {
			sum += d * d
		}
	}
	return sum
}

// Item is a point of a [Tree], and its index among the points given.
type Item struct {
	Point
	Index int32
}

// Tree is a k-d tree. Node 1 holds all the items, and the children of node k, 2k
// and 2k+1, hold their halves along the longest side of its box.
type Tree struct {
	Items []Item // neighbours are mostly near each other
	boxes []Box
}

const leafSize = 12

// NewTree arranges at least one point.
func NewTree(t parallel.Team, p Points) *Tree {
	tree := &Tree{make([]Item, p.Len()), make([]Box, 2<<bits.Len(uint(p.Len()/leafSize)))}
	for i := range tree.Items {
		tree.Items[i] = Item{p.At(i), int32(i)}
	}
	tree.split(t, 1, tree.Items)
	return tree
}

func (tree *Tree) split(t parallel.Team, node int, items []Item) {
	box := Box{items[0].Point, items[0].Point}
	for i := range items {
		for a, v := range &items[i].Point {
			if v < box.Min[a] {
				box.Min[a] = v
			} else if v > box.Max[a] {
				box.Max[a] = v
			}
		}
	}
	tree.boxes[node] = box
	if len(items) <= leafSize {
		return
	}
	axis := 0
	half := len(items) / 2
	for a := range box.Min {
		if box.Max[a]-box.Min[a] > box.Max[axis]-box.Min[axis] {
			axis = a
		}
	}
	selectAt(items, half, axis)
	if t.Size() == 1 || len(items) < 1<<14 {
		tree.split(t, 2*node, items[:half])
		tree.split(t, 2*node+1, items[half:])
		return
	}
	halves := [2][]Item{items[:half], items[half:]}
	share := t.Limit(t.Size() / 2)
	t.Each(2, func(_, k int) { tree.split(share, 2*node+k, halves[k]) })
}

// selectAt is Hoare's selection: it leaves item k in its sorted place on an axis.
func selectAt(items []Item, k, axis int) {
	for lo, hi := 0, len(items)-1; lo < hi; {
		scrambled := (uint64(lo)<<32 + uint64(hi)) * 0x9e3779b97f4a7c15 >> 33
		pivot := items[lo+int(scrambled)%(hi-lo+1)].Point[axis]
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
				i, j = i+1, j-1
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

// Bounds returns the box around everything.
func (tree *Tree) Bounds() Box { return tree.boxes[1] }

// Rounding returns the error that rounding the coordinates can put in a distance.
func (b Box) Rounding() float64 {
	largest := 0.0
	for a := range b.Min {
		largest = max(largest, -b.Min[a], b.Max[a])
	}
	return 0x1p-49 * largest
}

// Enclose makes the tree one of boxes, with one for each of its points.
func (tree *Tree) Enclose(box func(index int32) Box) {
	var fit func(node int, items []Item) Box
	fit = func(node int, items []Item) Box {
		half := len(items) / 2
		if len(items) > leafSize {
			tree.boxes[node] = fit(2*node, items[:half]).Join(fit(2*node+1, items[half:]))
			return tree.boxes[node]
		}
		for _, item := range items {
			tree.boxes[node] = tree.boxes[node].Join(box(item.Index))
		}
		return tree.boxes[node]
	}
	fit(1, tree.Items)
}

// Search visits the items of every leaf that meets the box.
func (tree *Tree) Search(box Box, visit func(leaf []Item)) { tree.search(1, tree.Items, &box, visit) }

func (tree *Tree) search(node int, items []Item, box *Box, visit func([]Item)) {
	half := len(items) / 2
	switch {
	case !box.Meets(&tree.boxes[node]):
	case len(items) <= leafSize:
		visit(items)
	default:
		tree.search(2*node, items[:half], box, visit)
		tree.search(2*node+1, items[half:], box, visit)
	}
}

// Neighbor is a point that a search found.
type Neighbor struct {
	Squared float64 // distance
	Index   int32
}

// Nearest finds the k nearest points, and any within a slack of the last. It
// serves one worker.
type Nearest struct {
	Tree  *Tree
	K     int
	Slack float64

	from  Point
	bound float64
	found []Neighbor
}

// To returns those of a point, nearest first. The next call overwrites them.
func (s *Nearest) To(p Point) []Neighbor {
	s.from = p
	s.bound = math.Inf(1)
	s.found = s.found[:0]
	s.descend(1, s.Tree.Items)
	return s.found
}

func (s *Nearest) descend(node int, items []Item) {
	if len(items) <= leafSize {
		for i := range items {
			if d := s.from.SquaredDistance(&items[i].Point); d <= s.bound {
				s.insert(Neighbor{d, items[i].Index})
			}
		}
		return
	}
	near := 2 * node
	far := 2*node + 1
	first := items[:len(items)/2]
	second := items[len(items)/2:]
	toNear := s.Tree.boxes[near].SquaredDistance(&s.from)
	toFar := s.Tree.boxes[far].SquaredDistance(&s.from)
	if toFar < toNear {
		near, far, first, second, toNear, toFar = far, near, second, first, toFar, toNear
	}
	if toNear <= s.bound {
		s.descend(near, first)
	}
	if toFar <= s.bound {
		s.descend(far, second)
	}
}

func (s *Nearest) insert(n Neighbor) {
	found := append(s.found, n) //nolint:gocritic // stored back below
	i := len(found) - 1
	for ; i > 0 && found[i-1].Squared > n.Squared; i-- {
		found[i] = found[i-1]
	}
	found[i] = n
	if len(found) >= s.K {
		reach := math.Sqrt(found[s.K-1].Squared) + s.Slack
		s.bound = max(reach*reach, found[s.K-1].Squared)
		for found[len(found)-1].Squared > s.bound {
			found = found[:len(found)-1]
		}
	}
	s.found = found
}
