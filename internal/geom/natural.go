package geom

import (
	"cmp"
	"slices"
)

// NaturalNeighbors returns the candidates that p would be joined to, in the Delaunay triangulation of them and p.
// Points with three axes lie on the globe. No candidate may lie at p.
//
// Inversion about p turns each circle through p into a line, and an empty circle into a side of the convex hull.
// So the neighbours are the corners of the hull of the inverted candidates and the origin, which stands for infinity.
func NaturalNeighbors(p Point, points Points, candidates []int32) (neighbors []int32) {
	u, v := Point{1, 0, 0}, Point{0, 1, 0}
	if len(points) == 3 {
		u, v = planeAcross(p.unit())
	}
	invert := func(i int32) [2]float64 {
		q := points.At(int(i))
		offset := q.Plus(-1, p)
		squared := offset.dot(offset)
		return [2]float64{offset.dot(u) / squared, offset.dot(v) / squared}
	}
	inverted := [][2]float64{{0, 0}}
	for _, i := range candidates {
		inverted = append(inverted, invert(i))
	}
	corners := convexHull(slices.Clone(inverted))
	for k, i := range candidates {
		if slices.Contains(corners, inverted[1+k]) {
			neighbors = append(neighbors, i)
		}
	}
	return neighbors
}

// convexHull returns the corners of the hull of some points, by Andrew's monotone chain. It sorts the points, and
// lists the two ends twice.
func convexHull(points [][2]float64) (corners [][2]float64) {
	slices.SortFunc(points, func(a, b [2]float64) int { return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1])) })
	turnsLeft := func(a, b, c [2]float64) bool { return (b[0]-a[0])*(c[1]-a[1]) > (b[1]-a[1])*(c[0]-a[0]) }
	for range 2 { // the lower chain, and then the upper
		var chain [][2]float64
		for _, p := range points {
			for len(chain) >= 2 && !turnsLeft(chain[len(chain)-2], chain[len(chain)-1], p) {
				chain = chain[:len(chain)-1]
			}
			chain = append(chain, p)
		}
		corners = append(corners, chain...)
		slices.Reverse(points)
	}
	return corners
}
