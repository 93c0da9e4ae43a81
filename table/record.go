package table

import (
	"context"
	"iter"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/table/internal/raw"
)

// format reads the records of one kind of file.
type format interface {
	// scan visits every record in turn, and each record overwrites the last. It may leave empty the cells of
	// columns that are not wanted.
	scan(ctx context.Context, c contents, wanted []int, visit func(*record) error) error
	// recordNoun returns the word that messages put before a record's number, such as "line".
	recordNoun() string
}

// cellType is the type that a file's format gives to a cell.
type cellType = raw.Type

const (
	untyped    = raw.Untyped // as in CSV, where NA is the only way to write a null
	textCell   = raw.Text
	numberCell = raw.Number
	truthCell  = raw.Truth
	opaqueCell = raw.Opaque
)

// record is one row of a file. A null is an empty cell.
type record struct {
	number     int    // the line, the row or the feature, counted from 1
	part       string // the name of its file, in a folder of them
	lineBreaks int    // how many line ends lie within its quoted cells
	cells      [][]byte
	types      []cellType // nil if the cells are all untyped
	feature    *feature   // nil unless the file is GeoJSON
	shape      shape      // nil unless the file has geometries
	// numbers holds the values of a pixel, with NaN for no data. Its cells are written only on demand, by [record.cell].
	numbers []float64
}

func newTypedRecord(columns int) *record {
	return &record{cells: make([][]byte, columns), types: make([]cellType, columns)}
}

func (r *record) set(column int, c raw.Cell) {
	r.cells[column] = c.Text
	r.types[column] = c.Type
}

// cell returns the text of one.
func (r *record) cell(column int) []byte {
	if r.numbers == nil {
		return r.cells[column]
	}
	r.cells[column] = r.cells[column][:0]
	if v := r.numbers[column]; !math.IsNaN(v) {
		r.cells[column] = encodings.AppendNumber(r.cells[column], v)
	}
	return r.cells[column]
}

func (r *record) typeOf(column int) cellType {
	if r.types == nil {
		return untyped
	}
	return r.types[column]
}

// columns returns the columns whose cells may be filled. A GeoJSON feature can have a few of very many columns.
func (r *record) columns() iter.Seq[int] {
	if r.feature != nil {
		return slices.Values(r.feature.filled)
	}
	return func(yield func(int) bool) {
		for k := range r.cells {
			if !yield(k) {
				return
			}
		}
	}
}
