package table

import (
	"bytes"
	"encoding/hex"
	"errors"
	"regexp"
	"slices"

	"github.com/twpayne/go-geom"
	"github.com/twpayne/go-geom/encoding/wkt"

	"github.com/gomoran/moran/internal/sys/limit"
	"github.com/gomoran/moran/table/internal/wkb"
)

// A column may hold each row's geometry: in well-known text, or in well-known binary as hexadecimal. PostGIS exports the
// second, and it is how the bytes of a GeoParquet file arrive.

var (
	wktPattern = regexp.MustCompile(`(?i)^(?:SRID=(\d+);\s*)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)\s*(?:Z|M|ZM)?\s*(?:\(|EMPTY$)`)
	// hexPattern matches a byte order of 1, a type with any flags, and at least the bytes of a point.
	hexPattern = regexp.MustCompile(`(?i)^010[1-7]0000[02468ace]0[0-9a-f]{32}`)
)

// looksLikeShape reports whether a cell starts as a geometry does. It is quick for nearly all others.
func looksLikeShape(cell []byte) bool {
	const leastHexBytes = 42
	if last := cell[len(cell)-1]; last == ')' || last == 'Y' {
		return wktPattern.Match(cell)
	}
	return len(cell) >= leastHexBytes && cell[0] == '0' && hexPattern.Match(cell)
}

// shapeCell is a geometry in a cell.
type shapeCell struct {
	text  []byte
	bytes []byte // a buffer
}

func (s *shapeCell) decode() (g geom.T, err error) {
	switch {
	case isMissingNumber(s.text):
		return nil, nil
	case s.text[0] == '0':
		s.bytes, err = hex.AppendDecode(s.bytes[:0], s.text)
		if err != nil {
			return nil, errors.New("it is not hexadecimal")
		}
		return wkb.Decode(s.bytes)
	case nesting(s.text) > limit.Nesting:
		return nil, limit.TooDeep()
	}
	_, text, hasSystem := bytes.Cut(s.text, []byte(";"))
	if !hasSystem {
		text = s.text
	}
	g, err = wkt.Unmarshal(string(text))
	if err != nil {
		return nil, errors.New("it is not valid well-known text, in which each ring ends where it starts, or it is cut short")
	}
	return withoutMeasures(g)
}

// nesting returns the most brackets that are open at once.
func nesting(text []byte) (most int) {
	depth := 0
	for _, c := range text {
		switch c {
		case '(':
			depth++
			most = max(most, depth)
		case ')':
			depth--
		}
	}
	return most
}

// withoutMeasures returns a geometry as the other readers would give it.
func withoutMeasures(g geom.T) (geom.T, error) {
	if g.Layout().MIndex() < 0 {
		return g, nil
	}
	encoded, err := encodeWKB(g)
	if err != nil {
		return nil, err
	}
	return wkb.Decode(encoded)
}

// code returns that of the reference system which PostGIS puts before a geometry, or nothing.
func (s *shapeCell) code() string {
	if parts := wktPattern.FindSubmatch(s.text); parts != nil && len(parts[1]) > 0 {
		return "EPSG:" + string(parts[1])
	}
	if encoded, err := hex.DecodeString(string(s.text)); err == nil {
		return wkb.Code(encoded)
	}
	return ""
}

// geometryNames has the usual names of such a column, in case a table has several.
var geometryNames = []string{"geometry", "geom", "the_geom", "wkt", "wkb_geometry", "shape"}

// findGeometryColumn looks for one in a file that has no other geometry.
func (f *File) findGeometryColumn() error {
	var found []int
	for column, k := range f.kinds {
		if k.shapes {
			found = append(found, column)
		}
	}
	if f.hasGeometry || len(found) == 0 {
		return nil
	}
	usual := slices.IndexFunc(found, func(column int) bool { return isAmong([]byte(f.names[column]), geometryNames) })
	f.setGeometryColumn(found[max(0, usual)])
	definition, err := f.noteBeside(".prj")
	f.system = systemOf(definition)
	return err
}

func (f *File) setGeometryColumn(column int) {
	f.hasGeometry = true
	f.geometryColumn = &column
}

// isGeometry reports whether a column is the one that holds the file's geometry.
func (f *File) isGeometry(column int) bool {
	return f.geometryColumn != nil && *f.geometryColumn == column
}
