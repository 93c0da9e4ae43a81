package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/limit"
)

// The start of a file decides its layout.
const (
	headBytes   = 1 << 20
	headLines   = 5 // at least, however long they are: a title, names, units, and some data
	headRecords = 100
	headCells   = 10 * limit.Columns
	titleLines  = 1000 // the most that are passed over
)

// readHead returns the first lines of some text.
func readHead(plain io.Reader) (head []byte, err error) {
	lines := encodings.NewLines(plain)
	for len(head) < headBytes || lines.Number < headLines && len(head) < limit.Line {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		head = append(append(head, line...), '\n')
	}
	return head, nil
}

// startDelimited finds the delimiter and the header, from the start of a file of about that size.
func (f *File) startDelimited(head []byte, size float64) error {
	if bytes.IndexByte(head, 0) >= 0 {
		return malformed("it is not text: save it as CSV, GeoJSON or Parquet")
	}
	f.rows = int(size / float64(len(head)) * float64(bytes.Count(head, []byte("\n"))))
	var best *heading
	var tooWide error
	for _, delimiter := range []byte("\t;,|") {
		records, err := firstRecords(head, delimiter)
		if err != nil {
			tooWide = err
		}
		if h := findHeading(records); h != nil && (best == nil || h.betterThan(best)) {
			best = h
			h.delimiter = delimiter
		}
	}
	switch {
	case tooWide != nil && (best == nil || best.width == 1):
		return tooWide
	case best == nil:
		return malformed("no line is a header: the table needs a first row with the names of its columns")
	}
	chosen := best.chosen()
	f.format = &best.delimited
	f.names = best.names[chosen]
	f.directories = []directory{newDirectory(f.names)}
	for k, names := range best.names {
		if k != chosen {
			f.directories = append(f.directories, newDirectory(names))
			f.warnings = append(f.warnings, fmt.Sprintf("line %d of %s was taken for units or headings, and not for data", best.lines[k], f.name))
		}
	}
	return nil
}

// firstRecords returns those that have any cells, and passes over lines that make no sense. It stops
// at one that is beyond a limit.
func firstRecords(head []byte, delimiter byte) (records []record, err error) {
	t := newTokenizer(bytes.NewReader(head), delimiter)
	cells := 0
	for len(records) < headRecords && t.lines.Number < titleLines && cells < headCells {
		err := t.next()
		switch {
		case errors.Is(err, io.EOF):
			return records, nil
		case errors.As(err, new(limit.Error)):
			return records, err
		case err != nil, blank(t.cells):
			continue
		}
		r := record{number: t.number}
		for _, cell := range t.cells {
			r.cells = append(r.cells, slices.Clone(cell))
		}
		records = append(records, r)
		cells += len(r.cells)
	}
	return records, nil
}

// heading is the rows above a table's data that have a cell for each column: its names, and perhaps
// units, descriptions or groups of columns. A name from any of them finds its column.
type heading struct {
	delimited
	lines []int
	names [][]string
}

// betterThan compares the headings by two delimiters. A wrong one may split the rows evenly, as decimal
// commas do, but not the header too.
func (h *heading) betterThan(other *heading) bool {
	if h.width == 1 || other.width == 1 {
		return h.width > other.width
	}
	return h.lines[0] < other.lines[0] || h.lines[0] == other.lines[0] && h.width > other.width
}

// units matches the commonest ways to write one.
var units = regexp.MustCompile(`^[(\[].*[)\]]$|[/%°²³^\p{Sc}]|^([kcmµ]?(m|g|s)[23]?|ft|mi|ha|l|K|deg\w*|h|min|days|yr|years|USD|EUR|GBP|ppm|ppb|h?Pa|units?|count|-)$`)

// chosen returns the row that gives the columns their names: the one with the most different ones
// that are not units, and the lowest of several such.
func (h *heading) chosen() (row int) {
	most := 0
	for k, names := range h.names {
		distinct := map[string]bool{}
		for _, name := range names {
			if name != "" && !units.MatchString(name) {
				distinct[name] = true
			}
		}
		if len(distinct) >= most {
			row = k
			most = len(distinct)
		}
	}
	return row
}

// mostHeadings is the rows of a heading. Data loggers write three: names, units and methods.
const mostHeadings = 3

