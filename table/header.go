package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/limit"
)

// A CSV file's layout is decided from its head, which these bound. A longer head would make opening slower, and
// a shorter one could end before the data start.
const (
	headBytes   = 1 << 20            // the head ends with the line that reaches so many bytes
	headLines   = 5                  // but has so many lines, however long: a title, names, units, and some data
	headRecords = 100                // the most records that vote on the table's width
	headCells   = 10 * limit.Columns // the most cells that are copied from those: ten rows of the widest table
	titleLines  = 1000               // the most lines that are searched for those records
)

// readHead returns the first lines of some text.
func readHead(text io.Reader) (head []byte, err error) {
	lines := encodings.NewLines(text)
	for len(head) < headBytes || (lines.Number < headLines && len(head) < limit.Line) {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		head = append(head, line...)
		head = append(head, '\n')
	}
	return head, nil
}

// startDelimited finds the delimiter and the heading from the head of a file. It estimates the number of rows
// from size, which is about the bytes of the file's text.
func (f *File) startDelimited(head []byte, size float64) error {
	if bytes.IndexByte(head, 0) >= 0 {
		return malformed("it is not text: save it as CSV, xlsx, Parquet, GeoPackage or GeoTIFF")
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
	if best == nil || best.width == 1 {
		best = cmp.Or(findAlignedHeading(head), best)
	} else if h := findAlignedHeading(head); h != nil && h.headerLine < best.lines[0] { // so that the other is a row of its data
		best = h
	}
	switch {
	case tooWide != nil && (best == nil || best.width == 1):
		return tooWide
	case best == nil:
		return malformed("no line is a header: the table needs a first row with the names of its columns")
	}
	f.format = &best.delimited
	f.delimiter = best.delimiter
	f.isHandMade = true
	f.adoptHeading(best)
	return nil
}

// findAlignedHeading returns the heading of a table whose columns are parted by spaces, or nil. Some name in it must stand
// above numbers, and not every line may be one value, as a date with its time is.
func findAlignedHeading(head []byte) *heading {
	records, _ := firstRecords(head, aligned) // a line that is too wide is no part of a heading
	h := findHeading(records)
	if h == nil || h.width == 1 {
		return nil
	}
	below := slices.DeleteFunc(records, func(r record) bool { return r.number <= h.headerLine })
	named, _ := countAboveValues(h.names[h.namingRow()], below)
	hasSeveral := func(r record) bool {
		var e evidence
		e.add(bytes.Join(r.cells, []byte{aligned}), untyped)
		return e.numbers+e.amounts+e.dates == 0
	}
	if named == 0 || !slices.ContainsFunc(below, hasSeveral) {
		return nil
	}
	h.delimiter = aligned
	return h
}

// adoptHeading names the columns.
func (f *File) adoptHeading(h *heading) {
	chosen := h.namingRow()
	f.names = h.names[chosen]
	f.nameIndexes = []nameIndex{newNameIndex(f.names)}
	for k, names := range h.names {
		if k != chosen {
			f.nameIndexes = append(f.nameIndexes, newNameIndex(names))
			f.warnings = append(f.warnings,
				fmt.Sprintf("%s %d of %s was taken for units or headings, and not for data", f.format.recordNoun(), h.lines[k], f.name))
		}
	}
}

// firstRecords returns the first records that are not empty, and passes over lines that make no sense as CSV.
// It stops at a line that is beyond a limit.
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
		case err != nil, allEmpty(t.cells):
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
	lines []int      // the line of each row
	names [][]string // the cells of each row, one for each column
}

// betterThan compares the headings that two delimiters give. A wrong delimiter may split the rows evenly, as
// decimal commas do, but not the header too. So the heading that starts first is the better, and then the wider.
func (h *heading) betterThan(other *heading) bool {
	if h.width == 1 || other.width == 1 || h.lines[0] == other.lines[0] {
		return h.width > other.width
	}
	return h.lines[0] < other.lines[0]
}

// unitPattern matches the commonest ways to write a unit: in brackets, with a telling sign, or as a known symbol.
var unitPattern = regexp.MustCompile(`^[(\[].*[)\]]$|` +
	`[/%°²³^\p{Sc}]|` +
	`^([kcmµ]?(m|g|s)[23]?|ft|mi|ha|l|K|deg\w*|h|min|days|yr|years|USD|EUR|GBP|ppm|ppb|h?Pa|units?|count|-)$`)

