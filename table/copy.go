package table

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

// copier prepares a file's records for a sink. Every cell keeps its text, but that decimal commas
// become points. What a column holds is decided by all of its rows.
type copier struct {
	*sink
	file    *File
	options *Columns
	labels  map[int]bool // the columns that are read as such, and so are not numbers
}

func newCopier(s *sink, f *File, c *Columns) copier {
	labels := map[int]bool{}
	for _, name := range slices.Concat([]string{c.Site}, c.Groups, slices.Collect(maps.Keys(c.Levels))) {
		if column, found := f.lookUp(name); found {
			labels[column] = true
		}
	}
	return copier{sink: s, file: f, options: c, labels: labels}
}

func (c copier) prepare(ctx context.Context, r *record) (row prepared, err error) {
	if c.format == GeoJSON && r.feature != nil {
		return prepareFeature(r.feature), nil
	}
	for k, cell := range r.cells {
		if c.format == GeoJSON {
			row.cells, err = c.appendProperty(ctx, row.cells, k, cell, r.typeOf(k))
		} else {
			row.cells, err = c.appendCell(ctx, row.cells, k, cell, r.typeOf(k))
		}
		if err != nil {
			return row, err
		}
		row.cells = append(row.cells, 0)
	}
	return row, nil
}

// prepareFeature keeps its own id, geometry and properties, as they were written.
func prepareFeature(f *feature) (row prepared) {
	row.columns = f.columns
	row.sparse = true
	for _, value := range f.values {
		row.cells = append(append(row.cells, value...), 0)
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

// appendCell writes one of CSV.
func (c copier) appendCell(ctx context.Context, dst []byte, column int, cell []byte, t cellType) ([]byte, error) {
	first := c.file.kinds[column].stated(c.options)
	if t != untyped || first.mark == '.' || first.alone || !first.numeric || c.labels[column] || !bytes.ContainsAny(cell, ".,") {
		return c.appendText(dst, cell), nil
	}
	whole, err := c.file.wholeKind(ctx, column)
	k := whole.stated(c.options)
	if _, ok := k.value(cell, t); ok && k.numeric && k.mark == ',' {
		cell = []byte(toDecimalPoint.Replace(string(cell)))
	}
	return c.appendText(dst, cell), err
}

// appendProperty writes a number only in a column that has nothing else. Labels must be whole numbers
// for that, since 1.10 and 1.1 would become one.
func (c copier) appendProperty(ctx context.Context, dst []byte, column int, cell []byte, t cellType) ([]byte, error) {
	switch {
	case len(cell) == 0:
		return append(dst, "null"...), nil
	case t == truthCell:
		return append(dst, cell...), nil
	case t != untyped && t != numberCell:
		return c.appendText(dst, cell), nil
	}
	whole, err := c.file.wholeKind(ctx, column)
	n := whole.stated(c.options).notation
	if t == numberCell {
		n = canonical
	}
	v, isNumber := n.parse(cell)
	plain, _ := n.plain(cell)
	switch {
	case !whole.quantity, c.labels[column] && !whole.integers:
		return c.appendText(dst, cell), err
	case among(cell, blanks):
		return append(dst, "null"...), err
	case !isNumber:
		return c.appendText(dst, cell), err
	case json.Valid(plain):
		return append(dst, plain...), err
	}
	return c.appendValue(dst, v), err // such as .5, which JSON does not allow
}
