package table

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/twpayne/go-geom/encoding/geojson"
)

// This file copies a record as text. Every cell keeps its text, but that decimal commas become points. What a column holds
// is decided by all of its rows.

// leavesOut reports whether a column is not copied, since it is written as the geometry.
func (s *textSink) leavesOut(column int) bool {
	return s.format == GeoJSON && s.file.isGeometry(column)
}

// addsCentres reports whether each row starts with the coordinates of its pixel.
func (s *textSink) addsCentres() bool { return s.format == CSV && s.file.grid != nil }

// inputNames returns those of the cells that [textSink.prepare] writes.
func (s *textSink) inputNames() (names []string) {
	if s.addsCentres() {
		names = []string{"x", "y"}
	}
	for column, name := range s.file.names {
		if !s.leavesOut(column) {
			names = append(names, name)
		}
	}
	return slices.Clip(names)
}

func (s *textSink) prepare(ctx context.Context, r *record) (row preparedRow, err error) {
	if s.format == GeoJSON && r.feature != nil {
		row = prepareFeature(r.feature)
	} else {
		row.cells, err = s.prepareCells(ctx, r)
	}
	if err == nil && s.format == GeoJSON && r.feature == nil && s.file.hasGeometry {
		row.geometry, err = s.prepareGeometry(r)
	}
	row.size = 1 + len(row.cells) + len(row.geometry)
	return row, err
}

func (s *textSink) prepareCells(ctx context.Context, r *record) (cells []byte, err error) {
	if s.addsCentres() {
		centre := r.shape.(*pixel)
		cells = append(s.appendValue(cells, centre.x), cellEnd)
		cells = append(s.appendValue(cells, centre.y), cellEnd)
	}
	for k, cell := range r.cells {
		switch {
		case s.leavesOut(k):
			continue
		case r.numbers != nil:
			cells = s.appendValue(cells, r.numbers[k])
		case s.format == GeoJSON:
			cells, err = s.appendProperty(ctx, cells, k, cell, r.typeOf(k))
		default:
			cells, err = s.appendCSVCell(ctx, cells, k, cell, r.typeOf(k))
		}
		if err != nil {
			return nil, err
		}
		cells = append(cells, cellEnd)
	}
	return cells, nil
}

// prepareGeometry returns the member of a feature that holds a record's geometry.
func (s *textSink) prepareGeometry(r *record) ([]byte, error) {
	g, err := s.file.geometryOf(r)
	if err != nil || g == nil {
		return []byte(`"geometry":null`), err
	}
	text, err := geojson.Marshal(g)
	if err != nil {
		return nil, malformed("the geometry of %s %d has a height that is not a number: write a GeoPackage", s.file.format.recordNoun(), r.number)
	}
	return append([]byte(`"geometry":`), text...), nil
}

// prepareFeature copies a feature's id, geometry and properties as they were written.
func prepareFeature(f *feature) (row preparedRow) {
	row.columns = f.columns
	row.sparse = true
	for _, value := range f.values {
		row.cells = append(row.cells, value...)
		row.cells = append(row.cells, cellEnd)
	}
	if f.Geometry == nil {
		return row
	}
	if f.ID != nil {
		row.geometry = fmt.Appendf(nil, `"id":%s,`, f.ID)
	}
	row.geometry = fmt.Appendf(row.geometry, `"geometry":%s`, f.Geometry)
	return row
}

// appendCSVCell writes a cell as CSV. It consults the whole file only for a cell that may have a decimal comma.
func (s *textSink) appendCSVCell(ctx context.Context, dst []byte, column int, cell []byte, t cellType) ([]byte, error) {
	sampled := s.file.kinds[column].withOptions(s.options)
	mayHaveDecimalCommas := t == untyped && sampled.mark != '.' && !sampled.mayBeLists && sampled.numeric && !s.labels[column]
	if !mayHaveDecimalCommas || !bytes.ContainsAny(cell, ".,") {
		return s.appendText(dst, cell), nil
	}
	whole, err := s.file.kindInWholeFile(ctx, column)
	k := whole.withOptions(s.options)
	if _, ok := k.value(cell, t); ok && k.numeric && k.mark == ',' {
		cell = []byte(toDecimalPoint.Replace(string(cell)))
	}
	return s.appendText(dst, cell), err
}

// appendProperty writes a cell as the value of a GeoJSON property. It writes a number only in a column that has
// nothing else. Labels must be whole numbers for that, since 1.10 and 1.1 would become one label.
func (s *textSink) appendProperty(ctx context.Context, dst []byte, column int, cell []byte, t cellType) ([]byte, error) {
	switch {
	case len(cell) == 0:
		return append(dst, "null"...), nil
	case t == truthCell:
		return append(dst, cell...), nil
	case t != untyped && t != numberCell:
		return s.appendText(dst, cell), nil
	}
	whole, err := s.file.kindInWholeFile(ctx, column)
	n := whole.withOptions(s.options).notation
	if t == numberCell {
		n = plainNotation
	}
	v, isNumber := n.parse(cell)
	plain, _ := n.toPlain(cell)
	switch {
	case !whole.quantity, s.labels[column] && !whole.integers:
		return s.appendText(dst, cell), err
	case isAmong(cell, missingWords):
		return append(dst, "null"...), err
	case !isNumber:
		return s.appendText(dst, cell), err
	case json.Valid(plain):
		return append(dst, plain...), err
	}
	return s.appendValue(dst, v), err // such as .5, which JSON does not allow
}
