package table

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/table/internal/geotiff"
	"github.com/gomoran/moran/table/internal/shapefile"
)

// OpenOptions says which table to read, of a file that has several.
type OpenOptions struct {
	// Layer names one of a GeoPackage, or one file in a zip archive or one shapefile in a folder. It is needed if there are several.
	Layer string
	// Sheet names one of a workbook, or gives its number from 1. The default is the first that is not hidden.
	Sheet string
	// Piece, from [File.Split], limits the rows that are read. [File.Rows] still counts them all.
	Piece Piece
}

// Open reads the start of a file, to learn its format and its columns. The path may also be a folder of parts. A pipe can
// be read only once, so all of it is read into memory.
func Open(ctx context.Context, path string) (*File, error) { return OpenWith(ctx, path, nil) }

// OpenWith is like [Open], with a choice of layer or sheet.
func OpenWith(ctx context.Context, path string, o *OpenOptions) (*File, error) {
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		return openFolder(ctx, path, job.Options(o))
	}
	if err == nil && !info.Mode().IsRegular() {
		var data []byte
		data, err = fileio.ReadAll(ctx, path)
		if err == nil {
			return ParseWith(ctx, path, data, o)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("moran: %w", err)
	}
	return (&File{name: path, path: path, open: fromDisk(path)}).start(ctx, job.Options(o))
}

// Parse is like [Open], for a file that is in memory. The File keeps data, and does not copy it. The name
// appears in messages.
func Parse(ctx context.Context, name string, data []byte) (*File, error) {
	return ParseWith(ctx, name, data, nil)
}

// ParseWith is like [Parse], with a choice of layer or sheet.
func ParseWith(ctx context.Context, name string, data []byte, o *OpenOptions) (*File, error) {
	return (&File{name: name, open: fromMemory(data)}).start(ctx, job.Options(o))
}

func fromDisk(path string) func() (contents, error) {
	return func() (contents, error) {
		file, err := os.Open(path)
		if err != nil {
			return contents{}, err
		}
		size, err := file.Seek(0, io.SeekEnd)
		if err != nil {
			return contents{}, errors.Join(err, file.Close())
		}
		return contents{io.NewSectionReader(file, 0, size), file.Close}, nil
	}
}

func fromMemory(data []byte) func() (contents, error) {
	return func() (contents, error) {
		return contents{io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), func() error { return nil }}, nil
	}
}

// start finds a file's format and the names of its columns, and surveys its first rows.
func (f *File) start(ctx context.Context, o OpenOptions) (*File, error) {
	err := f.withContents(func(c contents) error { return f.recognise(ctx, c, &o) })
	if err == nil {
		err = f.refuseUnused(o)
	}
	if err != nil {
		return nil, err
	}
	f.piece = o.Piece
	return f.examine(ctx)
}

// refuseUnused takes the options after a format has cleared any that it uses.
func (f *File) refuseUnused(o OpenOptions) error {
	switch {
	case o.Layer != "":
		return job.Refuse(moran.ErrMismatch, "Layer", "%s has no layers to choose among: unset option Layer", f.name)
	case o.Sheet != "":
		return job.Refuse(moran.ErrMismatch, "Sheet", "%s is no workbook, and has no sheets: unset option Sheet", f.name)
	}
	return nil
}

// examine surveys the first rows of a file whose format is known.
func (f *File) examine(ctx context.Context) (*File, error) {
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
	if err := f.examineGeometry(ctx); err != nil {
		return nil, err
	}
	return f, nil
}

// These are the bytes with which some kinds of file start.
const (
	magicParquet          = "PAR1"
	magicEncryptedParquet = "PARE"
	magicZip              = "PK\x03\x04"       // also .xlsx
	magicOLE              = "\xd0\xcf\x11\xe0" // .xls, and a workbook with a password
	magicSQLite           = "SQLite format 3\x00"
	gzipFirstByte         = 0x1f
)

