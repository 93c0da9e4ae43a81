package table

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/job"
)

// preparedRow is the part of a row that is copied from the input. It can be made before the header is known.
type preparedRow struct {
	cells    []byte // the cells as they will be written, each followed by cellEnd
	sparse   bool   // the row has cells for only some of the input's columns
	columns  []int  // the column of each cell, if the row is sparse
	geometry []byte // the members that give a feature its own geometry and id, if it has them
}

// cellEnd follows each cell of a [preparedRow]. No cell holds this byte: JSON escapes it, and CSV leaves it out.
const cellEnd = 0

// droppedRow takes the place of a row's index, for a record that was left out of the data.
const droppedRow = -1

// sink writes rows in one format.
type sink struct {
	out          *bufio.Writer
	format       Format
	keys         [][]byte // the names of the columns, as they are written
	inputColumns int      // how many of the columns are copied from the input
	line         []byte   // a buffer for one row
	started      bool     // the header has been written
	rows         int
	err          error // the first error in writing
}

// sinkBufferBytes trades a little memory for fewer system calls.
const sinkBufferBytes = 1 << 16

func newSink(w io.Writer, format Format, hasCoords bool) (*sink, error) {
	switch {
	case w == nil:
		return nil, job.Refuse(moran.ErrMissing, "w", "the writer is nil")
	case format == GeoJSON && !hasCoords:
		return nil, job.Refuse(moran.ErrTooFew, "Coords", "GeoJSON needs coordinates: give them, or write CSV")
	}
	return &sink{out: bufio.NewWriterSize(w, sinkBufferBytes), format: format}, job.OneOf("format", format, CSV, GeoJSON)
}

func (s *sink) write(b []byte) {
	if _, err := s.out.Write(b); err != nil {
		s.err = cmp.Or(s.err, fmt.Errorf("moran: writing: %w", err))
	}
}

// appendText writes a label, with any quotes that it needs, and so that no spreadsheet runs it as a formula.
func (s *sink) appendText(dst, label []byte) []byte {
	if s.format == GeoJSON {
		quoted, _ := json.Marshal(string(label)) // a string cannot fail
		return append(dst, quoted...)
	}
	if bytes.IndexByte(label, cellEnd) >= 0 {
		label = bytes.ReplaceAll(label, []byte{cellEnd}, nil)
	}
	if likeFormula(label) && !isSignedNumber(label) {
		label = append([]byte("'"), label...)
	}
	if !bytes.ContainsAny(label, ",;\t\"\n\r") {
		return append(dst, label...)
	}
	dst = append(dst, '"')
	dst = append(dst, bytes.ReplaceAll(label, []byte(`"`), []byte(`""`))...)
	return append(dst, '"')
}

// isSignedNumber reports whether a cell that starts with a sign is a number or an amount. Such a cell is harmless
// in a spreadsheet, and an apostrophe would make text of it.
func isSignedNumber(cell []byte) bool {
	if _, ok := pointNotation.parse(cell); ok || isAmong(cell, infinities) {
		return true
	}
	number, _, isAmount := cutAmount(cell)
	_, ok := pointNotation.parse(number)
	return isAmount && ok && bytes.ContainsAny(cell, "0123456789") // "-€" is a zero too, but reads as a formula
}

// isFinite reports whether v is neither infinite nor NaN, which fails every comparison.
func isFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// appendValue writes a number. One that is not finite is null in GeoJSON, and an empty cell in CSV.
func (s *sink) appendValue(dst []byte, v float64) []byte {
	if isFinite(v) {
		return encodings.AppendNumber(dst, v)
	}
	if s.format == GeoJSON {
		return append(dst, "null"...)
	}
	return dst
}

// geometry returns a feature's own geometry if it has one, and otherwise a point at row i of the coordinates.
func (s *sink) geometry(own []byte, c moran.Coords, i int) []byte {
	switch {
	case own != nil || s.format != GeoJSON:
		return own
	case i == droppedRow || !isFinite(c.X[i]) || !isFinite(c.Y[i]):
		return []byte(`"geometry":null`)
	}
	x := encodings.AppendNumber(nil, c.X[i])
	y := encodings.AppendNumber(nil, c.Y[i])
	return fmt.Appendf(nil, `"geometry":{"type":"Point","coordinates":[%s,%s]}`, x, y)
}

// maxPrefixes is how often a name that clashes gets "input_" before it. After that it gets its column's number,
// since a spreadsheet can leave thousands of columns with no name.
const maxPrefixes = 3

// makeDistinct changes names until they all differ in more than letter case. Of two that clash, the later is kept.
func makeDistinct(names []string) {
	taken := map[string]bool{}
	for k, name := range slices.Backward(names) {
		name = cmp.Or(name, unnamed)
		for range maxPrefixes {
			if !taken[strings.ToLower(name)] {
				break
			}
			name = "input_" + name
		}
		for taken[strings.ToLower(name)] {
			name = fmt.Sprint(name, "_", k+1)
		}
		names[k] = name
		taken[strings.ToLower(name)] = true
	}
}

// writeHeader writes all that comes before the rows. The new columns keep their names, and any of the input's
// names that would clash with those are changed.
func (s *sink) writeHeader(inputNames []string, columns []moran.Column, crs []byte) {
	names := slices.Clone(inputNames)
	for _, c := range columns {
		names = append(names, c.Name)
	}
	makeDistinct(names)
	for _, name := range names {
		s.keys = append(s.keys, s.appendText(nil, []byte(name)))
	}
	s.started = true
	s.inputColumns = len(inputNames)
	if s.format == CSV {
		s.write(append(bytes.Join(s.keys, []byte(",")), '\n'))
		return
	}
	var crsMember []byte
	if crs != nil {
		crsMember = fmt.Appendf(nil, `"crs":%s,`, crs)
	}
	s.write(fmt.Appendf(nil, `{"type":"FeatureCollection",%s"features":[`, crsMember))
}

// writeRow writes some prepared cells, and then row i of the new columns, which are empty if i is [droppedRow].
// In GeoJSON, row i of the coordinates places a feature that has no geometry of its own.
func (s *sink) writeRow(p preparedRow, c moran.Coords, columns []moran.Column, i int) {
	line := s.line[:0]
	if s.format == GeoJSON {
		if s.rows > 0 {
			line = append(line, ',')
		}
		line = fmt.Appendf(line, "\n{\"type\":\"Feature\",%s,\"properties\":{", s.geometry(p.geometry, c, i))
	}
	written := 0
	startCell := func(column int) {
		if written > 0 {
			line = append(line, ',')
		}
		if s.format == GeoJSON {
			line = append(line, s.keys[column]...)
			line = append(line, ':')
		}
		written++
	}
	for rest := p.cells; len(rest) > 0; {
		if p.sparse {
			startCell(p.columns[written])
		} else {
			startCell(written)
		}
		end := bytes.IndexByte(rest, cellEnd)
		line = append(line, rest[:end]...)
		rest = rest[end+1:]
	}
	for k, column := range columns {
		v := math.NaN()
		if i != droppedRow {
			v = column.Values[i]
		}
		startCell(s.inputColumns + k)
		line = s.appendValue(line, v)
	}
	if s.format == GeoJSON {
		line = append(line, "}}"...)
	} else {
		line = append(line, '\n')
	}
	s.line = line
	s.rows++
	s.write(line)
}

// finish ends the file, and returns the first error in writing it.
func (s *sink) finish() error {
	if s.format == GeoJSON {
		s.write([]byte("\n]}\n"))
	}
	return cmp.Or(s.err, s.out.Flush())
}
