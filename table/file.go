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
	"cmp"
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
	rows   int

	names       []string
	directories []directory // of the names, and then of any other rows of the heading
	warnings    []string
	kinds       []kind // of each column, as its first rows show
	census      census
}

// contents is the bytes of a file.
type contents struct {
	*io.SectionReader
	close func() error
}

var errEnough = errors.New("enough")

// Open reads the start of a file, to learn its format and its columns. A pipe is read whole.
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

// Parse is [Open] for a file in memory, which it keeps. The name is for messages.
func Parse(ctx context.Context, name string, data []byte) (*File, error) {
	return newFile(ctx, name, func() (contents, error) {
		return contents{io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), func() error { return nil }}, nil
	})
}

func newFile(ctx context.Context, name string, open func() (contents, error)) (*File, error) {
	f := &File{name: name, open: open}
	if err := f.with(func(c contents) error { return f.recognise(ctx, c) }); err != nil {
		return nil, err
	}
	if f.directories == nil {
		f.directories = []directory{newDirectory(f.names)}
	}
	kinds, rows, err := f.survey(ctx, sampleRows)
	if err != nil {
		return nil, err
	}
	f.kinds = kinds
	if rows < sampleRows {
		f.rows = rows
		f.census.kinds = kinds
	}
	return f, nil
}

func (f *File) recognise(ctx context.Context, c contents) error {
	magic := make([]byte, 4)
	_, _ = c.ReadAt(magic, 0) // a short file is not binary
	switch string(magic) {
	case "PAR1":
		return f.startParquet(c)
	case "PARE":
		return malformed("it is encrypted Parquet: save it without encryption")
	case "PK\x03\x04", "\xd0\xcf\x11\xe0", "\x00\x00\x27\x0a", "SQLi":
		return malformed("it is a spreadsheet, an archive, a shapefile or a database: save it as CSV, GeoJSON or Parquet")
	}
	plain, err := encodings.Decode(c)
	if err != nil {
		return err
	}
	buffered := bufio.NewReaderSize(plain, headBytes)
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
	if magic[0] == 0x1f {
		size *= 3 // what gzip usually saves on numbers
	}
	return f.startDelimited(head, size)
}

// with opens the file, and puts its name in any error that it causes.
func (f *File) with(use func(contents) error) error {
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
	var outside passed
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

// passed is an error that is not the file's fault.
type passed struct{ error }

// scan visits every record. It may leave out the columns that are not wanted; nil wants all.
func (f *File) scan(ctx context.Context, wanted []int, visit func(*record) error) error {
	return f.with(func(c contents) error {
		return f.format.scan(c, wanted, func(r *record) error {
			if ctx.Err() != nil {
				return passed{ctx.Err()}
			}
			return visit(r)
		})
	})
}

func malformed(format string, args ...any) error {
	return job.Refuse(moran.ErrFormat, "file", format, args...)
}

// Warnings returns what was assumed of the file's layout, such as that a row holds units.
func (f *File) Warnings() []string { return slices.Clone(cmp.Or(f, &File{}).warnings) }

// Rows returns the number of rows. For a long CSV file it is an estimate.
func (f *File) Rows() int { return cmp.Or(f, &File{}).rows }

// HasGeometry reports whether the file is GeoJSON, and so needs no columns of coordinates.
func (f *File) HasGeometry() bool {
	_, isGeoJSON := cmp.Or(f, &File{}).format.(*collection)
	return isGeoJSON
}
