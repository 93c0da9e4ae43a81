package geom

import (
	"math"
	"slices"
)

const (
	// maxAxisCosine is the largest cosine between the pole and the axis from which a plane's first direction is made.
	// It is just under 1/√2, so if the z axis is too close to the pole, the x axis is about as far as this or farther.
	maxAxisCosine = 0.7
	// atPole is the squared distance, in km², within which a point counts as the pole. The projection divides
	// by that distance, and this keeps the quotient far from overflow.
	atPole = 1e-100
	// minCoordinate is the least size of a coordinate, beside the largest, for which [Delaunay] is exact.
	// The fourth powers of smaller ones would lose bits to underflow.
	minCoordinate = 1e-130
)

// Stereographic maps points on the globe to a plane, so that circles stay circles. If the points lie in one
// hemisphere about their middle, it projects from the opposite point. Otherwise it projects from one of the
// points, whose x becomes +Inf.
func Stereographic(p Points) Points {
	pole := projectionPole(p)
	u, v := planeAcross(pole.unit())
	out := New(2, p.Len())
	for i := range p.Len() {
		q := p.At(i)
		fromPole := q.Plus(-1, pole)
		squared := fromPole.dot(fromPole)
		if squared < atPole {
			out[0][i] = math.Inf(1)
			continue
		}
		scale := EarthRadius / squared
		out[0][i] = scale * fromPole.dot(u)
		out[1][i] = scale * fromPole.dot(v)
	}
	return out
}

// projectionPole returns the point from which [Stereographic] projects. If that is one of the points, it is the
// first by its coordinates, so that their order does not matter.
func projectionPole(p Points) Point {
	var middle Point // Only its direction matters.
	for a, axis := range p {
		middle[a] = slices.Min(axis) + slices.Max(axis)
	}
	first := p.At(0)
	inHemisphere := true
	for i := range p.Len() {
		q := p.At(i)
		inHemisphere = inHemisphere && q.dot(middle) > 0
		if slices.Compare(q[:], first[:]) < 0 {
			first = q
		}
	}
	if inHemisphere {
		return scaled(-EarthRadius, middle.unit())
	}
	return first
}

// planeAcross returns two orthonormal directions that are perpendicular to a unit vector.
func planeAcross(normal Point) (u, v Point) {
	axis := Point{0, 0, 1}
	if math.Abs(normal[2]) > maxAxisCosine {
		axis = Point{1, 0, 0}
	}
	across := axis.Plus(-axis.dot(normal), normal)
	u = across.unit()
	return u, normal.cross(u)
}

// Flushed returns a copy of the points, with 0 for any coordinate that is too small for [Delaunay] to be exact.
func Flushed(p Points) Points {
	out := New(len(p), p.Len())
	largest := 0.0
	for _, axis := range p {
		for _, v := range axis {
			if size := math.Abs(v); size > largest && !math.IsInf(v, 0) {
				largest = size
			}
		}
	}
	for a, axis := range p {
		for i, v := range axis {
			if math.Abs(v) >= minCoordinate*largest {
				out[a][i] = v
			}
		}
	}
	return out
}
