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

// ReadGWT reads lines of two ids and a weight. A weight of 0 is no link. GeoDa writes distances there,
// and [Matrix.Warnings] says if they could be: [Read] can invert them, and [Matrix.Binary] turns them
// into plain links.
//
// Rows are in the order in which the ids first start a line. But ids from 1 to n, or from 0, are the
// numbers of the rows if the header names no key, if the lines of a site do not stand together, or if
// some sites start no line. The format leaves out islands: with other ids they come last, with empty
// ones, which [Matrix.Align] fills in. The text is read as by [ReadGAL].
func ReadGWT(r io.Reader) (*Matrix, error) {
	p, err := newParser(context.Background(), r, "GWT")
	if err != nil {
		return nil, err
	}
	return p.readGWT(Unstated)
}

// A file need not name its islands, so these bound the memory that its header alone can ask for.
const (
	freeIslands     = 100_000
	islandsPerNamed = 100
)

func (p *parser) readGWT(weighting Weighting) (*Matrix, error) {
	grouped, err := p.readLinks(weighting)
	if err != nil {
		return nil, err
	}
	if err := p.insertIslands(); err != nil {
		return nil, err
	}
	if p.sites-len(p.ids) > freeIslands+islandsPerNamed*len(p.ids) {
		return nil, p.fault("the header has %d sites, but the file names only %d", p.sites, len(p.ids))
	}
	doubts := graph.Doubts{Cut: p.cutShort(grouped)}
	doubts.Order = p.arrange(p.named && grouped)
	w := p.matrix(doubts)
	if g := w.core(); weighting == Unstated && !p.ours && couldBeDistances(g.Matrix) {
		g.Distances = fmt.Sprintf("the graph's file has values from %.4g to %.4g, which are used as weights; if they are distances, as GeoDa writes, "+
			"then the farthest neighbour counts most: state the weighting as Links, InverseDistance or AsWritten", slices.Min(g.Value), slices.Max(g.Value))
		opaque.Set(w, g)
	}
	return w, nil
}

// readLinks reads every line, and reports whether those of each site stand together.
func (p *parser) readLinks(weighting Weighting) (grouped bool, err error) {
	seen := map[[2]int32]bool{}
	grouped = true
	for last := int32(-1); p.line != nil; p.advance() {
		words := p.words(gwtWords)
		value, err := strconv.ParseFloat(strings.Replace(words[len(words)-1], ",", ".", 1), 64)
		if len(words) != gwtWords || err != nil {
			return false, p.fault("found %.40q, where two ids and a weight belong", p.line)
		}
		from := p.site(words[0])
		to := p.site(words[1])
		if !p.list(from) && from != last {
			grouped = false
		}
		weight := weighting.of(value, from == to)
		switch {
		case weightFault(value) != nil:
			return false, p.fault("the weight is %v: %s", value, validWeights)
		case weightFault(weight) != nil:
			return false, p.fault("%q and %q lie %v apart, which has no inverse: state the weighting as Links", words[0], words[1], value)
		case seen[[2]int32{from, to}]:
			return false, p.fault("the link from %q to %q is listed twice", words[0], words[1])
		case len(p.ids) > p.sites:
			return false, p.fault("the header has %d sites, but the file names more", p.sites)
		}
		seen[[2]int32{from, to}] = true
		last = from
		p.entries = append(p.entries, csr.Entry{Row: from, Col: to, Value: weight})
	}
	return grouped, p.readError()
}

// of returns the weight of a line.
func (w Weighting) of(value float64, toItself bool) float64 {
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

// insertIslands gives their rows to those that the header lists.
func (p *parser) insertIslands() error {
	linked := p.listed
	p.listed = nil
	for _, island := range p.islands {
		before := min(len(linked), island.row-len(p.listed))
		p.listed = append(p.listed, linked[:before]...)
		linked = linked[before:]
		if !p.list(p.site(island.id)) || len(p.ids) > p.sites {
			return p.faultAt(1, "the header's island %q has links, or is one site too many", island.id)
		}
	}
	p.listed = append(p.listed, linked...)
	return nil
}

// cutShort returns a warning if the file seems to have lost its last lines. The format has no end mark,
// and an island starts no line either; but an island is nobody's neighbour.
func (p *parser) cutShort(grouped bool) string {
	const cure = "the file may be cut short, so check it, or write it again"
	if unlisted := len(p.ids) - len(p.listed); unlisted > 0 {
		return fmt.Sprintf("%d of the graph's %d sites start no line of its file, though %d of those are others' neighbours: %s",
			p.sites-len(p.listed), p.sites, unlisted, cure)
	}
	counts := make([]int, len(p.ids))
	for _, e := range p.entries {
		counts[e.Row]++
	}
	const fewest = 10 // sites, for so regular a graph not to be chance
	if !grouped || p.ours || len(p.listed) < fewest {
		return ""
	}
	others := p.listed[:len(p.listed)-1]
	last := p.listed[len(p.listed)-1]
	usual := counts[others[0]]
	if counts[last] >= usual || slices.ContainsFunc(others, func(site int32) bool { return counts[site] != usual }) {
		return ""
	}
	return fmt.Sprintf("every site of the graph's file has %d neighbours, but the last has %d: %s", usual, counts[last], cure)
}

// couldBeDistances is false for weights that are all alike, that sum to 1 in each row, or that link a
// site to itself, as a kernel does.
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
