package geom

import (
	"math"
	"math/bits"

	"github.com/gomoran/moran/internal/sys/parallel"
)

// Item is a point of a [Tree], and its index among the points given.
type Item struct {
	Point
	Index int32
}

// Tree is a k-d tree. Node 1 holds all the items, and the children of node k, 2k
// and 2k+1, hold their halves along the longest side of its box.
type Tree struct {
	Items []Item // Points that are near each other are mostly near each other here too.
	boxes []Box  // around each node's items
}

const (
	// leafSize is the most items in a leaf. Larger leaves make a search test fewer boxes, and more points.
	leafSize = 12
	// minSharedSplit is the least number of items whose two halves repay a worker each.
	minSharedSplit = 1 << 14
)

// NewTree builds the k-d tree of the points, of which there must be at least one.
func NewTree(t parallel.Team, p Points) *Tree {
	depth := bits.Len(uint(p.Len() / leafSize)) // So many halvings reach the leaves.
	tree := &Tree{Items: make([]Item, p.Len()), boxes: make([]Box, 2<<depth)}
	for i := range tree.Items {
		tree.Items[i] = Item{p.At(i), int32(i)}
	}
	tree.split(t, 1, tree.Items)
	return tree
}

// split sets the box of a node, and builds the tree below it by reordering its items.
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
	half := len(items) / 2
	selectAt(items, half, box.longestAxis())
	if t.Size() == 1 || len(items) < minSharedSplit {
		tree.split(t, 2*node, items[:half])
		tree.split(t, 2*node+1, items[half:])
		return
	}
	halves := [2][]Item{items[:half], items[half:]}
	halfTeam := t.Limit(t.Size() / 2)
	t.Each(2, func(_, k int) { tree.split(halfTeam, 2*node+k, halves[k]) })
}

// selectAt is Hoare's selection. It puts item k where sorting along the axis would, with no greater
// item before it and no lesser one after it.
func selectAt(items []Item, k, axis int) {
	lo := 0
	hi := len(items) - 1
	for lo < hi {
		pivot := items[pivotBetween(lo, hi)].Point[axis]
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

// pivotBetween returns an index in [lo, hi], from a multiplicative hash of the two. It is the same on every
// run, but follows no pattern that sorted or gridded points could share.
func pivotBetween(lo, hi int) int {
	const goldenRatio = 0x9e3779b97f4a7c15 // 2⁶⁴/φ
	key := uint64(lo)<<32 + uint64(hi)
	hash := key * goldenRatio >> 33 // The top 31 bits fit any int.
	return lo + int(hash)%(hi-lo+1)
}

// Bounds returns the box around all the items of the tree.
func (tree *Tree) Bounds() Box { return tree.boxes[1] }

// Enclose gives each point of the tree a box, and grows every node to hold the boxes of its points.
// Then [Tree.Search] finds all the points whose boxes meet its own.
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

// Search calls visit with the items of every leaf that meets the box. Some of those may lie outside the box.
func (tree *Tree) Search(box Box, visit func(leaf []Item)) { tree.search(1, tree.Items, &box, visit) }

func (tree *Tree) search(node int, items []Item, box *Box, visit func([]Item)) {
	if !box.Meets(&tree.boxes[node]) {
		return
	}
	if len(items) <= leafSize {
		visit(items)
		return
	}
	half := len(items) / 2
	tree.search(2*node, items[:half], box, visit)
	tree.search(2*node+1, items[half:], box, visit)
}

// Neighbor is a point that a search found.
type Neighbor struct {
	Squared float64 // the squared distance to the point
	Index   int32   // among the points that the tree was given
}

// Nearest searches a tree for the K nearest points, and for any others that are at most Slack farther away than
// the last of those. Each worker needs its own.
type Nearest struct {
	Tree  *Tree
	K     int
	Slack float64

	from  Point
	bound float64 // No point at a greater squared distance is wanted.
	found []Neighbor
}

// To returns the nearest neighbours of p, nearest first. The next call overwrites them.
func (s *Nearest) To(p Point) []Neighbor {
	s.from = p
	s.bound = math.Inf(1)
	s.found = s.found[:0]
	s.descend(1, s.Tree.Items)
	return s.found
}

// descend searches below a node. The nearer child goes first, since what it finds may rule out the other.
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
	nearItems := items[:len(items)/2]
	farItems := items[len(items)/2:]
	toNear := s.Tree.boxes[near].SquaredDistance(&s.from)
	toFar := s.Tree.boxes[far].SquaredDistance(&s.from)
	if toFar < toNear {
		near, far = far, near
		nearItems, farItems = farItems, nearItems
		toNear, toFar = toFar, toNear
	}
	if toNear <= s.bound {
		s.descend(near, nearItems)
	}
	if toFar <= s.bound {
		s.descend(far, farItems)
	}
}

// insert puts a neighbour in its place among those found, tightens the bound, and drops any that lie beyond it.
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
