package weights

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/sys/job"
)

// IDs returns the name of each site. Sites that were given no names are numbered from "1".
func (w *Matrix) IDs() []string { return w.core().AllIDs() }

// WithIDs returns the graph with the given ids for its sites, in their order, and with no key.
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
	g.Order = "" // the caller has settled which site is which
	out := fromGraph(g)
	out.standardized = w.standardized
	return out, nil
}

// Key returns the name of the column that holds the ids, as a file's header gives it, or "".
func (w *Matrix) Key() string { return cmp.Or(w, &Matrix{}).key }

// WithKey returns the graph with the name of the column that holds its ids. The name goes into the
// header of a file, and GeoDa finds the ids by it.
func (w *Matrix) WithKey(column string) *Matrix {
	out := *cmp.Or(w, &Matrix{})
	out.key = column
	return &out
}

// checkLabels refuses an empty id.
func checkLabels(ids []string) error {
	return (&moran.Data{Groups: []moran.Factor{{Name: "IDs", Labels: ids}}}).Validate()
}

// Subset returns the graph among the given sites, in that order and with their ids.
// A graph from [Matrix.RowStandardized] is standardised again. The result remembers the links of the
// other sites, so that a model which is fitted on it can predict them.
func (w *Matrix) Subset(sites []int) (*Matrix, error) {
	g, err := graph.Of(w)
	if err != nil {
		return nil, err
	}
	if len(sites) == 0 {
		return nil, job.Refuse(moran.ErrTooFew, "sites", "the subset has no sites")
	}
	list := make([]int32, len(sites))
	seen := make([]bool, g.Len())
	for k, site := range sites {
		if site < 0 || site >= g.Len() || seen[site] {
			return nil, job.Refuse(moran.ErrRange, "sites", "site index %d is repeated, or outside [0, %d)", site, g.Len())
		}
		list[k] = int32(site)
		seen[site] = true
	}
	out := w.derive(g.Among(list))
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
	sites, names, err := matchIDs(g, ids)
	if err != nil {
		return nil, err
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

// matchIDs returns the distinct ids in order of first appearance, and the site of each.
//
// A GWT file counts its islands but may not name them. An id that the graph lacks is taken for such an island,
// but only if every named site has been matched. Otherwise it may be one of those, misspelt.
func matchIDs(g graph.Graph, ids []string) (sites []int, names []string, err error) {
	var unnamed []int
	for site, id := range g.IDs {
		if id == "" {
			unnamed = append(unnamed, site)
		}
	}
	index := g.Sites()
	seen := map[string]bool{}
	matched := 0 // the named sites that were found
	guessed := 0 // the unnamed sites that were given an id
	var firstUnknown error
	for row, id := range ids {
		site, known := index[id]
		switch {
		case seen[id]:
			continue
		case known:
			sites = append(sites, int(site))
			matched++
		case guessed < len(unnamed):
			sites = append(sites, unnamed[guessed])
			guessed++
			firstUnknown = cmp.Or(firstUnknown, g.Unknown(id, row))
		default:
			return nil, nil, g.Unknown(id, row)
		}
		seen[id] = true
		names = append(names, id)
	}
	if guessed > 0 && matched < g.Len()-len(unnamed) {
		return nil, nil, firstUnknown
	}
	return sites, names, nil
}
