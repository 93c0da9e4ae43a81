package weights

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
)

// DropIslands returns data and their graph without the sites that have no neighbours. Rows are matched
// to sites as by [DropIncomplete], and incomplete rows are dropped too.
func DropIslands(d *moran.Data, w *Matrix) (*Complete, error) {
	c, err := DropIncomplete(d, w)
	if err != nil {
		return nil, err
	}
	g := c.Graph.core()
	if err := g.CheckLinked(); err != nil {
		return nil, err
	}
	isIsland := make([]bool, g.Len())
	for _, site := range g.Islands() {
		isIsland[site] = true
	}
	var sites, rows, kept []int
	for site := range isIsland {
		if !isIsland[site] {
			sites = append(sites, site)
		}
	}
	index := g.Sites()
	for row, original := range c.Kept {
		site := row
		if labels := c.Data.Coords.Site; len(labels) > 0 {
			site = int(index[labels[row]])
		}
		if !isIsland[site] {
			rows = append(rows, row)
			kept = append(kept, original)
		}
	}
	out := &Complete{Kept: kept}
	out.Data, err = c.Data.Subset(rows)
	if err != nil {
		return nil, err
	}
	out.Graph, err = c.Graph.Subset(sites)
	if err != nil {
		return nil, err
	}
	out.Graph = out.Graph.withPlacesOfWhole(d.Coords, kept)
	// In a graph that is not symmetric, a site may have had only islands for its neighbours.
	out.NewIslands = out.Graph.Islands()
	return out, nil
}

// LinkIslands returns the graph with a link, both ways, between each island and the site nearest to it.
// That site may be another island. The coordinates are those of the graph's sites, in its order, and ties
// are broken as by [KNN].
//
// A new link has the mean weight of the graph's other links. In a graph from [Matrix.RowStandardized] it
// has the mean weight of its own site's other links, and the rows are standardised again.
func (w *Matrix) LinkIslands(ctx context.Context, c moran.Coords, o *BuildOptions) (*Matrix, error) {
	g, err := graph.Of(w)
	if err != nil {
		return nil, err
	}
	islands := g.Islands()
	if len(islands) == 0 {
		return w, nil
	}
	nearest, err := KNNContext(ctx, c, 1, o)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(g.CheckLen(nearest.Len()), g.CheckLabels(nearest.core().IDs, 0)); err != nil {
		return nil, err
	}
	var entries []csr.Entry
	for site := range g.Len() {
		to, weights := g.Row(site)
		for k, other := range to {
			entries = append(entries, csr.Entry{Row: int32(site), Col: other, Value: weights[k]})
		}
	}
	mean := meanWeight(g.Value)
	added := map[[2]int32]bool{}
	addLink := func(from, to int32) {
		link := [2]int32{from, to}
		if added[link] || g.At(int(from), int(to)) != 0 {
			return
		}
		weight := mean
		if w.standardized {
			_, own := g.Row(int(from))
			weight = meanWeight(own)
		}
		added[link] = true
		entries = append(entries, csr.Entry{Row: from, Col: to, Value: weight})
	}
	for _, site := range islands {
		other := nearest.core().Index[site] // each row of that graph has one link
		addLink(int32(site), other)
		addLink(other, int32(site))
	}
	g.Matrix = csr.Assemble(g.Len(), entries)
	linked := w.derive(g)
	if w.standardized {
		linked = linked.RowStandardized()
	}
	return linked, nil
}

// meanWeight returns the mean of some weights, or 1 if there are none.
func meanWeight(weights []float64) float64 {
	if len(weights) == 0 {
		return 1
	}
	if slices.Min(weights) == slices.Max(weights) {
		return weights[0] // without rounding
	}
	return floats.Sum(weights) / float64(len(weights))
}
