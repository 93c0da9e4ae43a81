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

// SpanningTree returns the edges of a minimum spanning tree, each after the one
// that reached its From. It is Prim's algorithm, in O(n²) time and O(n) space.
func SpanningTree(t parallel.Team, p Points) []Edge {
	n := p.Len()
	edges := make([]Edge, 0, n)

	// The points outside the tree stay packed at the front, each with its best
	// link so far, whose Length is squared.
	outside := New(len(p), n)
	links := make([]Edge, n)
	distances := make([]float64, n)
	for i := range links {
		outside.Set(i, p.At(i))
		links[i] = Edge{To: i, Length: math.Inf(1)}
	}
	for next := 0; len(links) > 1 && t.Err() == nil; {
		joined := links[next].To
		last := len(links) - 1
		outside.Set(next, outside.At(last))
		links[next], links = links[last], links[:last]

		outside.SquaredDistances(distances[:last], p.At(joined))
		shortest := math.Inf(1)
		for i := range links {
			link := &links[i]
			if distances[i] < link.Length {
				link.From = joined
				link.Length = distances[i]
			}
			if link.Length < shortest {
				next = i
				shortest = link.Length
			}
		}
		edges = append(edges, Edge{From: links[next].From, To: links[next].To, Length: math.Sqrt(shortest)})
	}
	return edges
}

// SmallerSide returns how many points are on the smaller side of edge k of a
// tree from [SpanningTree], and the end of the edge that lies on that side.
func SmallerSide(tree []Edge, k int) (points, end int) {
	below := slices.Repeat([]int{1}, len(tree)+1)
	for _, e := range slices.Backward(tree) {
		below[e.From] += below[e.To]
	}
	if e := tree[k]; 2*below[e.To] > len(below) {
		return len(below) - below[e.To], e.From
	}
	return below[tree[k].To], tree[k].To
}
