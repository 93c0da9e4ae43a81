// Package table reads a user's file into [moran.Data], and writes results.
//
// It reads CSV and its relatives, GeoJSON and Parquet, and tells them by their content. Text may be
// UTF-8, UTF-16 or Windows-1252, and may be gzipped. Whatever could be read in two ways is refused,
// with its line.
//
// The CSV reader is written here because encoding/csv is too slow, and finds neither delimiter nor
// header. GeoJSON is read with encoding/json, since other packages cannot stream it or keep the order
// of its properties.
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
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/text"
)

// File is a table that can be read any number of times. It holds nothing open.
type File struct {
	name   string
	open   func() (contents, error)
	format format
	names  []string
	kinds  []kind // of each column, as its first rows show
	rows   int
}

// contents is the bytes of a file.
type contents struct {
	*io.SectionReader
	close func() error
}

// format reads the records of one kind of file.
type format interface {
	// scan visits every record in turn. Each overwrites the last.
	scan(c contents, visit func(*record) error) error
	// unit is what a record's number counts.
	unit() string
}

// record is one row. A missing cell is empty.
type record struct {
	number  int
	cells   [][]byte
	feature *feature // of GeoJSON
}

// sampleRows is how many rows decide what each column holds.
const sampleRows = 2000

var errEnough = errors.New("enough")

// Open reads the start of a file, to learn its format and its columns. A pipe is read whole.
func Open(ctx context.Context, path string) (*File, error) {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		var data []byte
		if data, err = os.ReadFile(path); err == nil {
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
	census := make([]evidence, len(f.names))
	left := sampleRows
	err := f.scan(ctx, func(r *record) error {
		for k, cell := range r.cells {
			census[k].add(cell)
		}
		if left--; left == 0 {
			return errEnough
		}
		return nil
	})
	if err == nil {
		f.rows = sampleRows - left
	} else if !errors.Is(err, errEnough) {
		return nil, err
	}
	d, isText := f.format.(*delimited)
	f.kinds = decide(census, isText, isText && d.delimiter == ';')
	return f, nil
}

func (f *File) recognise(ctx context.Context, c contents) error {
	magic := make([]byte, 4)
	_, _ = c.ReadAt(magic, 0) // a short file is not binary
	switch string(magic) {
	case "PAR1":
		return f.startParquet(c)
	case "PK\x03\x04", "\xd0\xcf\x11\xe0", "\x00\x00\x27\x0a", "SQLi":
		return malformed("it is a spreadsheet, an archive, a shapefile or a database: save it as CSV, GeoJSON or Parquet")
	}
	plain, err := text.Decode(c)
	if err != nil {
		return err
	}
	head, err := bufio.NewReaderSize(plain, headBytes).Peek(headBytes)
	switch trimmed := bytes.TrimSpace(head); {
	case err != nil && !errors.Is(err, io.EOF):
		return err
	case len(trimmed) == 0:
		return malformed("it is empty")
	case trimmed[0] == '{':
		return f.startGeoJSON(ctx, c)
	}
	size := float64(c.Size())
	if magic[0] == 0x1f {
		size *= 3 // what gzip usually saves on numbers
	}
	return f.startDelimited(head, err != nil, size)
}

// with opens the file, and puts its name in any error that it causes.
func (f *File) with(use func(contents) error) error {
	if f == nil || f.open == nil {
		return job.Refuse(moran.ErrTooFew, "File", "there is no file: get one from table.Open")
	}
	c, err := f.open()
	if err == nil {
		err = cmp.Or(use(c), c.close())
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

func (f *File) scan(ctx context.Context, visit func(*record) error) error {
	rows := 0
	return f.with(func(c contents) error {
		return f.format.scan(c, func(r *record) error {
			if rows++; rows%256 == 1 && ctx.Err() != nil {
				return passed{ctx.Err()}
			}
			return visit(r)
		})
	})
}

func malformed(format string, args ...any) error {
	return job.Refuse(moran.ErrFormat, "file", format, args...)
}

// Names returns those of the columns. One without a name has "".
func (f *File) Names() []string { return slices.Clone(cmp.Or(f, &File{}).names) }

// Rows returns the number of rows. For a long CSV file it is an estimate.
func (f *File) Rows() int { return cmp.Or(f, &File{}).rows }

// HasGeometry reports whether the file is GeoJSON, and so needs no columns of coordinates.
func (f *File) HasGeometry() bool {
	_, isGeoJSON := cmp.Or(f, &File{}).format.(*collection)
	return isGeoJSON
}

// find returns the column of a name. Letter case counts only where it must.
func (f *File) find(name string) (int, error) {
	for _, same := range []func(a, b string) bool{func(a, b string) bool { return a == b }, strings.EqualFold} {
		is := func(have string) bool { return have != "" && same(have, strings.TrimSpace(name)) }
		if k := slices.IndexFunc(f.names, is); k >= 0 && slices.ContainsFunc(f.names[k+1:], is) {
			return 0, job.Refuse(moran.ErrName, name, "%s has more than one column named %q: rename one", f.name, name)
		} else if k >= 0 {
			return k, nil
		}
	}
	return 0, job.Refuse(moran.ErrName, name, "%s has no column %q: it has %s", f.name, name,
		linear.List(slices.DeleteFunc(f.Names(), func(name string) bool { return name == "" })))
}
