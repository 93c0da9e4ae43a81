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
	"github.com/gomoran/moran/internal/job"
)

// sink writes rows in one format. A row's first cells are prepared before the header is known, so
// each ends in a zero byte, which nothing else may then hold.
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
	if _, isNumber := (kind{mark: '.'}).parse(label); len(label) > 0 && !isNumber && strings.IndexByte("=+-@\t\r", label[0]) >= 0 {
		label = append([]byte("'"), label...)
	}
	if label = bytes.ReplaceAll(label, []byte{0}, nil); !bytes.ContainsAny(label, ",;\t\"\n\r") {
		return append(dst, label...)
	}
	return append(append(append(dst, '"'), bytes.ReplaceAll(label, []byte(`"`), []byte(`""`))...), '"')
}

// appendValue writes a number, or that it is missing.
func (s *sink) appendValue(dst []byte, v float64) []byte {
	if math.Abs(v) <= math.MaxFloat64 {
		return appendNumber(dst, v)
	} else if s.format == GeoJSON {
		return append(dst, "null"...)
	}
	return dst
}

func (s *sink) appendCell(dst, cell []byte, k kind) []byte {
	v, isNumber := math.NaN(), false
	if k.quantity && (s.format == GeoJSON || k.mark != '.' || bytes.ContainsAny(cell, ",' ")) {
		v, isNumber = k.parse(cell)
	}
	switch {
	case isNumber:
		dst = s.appendValue(dst, v)
	case s.format == GeoJSON && (len(cell) == 0 || k.quantity && absent(cell)):
		dst = append(dst, "null"...)
	default:
		dst = s.appendText(dst, cell)
	}
	return append(dst, 0)
}

func (s *sink) appendRecord(dst []byte, r *record, f *File, decimal rune) []byte {
	for k, cell := range r.cells {
		if r.feature != nil && s.format == GeoJSON && r.feature.values[k] != nil {
			dst = append(append(dst, r.feature.values[k]...), 0)
		} else {
			dst = s.appendCell(dst, cell, f.kindOf(k, decimal))
		}
	}
	return dst
}

// geometryOf returns the members that give a feature its own geometry and id, if it has them.
func (s *sink) geometryOf(r *record) (members []byte) {
	if s.format != GeoJSON || r.feature == nil || r.feature.Geometry == nil {
		return nil
	}
	if r.feature.ID != nil {
		members = fmt.Appendf(nil, `"id":%s,`, r.feature.ID)
	}
	return fmt.Appendf(members, `"geometry":%s`, r.feature.Geometry)
}

// point returns a feature's own geometry, or else row i of the coordinates.
func (s *sink) point(own []byte, c moran.Coords, i int) []byte {
	switch {
	case own != nil || s.format != GeoJSON:
		return own
	case i < 0 || math.IsNaN(0*c.X[i]+0*c.Y[i]):
		return []byte(`"geometry":null`)
	}
	return fmt.Appendf(nil, `"geometry":{"type":"Point","coordinates":[%s,%s]}`, appendNumber(nil, c.X[i]), appendNumber(nil, c.Y[i]))
}

// start writes the header. New columns keep their names, and any that would clash give way.
func (s *sink) start(old []string, columns []moran.Column, crs []byte) {
	names, taken := slices.Clone(old), map[string]bool{}
	for _, c := range columns {
		names = append(names, c.Name)
	}
	for k, name := range slices.Backward(names) {
		for name = cmp.Or(name, "row"); taken[strings.ToLower(name)]; {
			name = "input_" + name
		}
		names[k], taken[strings.ToLower(name)] = name, true
	}
	for _, name := range names {
		s.keys = append(s.keys, s.appendText(nil, []byte(name)))
	}
	if s.started, s.old = true, len(old); s.format == CSV {
		s.write(append(bytes.Join(s.keys, []byte(",")), '\n'))
		return
	}
	if crs != nil {
		crs = fmt.Appendf(nil, `"crs":%s,`, crs)
	}
	s.write(fmt.Appendf(nil, `{"type":"FeatureCollection",%s"features":[`, crs))
}

// row writes some prepared cells, and then row i of the columns, or empty cells for -1.
func (s *sink) row(cells, geometry []byte, columns []moran.Column, i int) {
	line := s.line[:0]
	if s.format == GeoJSON {
		line = fmt.Appendf(line, "%s\n{\"type\":\"Feature\",%s,\"properties\":{", ","[:min(1, s.rows)], geometry)
	}
	for k, key := range s.keys {
		if line = append(line, ","[:min(1, k)]...); s.format == GeoJSON {
			line = append(append(line, key...), ':')
		}
		switch {
		case k < s.old:
			end := bytes.IndexByte(cells, 0)
			line, cells = append(line, cells[:end]...), cells[end+1:]
		case i < 0:
			line = s.appendValue(line, math.NaN())
		default:
			line = s.appendValue(line, columns[k-s.old].Values[i])
		}
	}
	line = append(line, [...]string{CSV: "\n", GeoJSON: "}}"}[s.format]...)
	s.line, s.rows = line, s.rows+1
	s.write(line)
}

func (s *sink) finish() error {
	if s.format == GeoJSON {
		s.write([]byte("\n]}\n"))
	}
	return cmp.Or(s.err, s.out.Flush())
}
