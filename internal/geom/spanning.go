package geom

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/sys/parallel"
)

// Edge joins point To to a tree, at point From.
type Edge struct {
	From, To int
	Length   float64
}

// link is a candidate for an [Edge], with its squared length.
type link struct {
	from, to int
	squared  float64
}

// SpanningTree returns the edges of a minimum spanning tree, each after the one
// that reached its From. It is Prim's algorithm, in O(n²) time and O(n) space.
func SpanningTree(t parallel.Team, p Points) []Edge {
	n := p.Len()
	edges := make([]Edge, 0, n)

	// The points outside the tree stay packed at the front, each with its shortest link to the tree so far.
	outside := New(len(p), n)
	links := make([]link, n)
	squared := make([]float64, n)
	for i := range links {
		outside.Set(i, p.At(i))
		links[i] = link{to: i, squared: math.Inf(1)}
	}
	next := 0 // the place of the point that joins the tree next
	for len(links) > 1 && t.Err() == nil {
		joined := links[next].to
		last := len(links) - 1
		outside.Set(next, outside.At(last))
		links[next] = links[last]
		links = links[:last]

		outside.SquaredDistances(squared[:last], p.At(joined))
		shortest := math.Inf(1)
		for i := range links {
			l := &links[i]
			if squared[i] < l.squared {
				l.from = joined
				l.squared = squared[i]
			}
			if l.squared < shortest {
				next = i
				shortest = l.squared
			}
		}
		edges = append(edges, Edge{From: links[next].from, To: links[next].to, Length: math.Sqrt(shortest)})
	}
	return edges
}

// SmallerSide returns how many points are on the smaller side of edge k of a
// tree from [SpanningTree], and the end of the edge that lies on that side.
func SmallerSide(tree []Edge, k int) (points, end int) {
	below := slices.Repeat([]int{1}, len(tree)+1) // the number of points in each point's subtree
	for _, e := range slices.Backward(tree) {
		below[e.From] += below[e.To]
	}
	e := tree[k]
	if 2*below[e.To] > len(below) {
		return len(below) - below[e.To], e.From
	}
	return below[e.To], e.To
}
