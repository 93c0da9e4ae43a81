package weights

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/limit"
)

// parser reads the lines of a GAL or GWT file, and numbers the ids as they appear.
type parser struct {
	ctx    context.Context
	format string
	lines  *encodings.Lines
	line   []byte // the current line, or nil at the end
	err    error  // the reader's own error, if it had one
	header

	// A site's number is its place in ids. Its row in the graph is its place in listed.
	siteOf    map[string]int32
	ids       []string
	firstLine []int   // the line on which each site first appears
	listed    []int32 // the sites that have a row so far
	isListed  []bool
	entries   []csr.Entry // the links, by the sites' numbers until matrix turns those into rows
}

// newParser reads the header, and moves to the line after it.
func newParser(ctx context.Context, r io.Reader, format string) (*parser, error) {
	if r == nil {
		return nil, job.Refuse(moran.ErrMissing, format, "the reader is nil")
	}
	plain, err := encodings.Decode(r)
	if err != nil {
		return nil, fmt.Errorf("moran: reading the %s file: %w", format, err)
	}
	p := &parser{ctx: ctx, format: format, lines: encodings.NewLines(plain), siteOf: map[string]int32{}}
	p.advance()
	if p.line == nil {
		return nil, p.fault("the file is empty")
	}
	var ok bool
	p.header, ok = parseHeader(p.words(maxHeaderWords))
	if !ok {
		return nil, p.fault(`the header is %.40q: it must be the number of sites, or "0", that number, a name and a key`, p.line)
	}
	p.advance()
	return p, nil
}

// advance moves to the next line that has any words.
func (p *parser) advance() {
	p.line = nil
	for len(p.line) == 0 {
		line, err := p.lines.Next()
		err = cmp.Or(p.ctx.Err(), err)
		if err != nil {
			p.line = nil
			if !errors.Is(err, io.EOF) {
				p.err = err
			}
			return
		}
		p.line = bytes.TrimSpace(line)
	}
}

// unquote strips the quotes around a word, unless the word is nothing but quotes.
func unquote(word []byte) string { return cmp.Or(string(bytes.Trim(word, `"`)), string(word)) }

// words returns the words of the current line. It stops at most + 1, which is enough to show that there are too many.
func (p *parser) words(most int) (words []string) {
	for word := range bytes.FieldsSeq(p.line) {
		words = append(words, unquote(word))
		if len(words) > most {
			break
		}
	}
	return words
}

// fault returns an error for the current line, as faultAt does.
func (p *parser) fault(format string, args ...any) error {
	return p.faultAt(max(1, p.lines.Number), format, args...)
}

// faultAt returns an error for the given line. If the reader had an error of its own it returns that instead,
// since a failed read explains a malformed file.
func (p *parser) faultAt(line int, format string, args ...any) error {
	return cmp.Or(
		p.readError(),
		job.Refuse(moran.ErrFormat, p.format, "%s file, line %d: %s", p.format, line, fmt.Sprintf(format, args...)),
	)
}

// readError returns the reader's own error in the form that the caller gets, or nil if it had none.
func (p *parser) readError() error {
	switch {
	case p.err == nil:
		return nil
	case errors.As(p.err, new(limit.Error)):
		return job.Refuse(moran.ErrFormat, p.format, "%s file: %v", p.format, p.err)
	}
	return fmt.Errorf("moran: reading the %s file after line %d: %w", p.format, p.lines.Number, p.err)
}

// site returns the number of the site with an id. A new id gets the next number.
func (p *parser) site(id string) int32 {
	site, ok := p.siteOf[id]
	if !ok {
		site = int32(len(p.ids))
		p.siteOf[id] = site
		p.ids = append(p.ids, id)
		p.firstLine = append(p.firstLine, p.lines.Number)
		p.isListed = append(p.isListed, false)
	}
	return site
}

// list gives a site the next row, and returns true, unless the site has a row already.
func (p *parser) list(site int32) (isNew bool) {
	if p.isListed[site] {
		return false
	}
	p.isListed[site] = true
	p.listed = append(p.listed, site)
	return true
}

// rowNumbers reports whether every id could be the number of a row. The first such number is 0 or 1.
func (p *parser) rowNumbers() (first int, ok bool) {
	first = 1
	if _, fromZero := p.siteOf["0"]; fromZero {
		first = 0
	}
	for _, id := range p.ids {
		k, err := strconv.Atoi(id)
		isPlainNumber := err == nil && id == strconv.Itoa(k) // "007" is a name
		if !isPlainNumber || k < first || k-first >= p.sites {
			return first, false
		}
	}
	return first, true
}

// orderRows gives every site its row, and returns a warning if their order is in doubt.
//
// Ids that could be row numbers decide the order, unless keepFileOrder is set and the file lists every site.
// Otherwise the listed sites keep the file's order, and any others follow them.
func (p *parser) orderRows(keepFileOrder bool) (warning string) {
	first, numbered := p.rowNumbers()
	byNumber := func(a, b int32) int { return cmp.Compare(p.rowNumber(a), p.rowNumber(b)) }
	shuffled := numbered && !slices.IsSortedFunc(p.listed, byNumber)
	followed := "the file"
	if numbered && (!keepFileOrder || len(p.listed) < p.sites) {
		followed = "those numbers"
		p.listed = p.listed[:0]
		clear(p.isListed)
		for k := range p.sites {
			p.list(p.site(strconv.Itoa(first + k)))
		}
	}
	for site := range p.ids {
		p.list(int32(site))
	}
	if !shuffled {
		return ""
	}
	return fmt.Sprintf("the graph's file lists the ids %d to %d out of order, and its sites follow %s: if your rows may not, "+
		"match them to the ids with Align", first, first+p.sites-1, followed)
}

// rowNumber returns a site's id as a number. The caller must have checked the ids with rowNumbers.
func (p *parser) rowNumber(site int32) int {
	k, _ := strconv.Atoi(p.ids[site])
	return k
}

// matrix returns the graph with the listed sites as its rows.
func (p *parser) matrix(doubts graph.Doubts) *Matrix {
	ids := make([]string, p.sites)
	row := make([]int32, len(p.ids))
	for k, site := range p.listed {
		ids[k] = p.ids[site]
		row[site] = int32(k)
	}
	for k, e := range p.entries {
		p.entries[k].Row = row[e.Row]
		p.entries[k].Col = row[e.Col]
	}
	w := fromGraph(graph.Graph{Matrix: csr.Assemble(p.sites, p.entries), IDs: ids, Doubts: doubts})
	w.key = p.key
	return w
}
