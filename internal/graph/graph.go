// Package graph is a neighbour graph as the models see it: its weights, how rows
// find their sites in it, and its eigenvectors.
package graph

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
)

// Graph is a sparse matrix W of positive weights among sites, with the sites' ids.
type Graph struct {
	*csr.Matrix
	IDs []string // nil for sites known only by their order
	Doubts
	Rule  Rule
	Whole *Whole // nil unless the graph was cut from a larger one
}

// Of returns the graph that a public type, such as weights.Matrix, holds. It refuses nil and the
// zero value, and then returns an empty graph with the error.
func Of[H any, P opaque.Holder[Graph, H]](holder P) (Graph, error) {
	if g := opaque.Get[Graph, H](holder); g.Matrix != nil {
		return g, nil
	}
	return Graph{Matrix: csr.New(0, 0)}, job.Refuse(moran.ErrTooFew, "Matrix",
		"there is no graph: build or read one with package weights")
}

// ID returns the id of a site. If the graph has no ids, its sites are numbered from 1.
func (g Graph) ID(site int) string {
	if g.IDs == nil {
		return strconv.Itoa(site + 1)
	}
	return g.IDs[site]
}

// AllIDs returns the id of each site.
func (g Graph) AllIDs() []string {
	ids := make([]string, g.Len())
	for site := range ids {
		ids[site] = g.ID(site)
	}
	return ids
}

// Sites returns a map from each id to the index of its site.
func (g Graph) Sites() map[string]int32 {
	index := make(map[string]int32, g.Len())
	for site := range g.Len() {
		index[g.ID(site)] = int32(site)
	}
	return index
}

// Unknown returns the error for a row whose label is not an id of the graph.
func (g Graph) Unknown(label string, row int) error {
	return &moran.InputError{
		Kind: moran.ErrName,
		Name: "Coords.Site",
		Row:  row,
		Message: fmt.Sprintf("the label %q in row %d is not an id of the graph, whose first is %q: "+
			"spell them alike, or name the graph's sites with WithIDs", label, row+1, g.ID(0)),
	}
}

// CheckLen refuses data with other than one row for each site.
func (g Graph) CheckLen(n int) error {
	if n == g.Len() {
		return nil
	}
	return job.Refuse(moran.ErrLength, "Matrix",
		"the graph has %d sites but the data have %d rows: give one row for each site, or cut the graph with Subset or Align",
		g.Len(), n)
}

// CheckRows refuses data whose rows are not the graph's sites, in its order.
func (g Graph) CheckRows(d *moran.Data) error {
	if err := g.CheckLen(d.Len()); err != nil {
		return err
	}
	return g.CheckLabels(d.Coords.Site, 0)
}

// Ignores reports whether labels mean nothing to the graph: it has no ids, and none of them
// could be a site's number.
func (g Graph) Ignores(labels []string) bool {
	return g.IDs == nil && !slices.ContainsFunc(labels, func(label string) bool {
		k, err := strconv.Atoi(label)
		return err == nil && k >= 1 && k <= g.Len()
	})
}

// CheckLabels refuses labels that are not the graph's ids in order, starting at the site with index first.
func (g Graph) CheckLabels(labels []string, first int) error {
	if g.Ignores(labels) {
		return nil
	}
	for i, label := range labels {
		if id := g.ID(first + i); label != id {
			return job.Refuse(moran.ErrMismatch, "Coords.Site",
				"row %d is site %q, but there the graph has %q: "+
					"put the graph in the data's order with Align, or rename its sites with WithIDs", i+1, label, id)
		}
	}
	return nil
}

// Islands returns the sites that have no neighbour but themselves.
func (g Graph) Islands() (sites []int) {
	for i := range g.Len() {
		neighbors, _ := g.Row(i)
		onlyItself := len(neighbors) == 1 && int(neighbors[0]) == i
		if len(neighbors) == 0 || onlyItself {
			sites = append(sites, i)
		}
	}
	return sites
}

// CheckLinked refuses a graph in which every site is an island.
func (g Graph) CheckLinked() error {
	if len(g.Islands()) < g.Len() {
		return nil
	}
	return job.Refuse(moran.ErrTooFew, "Matrix", "none of the graph's %d sites has a neighbour: build one with links", g.Len())
}
