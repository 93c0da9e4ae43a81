package spatial

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// fitOnGraph returns the n rows of a fit: those of the labels, or else the sites in
// order. A graph without ids cannot tell which a shuffled list of its numbers means.
func (b *Basis) fitOnGraph(n int, labels []string) (Locations, error) {
	if len(labels) > 0 && (b.Graph.IDs != nil || n != b.Graph.Len()) {
		return b.onGraph(labels)
	}
	if err := b.Graph.CheckLabels(labels, 0); err != nil {
		return Locations{}, err
	}
	if n != b.Graph.Len() {
		return Locations{}, job.Refuse(moran.ErrLength, "Basis", "the basis was built on a graph of %d sites but the data have %d rows: "+
			"give one row for each site, or set Coords.Site to the graph's ids", b.Graph.Len(), n)
	}
	return Locations{Basis: b, index: Count(n), own: true}, nil
}

func (b *Basis) onGraph(labels []string) (Locations, error) {
	if len(labels) == 0 {
		return Locations{}, job.Refuse(moran.ErrUnsupported, "Coords.Site",
			"a basis on a graph has no values at new points: "+
				"set Coords.Site to the ids of the graph's sites, or use a basis on coordinates")
	}
	rows := Locations{Basis: b, index: make([]int32, len(labels)), own: true}
	sites := b.Graph.Sites()
	for i, label := range labels {
		site, known := sites[label]
		if !known {
			return Locations{}, b.Graph.Unknown(label, i)
		}
		rows.index[i] = site
	}
	return rows, nil
}

// Unsettled reports whether some vectors depend on the order of the sites. Coordinates settle
// those of a repeated eigenvalue, but a graph cannot.
func (b *Basis) Unsettled() bool {
	const sameValue = 1e-9 // relative to the largest; a hundred times the error of the eigenvalues
	if b.Graph == nil {
		return false
	}
	for j := 1; j < len(b.Values); j++ {
		if b.Values[j-1]-b.Values[j] <= sameValue*b.Values[0] {
			return true
		}
	}
	return false
}
