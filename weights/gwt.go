package weights

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/opaque"
)

// ReadGWT reads a GWT file: lines of two ids and a weight. A weight of 0 is no link. GeoDa writes distances
// in place of weights, and [Matrix.Warnings] says if the values could be distances. [Read] can invert them,
// and [Matrix.Binary] turns them into plain links.
//
// Rows are in the order in which the ids first start a line. But ids from 1 to n, or from 0, are the
// numbers of the rows if the header names no key, if the lines of a site do not stand together, or if
// some sites start no line. The format leaves out islands. If the ids are not row numbers, the islands
// come last with empty ids, which [Matrix.Align] fills in. The text is read as by [ReadGAL].
func ReadGWT(r io.Reader) (*Matrix, error) {
	p, err := newParser(context.Background(), r, "GWT")
	if err != nil {
		return nil, err
	}
	return p.readGWT(Unstated)
}

// A file need not name its islands, so these bound the memory that its header alone can ask for.
const (
	freeIslands     = 100_000 // any file may have this many unnamed sites
	islandsPerNamed = 100     // and this many more for each site that it names
)

// readGWT reads the lines after the header, each of which is one link.
func (p *parser) readGWT(weighting Weighting) (*Matrix, error) {
	grouped, err := p.readLinks(weighting)
	if err != nil {
		return nil, err
	}
	if err := p.insertIslands(); err != nil {
		return nil, err
	}
	if unnamed := p.sites - len(p.ids); unnamed > freeIslands+islandsPerNamed*len(p.ids) {
		return nil, p.fault("the header has %d sites, but the file names only %d", p.sites, len(p.ids))
	}
	doubts := graph.Doubts{Cut: p.truncationWarning(grouped)}
	doubts.Order = p.orderRows(p.namesKey && grouped)
	w := p.matrix(doubts)
	if g := w.core(); weighting == Unstated && !p.ours && couldBeDistances(g.Matrix) {
		g.Distances = fmt.Sprintf("the graph's file has values from %.4g to %.4g, which are used as weights; "+
			"if they are distances, as GeoDa writes, then the farthest neighbour counts most: "+
			"state the weighting as Links, InverseDistance or AsWritten", slices.Min(g.Value), slices.Max(g.Value))
		opaque.Set(w, g)
	}
	return w, nil
}

// readLinks reads every line, and reports whether the lines of each site stand together.
func (p *parser) readLinks(weighting Weighting) (grouped bool, err error) {
	seen := map[[2]int32]bool{}
	grouped = true
	previous := int32(-1) // the site that started the line before
	for ; p.line != nil; p.advance() {
		words := p.words(gwtWords)
		number := strings.Replace(words[len(words)-1], ",", ".", 1) // some locales write a decimal comma
		value, err := strconv.ParseFloat(number, 64)
		if len(words) != gwtWords || err != nil {
			return false, p.fault("found %.40q, where two ids and a weight belong", p.line)
		}
		from := p.site(words[0])
		to := p.site(words[1])
		if isNew := p.list(from); !isNew && from != previous {
			grouped = false
		}
		weight := weighting.weight(value, from == to)
		switch {
		case weightFault(value) != nil:
			return false, p.fault("the weight is %v: %s", value, validWeights)
		case weightFault(weight) != nil:
			return false, p.fault("%q and %q lie %v apart, which has no inverse: state the weighting as Links",
				words[0], words[1], value)
		case seen[[2]int32{from, to}]:
			return false, p.fault("the link from %q to %q is listed twice", words[0], words[1])
		case len(p.ids) > p.sites:
			return false, p.fault("the header has %d sites, but the file names more", p.sites)
		}
		seen[[2]int32{from, to}] = true
		previous = from
		p.entries = append(p.entries, csr.Entry{Row: from, Col: to, Value: weight})
	}
	return grouped, p.readError()
}

// weight returns the weight of a link, given the value in its third column. A weight of 0 is no link.
func (w Weighting) weight(value float64, toItself bool) float64 {
	switch {
	case w == Unstated || w == AsWritten:
		return value
	case toItself:
		return 0
	case w == Links:
		return 1
	}
	return 1 / value
}

// insertIslands puts the islands that the header lists into their rows, among the sites that have links.
func (p *parser) insertIslands() error {
	linked := p.listed
	p.listed = nil
	for _, island := range p.islands {
		before := min(len(linked), island.row-len(p.listed))
		p.listed = append(p.listed, linked[:before]...)
		linked = linked[before:]
		if isNew := p.list(p.site(island.id)); !isNew || len(p.ids) > p.sites {
			return p.faultAt(1, "the header's island %q has links, or is one site too many", island.id)
		}
	}
	p.listed = append(p.listed, linked...)
	return nil
}

// truncationWarning returns a warning if the file seems to have lost its last lines. The format has no end
// mark, so it looks for two signs. One is a site that starts no line but is another's neighbour, which an
// island is not. The other is a last site with fewer neighbours than all the rest have alike.
func (p *parser) truncationWarning(grouped bool) string {
	const cure = "the file may be cut short, so check it, or write it again"
	if unlisted := len(p.ids) - len(p.listed); unlisted > 0 {
		return fmt.Sprintf("%d of the graph's %d sites start no line of its file, though %d of those are others' neighbours: %s",
			p.sites-len(p.listed), p.sites, unlisted, cure)
	}
	counts := make([]int, len(p.ids))
	for _, e := range p.entries {
		counts[e.Row]++
	}
	const minSites = 10 // with fewer, equal numbers of neighbours could well be chance
	if !grouped || p.ours || len(p.listed) < minSites {
		return ""
	}
	others := p.listed[:len(p.listed)-1]
	last := p.listed[len(p.listed)-1]
	usual := counts[others[0]]
	irregular := slices.ContainsFunc(others, func(site int32) bool { return counts[site] != usual })
	if irregular || counts[last] >= usual {
		return ""
	}
	return fmt.Sprintf("every site of the graph's file has %d neighbours, but the last has %d: %s", usual, counts[last], cure)
}

// couldBeDistances reports whether a file's values could be distances. They could not be if they are all
// alike, if they sum to 1 in each row, or if they link a site to itself, as a kernel does.
func couldBeDistances(a *csr.Matrix) bool {
	if len(a.Value) == 0 || slices.Min(a.Value) == slices.Max(a.Value) {
		return false
	}
	const rounding = 1e-3 // of weights that were written with four decimals
	standardized := true
	for site, sum := range a.RowSums() {
		if a.At(site, site) != 0 {
			return false
		}
		standardized = standardized && (sum == 0 || math.Abs(sum-1) < rounding)
	}
	return !standardized
}
