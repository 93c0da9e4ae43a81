package table

import (
	"math"

	"github.com/twpayne/go-geom"

	"github.com/gomoran/moran/weights"
)

// pieces is what a geometry is made of, in the plane.
type pieces struct {
	polygons []weights.Polygon // each with its outer ring first
	lines    [][][2]float64
	points   [][2]float64
}

// piecesOf takes a geometry apart. It may be nil.
func piecesOf(g geom.T) (p pieces) {
	p.add(g)
	return p
}

func (p *pieces) add(g geom.T) {
	switch g := g.(type) {
	case *geom.GeometryCollection:
		for _, member := range g.Geoms() {
			p.add(member)
		}
	case *geom.Point, *geom.MultiPoint:
		p.points = append(p.points, runsOf(g, 0, []int{len(g.FlatCoords())})[0]...)
	case *geom.LineString:
		p.lines = append(p.lines, runsOf(g, 0, []int{len(g.FlatCoords())})...)
	case *geom.MultiLineString:
		p.lines = append(p.lines, runsOf(g, 0, g.Ends())...)
	case *geom.Polygon:
		p.polygons = append(p.polygons, runsOf(g, 0, g.Ends()))
	case *geom.MultiPolygon:
		start := 0
		for _, ends := range g.Endss() {
			p.polygons = append(p.polygons, runsOf(g, start, ends))
			if len(ends) > 0 {
				start = ends[len(ends)-1]
			}
		}
	}
}

// runsOf cuts a geometry's flat coordinates into rings or lines.
func runsOf(g geom.T, start int, ends []int) (runs [][][2]float64) {
	flat := g.FlatCoords()
	for _, end := range ends {
		var run [][2]float64
		for ; start < end; start += g.Stride() {
			run = append(run, [2]float64{flat[start], flat[start+1]})
		}
		runs = append(runs, run)
	}
	return runs
}

// each visits every vertex.
func (p pieces) each(visit func([2]float64)) {
	for _, rings := range append(p.polygons, p.lines, [][][2]float64{p.points}) {
		for _, ring := range rings {
			for _, vertex := range ring {
				visit(vertex)
			}
		}
	}
}

// centre returns that of the polygons' area, or else of the lines' length, or else of the points. It is NaN if there are none.
func (p pieces) centre(lonLat bool) (x, y float64) {
	x, y = centroid(p.polygons, lonLat)
	if !math.IsNaN(x) {
		return x, y
	}
	m := meanPlace{lonLat: lonLat}
	for _, line := range p.lines {
		for k := 1; k < len(line); k++ {
			m.addSide(line[k-1], line[k])
		}
	}
	if m.total == 0 {
		p.each(func(vertex [2]float64) { m.add(vertex, 1) })
	}
	if m.total == 0 {
		return math.NaN(), math.NaN()
	}
	return m.origin[0] + m.x/m.total, m.origin[1] + m.y/m.total
}

// meanPlace sums the offsets of some weighted points from the first.
type meanPlace struct {
	origin      *[2]float64
	total, x, y float64
	lonLat      bool
}

func (m *meanPlace) add(p [2]float64, weight float64) {
	if m.origin == nil {
		m.origin = &p
	}
	x, y := offset(p, m.origin, m.lonLat)
	m.total += weight
	m.x += weight * x
	m.y += weight * y
}

func (m *meanPlace) addSide(a, b [2]float64) {
	length := math.Hypot(offset(b, &a, m.lonLat))
	m.add(a, length/2)
	m.add(b, length/2)
}

// offset returns a point less an origin. In degrees, a difference of longitudes is taken the short way round the globe.
func offset(p [2]float64, origin *[2]float64, lonLat bool) (x, y float64) {
	if lonLat {
		return math.Remainder(p[0]-origin[0], 360), p[1] - origin[1]
	}
	return p[0] - origin[0], p[1] - origin[1]
}

// centroid returns the centre of mass of some polygons. It returns their first vertex if they have no area, and
// NaNs if they have no vertex. Moments are taken about that vertex, so that large coordinates do not cancel.
func centroid(parts []weights.Polygon, lonLat bool) (x, y float64) {
	var origin *[2]float64
	var totalArea, totalX, totalY float64
	for _, part := range parts {
		for k, ring := range part {
			if origin == nil && len(ring) > 0 {
				origin = &ring[0]
			}
			area, momentX, momentY := moments(ring, origin, lonLat)
			// An outer ring adds and a hole takes away, whichever way round they are written.
			isOuter := k == 0
			isClockwise := area < 0
			if isOuter == isClockwise {
				area = -area
				momentX = -momentX
				momentY = -momentY
			}
			totalArea += area
			totalX += momentX
			totalY += momentY
		}
	}
	if origin == nil {
		return math.NaN(), math.NaN()
	}
	if totalArea == 0 {
		return origin[0], origin[1]
	}
	return origin[0] + totalX/totalArea, origin[1] + totalY/totalArea
}

// moments returns a ring's signed area and its first moments about the origin, by the shoelace formula. With a
// sum over the edges from a to b, and a×b = aₓbᵧ - aᵧbₓ,
//
//	area = Σ a×b / 2,  x = Σ (a×b)(aₓ + bₓ) / 6,  y = Σ (a×b)(aᵧ + bᵧ) / 6
func moments(ring [][2]float64, origin *[2]float64, lonLat bool) (area, x, y float64) {
	for i, p := range ring {
		ax, ay := offset(p, origin, lonLat)
		bx, by := offset(ring[(i+1)%len(ring)], origin, lonLat)
		cross := ax*by - ay*bx
		area += cross / 2
		x += cross * (ax + bx) / 6
		y += cross * (ay + by) / 6
	}
	return area, x, y
}
