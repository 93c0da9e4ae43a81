package weights

import (
	"bytes"
	"context"
	"io"
	"slices"
	"strconv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/job"
)

// Weighting says how to interpret the third column of a GWT file.
type Weighting int

const (
	// Unstated takes the third column for the weights, with a warning if it could be distances, as GeoDa writes.
	Unstated Weighting = iota
	// AsWritten takes the third column for the weights. A weight of 0 is no link.
	AsWritten
	// Links gives weight 1 to each link between two sites, and leaves out a site's link to itself.
	Links
	// InverseDistance takes the third column for distances, and gives each link the weight 1/distance.
	InverseDistance
)

// ReadOptions holds the settings of [Read].
type ReadOptions struct{ Weighting Weighting }

// Read reads a GAL or a GWT file, and tells which by its first lines. GeoDa's KWT files of kernel weights
// are GWT. It is otherwise as [ReadGAL] and [ReadGWT].
func Read(ctx context.Context, r io.Reader, o *ReadOptions) (*Matrix, error) {
	weighting := job.Options(o).Weighting
	if err := job.OneOf("Weighting", weighting, Unstated, AsWritten, Links, InverseDistance); err != nil {
		return nil, err
	}
	p, err := newParser(ctx, r, "graph")
	if err != nil {
		return nil, err
	}
	if len(p.words(gwtWords)) != galWords {
		p.format = "GWT"
		return p.readGWT(weighting)
	}
	p.format = "GAL"
	if weighting == InverseDistance {
		return nil, job.Refuse(moran.ErrUnsupported, "Weighting",
			"a GAL file holds no distances to invert: leave out the weighting, or use a GWT file")
	}
	return p.readGAL(weighting)
}

// The number of words on the first line after the header tells the formats apart.
const (
	galWords = 2 // an id, and its number of neighbours
	gwtWords = 3 // two ids and a weight
)

// ReadGAL reads a GAL file: lists of neighbours, as GeoDa, spdep and PySAL write them. Rows keep the file's
// ids, and [Matrix.Align] matches those ids to data. Rows are in the file's order, but for one case: if the
// header names no key, then ids from 1 to n, or from 0 to n - 1, are the numbers of the rows.
//
// The text may be UTF-8, UTF-16 or Windows-1252, and may be gzipped.
func ReadGAL(r io.Reader) (*Matrix, error) {
	p, err := newParser(context.Background(), r, "GAL")
	if err != nil {
		return nil, err
	}
	return p.readGAL(Unstated)
}

// readGAL reads the lines after the header. Each site has a line with its id and a count, and then its neighbours.
func (p *parser) readGAL(weighting Weighting) (*Matrix, error) {
	for ; p.line != nil; p.advance() {
		words := p.words(galWords)
		count, err := strconv.Atoi(words[len(words)-1])
		if len(words) != galWords || err != nil || count < 0 {
			return nil, p.fault("found %.40q, where an id and its number of neighbours belong", p.line)
		}
		site := p.site(words[0])
		if !p.list(site) {
			return nil, p.fault("site %q is listed twice", words[0])
		}
		if err := p.readNeighbors(site, count, weighting); err != nil {
			return nil, err
		}
	}
	if len(p.listed) != p.sites || p.err != nil {
		return nil, p.fault("the header has %d sites, but the file lists %d", p.sites, len(p.listed))
	}
	if site := slices.Index(p.isListed, false); site >= 0 {
		return nil, p.faultAt(p.firstLine[site], "the neighbour %q is not among the file's sites", p.ids[site])
	}
	doubts := graph.Doubts{Order: p.orderRows(p.namesKey)}
	return p.matrix(doubts).Binary(), nil // a neighbour that is named twice is still one
}

// readNeighbors reads a site's neighbours, as many as count, from the next lines.
func (p *parser) readNeighbors(site int32, count int, weighting Weighting) error {
	found := 0
	for found < count {
		p.advance()
		if p.line == nil {
			return p.fault("site %q should have %d neighbours, but has %d", p.ids[site], count, found)
		}
		for word := range bytes.FieldsSeq(p.line) {
			found++
			if found > count {
				return p.fault("site %q should have %d neighbours, but has more", p.ids[site], count)
			}
			neighbor := p.site(unquote(word))
			if neighbor != site || weighting != Links {
				p.entries = append(p.entries, csr.Entry{Row: site, Col: neighbor, Value: 1})
			}
		}
	}
	return nil
}
