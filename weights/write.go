package weights

import (
	"bufio"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/sys/job"
)

// WriteGAL writes each site's neighbours. The format has no weights, so it refuses
// any but 1: use [Matrix.Binary], or [Matrix.WriteGWT].
func (w *Matrix) WriteGAL(out io.Writer) error {
	values := w.core().Value
	if k := slices.IndexFunc(values, func(v float64) bool { return v != 1 }); k >= 0 {
		return job.Refuse(moran.ErrUnsupported, "Matrix",
			"a GAL file cannot hold the weight %v: write the graph's Binary, or use WriteGWT", values[k])
	}
	return w.write(out, false, func(line func(...string), id string, neighbors []string, _ []float64) {
		line(id, strconv.Itoa(len(neighbors)))
		line(neighbors...)
	})
}

// WriteGWT writes each link with its weight, in full. An island has no line, since
// other programs would take any for a link. Unless the ids are the numbers of the rows,
// the name in the header keeps its id and its place.
func (w *Matrix) WriteGWT(out io.Writer) error {
	return w.write(out, true, func(line func(...string), id string, neighbors []string, weights []float64) {
		for k, other := range neighbors {
			line(id, other, strconv.FormatFloat(weights[k], 'g', -1, 64))
		}
	})
}

func (w *Matrix) write(out io.Writer, omitsIslands bool, site func(line func(...string), id string, neighbors []string, weights []float64)) error {
	g, err := graph.Of(w)
	if err != nil {
		return err
	}
	if out == nil {
		return job.Refuse(moran.ErrMissing, "out", "the writer is nil")
	}
	ids := w.IDs()
	for _, id := range ids {
		if id == "" || strings.ContainsFunc(id, unicode.IsSpace) || strings.Trim(id, `"`) != id {
			return job.Refuse(moran.ErrName, "IDs",
				"the file cannot hold the id %q: give ids without spaces or quotes, by WithIDs", id)
		}
	}
	buffer := bufio.NewWriter(out)
	line := func(words ...string) { _, _ = buffer.WriteString(strings.Join(words, " ") + "\n") } // Flush has the error
	h := header{sites: g.Len(), key: w.key}
	if omitsIslands {
		h.islands = islandsToList(g)
	}
	line(h.String())
	var neighbors []string
	for i, id := range ids {
		to, weights := g.Row(i)
		neighbors = neighbors[:0]
		for _, j := range to {
			neighbors = append(neighbors, ids[j])
		}
		site(line, id, neighbors, weights)
	}
	return buffer.Flush()
}

// islandsToList returns the sites that start no line, unless a reader can do without the list.
func islandsToList(g graph.Graph) (islands []island) {
	needed := false
	for site := range g.Len() {
		needed = needed || g.ID(site) != strconv.Itoa(site+1)
		to, _ := g.Row(site)
		if len(to) == 0 {
			islands = append(islands, island{site, g.ID(site)})
		}
		for _, other := range to {
			// Without the list, a neighbour that starts no line is the sign of a file that was cut short.
			needed = needed || g.Start[other] == g.Start[other+1]
		}
	}
	if !needed && len(islands) <= freeIslands {
		return nil
	}
	return islands
}
