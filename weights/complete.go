package weights

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
)

// Complete holds data and their graph, after [DropIncomplete] or [DropIslands] has dropped some rows.
type Complete struct {
	Data  *moran.Data
	Graph *Matrix
	// Kept holds the index that each row of Data had before.
	Kept []int
	// NewIslands holds the sites of Graph that lost all their neighbours.
	NewIslands []int
}

// DropIncomplete applies [moran.Data.DropIncomplete] to data and their graph
// together. With Site labels, a site is dropped when all its rows have been.
func DropIncomplete(d *moran.Data, w *Matrix) (*Complete, error) {
	g, err := graph.Of(w)
	if err != nil {
		return nil, err
	}
	c := new(Complete)
	c.Data, c.Kept, err = d.DropIncomplete()
	if err != nil {
		return nil, err
	}
	// Labels find the sites, unless the graph has no ids and has one site for each row.
	labels := c.Data.Coords.Site
	var origins []int // the site of w that each remaining site was
	if len(labels) > 0 && (g.IDs != nil || d.Len() != g.Len()) {
		c.Graph, origins, err = w.keepLabels(labels)
	} else {
		origins = c.Kept
		c.Graph, err = w.keepRows(d.Len(), c.Kept, labels)
	}
	if err != nil {
		return nil, err
	}
	c.Graph = c.Graph.withPlacesOfWhole(d.Coords, c.Kept)
	oldIslands := w.Islands()
	for _, site := range c.Graph.Islands() {
		if _, wasIsland := slices.BinarySearch(oldIslands, origins[site]); !wasIsland {
			c.NewIslands = append(c.NewIslands, site)
		}
	}
	return c, nil
}

// keepLabels returns the graph among the sites with the given labels, and the site of w that each of them was.
func (w *Matrix) keepLabels(labels []string) (kept *Matrix, origins []int, err error) {
	kept, err = w.Align(labels)
	if err != nil {
		return nil, nil, err
	}
	index := w.core().Sites()
	for _, id := range kept.core().IDs {
		site, known := index[id]
		if !known {
			site = index[""] // Align took it for an unnamed island, and any of those will do
		}
		origins = append(origins, int(site))
	}
	return kept, origins, nil
}

// keepRows returns the graph among some of n rows, each of which is a site. Any labels of those rows become its ids.
func (w *Matrix) keepRows(n int, rows []int, labels []string) (*Matrix, error) {
	kept, err := w.Subset(rows)
	err = cmp.Or(w.core().CheckLen(n), err)
	if err != nil {
		return nil, err
	}
	if len(labels) == 0 {
		return kept, nil
	}
	return kept.WithIDs(labels)
}

// withPlacesOfWhole returns a graph that knows where the sites lie that were cut from it, if the rows are the sites of
// the whole graph in order. The kept rows are its own.
func (w *Matrix) withPlacesOfWhole(c moran.Coords, kept []int) *Matrix {
	g := w.core()
	if g.Whole == nil || len(c.X) != g.Whole.Len() || !slices.Equal(ints(g.Whole.Kept), kept) {
		return w
	}
	whole := *g.Whole
	whole.Coords = moran.Coords{X: slices.Clone(c.X), Y: slices.Clone(c.Y)}
	if len(c.Site) > 0 {
		whole.IDs = slices.Clone(c.Site)
	}
	g.Whole = &whole
	out := w.derive(g)
	out.standardized = w.standardized
	return out
}
