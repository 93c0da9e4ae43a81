package geom

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
)

const (
	// gridNodes is the number of a grid's nodes along a side. More nodes resolve rougher functions, but
	// a function must be evaluated at the square of this number.
	gridNodes = 12
	// minSquaredHeight is the least squared height of a node on a sphere, above the plane of the grid's
	// axes, as a share of the squared radius. Lower down, the sphere is too steep to be a smooth function of those axes.
	minSquaredHeight = 1.0 / 8
	// nextToLastShare discounts the Chebyshev coefficient before the last one, since the coefficients
	// of a smooth function fall with their degree.
	nextToLastShare = 0.25
)

// Grid is a product grid of Chebyshev nodes in a box. A function that the nodes resolve is small everywhere
// in the box if it is small at the nodes.
type Grid struct {
	Points
	sides int // the number of axes along which the nodes are spread
}

// chebyshevRule describes the nodes along one side of a grid.
type chebyshevRule struct {
	places [gridNodes]float64 // of the nodes, in [0, 1]
	// These weights on the values at the nodes give the last Chebyshev coefficient, and the one before it.
	last, nextToLast [gridNodes]float64
}

var chebyshev = newChebyshevRule()

// newChebyshevRule puts the nodes at the extremes of the Chebyshev polynomial of degree N = gridNodes - 1.
// Coefficient j is then (2/N) Σₖ fₖ cos(πjk/N), with the two end terms halved, and is halved again for j = N.
func newChebyshevRule() (rule chebyshevRule) {
	const degree = gridNodes - 1
	for k := range gridNodes {
		angle := math.Pi * float64(k) / degree
		weight := 2.0 / degree
		if k == 0 || k == degree {
			weight /= 2
		}
		rule.places[k] = (1 + math.Cos(angle)) / 2
		rule.last[k] = weight * math.Cos(angle*degree) / 2
		rule.nextToLast[k] = weight * math.Cos(angle*(degree-1))
	}
	return rule
}

// NewGrid returns a grid on the given number of axes, in a box that is more than a point. If the radius is positive,
// the grid lies on the circle or sphere of that radius about the origin, and is nil if the box holds too much of it.
func NewGrid(box Box, axes int, radius float64) *Grid {
	vertical := -1 // on a sphere, the axis that follows from the others
	if radius > 0 {
		vertical = box.farthestAxis(axes)
	}
	var sides []int
	count := 1
	for a := range axes {
		if a != vertical && box.Min[a] < box.Max[a] {
			sides = append(sides, a)
			count *= gridNodes
		}
	}

	g := &Grid{Points: New(axes, count), sides: len(sides)}
	for i := range count {
		// The digits of i, in base gridNodes, are the node's places along the sides.
		p := box.Min
		digits := i
		for _, a := range slices.Backward(sides) {
			p[a] += (box.Max[a] - box.Min[a]) * chebyshev.places[digits%gridNodes]
			digits /= gridNodes
		}
		if vertical >= 0 {
			p[vertical] = 0
			squaredHeight := radius*radius - p.SquaredDistance(&Point{})
			crossesPlane := box.Min[vertical]*box.Max[vertical] <= 0
			if squaredHeight < radius*radius*minSquaredHeight || crossesPlane {
				return nil
			}
			p[vertical] = math.Copysign(math.Sqrt(squaredHeight), box.Max[vertical])
		}
		g.Set(i, p)
	}
	return g
}

// farthestAxis returns the one of the first axes along which the middle of the box is farthest from the origin.
func (b Box) farthestAxis(axes int) (farthest int) {
	for a := range axes {
		if math.Abs(b.Min[a]+b.Max[a]) > math.Abs(b.Min[farthest]+b.Max[farthest]) {
			farthest = a
		}
	}
	return farthest
}

// Roughness estimates the error of interpolating a function from its values at the nodes. The estimate is the largest
// of the last Chebyshev coefficients along any line of nodes. The coefficient before the last counts too, since a
// symmetric function has no odd ones.
func (g *Grid) Roughness(values []float64) float64 {
	var transposed [gridNodes * gridNodes]float64
	lines := len(values) / gridNodes
	simd.Transpose(lines, gridNodes, transposed[:], lines, values, gridNodes)
	roughness := 0.0
	if g.sides >= 1 {
		roughness = columnRoughness(transposed[:], lines)
	}
	if g.sides == 2 {
		roughness = max(roughness, columnRoughness(values, lines))
	}
	return roughness
}

// columnRoughness is [Grid.Roughness] along each column of a matrix with gridNodes rows.
func columnRoughness(values []float64, columns int) float64 {
	return max(
		largestCoefficient(values, columns, &chebyshev.last, 1),
		largestCoefficient(values, columns, &chebyshev.nextToLast, nextToLastShare),
	)
}

// largestCoefficient returns the largest of |share Σₖ weightsₖ valuesₖⱼ| over the columns j.
func largestCoefficient(values []float64, columns int, weights *[gridNodes]float64, share float64) float64 {
	var negated [gridNodes]float64
	simd.Substitute(negated[:columns], weights[:], values, columns, share)
	lo, hi := simd.Bounds(negated[:])
	return max(0, -lo, hi)
}
