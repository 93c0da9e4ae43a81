package coarse

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// scanSize is the most points of a subtree that a search tests one after another, with vector code.
const scanSize = 32

// Search finds neighbours, for one worker.
type Search struct {
	tree *Tree

	from    [MostAxes]float64
	offsets [MostAxes]float64 // from the point to the box of the node in hand
	k       int
	before  int32
	// found is in order. Each key has a squared distance in its upper half and a rank in its lower, so that ties
	// go to the earlier point.
	found   []uint64
	bound   float64 // no point at a greater squared distance is wanted
	squared [scanSize]float64
}

// NewSearch returns a search of the tree.
func (t *Tree) NewSearch() *Search { return &Search{tree: t} }

// Nearest appends to dst the ranks of the k nearest points among those before some rank, nearest first. There
// are fewer if fewer come before.
func (s *Search) Nearest(dst []int32, p Point, k, before int) []int32 {
	if k == 0 {
		return dst
	}
	for a, v := range p {
		s.from[a] = float64(v)
	}
	s.k = k
	s.before = int32(before)
	s.found = s.found[:0]
	s.bound = math.Inf(1)
	s.descend(0, len(s.tree.ranks), 0)
	for _, key := range s.found {
		dst = append(dst, int32(uint32(key)))
	}
	return dst
}

// Gap returns the squared distance to the nearest point that the last search found.
func (s *Search) Gap() float32 { return math.Float32frombits(uint32(s.found[0] >> 32)) }

// Reach returns the squared distance to the farthest point that the last search found.
func (s *Search) Reach() float32 { return math.Float32frombits(uint32(s.found[len(s.found)-1] >> 32)) }

// descend searches the subtree [lo, hi), whose box lies at some squared distance. No point there has an earlier
// rank than the first.
func (s *Search) descend(lo, hi int, toBox float64) {
	t := s.tree
	if t.ranks[lo] >= s.before {
		return
	}
	if hi-lo <= scanSize {
		s.scan(lo, hi)
		return
	}
	c := t.cuts[lo]
	split := second(lo, hi)
	near := [2]int{lo + 1, split}
	far := [2]int{split, hi}
	toCut := s.from[c.axis] - float64(c.at)
	if toCut > 0 {
		near, far = far, near
	}
	s.descend(near[0], near[1], toBox)

	// The node's own point comes after the near side, which most often rules it out.
	squared := 0.0
	for a, axis := range t.axes {
		d := axis[lo] - s.from[a]
		squared += d * d
	}
	if squared <= s.bound {
		s.insert(squared, t.ranks[lo])
	}
	offset := s.offsets[c.axis]
	if toFar := toBox - offset*offset + toCut*toCut; toFar <= s.bound {
		s.offsets[c.axis] = toCut
		s.descend(far[0], far[1], toFar)
		s.offsets[c.axis] = offset
	}
}

func (s *Search) scan(lo, hi int) {
	squared := s.squared[:hi-lo]
	clear(squared)
	for a, axis := range s.tree.axes {
		simd.AddSquaredDiff(squared, axis[lo:hi], s.from[a])
	}
	for i, rank := range s.tree.ranks[lo:hi] {
		if squared[i] <= s.bound && rank < s.before {
			s.insert(squared[i], rank)
		}
	}
}

// insert puts a point in its place among those found, if it is among the nearest.
func (s *Search) insert(squared float64, rank int32) {
	key := uint64(math.Float32bits(float32(squared)))<<32 | uint64(rank)
	if len(s.found) < s.k {
		s.found = append(s.found, key)
	}
	found := s.found
	i := len(found) - 1
	if key > found[i] {
		return
	}
	for ; i > 0 && found[i-1] > key; i-- {
		found[i] = found[i-1]
	}
	found[i] = key
	if len(found) == s.k {
		const rounding = 1 + 1e-6 // so that a tie in single precision is still looked at
		s.bound = rounding * float64(math.Float32frombits(uint32(found[s.k-1]>>32)))
	}
}
