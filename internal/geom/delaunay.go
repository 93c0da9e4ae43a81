package geom

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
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
	if line := chain(t, p, tree.Bounds(), slack); line != nil {
		return line
	}
	m := newMesh(tree)
	// Ever denser subsets, each in the tree's order, keep both walks and holes short.
	for stride, coarser := 1<<30, math.MaxInt; stride > 0; stride, coarser = stride/8, stride {
		for i := 0; i < p.Len(); i += stride {
			if t.Err() != nil {
				return nil
			}
			if i%coarser != 0 && !slices.Contains(m.seeds[:], int32(i)) {
				m.insert(int32(i))
			}
		}
	}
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

// chain returns the edges of points that lie on one line, or nil.
func chain(t parallel.Team, p Points, box Box, slack float64) [][2]int32 {
	along, across := p[0], p[1]
	if box.Max[1]-box.Min[1] > box.Max[0]-box.Min[0] {
		along, across = across, along
	}
	first := slices.Index(along, slices.Min(along))
	last := slices.Index(along, slices.Max(along))
	slope := (across[last] - across[first]) / (along[last] - along[first])
	for i := range along {
		if math.Abs(across[i]-across[first]-slope*(along[i]-along[first])) > slack+box.Rounding() {
			return nil
		}
	}
	edges := [][2]int32(nil)
	previous := int32(len(along))
	for _, i := range radix.Ascending(t, along) {
		edges = append(edges, [2]int32{previous, i})
		previous = i
	}
	if len(along) > 1 {
		edges = append(edges, [2]int32{previous, int32(len(along))})
	}
	return edges
}

// triangle has corners that turn left. Neighbour k lies across from corner k.
type triangle struct{ corners, neighbors [3]int32 }

// mesh is Bowyer and Watson's algorithm: a new point clears the triangles whose
// circles hold it, and is joined to the rim of the hole. A ghost vertex at infinity
// closes the hull, so that the outside needs no case of its own.
type mesh struct {
	exact
	vertices  []vertex
	index     []int32 // the caller's, for each vertex and the ghost
	ghost     int32
	seeds     [3]int32
	triangles []triangle
	last      int32 // where the next walk starts

	hole    []int32
	rim     []rimEdge
	cleared []int32 // for each triangle, 1 + the last point that cleared it
	fan     []int32 // for each vertex on the rim, the new triangle that starts at it
}

type rimEdge struct{ from, to, outside int32 }

func newMesh(tree *Tree) *mesh {
	n := len(tree.Items)
	m := &mesh{ghost: int32(n), triangles: make([]triangle, 0, 2*n), cleared: make([]int32, 2*n), fan: make([]int32, n+1)}
	// At about 2^240, fourth powers neither overflow nor lose their last bits.
	_, exponent := math.Frexp(tree.Bounds().Rounding())
	for _, item := range tree.Items {
		m.vertices = append(m.vertices, vertex{math.Ldexp(item.Point[0], 191-exponent), math.Ldexp(item.Point[1], 191-exponent)})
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
	m.triangles = append(m.triangles, triangle{m.seeds, [3]int32{1, 2, 3}},
		triangle{[3]int32{c, b, m.ghost}, [3]int32{3, 2, 0}},
		triangle{[3]int32{a, c, m.ghost}, [3]int32{1, 3, 0}},
		triangle{[3]int32{b, a, m.ghost}, [3]int32{2, 1, 0}})
	return m
}

func (m *mesh) turn(a, b, c int32) float64 {
	return m.orientation(&m.vertices[a], &m.vertices[b], &m.vertices[c])
}

// locate walks to a triangle that holds p, or to a ghost's from whose edge p is seen.
func (m *mesh) locate(p int32) int32 {
	at := m.last
	from := int32(-1)
	if k := slices.Index(m.triangles[at].corners[:], m.ghost); k >= 0 {
		at = m.triangles[at].neighbors[k]
	}
	for k := 0; k < 3; k++ {
		tri := &m.triangles[at]
		if next := tri.neighbors[k]; next != from && m.turn(tri.corners[(k+1)%3], tri.corners[(k+2)%3], p) < 0 {
			if slices.Contains(m.triangles[next].corners[:], m.ghost) {
				return next
			}
			at, from, k = next, at, -1
		}
	}
	return at
}

// conflicts reports whether p is inside a triangle's circle. For a ghost's, that is
// the open half-plane beyond its edge, and the edge itself.
func (m *mesh) conflicts(c [3]int32, p int32) bool {
	q := &m.vertices[p]
	if k := slices.Index(c[:], m.ghost); k >= 0 {
		a := &m.vertices[c[(k+1)%3]]
		b := &m.vertices[c[(k+2)%3]]
		side := m.orientation(a, b, q)
		return side > 0 || side == 0 && (a.x < q.x) == (q.x < b.x) && (a.y < q.y) == (q.y < b.y)
	}
	if inside := m.inCircle(&m.vertices[c[0]], &m.vertices[c[1]], &m.vertices[c[2]], q); inside != 0 {
		return inside > 0
	}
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

func (m *mesh) insert(p int32) {
	m.hole = append(m.hole[:0], m.locate(p))
	m.rim = m.rim[:0]
	m.cleared[m.hole[0]] = p + 1
	for i := 0; i < len(m.hole); i++ {
		tri := m.triangles[m.hole[i]]
		for k, next := range tri.neighbors {
			switch {
			case m.cleared[next] == p+1:
			case m.conflicts(m.triangles[next].corners, p):
				m.cleared[next] = p + 1
				m.hole = append(m.hole, next)
			default:
				m.rim = append(m.rim, rimEdge{from: tri.corners[(k+1)%3], to: tri.corners[(k+2)%3], outside: next})
			}
		}
	}
	// The rim has two edges more than the hole has triangles.
	m.hole = append(m.hole, int32(len(m.triangles)), int32(len(m.triangles)+1))
	m.triangles = append(m.triangles, triangle{}, triangle{})
	for i, e := range m.rim {
		m.fan[e.from] = m.hole[i]
		m.triangles[m.hole[i]] = triangle{[3]int32{e.from, e.to, p}, [3]int32{2: e.outside}}
		outside := &m.triangles[e.outside]
		outside.neighbors[(slices.Index(outside.corners[:], e.from)+1)%3] = m.hole[i]
	}
	for i, e := range m.rim {
		m.triangles[m.hole[i]].neighbors[0] = m.fan[e.to]
		m.triangles[m.fan[e.to]].neighbors[1] = m.hole[i]
	}
	m.last = m.hole[0]
}
