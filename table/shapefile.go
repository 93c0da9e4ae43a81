package table

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/twpayne/go-geom"

	"github.com/gomoran/moran/table/internal/shapefile"
)

// companion is one of the files that make a shapefile.
type companion struct {
	io.ReadCloser
	size int64
}

// companions opens the one with some extension, given the contents of the file that the user named. If there is none, the
// error is [fs.ErrNotExist].
type companions func(c contents, extension string) (companion, error)

// layer is a shapefile, or a .dbf table alone.
type layer struct {
	open      companions
	codePage  string
	hasShapes bool
}

func (*layer) recordNoun() string { return "feature" }

func (f *File) startShapefileOnDisk(c contents) error {
	return f.startShapefile(c, func(_ contents, extension string) (companion, error) {
		path := f.beside(extension)
		if path == "" {
			return companion{}, fs.ErrNotExist
		}
		own, err := fromDisk(path)()
		if err != nil {
			return companion{}, err
		}
		return companion{own, own.Size()}, nil
	})
}

func (f *File) startShapefile(c contents, open companions) error {
	note := func(extension string) (string, error) {
		own, err := open(c, extension)
		if errors.Is(err, fs.ErrNotExist) {
			return "", nil
		}
		if err != nil {
			return "", err
		}
		return readNote(own)
	}
	codePage, err := note(".cpg")
	if err != nil {
		return err
	}
	definition, err := note(".prj")
	if err != nil {
		return err
	}
	shapes, err := open(c, ".shp")
	l := &layer{open: open, codePage: codePage, hasShapes: !errors.Is(err, fs.ErrNotExist)}
	if err == nil {
		_ = shapes.Close() // nothing was written
	}
	f.format = l
	f.hasGeometry = l.hasShapes
	f.system = systemOf(definition)
	return l.withTable(c, func(t *shapefile.Table) error {
		f.names = t.Names
		f.rows = t.Rows
		return nil
	})
}

func (l *layer) withTable(c contents, use func(*shapefile.Table) error) error {
	dbf, err := l.open(c, ".dbf")
	if errors.Is(err, fs.ErrNotExist) {
		return malformed("it is a shapefile whose .dbf file, which holds its columns, is missing: put that beside it, or zip them together")
	}
	if err != nil {
		return err
	}
	defer func() { _ = dbf.Close() }() // nothing was written
	t, err := shapefile.NewTable(dbf, dbf.size, l.codePage)
	if err == nil {
		err = use(t)
	}
	return err
}

// shapeRecord is the geometry of a shapefile's feature.
type shapeRecord struct{ bytes []byte }

func (s *shapeRecord) decode() (geom.T, error) { return shapefile.Decode(s.bytes) }

func (l *layer) scan(_ context.Context, c contents, wanted []int, visit func(*record) error) error {
	var shapes *shapefile.Shapes
	if l.hasShapes {
		shp, err := l.open(c, ".shp")
		if err != nil {
			return err
		}
		defer func() { _ = shp.Close() }() // nothing was written
		shapes, err = shapefile.NewShapes(shp, shp.size)
		if err != nil {
			return err
		}
	}
	return l.withTable(c, func(t *shapefile.Table) error { return scanFeatures(t, shapes, wanted, visit) })
}

// scanFeatures reads a table and its shapes in step. The shapes may be nil.
func scanFeatures(t *shapefile.Table, shapes *shapefile.Shapes, wanted []int, visit func(*record) error) error {
	errMismatch := func() error {
		return malformed("its .shp file does not have one shape for each of the %d rows of its .dbf file: save the layer again", t.Rows)
	}
	r := newTypedRecord(len(t.Names))
	var own shapeRecord
	for range t.Rows {
		isDeleted, err := t.Next()
		if err == nil && shapes != nil {
			if !shapes.More() {
				return errMismatch()
			}
			own.bytes, err = shapes.Next()
			r.shape = &own
		}
		if err != nil {
			return err
		}
		r.number++
		if isDeleted {
			continue
		}
		for _, k := range wanted {
			r.set(k, t.Cell(r.cells[k][:0], k))
		}
		if err := visit(r); err != nil {
			return err
		}
	}
	if shapes != nil && shapes.More() {
		return errMismatch()
	}
	return cmp.Or(t.End(), shapes.End())
}
