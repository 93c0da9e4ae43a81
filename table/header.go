package table

import (
	"bytes"
	"errors"
	"io"
	"slices"
)

// headBytes is how much of a file decides its layout.
const headBytes = 1 << 20

// startDelimited finds the delimiter and the header, from the start of a file of about that size.
func (f *File) startDelimited(head []byte, whole bool, size float64) error {
	if bytes.IndexByte(head, 0) >= 0 {
		return malformed("it is not text: save it as CSV, GeoJSON or Parquet")
	}
	f.rows = int(size / float64(len(head)) * float64(bytes.Count(head, []byte("\n"))))
	if end := bytes.LastIndexByte(head, '\n'); !whole && end > 0 {
		head = head[:end]
	}
	// A wrong delimiter may split the rows evenly, as decimal commas do, but not the header too.
	var best *delimited
	for _, delimiter := range []byte("\t;,|") {
		d, names := layout(firstRecords(head, delimiter))
		if d != nil && (best == nil || best.width == 1 && d.width > 1 || d.width > 1 && d.header < best.header || d.header == best.header && d.width > best.width) {
			best, f.names, d.delimiter = d, names, delimiter
		}
	}
	if f.format = best; best == nil {
		return malformed("no line is a header: the table needs a first row with the names of its columns")
	}
	return nil
}

// firstRecords returns those that have any cells, and passes over lines that make no sense.
func firstRecords(head []byte, delimiter byte) (records []record) {
	for t := newTokenizer(bytes.NewReader(head), delimiter); len(records) < 100 && t.line < 1000; {
		if err := t.next(); errors.Is(err, io.EOF) {
			break
		} else if err == nil && !blank(t.cells) {
			r := record{number: t.number}
			for _, cell := range t.cells {
				r.cells = append(r.cells, slices.Clone(cell))
			}
			records = append(records, r)
		}
	}
	return records
}

// count returns how many of a record's cells are filled, and how many hold data rather than a name.
func (r record) count() (filled, data int) {
	for _, cell := range r.cells {
		if len(cell) > 0 {
			if filled++; numeral(cell) || absent(cell) {
				data++
			}
		}
	}
	return filled, data
}

// layout takes the usual width of the records for the table's. The header is the first record that
// names most of those columns, and is not followed by a better one.
func layout(records []record) (*delimited, []string) {
	width, votes := 0, map[int]int{}
	for _, r := range records {
		if votes[len(r.cells)]++; votes[len(r.cells)] >= votes[width] {
			width = len(r.cells)
		}
	}
	used := 0 // a spreadsheet may add empty columns
	for _, r := range records {
		filled, _ := r.count()
		used = max(used, min(filled, width))
	}
	for k, r := range records {
		filled, data := r.count()
		if 2*filled <= used && used > 2 || len(r.cells) < width-1 || len(r.cells) > width && !blank(r.cells[width:]) || len(r.cells) == 1 && width > 1 {
			continue
		}
		if 2*data > filled {
			return nil, nil
		}
		if k+2 < len(records) {
			nextFilled, nextData := records[k+1].count()
			if _, laterData := records[k+2].count(); nextData == 0 && nextFilled >= filled && laterData > 0 {
				continue // this was a title
			}
		}
		names := make([]string, max(0, width-len(r.cells))) // R leaves out that of its row names
		for _, cell := range r.cells[:min(width, len(r.cells))] {
			names = append(names, string(cell))
		}
		if len(r.cells) < width && !slices.ContainsFunc(records[k+1:], func(r record) bool { return !blank(r.cells[min(width-1, len(r.cells)):]) }) {
			names = append(names[1:], "") // the rows only end in a delimiter
		}
		return &delimited{header: r.number, width: width}, names
	}
	return nil, nil
}
