package geom

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// nodes is the number of a grid's nodes along a side.
const nodes = 12

// Grid is Chebyshev's nodes in a box. A function that they resolve is small everywhere in the box if
// it is small at them.
type Grid struct {
	Points
	sides int
}

// places are those of the nodes in [0, 1], and last the weights that give the last two coefficients of a line of values.
var places, last = func() (places [nodes]float64, last [2][nodes]float64) {
	for k := range nodes {
		angle := math.Pi * float64(k) / (nodes - 1)
		weight := 2.0 / (nodes - 1)
		if k == 0 || k == nodes-1 {
			weight /= 2
		}
		places[k] = (1 + math.Cos(angle)) / 2
		last[0][k] = weight * math.Cos(angle*(nodes-1)) / 2
		last[1][k] = weight * math.Cos(angle*(nodes-2))
	}
	return places, last
}()

// NewGrid returns one on so many axes, for a box that has some extent. With a radius, it lies on that
// circle or sphere about the origin, and is nil if the box holds too much of that.
func NewGrid(box Box, axes int, radius float64) *Grid {
	lifted := -1 // the axis that follows from the others
	for a := 0; a < axes && radius > 0; a++ {
		if lifted < 0 || math.Abs(box.Min[a]+box.Max[a]) > math.Abs(box.Min[lifted]+box.Max[lifted]) {
			lifted = a
		}
	}
	g := new(Grid)
	list := []Point{box.Min}
	for a := range axes {
		if a == lifted || box.Min[a] == box.Max[a] {
			continue
		}
		more := make([]Point, 0, nodes*len(list))
		for _, p := range list {
			for _, place := range places {
				p[a] = box.Min[a] + (box.Max[a]-box.Min[a])*place
				more = append(more, p)
			}
		}
		list = more
		g.sides++
	}
	g.Points = New(axes, len(list))
	for i, p := range list {
		if lifted >= 0 {
			p[lifted] = 0
			height := radius*radius - p.SquaredDistance(&Point{})
			if height < radius*radius/8 || box.Min[lifted]*box.Max[lifted] <= 0 {
				return nil
			}
			p[lifted] = math.Copysign(math.Sqrt(height), box.Max[lifted])
		}
		g.Set(i, p)
	}
	return g
}

// Roughness estimates the error of interpolating values at the nodes, by the largest of the last
// coefficients along any line of them. The one before the last counts too, as a symmetric function
// has no odd ones.
func (g *Grid) Roughness(values []float64) (most float64) {
	var turned [nodes * nodes]float64
	lines := len(values) / nodes
	simd.Transpose(lines, nodes, turned[:], lines, values, nodes)
	for _, side := range [][]float64{turned[:], values}[:g.sides] {
		for degree, share := range []float64{1, 0.25} {
			var coefs [nodes]float64
			simd.Substitute(coefs[:lines], last[degree][:], side, lines, share)
			lo, hi := simd.Bounds(coefs[:])
			most = max(most, -lo, hi)
		}
	}
	return most
}