// namingRow returns the row that gives the columns their names. That is the row with the most distinct names
// that are not units, or the lowest of several such rows.
func (h *heading) namingRow() (row int) {
	most := 0
	for k, names := range h.names {
		distinct := map[string]bool{}
		for _, name := range names {
			if name != "" && !unitPattern.MatchString(name) {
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

// maxHeadingRows is the most rows in a heading. Data loggers write three: names, units and methods.
const maxHeadingRows = 3

// findHeading returns the heading among a file's first records, or nil if there is none. The heading starts at
// the first record that fills most of the table's columns.
func findHeading(records []record) *heading {
	width := commonestWidth(records)
	used := 0 // the most cells that a record fills; a spreadsheet may add empty columns
	for _, r := range records {
		used = max(used, min(countFilled(r.cells), width))
	}
	first := slices.IndexFunc(records, func(r record) bool {
		// Of two columns, one may be R's row names, which have no header.
		fillsMost := 2*countFilled(r.cells) > used || used <= 2
		return spansTable(r, width) && fillsMost
	})
	if first < 0 {
		return nil
	}
	h := &heading{delimited: delimited{width: width}}
	for k := first; k < min(len(records), first+maxHeadingRows); k++ {
		if !spansTable(records[k], width) {
			break
		}
		below := records[k+1:]
		names := alignNames(records[k], below, width)
		if k == first && !isHeader(names, below) {
			break
		}
		if k > first && !isSubheading(names, below) {
			break
		}
		h.headerLine = records[k].number
		h.lines = append(h.lines, records[k].number)
		h.names = append(h.names, names)
	}
	if h.names == nil {
		return nil
	}
	return h
}

// commonestWidth returns the number of cells that most of the records have. A tie goes to the later records.
func commonestWidth(records []record) (width int) {
	votes := map[int]int{}
	for _, r := range records {
		votes[len(r.cells)]++
		if votes[len(r.cells)] >= votes[width] {
			width = len(r.cells)
		}
	}
	return width
}

// spansTable reports whether a record could be a row of the heading of a table with so many columns. It may be
// one cell short, or have empty cells to spare.
func spansTable(r record, width int) bool {
	switch {
	case len(r.cells) < width-1:
		return false
	case len(r.cells) > width && !allEmpty(r.cells[width:]):
		return false
	}
	return len(r.cells) > 1 || width == 1 // a lone cell above two columns is a title
}

func countFilled(cells [][]byte) (count int) {
	for _, cell := range cells {
		if len(cell) > 0 {
			count++
		}
	}
	return count
}

// alignNames returns a name for each column. A row that is one cell short lacks the name of R's row names, which
// come first, unless the rows below merely end in a delimiter.
func alignNames(r record, below []record, width int) (names []string) {
	for _, cell := range r.cells[:min(width, len(r.cells))] {
		names = append(names, string(cell))
	}
	fillsLastColumn := func(r record) bool { return len(r.cells) >= width && !allEmpty(r.cells[width-1:]) }
	switch {
	case len(names) == width:
		return names
	case slices.ContainsFunc(below, fillsLastColumn):
		return slices.Insert(names, 0, "")
	}
	return append(names, "")
}

// holdsValues reports whether a column has values in the rows below, and no words but in leading rows that may
// belong to the heading.
func holdsValues(column int, below []record) bool {
	var e evidence
	for k, r := range below {
		if column >= len(r.cells) {
			continue
		}
		mayBeHeading := k < maxHeadingRows-1 && e.values() == 0 && !isValue(r.cells[column])
		if !mayBeHeading {
			e.add(r.cells[column], untyped)
		}
	}
	return e.values() > 0 && e.words+e.truths == 0
}

// isHeader reports whether a table's first row names its columns. It does if it has mostly words, or a word
// above numbers, or a run of years or dates.
func isHeader(names []string, below []record) bool {
	words, values := 0, 0
	for _, name := range names {
		switch {
		case name == "":
		case isMissingNumber([]byte(name)), isValue([]byte(name)):
			values++
		default:
			words++
		}
	}
	above, _ := countAboveValues(names, below)
	return words >= values || above > 0 || arePeriods(names)
}

// isSubheading reports whether a later row belongs to the heading. It does if it has only words above the
// columns of numbers, though years may be among them, or the 1 that is the unit of a ratio.
func isSubheading(names []string, below []record) bool {
	if slices.ContainsFunc(names, func(name string) bool { return name != "" && looksLikeShape([]byte(name)) }) {
		return false
	}
	words, values := countAboveValues(names, below)
	return words > 0 && (values == 0 || arePeriods(names))
}

// placeholderPattern matches what stands in a row of data for a value that is missing, withheld or beyond a limit.
var placeholderPattern = regexp.MustCompile(`(?i)^([-–—.?*:]+|\(.\)|n\.?d\.?|none|missing|unknown|not .*|[<>~].*|\d+(\.\d+)?\+)$`)

// countAboveValues counts a row's values, and those of its words that lie above a column of values.
func countAboveValues(names []string, below []record) (words, values int) {
	for column, name := range names {
		switch {
		case isMissingNumber([]byte(name)), name == "1", placeholderPattern.MatchString(name):
		case isValue([]byte(name)):
			values++
		case holdsValues(column, below):
			words++
		}
	}
	return words, values
}

// A number in this range can be a year that names a column. A wider range would take more rows of data for headers.
const firstYear, lastYear = 1500, 2200

// arePeriods reports whether the values among some names are two or more years or dates, in order.
func arePeriods(names []string) bool {
	return arePeriodsIn(names, DayFirst) || arePeriodsIn(names, MonthFirst)
}

// arePeriodsIn is [arePeriods] for one order of day and month. The periods may rise or fall, but not repeat.
func arePeriodsIn(names []string, order DateOrder) bool {
	var times []float64
	for _, name := range names {
		days, isDate := parseDate([]byte(name)).in(1 << order)
		year := atoi(name)
		switch {
		case isDate:
			times = append(times, days)
		case year >= firstYear && year <= lastYear:
			times = append(times, float64(year))
		case isValue([]byte(name)):
			return false
		}
	}
	if len(times) < 2 {
		return false
	}
	if times[0] > times[1] {
		slices.Reverse(times)
	}
	for k := 1; k < len(times); k++ {
		if times[k] <= times[k-1] {
			return false
		}
	}
	return true
}
