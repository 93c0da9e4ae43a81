package shapefile

import (
	"math"

	"github.com/twpayne/go-geom"
	"github.com/twpayne/go-geom/xy"
)

// A shapefile lists a polygon's rings in any order. The outer ones run clockwise, and a hole belongs to whichever holds it.

type ring struct {
	flat  []float64
	area  float64 // which is positive if it runs clockwise
	box   *geom.Bounds
	holes []*ring
}

// assemble sorts rings into polygons. A hole that lies in no other ring was wound the wrong way, and is an outer one too.
func assemble(layout geom.Layout, flat []float64, ends []int) geom.T {
	if len(ends) == 1 {
		return geom.NewPolygonFlat(layout, flat, ends)
	}
	var outers, holes []*ring
	start := 0
	for _, end := range ends {
		r := &ring{flat: flat[start:end]}
		start = end
		r.area = xy.SignedArea(layout, r.flat)
		r.box = geom.NewLinearRingFlat(layout, r.flat).Bounds()
		if r.area < 0 {
			holes = append(holes, r)
		} else {
			outers = append(outers, r)
		}
	}
	if len(outers) == 0 {
		outers, holes = largestFirst(holes)
	}
	var strays []*ring
	for _, hole := range holes {
		if owner := hole.ownerAmong(layout, outers); owner != nil {
			owner.holes = append(owner.holes, hole)
		} else {
			strays = append(strays, hole)
		}
	}

	sorted := make([]float64, 0, len(flat))
	var endss [][]int
	for _, outer := range append(outers, strays...) {
		var own []int
		for _, r := range append([]*ring{outer}, outer.holes...) {
			sorted = append(sorted, r.flat...)
			own = append(own, len(sorted))
		}
		endss = append(endss, own)
	}
	if len(endss) == 1 {
		return geom.NewPolygonFlat(layout, sorted, endss[0])
	}
	return geom.NewMultiPolygonFlat(layout, sorted, endss)
}

// largestFirst parts the largest of some rings from the rest.
func largestFirst(rings []*ring) (largest, rest []*ring) {
	for k, r := range rings {
		if math.Abs(r.area) > math.Abs(rings[0].area) {
			rings[0], rings[k] = r, rings[0]
		}
	}
	return rings[:1:1], rings[1:]
}

// ownerAmong returns the smallest ring that holds this one, or nil.
func (r *ring) ownerAmong(layout geom.Layout, outers []*ring) (owner *ring) {
	for _, outer := range outers {
		isSmaller := owner == nil || math.Abs(outer.area) < math.Abs(owner.area)
		if isSmaller && outer.holds(layout, r) {
			owner = outer
		}
	}
	return owner
}

// holds reports whether a hole lies in a ring. Rings do not cross, though they may touch, so two vertices will tell.
func (r *ring) holds(layout geom.Layout, hole *ring) bool {
	for axis := range 2 {
		if hole.box.Min(axis) < r.box.Min(axis) || hole.box.Max(axis) > r.box.Max(axis) {
			return false
		}
	}
	stride := layout.Stride()
	middle := len(hole.flat) / stride / 2 * stride
	return r.has(stride, hole.flat[0], hole.flat[1]) || r.has(stride, hole.flat[middle], hole.flat[middle+1])
}

// has reports whether a point lies in a ring, by the number of sides that a ray to its east crosses.
func (r *ring) has(stride int, x, y float64) (inside bool) {
	last := len(r.flat) - stride
	for at := 0; at < len(r.flat); at += stride {
		ax, ay := r.flat[last], r.flat[last+1]
		bx, by := r.flat[at], r.flat[at+1]
		if (ay > y) != (by > y) && x < ax+(y-ay)/(by-ay)*(bx-ax) {
			inside = !inside
		}
		last = at
	}
	return inside
}
