// Package table reads a user's file into [moran.Data], and writes results.
//
// It reads CSV and its relatives, xlsx, Parquet and GeoParquet, GeoJSON, shapefiles, GeoPackage and GeoTIFF, and tells
// them by their content. A table may also be zipped, or lie in a folder of parts. Text may be UTF-8, UTF-16 or
// Windows-1252, and may be gzipped. Whatever could be read in two ways is refused, with its line. It writes CSV, GeoJSON,
// GeoPackage, GeoParquet and GeoTIFF.
//
// The CSV reader is written here because encoding/csv is too slow, and finds neither delimiter nor
// header. GeoJSON is read with encoding/json, since other packages cannot stream it or keep the order
// of its properties. Each reader under internal says why it is our own. SQLite is that of ncruces/go-sqlite3, Parquet is
// written by parquet-go, and go-geom reads well-known text and writes geometries.
package table

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/limit"
	"github.com/gomoran/moran/table/internal/geotiff"
	"github.com/gomoran/moran/table/internal/parquet"
	"github.com/gomoran/moran/table/internal/raw"
)

// File is a table that can be read any number of times. It holds nothing open.
type File struct {
	name   string
	open   func() (contents, error)
	format format
	rows   int   // an estimate, for a long CSV file or sheet
	piece  Piece // whose rows are read. How cells are written is judged from the whole file all the same.

	path       string // for the files beside it, unless it is in memory
	delimiter  byte   // 0 unless it is CSV
	isHandMade bool   // it may have a title, and a row of totals
	isUnzipped bool   // it came out of an archive, so that it is not searched for more

	hasGeometry    bool
	geometryColumn *int          // if that is where the geometry lies
	grid           *geotiff.Grid // of a raster
	system         system

	names       []string
	nameIndexes []nameIndex  // one for the names, and then one for each other row of the heading
	repeated    map[int]bool // the columns that some feature of GeoJSON names more than once
	warnings    []string
	kinds       []kind // the kind of each column, as the first rows show it
	fullSurvey  fullSurvey
}

// contents is the bytes of a file that is open.
type contents struct {
	*io.SectionReader
	close func() error
}

func (c contents) Close() error { return c.close() }

// errStopScan is what a visitor returns to end a scan early. It is not a failure.
var errStopScan = errors.New("enough")

// withContents opens the file for the length of a call to use, and puts the file's name in any error that the
// file causes.
func (f *File) withContents(use func(contents) error) error {
	if f == nil || f.open == nil {
		return job.Refuse(moran.ErrTooFew, "File", "there is no file: get one from table.Open")
	}
	c, err := f.open()
	if err == nil {
		defer func() { _ = c.Close() }() // nothing was written, so nothing can be lost
		err = use(c)
	}
	if errors.As(err, new(limit.Error)) || errors.As(err, new(parquet.Invalid)) {
		err = malformed("%v", err)
	}
	var outside outsideError
	var input *moran.InputError
	switch {
	case err == nil:
		return nil
	case errors.As(err, &outside):
		return outside.error
	case errors.As(err, &input):
		return f.named(input)
	}
	return fmt.Errorf("moran: cannot read %s: %w", f.name, err)
}

// named returns an error with the file's name before its message.
func (f *File) named(input *moran.InputError) error {
	named := *input
	named.Message = f.name + ": " + input.Message
	return &named
}

// checkOpens returns an error if the File was not made by [Open] or [Parse], or can no longer be opened.
func (f *File) checkOpens() error {
	return f.withContents(func(contents) error { return nil })
}

// outsideError wraps an error that is not the file's fault, such as a cancellation or a caller's own error.
// [File.withContents] unwraps it, and does not add the file's name.
type outsideError struct{ error }

// scan visits every record. It may leave empty the cells of columns that are not wanted; nil wants all columns.
func (f *File) scan(ctx context.Context, wanted []int, visit func(*record) error) error {
	return f.scanOnly(ctx, Piece{}, wanted, visit)
}

// scanOnly is like scan, for one piece.
func (f *File) scanOnly(ctx context.Context, p Piece, wanted []int, visit func(*record) error) error {
	if wanted == nil {
		wanted = make([]int, len(f.orEmpty().names))
		for k := range wanted {
			wanted[k] = k
		}
	}
	var inCell shapeCell
	return f.withContents(func(c contents) error {
		return f.scanPiece(ctx, c, p, wanted, func(r *record) error {
			if ctx.Err() != nil {
				return outsideError{ctx.Err()}
			}
			if f.geometryColumn != nil {
				inCell.text = r.cells[*f.geometryColumn]
				r.shape = &inCell
			}
			return visit(r)
		})
	})
}

// malformed returns an error about a file's format. [File.withContents] puts the file's name before the message.
func malformed(format string, args ...any) error { return raw.Malformed(format, args...) }

// orEmpty lets a nil File act as one with no rows and no columns.
func (f *File) orEmpty() *File {
	if f == nil {
		return &File{}
	}
	return f
}

// Warnings returns what was assumed about the file's layout, such as that a row holds units.
func (f *File) Warnings() []string { return slices.Clone(f.orEmpty().warnings) }

// Rows returns the number of rows in the file. For a long CSV file or sheet the number is an estimate.
func (f *File) Rows() int { return f.orEmpty().rows }
