package table

import (
	"iter"
	"slices"
)

// format reads the records of one kind of file.
type format interface {
	// scan visits every record in turn, and each record overwrites the last. It may leave empty the cells of
	// columns that are not wanted; nil wants all columns.
	scan(c contents, wanted []int, visit func(*record) error) error
	// recordNoun returns the word that messages put before a record's number, such as "line".
	recordNoun() string
}

// cellType is the type that a file's format gives to a cell.
type cellType byte

const (
	untyped cellType = iota // as in CSV, where NA is the only way to write a null
	textCell
	numberCell
	truthCell
	opaqueCell
)

// record is one row of a file. A null is an empty cell.
type record struct {
	number     int // the line, the row or the feature, counted from 1
	lineBreaks int // how many line ends lie within its quoted cells
	cells      [][]byte
	types      []cellType // nil if the cells are all untyped
	feature    *feature   // nil unless the file is GeoJSON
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
		return slices.Values(r.feature.columns)
	}
	return func(yield func(int) bool) {
		for k := range r.cells {
			if !yield(k) {
				return
			}
		}
	}
}
