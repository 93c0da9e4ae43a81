// Package geom is the geometry of point sets: distances, k-means, trees and the
// Delaunay triangulation. Points on the globe are embedded in three dimensions, so that
// everything here is Euclidean.
package geom

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
)

// EarthRadius is the mean radius of the Earth, in km.
const EarthRadius = 6371

// Points is a set of points, with one slice of coordinates for each of two or three axes.
type Points [][]float64

// Point is one location. On a plane its last coordinate is 0.
type Point [3]float64

// New returns n points at the origin, on the given number of axes.
func New(axes, n int) Points {
	p := make(Points, axes)
	for a := range p {
		p[a] = hugepages.Make[float64](n)
	}
	return p
}

// OnGlobe turns longitudes and latitudes, in degrees, into points in three dimensions. The distance between
// two of them is the length of the chord, in km.
func OnGlobe(lon, lat []float64) Points {
	p := New(3, len(lon))
	for i := range lon {
		// One place gets one point, however its longitude is written.
		east := math.Remainder(lon[i], 360)
		if east == -180 || math.Abs(lat[i]) == 90 {
			east = 180
		}
		sinLon, cosLon := math.Sincos(east * math.Pi / 180)
		sinLat, cosLat := math.Sincos(lat[i] * math.Pi / 180)
		p.Set(i, Point{EarthRadius * cosLat * cosLon, EarthRadius * cosLat * sinLon, EarthRadius * sinLat})
	}
	return p
}

// Len returns the number of points.
func (p Points) Len() int { return len(p[0]) }

// At returns point i.
func (p Points) At(i int) (q Point) {
	for a, axis := range p {
		q[a] = axis[i]
	}
	return q
}

// Set sets point i.
func (p Points) Set(i int, q Point) {
	for a, axis := range p {
		axis[i] = q[a]
	}
}

// Slice returns a view of points [lo, hi).
func (p Points) Slice(lo, hi int) Points {
	view := make(Points, len(p))
	for a, axis := range p {
		view[a] = axis[lo:hi]
	}
	return view
}

// Gather sets the first points of p to the listed points of src.
func (p Points) Gather(src Points, index []int32) {
	for a, axis := range src {
		simd.Gather(p[a], axis, index)
	}
}

// Pick returns a copy of the listed points.
func (p Points) Pick(index []int32) Points {
	picked := New(len(p), len(index))
	picked.Gather(p, index)
	return picked
}

// SquaredDistances sets dst[i] = ‖pᵢ - q‖², for the first len(dst) points.
func (p Points) SquaredDistances(dst []float64, q Point) {
	clear(dst)
	for a, axis := range p {
		simd.AddSquaredDiff(dst, axis, q[a])
	}
}

// SquaredDistance returns the squared Euclidean distance ‖p - q‖².
func (p *Point) SquaredDistance(q *Point) float64 {
	x := p[0] - q[0]
	y := p[1] - q[1]
	z := p[2] - q[2]
	return x*x + y*y + z*z
}

// Plus returns p + scale q.
func (p *Point) Plus(scale float64, q Point) Point {
	return Point{p[0] + scale*q[0], p[1] + scale*q[1], p[2] + scale*q[2]}
}

// scaled returns scale p.
func scaled(scale float64, p Point) Point {
	var origin Point
	return origin.Plus(scale, p)
}

// dot returns the inner product of p and q.
func (p *Point) dot(q Point) float64 { return p[0]*q[0] + p[1]*q[1] + p[2]*q[2] }

// cross returns the cross product p × q.
func (p *Point) cross(q Point) Point {
	return Point{p[1]*q[2] - p[2]*q[1], p[2]*q[0] - p[0]*q[2], p[0]*q[1] - p[1]*q[0]}
}

// unit returns p/‖p‖.
func (p *Point) unit() Point { return scaled(1/math.Sqrt(p.dot(*p)), *p) }
