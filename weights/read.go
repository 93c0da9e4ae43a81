package weights

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/text"
)

// parser reads the lines of a GAL or GWT file, and numbers the ids as they appear.
type parser struct {
	format  string
	scanner *bufio.Scanner
	line    int
	sites   int // as the header has it

	number   map[string]int32
	ids      []string
	named    []int // the line on which each first appears
	listed   []int32
	isListed []bool
	entries  []csr.Entry
}

func newParser(r io.Reader, format string) (*parser, error) {
	if r == nil {
		return nil, job.Refuse(moran.ErrMissing, format, "the reader is nil")
	}
	plain, err := text.Decode(r)
	if err != nil {
		return nil, fmt.Errorf("moran: reading the %s file: %w", format, err)
	}
	p := &parser{format: format, scanner: bufio.NewScanner(plain), number: map[string]int32{}}
	p.scanner.Buffer(nil, math.MaxInt32)
	header, size := p.next(), ""
	switch {
	case len(header) == 1:
		size = header[0]
	case len(header) > 1 && header[0] == "0":
		size = header[1]
	}
	if p.sites, err = strconv.Atoi(size); err != nil || p.sites < 1 || p.sites > math.MaxInt32 {
		if header == nil {
			return nil, p.fault("the file is empty")
		}
		return nil, p.fault(`the header is %.40q: it must be the number of sites, or "0", that number, a name and a key`, strings.Join(header, " "))
	}
	return p, nil
}

// next returns the words of the next line that has any, or nil at the end.
func (p *parser) next() []string {
	for p.scanner.Scan() {
		p.line++
		if words := strings.Fields(p.scanner.Text()); len(words) > 0 {
			for i, word := range words {
				words[i] = cmp.Or(strings.Trim(word, `"`), word)
			}
			return words
		}
	}
	return nil
}

// fault returns the reader's own error if it had one, since that explains the rest.
func (p *parser) fault(format string, args ...any) error {
	return cmp.Or(p.readError(), job.Refuse(moran.ErrFormat, p.format, "%s file, line %d: %s", p.format, max(1, p.line), fmt.Sprintf(format, args...)))
}

func (p *parser) readError() error {
	if err := p.scanner.Err(); err != nil {
		return fmt.Errorf("moran: reading the %s file after line %d: %w", p.format, p.line, err)
	}
	return nil
}

func (p *parser) site(id string) int32 {
	site, ok := p.number[id]
	if !ok {
		site, id = int32(len(p.ids)), strings.Clone(id)
		p.number[id], p.ids, p.named, p.isListed = site, append(p.ids, id), append(p.named, p.line), append(p.isListed, false)
	}
	return site
}

// list gives a site the next row, unless it has one.
func (p *parser) list(site int32) (isNew bool) {
	if isNew = !p.isListed[site]; isNew {
		p.isListed[site], p.listed = true, append(p.listed, site)
	}
	return isNew
}

// matrix returns the graph with the listed sites as its rows.
func (p *parser) matrix() (*Matrix, error) {
	ids, row := make([]string, p.sites), make([]int32, len(p.ids))
	for k, site := range p.listed {
		ids[k], row[site] = p.ids[site], int32(k)
	}
	for k, e := range p.entries {
		p.entries[k].Row, p.entries[k].Col = row[e.Row], row[e.Col]
	}
	if err := p.readError(); err != nil {
		return nil, err
	}
	return newMatrix(csr.Assemble(p.sites, p.entries), ids), nil
}

// ReadGAL reads lists of neighbours, as GeoDa, spdep and PySAL write them. Rows are in
// the file's order, and keep its ids: [Matrix.Align] matches them to data. The text
// may be UTF-8, UTF-16 or Windows-1252, and may be gzipped.
func ReadGAL(r io.Reader) (*Matrix, error) {
	p, err := newParser(r, "GAL")
	if err != nil {
		return nil, err
	}
	for words := p.next(); words != nil; words = p.next() {
		count, err := strconv.Atoi(words[len(words)-1])
		if len(words) != 2 || err != nil || count < 0 {
			return nil, p.fault("found %.40q, where an id and its number of neighbours belong", strings.Join(words, " "))
		}
		site := p.site(words[0])
		if !p.list(site) {
			return nil, p.fault("site %q is listed twice", words[0])
		}
		for left := count; left > 0; {
			neighbors := p.next()
			if left -= len(neighbors); neighbors == nil || left < 0 {
				return nil, p.fault("site %q should have %d neighbours, but has %d", words[0], count, count-left)
			}
			for _, id := range neighbors {
				p.entries = append(p.entries, csr.Entry{Row: site, Col: p.site(id), Value: 1})
			}
		}
	}
	if len(p.listed) != p.sites {
		return nil, p.fault("the header has %d sites, but the file lists %d", p.sites, len(p.listed))
	}
	if site := slices.Index(p.isListed, false); site >= 0 {
		p.line = p.named[site]
		return nil, p.fault("the neighbour %q is not among the file's sites", p.ids[site])
	}
	w, err := p.matrix()
	if err != nil {
		return nil, err
	}
	return w.Binary(), nil // a neighbour that is named twice is still one
}

// ReadGWT reads lines of two ids and a weight. GeoDa writes distances there, which
// [Matrix.Binary] turns into plain links. A weight of 0 is no link.
//
// Rows are in the order in which the ids first start a line. The format leaves out
// islands: if there are any and the ids are row numbers, rows are in that order.
// Otherwise they come last, with empty ids, which [Matrix.Align] fills in. The text
// is read as by [ReadGAL].
func ReadGWT(r io.Reader) (*Matrix, error) {
	p, err := newParser(r, "GWT")
	if err != nil {
		return nil, err
	}
	seen := map[[2]int32]bool{}
	for words := p.next(); words != nil; words = p.next() {
		weight, err := strconv.ParseFloat(strings.Replace(words[len(words)-1], ",", ".", 1), 64)
		if len(words) != 3 || err != nil {
			return nil, p.fault("found %.40q, where two ids and a weight belong", strings.Join(words, " "))
		}
		from, to := p.site(words[0]), p.site(words[1])
		switch p.list(from); {
		case weightFault(weight) != nil:
			return nil, p.fault("the weight is %v: %s", weight, validWeights)
		case seen[[2]int32{from, to}]:
			return nil, p.fault("the link from %q to %q is listed twice", words[0], words[1])
		case len(p.ids) > p.sites:
			return nil, p.fault("the header has %d sites, but the file names more", p.sites)
		}
		seen[[2]int32{from, to}], p.entries = true, append(p.entries, csr.Entry{Row: from, Col: to, Value: weight})
	}
	if p.sites-len(p.ids) > 100_000+100*len(p.ids) {
		return nil, p.fault("the header has %d sites, but the file names only %d", p.sites, len(p.ids))
	}
	if len(p.listed) < p.sites {
		p.listIslands()
	}
	return p.matrix()
}

// listIslands gives rows to the sites that start no line.
func (p *parser) listIslands() {
	first := 1
	if _, fromZero := p.number["0"]; fromZero {
		first = 0
	}
	if !slices.ContainsFunc(p.ids, func(id string) bool {
		k, err := strconv.Atoi(id)
		return err != nil || k < first || k-first >= p.sites || id != strconv.Itoa(k)
	}) {
		p.listed = p.listed[:0]
		clear(p.isListed)
		for k := range p.sites {
			p.list(p.site(strconv.Itoa(first + k)))
		}
	}
	for site := range p.ids {
		p.list(int32(site))
	}
}
