package batch

import (
	"math"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/spatial"
)

// Clumps is a sample of a stream in which rows keep their neighbours, so that a fit can check its residuals. It does
// not depend on the order of the rows, or on how they were split. A value never changes, and the zero one is empty.
//
// The plane is cut into cells, and a hash keeps half of them. At each further depth those are halved, and half of
// the halves are kept. The sample has the rows of the first depth at which they are few enough. Twice the rows then
// take one more depth, so a clump has about as many rows however dense they are.
type Clumps struct {
	// Rows is nil if there are none.
	Rows   *moran.Data
	depths []int8 // the last that keeps each row
	least  int8   // of the depths that the sample takes
}

const (
	// mostClumped rows, or the half of them that a further depth leaves, give a correlation of 0.05 a z of 7 or more.
	mostClumped = 40_000
	// halvings is how often a cell is halved along each axis, to a millionth of its side.
	halvings  = 20
	mostDepth = 2 * halvings
)

// ClumpsOf returns the sample of some rows with coordinates, for first cells of some side.
func ClumpsOf(d *moran.Data, side float64) Clumps {
	all := Clumps{Rows: d, depths: make([]int8, len(d.Coords.X))}
	for i := range all.depths {
		all.depths[i] = depthOf(d.Coords.X[i]/side, d.Coords.Y[i]/side)
	}
	return all.Plus(Clumps{})
}

// depthOf returns how many depths in a row keep a point, whose unit is the side of the first cells.
func depthOf(x, y float64) (depth int8) {
	const farthest = 1 << 62 // an int64 holds it
	finest := func(v float64) int64 { return int64(max(-farthest, min(farthest, math.Floor(v*(1<<halvings))))) }
	column, row := finest(x), finest(y)
	for ; depth < mostDepth; depth++ {
		hash := spatial.Mix(uint64(depth) + 1)
		hash = spatial.Mix(hash + uint64(column>>(halvings-(depth+1)/2)))
		hash = spatial.Mix(hash + uint64(row>>(halvings-depth/2)))
		if hash%2 == 1 {
			break
		}
	}
	return depth
}

// Plus returns the sample of the rows of both, which shares no storage with either.
func (c Clumps) Plus(other Clumps) Clumps {
	both := Clumps{least: max(c.least, other.least)}
	var counts [mostDepth + 2]int // of the rows that each depth keeps
	for _, part := range []Clumps{c, other} {
		for _, depth := range part.depths {
			counts[depth]++
		}
	}
	for depth := mostDepth; depth >= 0; depth-- {
		counts[depth] += counts[depth+1]
	}
	for counts[both.least] > mostClumped {
		both.least++
	}
	both.add(c)
	both.add(other)
	return both
}

// add copies those rows of a part that are deep enough.
func (c *Clumps) add(part Clumps) {
	var kept []int
	for i, depth := range part.depths {
		if depth >= c.least {
			kept = append(kept, i)
			c.depths = append(c.depths, depth)
		}
	}
	if kept == nil {
		return
	}
	if c.Rows == nil {
		c.Rows = headerOf(part.Rows).Data()
	}
	some, _ := part.Rows.Subset(kept) // a chunk's columns have one length
	_, labels := fields(some)
	for _, column := range labels {
		for i, label := range *column {
			(*column)[i] = strings.Clone(label) // or it might hold on to a whole block of a file
		}
	}
	extend(c.Rows, some, 0, len(kept))
}
