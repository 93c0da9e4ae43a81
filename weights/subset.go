package weights

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/sys/job"
)

// IDs returns the name of each site. Sites that were given none count from "1".
func (w *Matrix) IDs() []string {
	g := w.core()
	ids := make([]string, g.Len())
	for site := range ids {
		ids[site] = g.ID(site)
	}
	return ids
}

// WithIDs returns the graph with its sites named, in their order, and with no key.
func (w *Matrix) WithIDs(ids []string) (*Matrix, error) {
	g, err := graph.Of(w)
	err = cmp.Or(err, g.CheckLen(len(ids)), checkLabels(ids))
	if err != nil {
		return nil, err
	}
	seen := make(map[string]bool, len(ids))
	for _, id := range ids {
		if seen[id] {
			return nil, job.Refuse(moran.ErrName, "IDs", "the id %q is given twice: each site needs its own", id)
		}
		seen[id] = true
	}
	g.IDs = slices.Clone(ids)
	g.Order = ""
	out := fromGraph(g)
	out.standardized = w.standardized
	return out, nil
}

// Key returns the name of the column that holds the ids, as a file's header gives it, or "".
func (w *Matrix) Key() string { return cmp.Or(w, &Matrix{}).key }

// WithKey returns the graph with that name, for the header of a file. GeoDa finds the ids by it.
func (w *Matrix) WithKey(column string) *Matrix {
	out := *cmp.Or(w, &Matrix{})
	out.key = column
	return &out
}

func checkLabels(ids []string) error {
	return (&moran.Data{Groups: []moran.Factor{{Name: "IDs", Labels: ids}}}).Validate()
}

// Subset returns the graph among the given sites, in that order and with their ids.
// One from RowStandardized is standardised again.
func (w *Matrix) Subset(sites []int) (*Matrix, error) {
	g, err := graph.Of(w)
	if err != nil {
		return nil, err
	}
	if len(sites) == 0 {
		return nil, job.Refuse(moran.ErrTooFew, "sites", "the subset has no sites")
	}
	list := make([]int32, len(sites))
	ids := make([]string, len(sites))
	seen := make([]bool, g.Len())
	for k, site := range sites {
		if site < 0 || site >= g.Len() || seen[site] {
			return nil, job.Refuse(moran.ErrRange, "sites", "site index %d is repeated, or outside [0, %d)", site, g.Len())
		}
		list[k] = int32(site)
		ids[k] = g.ID(site)
		seen[site] = true
	}
	g.Matrix = g.Pick(list)
	g.IDs = ids
	out := w.with(g)
	if w.standardized {
		out = out.RowStandardized()
	}
	return out, nil
}

// Align returns the [Matrix.Subset] with the given ids, in order of their first
// appearance: the graph for data that have those labels.
func (w *Matrix) Align(ids []string) (*Matrix, error) {
	g, err := graph.Of(w)
	err = cmp.Or(err, checkLabels(ids))
	if err != nil {
		return nil, err
	}
	var sites, unnamed []int
	for site, id := range g.IDs {
		if id == "" {
			unnamed = append(unnamed, site)
		}
	}
	var names []string
	var guessed error
	index := g.Sites()
	seen := map[string]bool{}
	spare := len(unnamed)
	for row, id := range ids {
		site, known := index[id]
		switch {
		case seen[id]:
			continue
		case known:
			sites = append(sites, int(site))
		case len(unnamed) > 0: // an island that a GWT file counts but does not name
			sites = append(sites, unnamed[0])
			unnamed = unnamed[1:]
			guessed = cmp.Or(guessed, g.Unknown(id, row))
		default:
			return nil, g.Unknown(id, row)
		}
		seen[id] = true
		names = append(names, id)
	}
	if named := len(sites) - (spare - len(unnamed)); guessed != nil && named < g.Len()-spare {
		return nil, guessed // it may be one of the others, misspelt
	}
	out, err := w.Subset(sites)
	if err != nil {
		return nil, err
	}
	out, err = out.WithIDs(names)
	if err != nil {
		return nil, err
	}
	return out.WithKey(w.key), nil
}

// Complete is data and their graph, without the incomplete rows.
type Complete struct {
	Data  *moran.Data
	Graph *Matrix
	// Kept holds the index that each row had.
	Kept []int
	// NewIslands holds the sites of Graph that lost all their neighbours.
	NewIslands []int
}

// DropIncomplete applies [moran.Data.DropIncomplete] to data and their graph
// together. With Site labels, a site goes when all its rows have gone.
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
	sites := c.Kept
	labels := c.Data.Coords.Site
	if len(labels) > 0 && (g.IDs != nil || d.Len() != g.Len()) {
		c.Graph, err = w.Align(labels)
		if err != nil {
			return nil, err
		}
		index := g.Sites()
		sites = nil
		for _, id := range c.Graph.core().IDs {
			site, known := index[id]
			if !known {
				site = index[""]
			}
			sites = append(sites, int(site))
		}
	} else {
		c.Graph, err = w.Subset(sites)
		err = cmp.Or(g.CheckLen(d.Len()), err)
		if err != nil {
			return nil, err
		}
		if len(labels) > 0 {
			c.Graph, err = c.Graph.WithIDs(labels)
			if err != nil {
				return nil, err
			}
		}
	}
	before := w.Islands()
	for _, site := range c.Graph.Islands() {
		if _, was := slices.BinarySearch(before, sites[site]); !was {
			c.NewIslands = append(c.NewIslands, site)
		}
	}
	return c, nil
}
