package geom

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// Box is a box with sides along the axes.
type Box struct{ Min, Max Point }

// Bounds returns the smallest box around the points, of which there must be at least one.
func (p Points) Bounds() (b Box) {
	for a, axis := range p {
		b.Min[a], b.Max[a] = simd.Bounds(axis)
	}
	return b
}

// Join returns the smallest box around both boxes.
func (b Box) Join(c Box) Box {
	for a := range b.Min {
		if c.Min[a] < b.Min[a] {
			b.Min[a] = c.Min[a]
		}
		if c.Max[a] > b.Max[a] {
			b.Max[a] = c.Max[a]
		}
	}
	return b
}

// Grow returns the box with a margin added on every side.
func (b Box) Grow(margin float64) Box {
	return Box{b.Min.Plus(-margin, Point{1, 1, 1}), b.Max.Plus(margin, Point{1, 1, 1})}
}

// Meets reports whether the boxes share a point.
func (b *Box) Meets(c *Box) bool {
	return b.Min[0] <= c.Max[0] && c.Min[0] <= b.Max[0] &&
		b.Min[1] <= c.Max[1] && c.Min[1] <= b.Max[1] &&
		b.Min[2] <= c.Max[2] && c.Min[2] <= b.Max[2]
}

// SquaredDistance returns the squared distance from p to the nearest point of the box, which is 0 if p is inside.
func (b *Box) SquaredDistance(p *Point) (sum float64) {
	for a := range p {
		if d := b.Min[a] - p[a]; d > 0 {
			sum += d * d
		} else if d := p[a] - b.Max[a]; d > 0 {
			sum += d * d
		}
	}
	return sum
}

// Reach returns the distances from p to the nearest and to the farthest point of the box.
func (b Box) Reach(p Point) (nearest, farthest float64) {
	var nearSquared, farSquared float64
	for a, x := range p {
		near := max(0, b.Min[a]-x, x-b.Max[a])
		far := max(x-b.Min[a], b.Max[a]-x)
		nearSquared += near * near
		farSquared += far * far
	}
	return math.Sqrt(nearSquared), math.Sqrt(farSquared)
}

// longestAxis returns the axis along which the box is longest, or the first of those that tie.
func (b *Box) longestAxis() (axis int) {
	for a := range b.Min {
		if b.Max[a]-b.Min[a] > b.Max[axis]-b.Min[axis] {
			axis = a
		}
	}
	return axis
}

// Middle returns where to halve the box: its longest axis, and a value on that axis with Min < middle ≤ Max.
// ok is false for a box that is a single point.
func (b Box) Middle() (axis int, middle float64, ok bool) {
	axis = b.longestAxis()
	lo, hi := b.Min[axis], b.Max[axis]
	middle = (lo + hi) / 2
	if middle == lo { // No float64 lies between the two ends.
		middle = hi
	}
	return axis, middle, lo < hi
}

// A distance is trusted to distanceBits bits of the largest coordinate. That is 4 fewer than a float64 has, which
// allows for the rounding of each coordinate of both points, and of the distance itself.
const distanceBits = 49

// Rounding returns the error that rounding the coordinates can put in a distance between points of the box.
func (b Box) Rounding() float64 {
	const relativeError = 1.0 / (1 << distanceBits)
	largest := 0.0
	for a := range b.Min {
		largest = max(largest, -b.Min[a], b.Max[a])
	}
	return relativeError * largest
}
