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
	line   []byte // the current one, or nil at the end
	err    error  // the reader's own
	header

	number    map[string]int32
	ids       []string
	firstLine []int // the line on which each first appears
	listed    []int32
	isListed  []bool
	entries   []csr.Entry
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
	p := &parser{ctx: ctx, format: format, lines: encodings.NewLines(plain), number: map[string]int32{}}
	p.advance()
	if p.line == nil {
		return nil, p.fault("the file is empty")
	}
	var ok bool
	p.header, ok = parseHeader(p.words(headerWords))
	if !ok {
		return nil, p.fault(`the header is %.40q: it must be the number of sites, or "0", that number, a name and a key`, p.line)
	}
	p.advance()
	return p, nil
}

// advance moves to the next line that has any words.
func (p *parser) advance() {
	for p.line = nil; len(p.line) == 0; {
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

func unquote(word []byte) string { return cmp.Or(string(bytes.Trim(word, `"`)), string(word)) }

// words returns those of the line, but no more than one too many.
func (p *parser) words(most int) (words []string) {
	for word := range bytes.FieldsSeq(p.line) {
		words = append(words, unquote(word))
		if len(words) > most {
			break
		}
	}
	return words
}

// fault returns the reader's own error if it had one, since that explains the rest.
func (p *parser) fault(format string, args ...any) error {
	return p.faultAt(max(1, p.lines.Number), format, args...)
}

func (p *parser) faultAt(line int, format string, args ...any) error {
	return cmp.Or(
		p.readError(),
		job.Refuse(moran.ErrFormat, p.format, "%s file, line %d: %s", p.format, line, fmt.Sprintf(format, args...)),
	)
}

func (p *parser) readError() error {
	switch {
	case p.err == nil:
		return nil
	case errors.As(p.err, new(limit.Error)):
		return job.Refuse(moran.ErrFormat, p.format, "%s file: %v", p.format, p.err)
	}
	return fmt.Errorf("moran: reading the %s file after line %d: %w", p.format, p.lines.Number, p.err)
}

func (p *parser) site(id string) int32 {
	site, ok := p.number[id]
	if !ok {
		site = int32(len(p.ids))
		p.number[id] = site
		p.ids = append(p.ids, id)
		p.firstLine = append(p.firstLine, p.lines.Number)
		p.isListed = append(p.isListed, false)
	}
	return site
}

// list gives a site the next row, unless it has one.
func (p *parser) list(site int32) (isNew bool) {
	if p.isListed[site] {
		return false
	}
	p.isListed[site] = true
	p.listed = append(p.listed, site)
	return true
}

// rowNumbers reports whether the ids could all be those of rows, and whether those count from 0 or 1.
func (p *parser) rowNumbers() (first int, ok bool) {
	first = 1
	if _, fromZero := p.number["0"]; fromZero {
		first = 0
	}
	return first, !slices.ContainsFunc(p.ids, func(id string) bool {
		k, err := strconv.Atoi(id)
		return err != nil || k < first || k-first >= p.sites || id != strconv.Itoa(k)
	})
}

// arrange settles the order of the rows, and says if that is in doubt. Row numbers give it, unless the
// file has an order of its own to keep.
func (p *parser) arrange(keep bool) (doubt string) {
	first, numbered := p.rowNumbers()
	shuffled := numbered && !slices.IsSortedFunc(p.listed, func(a, b int32) int {
		return cmp.Compare(integer(p.ids[a]), integer(p.ids[b]))
	})
	taken := "the file"
	if numbered && (!keep || len(p.listed) < p.sites) {
		taken = "those numbers"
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
		"match them to the ids with Align", first, first+p.sites-1, taken)
}

func integer(digits string) int {
	k, _ := strconv.Atoi(digits) // the caller has checked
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