// findHeading takes the usual width of the records for the table's. The heading starts at the first
// record that fills most of those columns.
func findHeading(records []record) *heading {
	width := 0
	votes := map[int]int{}
	for _, r := range records {
		votes[len(r.cells)]++
		if votes[len(r.cells)] >= votes[width] {
			width = len(r.cells)
		}
	}
	used := 0 // a spreadsheet may add empty columns
	for _, r := range records {
		used = max(used, min(filled(r.cells), width))
	}
	spans := func(r record) bool {
		return len(r.cells) >= width-1 && (len(r.cells) <= width || blank(r.cells[width:])) && (len(r.cells) > 1 || width == 1)
	}
	first := slices.IndexFunc(records, func(r record) bool { return spans(r) && (2*filled(r.cells) > used || used <= 2) })
	if first < 0 {
		return nil
	}
	h := &heading{delimited: delimited{width: width}}
	for k := first; k < min(len(records), first+mostHeadings) && spans(records[k]); k++ {
		names := align(records[k], records[k+1:], width)
		below := records[k+1:]
		if k == first && !isHeader(names, below) || k > first && !describes(names, below) {
			break
		}
		h.header, h.lines, h.names = records[k].number, append(h.lines, records[k].number), append(h.names, names)
	}
	if h.names == nil {
		return nil
	}
	return h
}

func filled(cells [][]byte) (count int) {
	for _, cell := range cells {
		if len(cell) > 0 {
			count++
		}
	}
	return count
}

// align returns a name for each column. A row that is one short lacks that of R's row names, unless
// the rows below only end in a delimiter.
func align(r record, below []record, width int) (names []string) {
	for _, cell := range r.cells[:min(width, len(r.cells))] {
		names = append(names, string(cell))
	}
	switch {
	case len(names) == width:
		return names
	case slices.ContainsFunc(below, func(r record) bool { return !blank(r.cells[min(width-1, len(r.cells)):]) }):
		return slices.Insert(names, 0, "")
	}
	return append(names, "")
}

// holdsValues reports a column that has some, and no names but in rows that may belong to the heading.
func holdsValues(column int, below []record) bool {
	var e evidence
	for k, r := range below {
		if column < len(r.cells) && (k >= mostHeadings-1 || e.values() > 0 || isValue(r.cells[column])) {
			e.add(r.cells[column], untyped)
		}
	}
	return e.values() > 0 && e.words+e.truths == 0
}

// isHeader reports a first row that has mostly words, or a word above numbers, or a run of years or dates.
func isHeader(names []string, below []record) bool {
	words, values := 0, 0
	for _, name := range names {
		switch {
		case name == "":
		case absent([]byte(name)), isValue([]byte(name)):
			values++
		default:
			words++
		}
	}
	above, _ := aboveValues(names, below)
	return words >= values || above > 0 || arePeriods(names)
}

// describes reports a later row that has only words above the columns of numbers. Years may be among
// them, or the 1 of a ratio.
func describes(names []string, below []record) bool {
	words, values := aboveValues(names, below)
	return words > 0 && (values == 0 || arePeriods(names))
}

// placeholders stand for values in a row of data: those that are missing, withheld or beyond a limit.
var placeholders = regexp.MustCompile(`(?i)^([-–—.?*:]+|\(.\)|n\.?d\.?|none|missing|unknown|not .*|[<>~].*|\d+(\.\d+)?\+)$`)

// aboveValues counts the words and the values that a row has in the columns that hold values.
func aboveValues(names []string, below []record) (words, values int) {
	for column, name := range names {
		switch {
		case absent([]byte(name)), name == "1", placeholders.MatchString(name):
		case isValue([]byte(name)):
			values++
		case holdsValues(column, below):
			words++
		}
	}
	return words, values
}

// The years that can name a column.
const firstYear, lastYear = 1500, 2200

// arePeriods reports that the values among some names are two or more years or dates, in order.
func arePeriods(names []string) bool {
	for order := DayFirst; order <= MonthFirst; order++ {
		var times []float64
		all := true
		for _, name := range names {
			days, isDate := parseDate([]byte(name)).in(1 << order)
			year := number(name)
			switch {
			case isDate:
				times = append(times, days)
			case year >= firstYear && year <= lastYear:
				times = append(times, float64(year))
			case isValue([]byte(name)):
				all = false
			}
		}
		if all && len(times) >= 2 && times[0] > times[1] {
			slices.Reverse(times)
		}
		if all && len(times) >= 2 && slices.IsSorted(times) && len(slices.Compact(slices.Clone(times))) == len(times) {
			return true
		}
	}
	return false
}
