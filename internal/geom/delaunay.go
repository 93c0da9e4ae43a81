package geom

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

// Points are inserted in rounds, each of which takes every so many of them in the tree's order. Ever denser subsets
// keep the cavities small, and the tree's order keeps the walks short.
const (
	strideRatio = 8       // Each round is this much denser than the one before.
	firstStride = 1 << 30 // This is the largest power of strideRatio in an int32, so the last stride is 1.
)

// Delaunay returns the edges of the triangulation of n distinct points in a plane,
// each once. Those on the hull also get an edge to point n, which is at infinity.
// Where four points share a circle, the one with the highest index counts as
// outside it. Points within the slack of one line are joined along it.
//
// It is exact if no coordinate but 0 is under 1e-130 of the largest.
func Delaunay(t parallel.Team, p Points, slack float64) [][2]int32 {
	tree := NewTree(t, p)
	if t.Err() != nil {
		return nil
	}
	if line := collinearEdges(t, p, tree.Bounds(), slack); line != nil {
		return line
	}
	m := newMesh(tree)
	previousStride := math.MaxInt
	for stride := firstStride; stride > 0; stride /= strideRatio {
		for i := 0; i < p.Len(); i += stride {
			if t.Err() != nil {
				return nil
			}
			if i%previousStride != 0 && !slices.Contains(m.seeds[:], int32(i)) {
				m.insert(int32(i))
			}
		}
		previousStride = stride
	}
	return m.edges()
}

// edges returns every edge of the mesh once, by the caller's indices.
func (m *mesh) edges() [][2]int32 {
	edges := make([][2]int32, 0, 3*len(m.triangles)/2)
	for _, tri := range m.triangles {
		for k, a := range tri.corners {
			if b := tri.corners[(k+1)%3]; a < b {
				edges = append(edges, [2]int32{m.index[a], m.index[b]})
			}
		}
	}
	return edges
}

// collinearEdges returns the edges that join the points in order, if they all lie within the slack of one line.
// Otherwise it returns nil.
func collinearEdges(t parallel.Team, p Points, box Box, slack float64) [][2]int32 {
	along, across := p[0], p[1]
	if box.Max[1]-box.Min[1] > box.Max[0]-box.Min[0] {
		along, across = across, along
	}
	first := slices.Index(along, slices.Min(along))
	last := slices.Index(along, slices.Max(along))
	slope := (across[last] - across[first]) / (along[last] - along[first])
	for i := range along {
		offLine := across[i] - across[first] - slope*(along[i]-along[first])
		if math.Abs(offLine) > slack+box.Rounding() {
			return nil
		}
	}
	var edges [][2]int32
	infinity := int32(len(along))
	previous := infinity
	for _, i := range radix.Ascending(t, along) {
		edges = append(edges, [2]int32{previous, i})
		previous = i
	}
	if len(along) > 1 {
		edges = append(edges, [2]int32{previous, infinity})
	}
	return edges
}

// triangle has corners that turn left. Neighbour k lies across from corner k.
type triangle struct{ corners, neighbors [3]int32 }

// mesh is a triangulation that grows by Bowyer and Watson's algorithm: a new point clears the triangles whose
// circles hold it, and is joined to the rim of that cavity. A ghost vertex at infinity
// closes the hull, so that the outside needs no case of its own.
type mesh struct {
	exact
	vertices  []vertex
	index     []int32 // the caller's index of each vertex, and of the ghost
	ghost     int32
	seeds     [3]int32 // the corners of the first triangle
	triangles []triangle
	last      int32 // the triangle where the next walk starts

	// These serve one insertion after another.
	cavity  []int32 // the triangles that the point clears
	rim     []rimEdge
	cleared []int32 // for each triangle, 1 + the last point that cleared it
	fan     []int32 // for each vertex on the rim, the new triangle that starts at it
}

// rimEdge is an edge on the rim of a cavity, with the triangle that lies outside it.
type rimEdge struct{ from, to, outside int32 }

// newMesh returns a mesh of the tree's points, which may not be collinear. It starts with one triangle, and
// a ghost triangle beyond each edge.
func newMesh(tree *Tree) *mesh {
	n := len(tree.Items)
	m := &mesh{ghost: int32(n), triangles: make([]triangle, 0, 2*n), cleared: make([]int32, 2*n), fan: make([]int32, n+1)}
	// The largest coordinate is scaled to about 2²⁴⁰. Then fourth powers neither overflow nor lose their last bits.
	const scaledExponent = 240
	_, roundingExponent := math.Frexp(tree.Bounds().Rounding())
	shift := scaledExponent - (roundingExponent + distanceBits)
	for _, item := range tree.Items {
		m.vertices = append(m.vertices, vertex{math.Ldexp(item.Point[0], shift), math.Ldexp(item.Point[1], shift)})
		m.index = append(m.index, item.Index)
	}
	m.index = append(m.index, m.ghost)

	a := int32(0)
	b := int32(n - 1)
	c := int32(1)
	for m.turn(a, b, c) == 0 {
		c++
	}
	if m.turn(a, b, c) < 0 {
		b, c = c, b
	}
	m.seeds = [3]int32{a, b, c}
	m.triangles = append(m.triangles,
		triangle{corners: m.seeds, neighbors: [3]int32{1, 2, 3}},
		triangle{corners: [3]int32{c, b, m.ghost}, neighbors: [3]int32{3, 2, 0}},
		triangle{corners: [3]int32{a, c, m.ghost}, neighbors: [3]int32{1, 3, 0}},
		triangle{corners: [3]int32{b, a, m.ghost}, neighbors: [3]int32{2, 1, 0}},
	)
	return m
}

