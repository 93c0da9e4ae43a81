package table

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/twpayne/go-geom"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// sink writes the rows of a file, with new columns, in one format.
type sink interface {
	// prepare takes what is copied of a record. It may be called before start.
	prepare(ctx context.Context, r *record) (preparedRow, error)
	// start writes all that comes before the rows, given the names of the new columns.
	start(ctx context.Context, names []string) error
	// write writes a prepared row, and row i of the new columns, which are empty if i is [droppedRow]. Row i of the
	// coordinates places a row that has no geometry of its own.
	write(p preparedRow, c moran.Coords, columns []moran.Column, i int) error
	finish() error
	// close frees what the sink holds, whether or not it has finished.
	close()
}

// preparedRow is the part of a row that is copied from the input.
type preparedRow struct {
	size int // roughly its bytes, which are 0 only if nothing is copied

	// These are for a [textSink].
	cells    []byte // the cells as they will be written, each followed by cellEnd
	sparse   bool   // the row has cells for only some of the input's columns
	columns  []int  // the column of each cell, if the row is sparse
	geometry []byte // the members that give a feature its own geometry and id, if it has them

	// These are for a [typedSink].
	values []value
	shape  geom.T
}

// droppedRow takes the place of a row's index, for a record that was left out of the data.
const droppedRow = -1

func valueAt(c moran.Column, i int) float64 {
	if i == droppedRow {
		return math.NaN()
	}
	return c.Values[i]
}

func hasPlace(c moran.Coords, i int) bool {
	return i != droppedRow && len(c.X) > 0 && isFinite(c.X[i]) && isFinite(c.Y[i])
}

// isFinite reports whether v is neither infinite nor NaN, which fails every comparison.
func isFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// origin is where a sink's rows come from.
type origin struct {
	file     *File
	options  *Columns
	labels   map[int]bool // the columns that are read as labels, and so are not numbers
	isPlaced bool         // the rows have geometries or coordinates
}

func newOrigin(f *File, c *Columns) origin {
	o := origin{file: f, options: c, labels: map[int]bool{}, isPlaced: f.hasGeometry || c.Coords[0] != ""}
	for _, name := range slices.Concat([]string{c.Site}, c.Groups, slices.Collect(maps.Keys(c.Levels))) {
		if column, found := f.lookUp(name); found {
			o.labels[column] = true
		}
	}
	return o
}

// hasOtherCoords reports whether the coordinates come from columns, though the file's own geometry is written. What the
// options say of those coordinates then says nothing of that geometry.
func (o *origin) hasOtherCoords() bool { return o.file.hasGeometry && o.options.Coords[0] != "" }

// statedSystem returns that of the geometries which are written, as far as the file or the user has stated it.
func (o *origin) statedSystem() system {
	if o.hasOtherCoords() {
		return o.file.system
	}
	return o.file.systemFor(o.options)
}

// system is [origin.statedSystem], for a format that does not take degrees for granted.
func (o *origin) system() system {
	if o.hasOtherCoords() {
		return o.file.system
	}
	return o.orDegrees(o.statedSystem())
}

func (o *origin) orDegrees(s system) system {
	if !s.isKnown() && o.options.LonLat {
		return wgs84
	}
	return s
}

// sinkBufferBytes trades a little memory for fewer system calls.
const sinkBufferBytes = 1 << 16

func newSink(ctx context.Context, w io.Writer, format Format, o origin) (sink, error) {
	switch {
	case w == nil:
		return nil, job.Refuse(moran.ErrMissing, "w", "the writer is nil")
	case format == GeoJSON && !o.isPlaced:
		return nil, job.Refuse(moran.ErrTooFew, "Coords", "GeoJSON needs coordinates: give them, or write CSV")
	case format == GeoTIFF && !o.isPlaced:
		return nil, job.Refuse(moran.ErrTooFew, "Coords", "GeoTIFF needs coordinates: give them, or write CSV")
	case format == GeoTIFF:
		return &rasterSink{origin: o, out: bufio.NewWriterSize(w, sinkBufferBytes)}, nil
	case format == GeoPackage:
		return newTypedSink(ctx, o, &geoPackageWriter{out: w})
	case format == GeoParquet:
		return newTypedSink(ctx, o, &geoParquetWriter{out: w})
	}
	s := &textSink{origin: o, out: bufio.NewWriterSize(w, sinkBufferBytes), format: format}
	return s, job.OneOf("format", format, CSV, GeoJSON, GeoPackage, GeoParquet, GeoTIFF)
}

// writeError returns nil for nil.
func writeError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("moran: writing: %w", err)
}

func errTooWide(format string, columns, most int) error {
	return job.Refuse(moran.ErrRange, "format", "the table has %d columns, and %s takes %d at most: write CSV", columns, format, most)
}

// maxPrefixes is how often a name that clashes gets "input_" before it. After that it gets its column's number,
// since a spreadsheet can leave thousands of columns with no name.
const maxPrefixes = 3

// makeDistinct changes names until they all differ in more than letter case. Of two that clash, the later is kept.
func makeDistinct(names []string) {
	taken := map[string]bool{}
	for k, name := range slices.Backward(names) {
		name = cmp.Or(name, unnamed)
		for range maxPrefixes {
			if !taken[strings.ToLower(name)] {
				break
			}
			name = "input_" + name
		}
		for taken[strings.ToLower(name)] {
			name = fmt.Sprint(name, "_", k+1)
		}
		names[k] = name
		taken[strings.ToLower(name)] = true
	}
}
