package table

import (
	"iter"
	"slices"
)

// format reads the records of one kind of file.
type format interface {
	// scan visits every record in turn. Each overwrites the last. It may leave empty the cells of columns
	// that are not wanted; nil wants all.
	scan(c contents, wanted []int, visit func(*record) error) error
	// unit is what a record's number counts.
	unit() string
}

// cellType is what a format says of a cell.
type cellType byte

const (
	untyped cellType = iota // as in CSV, where NA is the only way to write a null
	textCell
	numberCell
	truthCell
	opaqueCell
)

// record is one row. A null is an empty cell.
type record struct {
	number  int
	breaks  int // the line ends within its cells
	cells   [][]byte
	types   []cellType // nil if they are all untyped
	feature *feature   // of GeoJSON
}

func (r *record) typeOf(column int) cellType {
	if r.types == nil {
		return untyped
	}
	return r.types[column]
}

// columns returns those whose cells may be filled. A feature can have a few of very many.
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
