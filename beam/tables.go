package moranbeam

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/beam/internal/store"
	"github.com/gomoran/moran/table"
)

func init() { beam.RegisterType(reflect.TypeFor[Tables]()) }

// Tables is the [Opener] of every format that package table reads, on any file system that is registered with Beam. It also
// opens the pieces that [Files] names.
//
// Those file systems cannot seek. So a file that is not on the worker's own disk is first copied to its temporary folder, with any
// that go with it, such as a shapefile's .dbf.
type Tables struct {
	// Columns must have the levels of each category, so that all files give the same dummies. table.File.Resolve finds
	// them in one file, and table.Columns.Merge joins those of several.
	Columns table.Columns
	// Layer and Sheet choose among the tables of a file, as in table.OpenOptions.
	Layer, Sheet string
}

// Open returns the rows of a file, or of a piece of one.
func (t Tables) Open(ctx context.Context, name string) moran.Source {
	return func(yield func(*moran.Data, error) bool) {
		isStopped := false
		err := t.With(ctx, name, func(f *table.File) error {
			for d, err := range f.Source(ctx, t.Columns) {
				if err != nil {
					return err
				}
				isStopped = !yield(d, nil)
				if isStopped {
					break
				}
			}
			return nil
		})
		if err != nil && !isStopped {
			yield(nil, err)
		}
	}
}

// With opens a file, or a piece of one, for the length of a call to use.
func (t Tables) With(ctx context.Context, name string, use func(*table.File) error) error {
	file, piece := cutPiece(name)
	open := func(path string) error {
		f, err := table.OpenWith(ctx, path, &table.OpenOptions{Layer: t.Layer, Sheet: t.Sheet, Piece: piece})
		if err != nil {
			return err
		}
		return use(f)
	}
	if store.IsLocal(file) {
		return open(file)
	}
	folder, err := os.MkdirTemp("", "moran-copy")
	if err != nil {
		return fmt.Errorf("moran: %w", err)
	}
	defer func() { _ = os.RemoveAll(folder) }() // a copy that is left behind changes no result
	if err := download(ctx, folder, file); err != nil {
		return fmt.Errorf("moran: cannot read %s: %w", file, err)
	}
	err = open(filepath.Join(folder, path.Base(file)))
	if input := new(moran.InputError); errors.As(err, &input) {
		named := *input
		named.Message = strings.ReplaceAll(input.Message, folder+string(filepath.Separator), "")
		return &named
	}
	return err
}

// companions has the endings of the files that package table reads beside another.
var companions = []string{".dbf", ".shx", ".prj", ".cpg", ".tfw", ".aux.xml", ".msk"}

// download copies a file and its companions to a folder.
func download(ctx context.Context, folder, file string) error {
	stem := strings.TrimSuffix(file, path.Ext(file))
	beside, err := store.ListStarting(ctx, stem+".")
	if err != nil {
		return err
	}
	names := []string{file}
	for _, name := range beside {
		isEnding := func(ending string) bool {
			return strings.EqualFold(name, stem+ending) || strings.EqualFold(name, file+ending)
		}
		if name != file && (slices.ContainsFunc(companions, isEnding) || strings.EqualFold(name, stem+".shp")) {
			names = append(names, name)
		}
	}
	for _, name := range names {
		w, err := os.Create(filepath.Join(folder, path.Base(name)))
		if err != nil {
			return err
		}
		if err := errors.Join(store.Copy(ctx, w, name), w.Close()); err != nil {
			return err
		}
	}
	return nil
}

// tablesRecord is the form in which Tables travels. What Resolve has found is in the saved columns alone, and what belongs to
// one file in the plain ones alone.
type tablesRecord struct {
	Saved        []byte
	Plain        table.Columns
	Layer, Sheet string
}

// MarshalJSON keeps all that table.File.Resolve has found, which the fields alone would not.
func (t Tables) MarshalJSON() ([]byte, error) {
	saved, err := save(t.Columns, nil)
	if err != nil {
		return nil, err
	}
	return json.Marshal(tablesRecord{saved, t.Columns, t.Layer, t.Sheet})
}

// UnmarshalJSON reads what [Tables.MarshalJSON] wrote.
func (t *Tables) UnmarshalJSON(data []byte) error {
	var r tablesRecord
	if err := json.Unmarshal(data, &r); err != nil {
		return err
	}
	c, err := table.LoadColumns(bytes.NewReader(r.Saved))
	c.Missing = r.Plain.Missing
	c.OptionalY = r.Plain.OptionalY
	c.Planar = r.Plain.Planar
	c.CRS = r.Plain.CRS
	c.Decimal = r.Plain.Decimal
	c.DateOrder = r.Plain.DateOrder
	c.NAIsLabel = r.Plain.NAIsLabel
	*t = Tables{Columns: c, Layer: r.Layer, Sheet: r.Sheet}
	return err
}
