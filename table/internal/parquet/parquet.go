// Package parquet reads the flat columns of a Parquet file, as text.
//
// It is written here because parquet-go allocates whatever a file claims: the length of a list in the
// footer, of a run of values, or of a page once it is decompressed. Running out of memory or stack cannot
// be recovered from, so a damaged file of 22 bytes would end the program. Here values are decoded one at
// a time, and all else counts against the limits. The tests write their files with parquet-go.
package parquet

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/gomoran/moran/internal/sys/limit"
)

// File is the layout of a Parquet file, as its footer gives it. It holds nothing open, and never changes.
type File struct {
	// Columns holds the columns that have one value for each row. Columns in lists and maps are left out.
	Columns []Column
	// Rows is the number of rows in all the row groups.
	Rows int64
	// Geo is the JSON with which GeoParquet describes its geometries, or nothing.
	Geo    string
	groups []rowGroup
}

// Cell is a value as text, with the kind of value that the text stands for. A null has no text.
type Cell struct {
	Text []byte
	Kind Kind
}

// Invalid is the error for a file that breaks the format, or uses a part of it that this package does not read.
type Invalid string

func (e Invalid) Error() string { return "it cannot be read as Parquet: " + string(e) }

// fault is a panic that carries an error up to [catch]. With no errors to pass back, the decoders read as
// plainly as the format's description.
type fault struct{ err error }

// require ends the read with an [Invalid] error unless ok is true.
func require(ok bool, otherwise string) {
	if !ok {
		panic(fault{Invalid(otherwise)})
	}
}

// check ends the read with err unless err is nil.
func check(err error) {
	if err != nil {
		panic(fault{err})
	}
}

// catch turns a [fault] into an error, and lets any other panic pass. It must be deferred.
func catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case fault:
		*err = r.err
	default:
		panic(r)
	}
}

// budget counts the bytes that one pass over a file may still expand to.
type budget struct{ left int64 }

func newBudget(size int64) *budget { return &budget{limit.Expanded(size, limit.FreePages)} }

const decompressAdvice = "save it without compression, or as CSV"

// spend takes some bytes from the budget, and ends the read if that overdraws it.
func (b *budget) spend(bytes int) {
	b.left -= int64(bytes)
	if b.left < 0 {
		check(limit.TooCompressed(decompressAdvice))
	}
}

// Open reads the footer of a Parquet file. The file ends in the footer, then the footer's length in four
// bytes, and then the letters PAR1, with which the file also starts.
func Open(r *io.SectionReader) (f *File, err error) {
	defer catch(&err)
	const magic = "PAR1"
	const trailerSize = 8 // the footer's length, and the magic letters
	end := r.Size() - trailerSize
	require(end >= int64(len(magic)), "it is cut short")
	trailer := newInput(r, end).bytes(nil, trailerSize)
	require(string(trailer[4:]) == magic, "it is cut short, or encrypted")
	start := end - int64(binary.LittleEndian.Uint32(trailer))
	require(start >= int64(len(magic)), "its footer is longer than the file")

	schema, groups, geo := readFooter(newInput(io.NewSectionReader(r, 0, end), start))
	columns, leaves := flatten(schema, newBudget(r.Size()))
	rows := int64(0)
	for _, g := range groups {
		require(len(g.chunks) == leaves && g.rows >= 0, "a row group does not match the schema")
		if g.rows > limit.Expanded(r.Size(), limit.FreeRows)-rows {
			check(limit.TooCompressed("save it as CSV"))
		}
		rows += g.rows
	}
	return &File{Columns: columns, Rows: rows, Geo: geo, groups: groups}, nil
}

// GroupRows returns the number of rows in each row group.
func (f *File) GroupRows() (rows []int) {
	for _, g := range f.groups {
		rows = append(rows, int(g.rows))
	}
	return rows
}

// Groups returns the layout of the row groups from lo up to hi alone.
func (f *File) Groups(lo, hi int) *File {
	some := &File{Columns: f.Columns, Geo: f.Geo, groups: f.groups[lo:hi]}
	for _, g := range some.groups {
		some.Rows += g.rows
	}
	return some
}

// Scan visits each row of the file, with a cell for each of the wanted columns. Each row overwrites the last.
func (f *File) Scan(r *io.SectionReader, wanted []int, visit func([]Cell) error) (err error) {
	defer catch(&err)
	budget := newBudget(r.Size())
	cells := make([]Cell, len(wanted))
	readers := make([]chunkReader, len(wanted))
	for _, g := range f.groups {
		for k, index := range wanted {
			column := &f.Columns[index]
			readers[k].start(r, column, g.chunks[column.leaf], g.rows, budget)
		}
		for range g.rows {
			for k := range readers {
				readers[k].next(&cells[k])
			}
			if err := visit(cells); err != nil {
				return err
			}
		}
	}
	return nil
}

// unsupported ends the read at a rare or obsolete part of the format.
func unsupported(column *Column, what string, code int64) {
	check(Invalid(fmt.Sprintf(
		"column %q has the unknown %s %d: save the file again, with its writer's defaults", column.Name, what, code)))
}
