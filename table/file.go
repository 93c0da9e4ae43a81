// Package table reads a user's file into [moran.Data], and writes results.
//
// It reads CSV and its relatives, GeoJSON and Parquet, and tells them by their content. Text may be
// UTF-8, UTF-16 or Windows-1252, and may be gzipped. Whatever could be read in two ways is refused,
// with its line.
//
// The CSV reader is written here because encoding/csv is too slow, and finds neither delimiter nor
// header. GeoJSON is read with encoding/json, since other packages cannot stream it or keep the order
// of its properties. Parquet has a reader of our own, which a damaged file cannot make run out of memory.
package table

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/limit"
	"github.com/gomoran/moran/table/internal/parquet"
)

// File is a table that can be read any number of times. It holds nothing open.
type File struct {
	name   string
	open   func() (contents, error)
	format format
	rows   int // an estimate, for a long CSV file

	names       []string
	nameIndexes []nameIndex // one for the names, and then one for each other row of the heading
	warnings    []string
	kinds       []kind // the kind of each column, as the first rows show it
	fullSurvey  fullSurvey
}

// contents is the bytes of a file that is open.
type contents struct {
	*io.SectionReader
	close func() error
}

// errStopScan is what a visitor returns to end a scan early. It is not a failure.
var errStopScan = errors.New("enough")

// Open reads the start of a file, to learn its format and its columns. A pipe can be read only once, so all
// of it is read into memory.
func Open(ctx context.Context, path string) (*File, error) {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		var data []byte
		data, err = fileio.ReadAll(ctx, path)
		if err == nil {
			return Parse(ctx, path, data)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("moran: %w", err)
	}
	return newFile(ctx, path, func() (contents, error) {
		file, err := os.Open(path)
		if err != nil {
			return contents{}, err
		}
		size, err := file.Seek(0, io.SeekEnd)
		if err != nil {
			return contents{}, errors.Join(err, file.Close())
		}
		return contents{io.NewSectionReader(file, 0, size), file.Close}, nil
	})
}

// Parse is like [Open], for a file that is in memory. The File keeps data, and does not copy it. The name
// appears in messages.
func Parse(ctx context.Context, name string, data []byte) (*File, error) {
	return newFile(ctx, name, func() (contents, error) {
		reader := io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
		return contents{reader, func() error { return nil }}, nil
	})
}

// newFile finds a file's format and the names of its columns, and surveys its first rows.
func newFile(ctx context.Context, name string, open func() (contents, error)) (*File, error) {
	f := &File{name: name, open: open}
	if err := f.withContents(func(c contents) error { return f.recognise(ctx, c) }); err != nil {
		return nil, err
	}
	if f.nameIndexes == nil {
		f.nameIndexes = []nameIndex{newNameIndex(f.names)}
	}
	kinds, rows, err := f.survey(ctx, sampleRows)
	if err != nil {
		return nil, err
	}
	f.kinds = kinds
	if rows < sampleRows { // the sample was the whole file
		f.rows = rows
		f.fullSurvey.kinds = kinds
	}
	return f, nil
}

// These are the bytes with which some kinds of file start.
const (
	magicParquet          = "PAR1"
	magicEncryptedParquet = "PARE"
	magicZip              = "PK\x03\x04"       // also .xlsx and .ods
	magicOLE              = "\xd0\xcf\x11\xe0" // .xls
	magicShapefile        = "\x00\x00\x27\x0a"
	magicSQLite           = "SQLi" // also GeoPackage
	gzipFirstByte         = 0x1f
)

// usualGzipRatio is about how much gzip shrinks a table of numbers. Only the estimate of the rows depends on it.
const usualGzipRatio = 3

// recognise tells the file's format by its first bytes, and reads the names of its columns.
func (f *File) recognise(ctx context.Context, c contents) error {
	magic := make([]byte, 4)
	_, _ = c.ReadAt(magic, 0) // a short file is not binary
	switch string(magic) {
	case magicParquet:
		return f.startParquet(c)
	case magicEncryptedParquet:
		return malformed("it is encrypted Parquet: save it without encryption")
	case magicZip, magicOLE, magicShapefile, magicSQLite:
		return malformed("it is a spreadsheet, an archive, a shapefile or a database: save it as CSV, GeoJSON or Parquet")
	}
	text, err := encodings.Decode(c)
	if err != nil {
		return err
	}
	buffered := bufio.NewReaderSize(text, headBytes)
	start, err := buffered.Peek(headBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if bytes.HasPrefix(bytes.TrimSpace(start), []byte("{")) {
		return f.startGeoJSON(ctx, c)
	}
	head, err := readHead(buffered)
	if err != nil {
		return err
	}
	if len(bytes.TrimSpace(head)) == 0 {
		return malformed("it is empty")
	}
	size := float64(c.Size())
	if magic[0] == gzipFirstByte {
		size *= usualGzipRatio
	}
	return f.startDelimited(head, size)
}

// withContents opens the file for the length of a call to use, and puts the file's name in any error that the
// file causes.
func (f *File) withContents(use func(contents) error) error {
	if f == nil || f.open == nil {
		return job.Refuse(moran.ErrTooFew, "File", "there is no file: get one from table.Open")
	}
	c, err := f.open()
	if err == nil {
		defer func() { _ = c.close() }() // nothing was written, so nothing can be lost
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
		named := *input
		named.Message = f.name + ": " + input.Message
		return &named
	}
	return fmt.Errorf("moran: cannot read %s: %w", f.name, err)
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
	return f.withContents(func(c contents) error {
		return f.format.scan(c, wanted, func(r *record) error {
			if ctx.Err() != nil {
				return outsideError{ctx.Err()}
			}
			return visit(r)
		})
	})
}

// malformed returns an error about a file's format. [File.withContents] puts the file's name before the message.
func malformed(format string, args ...any) error {
	return job.Refuse(moran.ErrFormat, "file", format, args...)
}

// orEmpty lets a nil File act as one with no rows and no columns.
func (f *File) orEmpty() *File {
	if f == nil {
		return &File{}
	}
	return f
}

// Warnings returns what was assumed about the file's layout, such as that a row holds units.
func (f *File) Warnings() []string { return slices.Clone(f.orEmpty().warnings) }

// Rows returns the number of rows in the file. For a long CSV file the number is an estimate.
func (f *File) Rows() int { return f.orEmpty().rows }

// HasGeometry reports whether the file is GeoJSON, and so needs no columns of coordinates.
func (f *File) HasGeometry() bool {
	_, isGeoJSON := f.orEmpty().format.(*featureCollection)
	return isGeoJSON
}
