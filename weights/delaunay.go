package weights

import (
	"context"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
)

// Delaunay links the sites that share an edge of their Delaunay triangulation.
//
// Its geometric tests are exact. Where four sites lie on one circle, as on a grid, the
// diagonal avoids the site with the highest X, and then Y. Sites on one line are linked
// along it. Sites at one location are linked to each other, and share their neighbours.
//
// Degrees are triangulated on the sphere. If the sites fit in a hemisphere, no link
// goes round the back of it.
func Delaunay(c moran.Coords) (*Matrix, error) { return DelaunayContext(context.Background(), c, nil) }

// projectionRounding is the error that projecting the globe onto a plane may put in a position. Sites that
// close to one line count as on it.
const projectionRounding = 1e-14

// DelaunayContext is [Delaunay] with a context, and limits on workers and memory.
func DelaunayContext(ctx context.Context, c moran.Coords, o *BuildOptions) (*Matrix, error) {
	l, err := newLayout(ctx, c, o)
	if err != nil {
		return nil, err
	}
	l.rule.Delaunay = true
	slack := 0.0
	if c.LonLat {
		// This projection keeps circles, and so it keeps the triangulation.
		l.points = geom.Stereographic(l.points)
		slack = projectionRounding
	}
	l.points = geom.Flushed(l.points)
	locs, err := l.locations()
	if err != nil {
		return nil, err
	}

	// The triangulation joins its hull to a point at infinity, which it numbers after the finite points. If the globe
	// was projected from a site, that site is the point at infinity, and sorts last. Otherwise those edges are dropped.
	finite := locs.Len()
	if lastX := locs.Points[0][finite-1]; math.IsInf(lastX, 1) {
		finite--
	}
	edges := geom.Delaunay(l.Team, locs.Slice(0, finite), slack)
	edges = slices.DeleteFunc(edges, func(e [2]int32) bool { return int(max(e[0], e[1])) == locs.Len() })
	if err := l.Err(); err != nil {
		return nil, err
	}

	adjacent := adjacencyLists(locs.Len(), edges)
	neighbors := func(location int32, visit func(other int32)) {
		for _, other := range adjacent.at(location) {
			visit(other)
		}
	}
	sortedOrder := func(k int) int32 { return int32(k) }
	return l.link(locs, sortedOrder, neighbors)
}

// adjacencyLists returns the neighbours of each of n points, given each edge once.
func adjacencyLists(n int, edges [][2]int32) lists {
	degrees := make([]int, n)
	for _, e := range edges {
		degrees[e[0]]++
		degrees[e[1]]++
	}
	adjacent, next := newLists(degrees)
	for _, e := range edges {
		a, b := e[0], e[1]
		adjacent.items[next[a]] = b
		next[a]++
		adjacent.items[next[b]] = a
		next[b]++
	}
	return adjacent
}
