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

// WriteGAL writes the graph as a GAL file, which lists each site's neighbours. The format has no
// weights, so it refuses any weight but 1: use [Matrix.Binary], or [Matrix.WriteGWT].
func (w *Matrix) WriteGAL(out io.Writer) error {
	values := w.core().Value
	if k := slices.IndexFunc(values, func(v float64) bool { return v != 1 }); k >= 0 {
		return job.Refuse(moran.ErrUnsupported, "Matrix",
			"a GAL file cannot hold the weight %v: write the graph's Binary, or use WriteGWT", values[k])
	}
	return w.write(out, header{sites: w.Len(), key: w.Key()}, writeGALSite)
}

// WriteGWT writes the graph as a GWT file, with a line for each link and its weight in full
// precision. An island has no line, since other programs would take any line for a link. Unless
// the ids are the numbers of the rows, the name in the header keeps each island's id and place.
func (w *Matrix) WriteGWT(out io.Writer) error {
	return w.write(out, header{sites: w.Len(), key: w.Key(), islands: islandsToList(w.core())}, writeGWTSite)
}

// siteWriter writes the lines of one site, in one of the formats.
type siteWriter func(out *bufio.Writer, id string, neighbors []string, weights []float64)

func writeGALSite(out *bufio.Writer, id string, neighbors []string, _ []float64) {
	writeLine(out, id, strconv.Itoa(len(neighbors)))
	writeLine(out, neighbors...)
}

func writeGWTSite(out *bufio.Writer, id string, neighbors []string, weights []float64) {
	for k, other := range neighbors {
		writeLine(out, id, other, strconv.FormatFloat(weights[k], 'g', -1, 64))
	}
}

// writeLine writes words with spaces between them. The writer keeps any error until it is flushed.
func writeLine(out *bufio.Writer, words ...string) {
	_, _ = out.WriteString(strings.Join(words, " ") + "\n")
}

// write checks that a file can hold the ids, and then writes the header and every site.
func (w *Matrix) write(out io.Writer, h header, writeSite siteWriter) error {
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
	writeLine(buffer, h.String())
	var neighbors []string
	for i, id := range ids {
		to, weights := g.Row(i)
		neighbors = neighbors[:0]
		for _, j := range to {
			neighbors = append(neighbors, ids[j])
		}
		writeSite(buffer, id, neighbors, weights)
	}
	return buffer.Flush()
}

// islandsToList returns the sites that start no line of a GWT file, or nil if a reader can do without the list.
func islandsToList(g graph.Graph) (islands []island) {
	idsAreRowNumbers := true
	looksTruncated := false // a neighbour that starts no line is the sign of a file that was cut short
	for site := range g.Len() {
		if idsAreRowNumbers && g.ID(site) != strconv.Itoa(site+1) {
			idsAreRowNumbers = false
		}
		neighbors, _ := g.Row(site)
		if len(neighbors) == 0 {
			islands = append(islands, island{row: site, id: g.ID(site)})
		}
		for _, other := range neighbors {
			if g.Start[other] == g.Start[other+1] {
				looksTruncated = true
			}
		}
	}
	if idsAreRowNumbers && !looksTruncated && len(islands) <= freeIslands {
		return nil
	}
	return islands
}