// recognise tells the file's format by its first bytes, and reads the names of its columns.
func (f *File) recognise(ctx context.Context, c contents, o *OpenOptions) error {
	start := make([]byte, len(magicSQLite))
	_, _ = c.ReadAt(start, 0) // a short file is not binary
	startsWith := func(magic string) bool { return bytes.HasPrefix(start, []byte(magic)) }
	switch {
	case startsWith(magicParquet):
		return f.startParquet(c)
	case startsWith(magicEncryptedParquet):
		return malformed("it is encrypted Parquet: save it without encryption")
	case startsWith(magicOLE):
		return malformed("it is an old .xls workbook, or has a password: save it as .xlsx, without one")
	case startsWith(magicZip):
		return f.startArchive(ctx, c, o)
	case startsWith(magicSQLite):
		return f.startGeoPackage(ctx, c, o)
	case geotiff.Is(string(start)):
		return f.startRaster(c)
	case startsWith(shapefile.Magic), strings.EqualFold(filepath.Ext(f.path), ".dbf"): // a .dbf has no such bytes
		return f.startShapefileOnDisk(c)
	}
	return f.startText(ctx, c, start[0] == gzipFirstByte)
}

// usualGzipRatio is about how much gzip shrinks a table of numbers. Only the estimate of the rows depends on it.
const usualGzipRatio = 3

// startText tells GeoJSON from a table of lines.
func (f *File) startText(ctx context.Context, c contents, isGzipped bool) error {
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
	if bytes.HasPrefix(start, []byte("<?xml")) {
		return malformed("it is XML, such as KML or GML: save it as GeoPackage or GeoJSON")
	}
	head, err := readHead(buffered)
	if err != nil {
		return err
	}
	if len(bytes.TrimSpace(head)) == 0 {
		return malformed("it is empty")
	}
	size := float64(c.Size())
	if isGzipped {
		size *= usualGzipRatio
	}
	return f.startDelimited(head, size)
}

// beside returns the path of the file that differs from this one only in its extension, or nothing if there is none.
func (f *File) beside(extension string) string {
	stem := strings.TrimSuffix(f.path, filepath.Ext(f.path))
	for _, path := range []string{stem + extension, stem + strings.ToUpper(extension)} {
		if info, err := os.Stat(path); f.path != "" && err == nil && info.Mode().IsRegular() {
			return path
		}
	}
	return ""
}

// mostNoteBytes is how much is read of a short text beside a file, such as a .prj. One with histograms of many bands is the longest.
const mostNoteBytes = 16 << 20

// noteBeside returns the text of a short file beside this one, or nothing.
func (f *File) noteBeside(extension string) (string, error) {
	path := f.beside(extension)
	if path == "" {
		return "", nil
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	return readNote(file)
}

func readNote(r io.ReadCloser) (string, error) {
	text, err := io.ReadAll(io.LimitReader(r, mostNoteBytes))
	return strings.TrimSpace(string(text)), errors.Join(err, r.Close())
}

// chooseLayer returns the place among some layers of the one that the options name, or of the only one. A layer that is a
// file may be named without its folder or its extension. It clears the option.
func chooseLayer(layers []string, o *OpenOptions) (int, error) {
	wanted := o.Layer
	o.Layer = ""
	if wanted == "" && len(layers) == 1 {
		return 0, nil
	}
	if wanted == "" {
		return 0, job.Refuse(moran.ErrName, "Layer", "it has the layers %s: name one in option Layer", linear.List(layers))
	}
	if k := slices.Index(layers, wanted); k >= 0 {
		return k, nil
	}
	var matches []int
	for k, layer := range layers {
		base := filepath.Base(layer)
		if isAmong([]byte(wanted), []string{layer, base, strings.TrimSuffix(base, filepath.Ext(base))}) {
			matches = append(matches, k)
		}
	}
	if len(matches) != 1 {
		return 0, job.Refuse(moran.ErrName, "Layer", "it has no one layer %q: name one of %s in option Layer", wanted, linear.List(layers))
	}
	return matches[0], nil
}
