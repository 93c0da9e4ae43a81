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
// to sites as by [DropIncomplete], and incomplete ones go too.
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
	out.NewIslands = out.Graph.Islands() // those whose only neighbours were islands, in a graph that is not symmetric
	return out, nil
}

// LinkIslands returns the graph with a link, both ways, between each island and the site nearest to it.
// That may be another island. The coordinates are those of the graph's sites, in its order, and ties are
// broken as by [KNN].
//
// A new link has the mean weight of the others. In a graph from RowStandardized it has that of its
// site's others, and the rows are standardised again.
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
	for _, site := range islands {
		other := nearest.core().Index[site]
		for _, link := range [][2]int32{{int32(site), other}, {other, int32(site)}} {
			if added[link] || g.At(int(link[0]), int(link[1])) != 0 {
				continue
			}
			weight := mean
			if w.standardized {
				_, own := g.Row(int(link[0]))
				weight = meanWeight(own)
			}
			added[link] = true
			entries = append(entries, csr.Entry{Row: link[0], Col: link[1], Value: weight})
		}
	}
	g.Matrix = csr.Assemble(g.Len(), entries)
	linked := w.with(g)
	if w.standardized {
		linked = linked.RowStandardized()
	}
	return linked, nil
}

// meanWeight returns 1 for none.
func meanWeight(weights []float64) float64 {
	if len(weights) == 0 {
		return 1
	}
	if slices.Min(weights) == slices.Max(weights) {
		return weights[0] // without rounding
	}
	return floats.Sum(weights) / float64(len(weights))
}
