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

// prepared is the part of a row that can be written before the header is known.
type prepared struct {
	cells    []byte // each ends in a zero byte, which nothing else may then hold
	sparse   bool   // the cells are not of all the input's columns,
	columns  []int  // but of these
	geometry []byte // the members that give a feature its own geometry and id, if it has them
}

// sink writes rows in one format.
type sink struct {
	out     *bufio.Writer
	format  Format
	keys    [][]byte // the names, as they are written
	old     int      // how many of them are the input's
	line    []byte
	started bool
	rows    int
	err     error
}

func newSink(w io.Writer, format Format, placed bool) (*sink, error) {
	switch {
	case w == nil:
		return nil, job.Refuse(moran.ErrMissing, "w", "the writer is nil")
	case format == GeoJSON && !placed:
		return nil, job.Refuse(moran.ErrTooFew, "Coords", "GeoJSON needs coordinates: give them, or write CSV")
	}
	return &sink{out: bufio.NewWriterSize(w, 1<<16), format: format}, job.OneOf("format", format, CSV, GeoJSON)
}

func (s *sink) write(b []byte) {
	if _, err := s.out.Write(b); err != nil {
		s.err = cmp.Or(s.err, fmt.Errorf("moran: writing: %w", err))
	}
}

// appendText writes a label so that it stays one.
func (s *sink) appendText(dst, label []byte) []byte {
	if s.format == GeoJSON {
		quoted, _ := json.Marshal(string(label)) // a string cannot fail
		return append(dst, quoted...)
	}
	if bytes.IndexByte(label, 0) >= 0 {
		label = bytes.ReplaceAll(label, []byte{0}, nil)
	}
	if likeFormula(label) && !isSigned(label) {
		label = append([]byte("'"), label...)
	}
	if !bytes.ContainsAny(label, ",;\t\"\n\r") {
		return append(dst, label...)
	}
	return append(append(append(dst, '"'), bytes.ReplaceAll(label, []byte(`"`), []byte(`""`))...), '"')
}

// isSigned reports a cell whose sign is that of a number, which is harmless and must stay one.
func isSigned(cell []byte) bool {
	if _, ok := withDot.parse(cell); ok || among(cell, infinities) {
		return true
	}
	number, _, isAmount := cutAmount(cell)
	_, ok := withDot.parse(number)
	return isAmount && ok && bytes.ContainsAny(cell, "0123456789") // "-€" is a zero too, but reads as a formula
}

// appendValue writes a number, or that it is missing.
func (s *sink) appendValue(dst []byte, v float64) []byte {
	if math.Abs(v) <= math.MaxFloat64 {
		return encodings.AppendNumber(dst, v)
	}
	if s.format == GeoJSON {
		return append(dst, "null"...)
	}
	return dst
}

// point returns a feature's own geometry, or else row i of the coordinates.
func (s *sink) point(own []byte, c moran.Coords, i int) []byte {
	switch {
	case own != nil || s.format != GeoJSON:
		return own
	case i < 0 || math.IsNaN(0*c.X[i]+0*c.Y[i]):
		return []byte(`"geometry":null`)
	}
	return fmt.Appendf(nil, `"geometry":{"type":"Point","coordinates":[%s,%s]}`, encodings.AppendNumber(nil, c.X[i]), encodings.AppendNumber(nil, c.Y[i]))
}

// prefixes is how often a name gets "input_" before it, until it gets its column's number. A spreadsheet
// can leave thousands of columns with no name.
const prefixes = 3

// start writes the header. New columns keep their names, and any that would clash give way.
func (s *sink) start(old []string, columns []moran.Column, crs []byte) {
	names := slices.Clone(old)
	taken := map[string]bool{}
	for _, c := range columns {
		names = append(names, c.Name)
	}
	for k, name := range slices.Backward(names) {
		name = cmp.Or(name, unnamed)
		for tries := 0; taken[strings.ToLower(name)] && tries < prefixes; tries++ {
			name = "input_" + name
		}
		for taken[strings.ToLower(name)] {
			name = fmt.Sprint(name, "_", k+1)
		}
		names[k] = name
		taken[strings.ToLower(name)] = true
	}
	for _, name := range names {
		s.keys = append(s.keys, s.appendText(nil, []byte(name)))
	}
	s.started = true
	s.old = len(old)
	if s.format == CSV {
		s.write(append(bytes.Join(s.keys, []byte(",")), '\n'))
		return
	}
	if crs != nil {
		crs = fmt.Appendf(nil, `"crs":%s,`, crs)
	}
	s.write(fmt.Appendf(nil, `{"type":"FeatureCollection",%s"features":[`, crs))
}

// row writes some prepared cells, and then row i of the coordinates and the columns, or empty cells for -1.
func (s *sink) row(p prepared, c moran.Coords, columns []moran.Column, i int) {
	line := s.line[:0]
	if s.format == GeoJSON {
		if s.rows > 0 {
			line = append(line, ',')
		}
		line = fmt.Appendf(line, "\n{\"type\":\"Feature\",%s,\"properties\":{", s.point(p.geometry, c, i))
	}
	written := 0
	startCell := func(column int) {
		if written > 0 {
			line = append(line, ',')
		}
		if s.format == GeoJSON {
			line = append(append(line, s.keys[column]...), ':')
		}
		written++
	}
	for rest := p.cells; len(rest) > 0; {
		if p.sparse {
			startCell(p.columns[written])
		} else {
			startCell(written)
		}
		end := bytes.IndexByte(rest, 0)
		line = append(line, rest[:end]...)
		rest = rest[end+1:]
	}
	for k, column := range columns {
		v := math.NaN()
		if i >= 0 {
			v = column.Values[i]
		}
		startCell(s.old + k)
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

func (s *sink) finish() error {
	if s.format == GeoJSON {
		s.write([]byte("\n]}\n"))
	}
	return cmp.Or(s.err, s.out.Flush())
}