// turn returns a number that is positive if vertices a, b, c turn left, and 0 if they are collinear.
func (m *mesh) turn(a, b, c int32) float64 {
	return m.orientation(&m.vertices[a], &m.vertices[b], &m.vertices[c])
}

// locate walks to a triangle that holds p. If p is outside the hull, it returns a ghost triangle from whose edge p is seen.
func (m *mesh) locate(p int32) int32 {
	at := m.last
	from := int32(-1)
	if k := slices.Index(m.triangles[at].corners[:], m.ghost); k >= 0 {
		at = m.triangles[at].neighbors[k]
	}
walk:
	for {
		// Cross the first edge that has p on its far side.
		tri := &m.triangles[at]
		for k := range 3 {
			next := tri.neighbors[k]
			if next != from && m.turn(tri.corners[(k+1)%3], tri.corners[(k+2)%3], p) < 0 {
				if slices.Contains(m.triangles[next].corners[:], m.ghost) {
					return next
				}
				from = at
				at = next
				continue walk
			}
		}
		return at
	}
}

// conflicts reports whether p is inside the circle through the corners c. The circle of a ghost triangle is
// the open half-plane beyond its edge, and the edge itself.
func (m *mesh) conflicts(c [3]int32, p int32) bool {
	q := &m.vertices[p]
	if k := slices.Index(c[:], m.ghost); k >= 0 {
		a := &m.vertices[c[(k+1)%3]]
		b := &m.vertices[c[(k+2)%3]]
		side := m.orientation(a, b, q)
		if side == 0 { // p is on the edge's line, and conflicts if it lies between the ends.
			return (a.x < q.x) == (q.x < b.x) && (a.y < q.y) == (q.y < b.y)
		}
		return side > 0
	}
	if inside := m.inCircle(&m.vertices[c[0]], &m.vertices[c[1]], &m.vertices[c[2]], q); inside != 0 {
		return inside > 0
	}
	// The four points share a circle, and the one with the highest index counts as just outside it.
	// If that is a corner, the circle bulges on its side of the opposite edge.
	highest := 0
	for k := range c {
		if m.index[c[k]] > m.index[c[highest]] {
			highest = k
		}
	}
	if m.index[p] > m.index[c[highest]] {
		return false
	}
	c[highest] = p
	return m.turn(c[0], c[1], c[2]) > 0
}

// insert adds vertex p to the triangulation.
func (m *mesh) insert(p int32) {
	m.findCavity(p)
	m.fillCavity(p)
}

// findCavity lists the triangles that conflict with p, by a search outwards from the one that holds it,
// and the edges of their rim.
func (m *mesh) findCavity(p int32) {
	m.cavity = append(m.cavity[:0], m.locate(p))
	m.rim = m.rim[:0]
	m.cleared[m.cavity[0]] = p + 1
	for i := 0; i < len(m.cavity); i++ {
		tri := m.triangles[m.cavity[i]]
		for k, next := range tri.neighbors {
			switch {
			case m.cleared[next] == p+1: // The neighbour is in the cavity already.
			case m.conflicts(m.triangles[next].corners, p):
				m.cleared[next] = p + 1
				m.cavity = append(m.cavity, next)
			default:
				m.rim = append(m.rim, rimEdge{from: tri.corners[(k+1)%3], to: tri.corners[(k+2)%3], outside: next})
			}
		}
	}
}

// fillCavity joins p to each edge of the rim. The new triangles take the places of those that were cleared.
func (m *mesh) fillCavity(p int32) {
	// The rim has two edges more than the cavity has triangles.
	m.cavity = append(m.cavity, int32(len(m.triangles)), int32(len(m.triangles)+1))
	m.triangles = append(m.triangles, triangle{}, triangle{})
	for i, e := range m.rim {
		m.fan[e.from] = m.cavity[i]
		m.triangles[m.cavity[i]] = triangle{corners: [3]int32{e.from, e.to, p}, neighbors: [3]int32{2: e.outside}}
		outside := &m.triangles[e.outside]
		acrossRim := (slices.Index(outside.corners[:], e.from) + 1) % 3
		outside.neighbors[acrossRim] = m.cavity[i]
	}
	// Link each new triangle to the next one around p.
	for i, e := range m.rim {
		m.triangles[m.cavity[i]].neighbors[0] = m.fan[e.to]
		m.triangles[m.fan[e.to]].neighbors[1] = m.cavity[i]
	}
	m.last = m.cavity[0]
}
