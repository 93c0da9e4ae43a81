package graph

import (
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/csr"
)

// Rule is how a graph linked points, and so how it would link another. The zero value is for a graph from
// polygons, a grid, a matrix or a file. Otherwise just one field is set.
type Rule struct {
	Nearest  int     // the number of neighbours
	Radius   float64 // of a distance band
	Delaunay bool
}

// Exists reports whether the rule can link a new point.
func (r Rule) Exists() bool { return r != Rule{} }

// Whole is the larger graph that another was cut from. It knows the links of the sites that were left out.
type Whole struct {
	*csr.Matrix
	IDs    []string
	Coords moran.Coords // of its sites, if they are known; one without a place has NaN
	Kept   []int32      // its site for each site of the cut graph
}

// Among returns the graph among some sites, in that order and with their ids.
func (g Graph) Among(sites []int32) Graph {
	part := g
	part.Matrix = g.Pick(sites)
	part.IDs = make([]string, len(sites))
	for k, site := range sites {
		part.IDs[k] = g.ID(int(site))
	}
	switch {
	case g.Whole != nil:
		whole := *g.Whole
		whole.Kept = make([]int32, len(sites))
		for k, site := range sites {
			whole.Kept[k] = g.Whole.Kept[site]
		}
		part.Whole = &whole
	case len(sites) < g.Len():
		part.Whole = &Whole{Matrix: g.Matrix, IDs: g.IDs, Kept: sites}
	}
	return part
}

// Reweighted returns the graph with other weights, and so any graph that it was cut from.
func (g Graph) Reweighted(reweight func(*csr.Matrix) *csr.Matrix) Graph {
	g.Matrix = reweight(g.Matrix)
	if g.Whole != nil {
		whole := *g.Whole
		whole.Matrix = reweight(whole.Matrix)
		g.Whole = &whole
	}
	return g
}

// IsStandardized reports whether every row of W sums to 1, or to 0 as an island's row does.
func (g Graph) IsStandardized() bool {
	for site := range g.Len() {
		if sum := g.RowSum(site); sum != 0 && math.Abs(sum-1) >= rowSumRounding {
			return false
		}
	}
	return true
}

// Scaling says in words how the weights are scaled.
func (g Graph) Scaling() string {
	if g.IsStandardized() {
		return "row-standardised"
	}
	sums := g.RowSums()
	kind := "as given"
	if slices.Min(g.Value) == 1 && slices.Max(g.Value) == 1 {
		kind = "binary"
	}
	return fmt.Sprintf("%s and not standardised, with row sums from %.4g to %.4g", kind, slices.Min(sums), slices.Max(sums))
}
