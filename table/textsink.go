package table

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/crs"
	"github.com/gomoran/moran/internal/sys/encodings"
)

// cellEnd follows each cell of a [preparedRow]. No cell holds this byte: JSON escapes it, and CSV leaves it out.
const cellEnd = 0

// textSink writes CSV or GeoJSON.
type textSink struct {
	origin
	out          *bufio.Writer
	format       Format
	keys         [][]byte // the names of the columns, as they are written
	inputColumns int      // how many of the columns are copied from the input
	line         []byte   // a buffer for one row
	rows         int
}

func (s *textSink) writeBytes(b []byte) error {
	_, err := s.out.Write(b)
	return writeError(err)
}

func (*textSink) close() {}

// appendText writes a label, with any quotes that it needs, and so that no spreadsheet runs it as a formula.
func (s *textSink) appendText(dst, label []byte) []byte {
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

// appendValue writes a number. One that is not finite is null in GeoJSON, and an empty cell in CSV.
func (s *textSink) appendValue(dst []byte, v float64) []byte {
	if isFinite(v) {
		return encodings.AppendNumber(dst, v)
	}
	if s.format == GeoJSON {
		return append(dst, "null"...)
	}
	return dst
}

// geometry returns a feature's own geometry if it has one, and otherwise a point at row i of the coordinates.
func (s *textSink) geometry(own []byte, c moran.Coords, i int) []byte {
	switch {
	case own != nil || s.format != GeoJSON:
		return own
	case !hasPlace(c, i):
		return []byte(`"geometry":null`)
	}
	x := encodings.AppendNumber(nil, c.X[i])
	y := encodings.AppendNumber(nil, c.Y[i])
	return fmt.Appendf(nil, `"geometry":{"type":"Point","coordinates":[%s,%s]}`, x, y)
}

// start keeps the names of the new columns, and changes any of the input's that would clash with those.
func (s *textSink) start(_ context.Context, newNames []string) error {
	inputNames := s.inputNames()
	names := slices.Concat(inputNames, newNames)
	makeDistinct(names)
	for _, name := range names {
		s.keys = append(s.keys, s.appendText(nil, []byte(name)))
	}
	s.inputColumns = len(inputNames)
	if s.format == CSV {
		return s.writeBytes(append(bytes.Join(s.keys, []byte(",")), '\n'))
	}
	own := s.statedSystem()
	member := own.geoJSONCRS
	if member == nil && own.name() != "" {
		member = fmt.Appendf(nil, `{"type":"name","properties":{"name":%s}}`, s.appendText(nil, []byte(crs.URN(own.name()))))
	}
	if member != nil {
		member = fmt.Appendf(nil, `"crs":%s,`, member)
	}
	return s.writeBytes(fmt.Appendf(nil, `{"type":"FeatureCollection",%s"features":[`, member))
}

func (s *textSink) write(p preparedRow, c moran.Coords, columns []moran.Column, i int) error {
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
		startCell(s.inputColumns + k)
		line = s.appendValue(line, valueAt(column, i))
	}
	if s.format == GeoJSON {
		line = append(line, "}}"...)
	} else {
		line = append(line, '\n')
	}
	s.line = line
	s.rows++
	return s.writeBytes(line)
}

func (s *textSink) finish() error {
	if s.format == GeoJSON {
		_ = s.writeBytes([]byte("\n]}\n")) // the buffer keeps any error
	}
	return writeError(s.out.Flush())
}
