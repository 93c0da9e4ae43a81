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
	labels  map[int]bool // the columns that are read as labels, and so are not numbers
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

// prepare writes a record's cells in the sink's format.
func (c copier) prepare(ctx context.Context, r *record) (row preparedRow, err error) {
	if c.format == GeoJSON && r.feature != nil {
		return prepareFeature(r.feature), nil
	}
	for k, cell := range r.cells {
		if c.format == GeoJSON {
			row.cells, err = c.appendProperty(ctx, row.cells, k, cell, r.typeOf(k))
		} else {
			row.cells, err = c.appendCSVCell(ctx, row.cells, k, cell, r.typeOf(k))
		}
		if err != nil {
			return row, err
		}
		row.cells = append(row.cells, cellEnd)
	}
	return row, nil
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
func (c copier) appendCSVCell(ctx context.Context, dst []byte, column int, cell []byte, t cellType) ([]byte, error) {
	sampled := c.file.kinds[column].withOptions(c.options)
	mayHaveDecimalCommas := t == untyped && sampled.mark != '.' && !sampled.mayBeLists && sampled.numeric && !c.labels[column]
	if !mayHaveDecimalCommas || !bytes.ContainsAny(cell, ".,") {
		return c.appendText(dst, cell), nil
	}
	whole, err := c.file.kindInWholeFile(ctx, column)
	k := whole.withOptions(c.options)
	if _, ok := k.value(cell, t); ok && k.numeric && k.mark == ',' {
		cell = []byte(toDecimalPoint.Replace(string(cell)))
	}
	return c.appendText(dst, cell), err
}

// appendProperty writes a cell as the value of a GeoJSON property. It writes a number only in a column that has
// nothing else. Labels must be whole numbers for that, since 1.10 and 1.1 would become one label.
func (c copier) appendProperty(ctx context.Context, dst []byte, column int, cell []byte, t cellType) ([]byte, error) {
	switch {
	case len(cell) == 0:
		return append(dst, "null"...), nil
	case t == truthCell:
		return append(dst, cell...), nil
	case t != untyped && t != numberCell:
		return c.appendText(dst, cell), nil
	}
	whole, err := c.file.kindInWholeFile(ctx, column)
	n := whole.withOptions(c.options).notation
	if t == numberCell {
		n = plainNotation
	}
	v, isNumber := n.parse(cell)
	plain, _ := n.toPlain(cell)
	switch {
	case !whole.quantity, c.labels[column] && !whole.integers:
		return c.appendText(dst, cell), err
	case isAmong(cell, missingWords):
		return append(dst, "null"...), err
	case !isNumber:
		return c.appendText(dst, cell), err
	case json.Valid(plain):
		return append(dst, plain...), err
	}
	return c.appendValue(dst, v), err // such as .5, which JSON does not allow
}
