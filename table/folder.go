package table

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/crs"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
)

// folder is a table in several files, as Spark, Dask and DuckDB write one. A folder within it that has a name such as
// year=2024 gives its files one more column.
type folder struct {
	parts []part
	width int
}

type part struct {
	*File
	columnOf []int    // the part's own for each of the first part's
	values   []string // of the columns that its folders give
}

func (d *folder) recordNoun() string { return d.parts[0].format.recordNoun() }

// partExtensions has those of the files that may be parts, before any .gz.
var partExtensions = []string{".parquet", ".parq", ".pq", ".csv", ".tsv"}

func openFolder(ctx context.Context, root string, o OpenOptions) (*File, error) {
	shapefiles, parts, others, err := listFolder(ctx, root)
	if err != nil {
		return nil, fmt.Errorf("moran: %w", err)
	}
	f := &File{name: root, open: fromMemory(nil)}
	if len(shapefiles) > 0 {
		var chosen int
		err := f.withContents(func(contents) (err error) {
			chosen, err = chooseLayer(shapefiles, &o)
			return err
		})
		if err != nil {
			return nil, err
		}
		return OpenWith(ctx, filepath.Join(root, shapefiles[chosen]), &o)
	}
	if len(parts) == 0 {
		return nil, job.Refuse(moran.ErrFormat, "file", "%s is a folder with no shapefile, and no .parquet or .csv files: name a file in it", root)
	}
	if err := f.refuseUnused(o); err != nil {
		return nil, err
	}
	f.piece = o.Piece
	if len(others) > 0 {
		f.warnings = append(f.warnings, fmt.Sprintf("%s also holds %s, which are not read as parts of the table", root, linear.List(others)))
	}
	if err := f.withContents(func(contents) error { return f.startParts(ctx, root, parts) }); err != nil {
		return nil, err
	}
	return f.examine(ctx)
}

// listFolder sorts the files in a folder and below it. It passes over those that are hidden or empty.
func listFolder(ctx context.Context, root string) (shapefiles, parts, others []string, err error) {
	all := os.DirFS(root)
	err = fs.WalkDir(all, ".", func(name string, entry fs.DirEntry, err error) error {
		if err := errors.Join(err, ctx.Err()); err != nil || name == "." {
			return err
		}
		if entry.IsDir() && isHidden(entry.Name()) && !strings.Contains(entry.Name(), "=") {
			return fs.SkipDir
		}
		info, err := fs.Stat(all, name) // which follows a link
		switch {
		case err != nil, entry.IsDir(), isHidden(entry.Name()), info.Size() == 0:
		case info.Mode().IsRegular() && extensionOf(name) == ".shp":
			shapefiles = append(shapefiles, name)
		case info.Mode().IsRegular() && slices.Contains(partExtensions, extensionOf(strings.TrimSuffix(name, ".gz"))):
			parts = append(parts, name)
		default:
			others = append(others, name)
		}
		return err
	})
	slices.SortStableFunc(parts, func(a, b string) int { return strings.Compare(padNumbers(a), padNumbers(b)) })
	return shapefiles, parts, others, err
}

var digitsPattern = regexp.MustCompile(`\d+`)

// padNumbers gives the numbers in a name one length, so that part-2 sorts before part-10.
func padNumbers(name string) string {
	const digits = 20
	return digitsPattern.ReplaceAllStringFunc(name, func(number string) string { return fmt.Sprintf("%0*s", digits, number) })
}

// startParts opens each part, and matches its columns to the first's by their names.
func (f *File) startParts(ctx context.Context, root string, names []string) error {
	d := new(folder)
	var keys []string
	for _, name := range names {
		full := filepath.Join(root, name)
		own, err := (&File{name: name, path: full, open: fromDisk(full)}).start(ctx, OpenOptions{})
		if err != nil {
			return err
		}
		p := part{File: own}
		ownKeys := p.readFolders()
		if len(d.parts) == 0 {
			keys = ownKeys
			f.adoptFirstPart(own, keys)
		}
		d.parts = append(d.parts, p)
		if err := d.parts[len(d.parts)-1].match(d.parts[0].File, slices.Equal(keys, ownKeys)); err != nil {
			return err
		}
		f.rows += own.rows
		f.warnings = append(f.warnings, own.warnings...)
	}
	d.width = len(f.names)
	f.format = d
	return nil
}

func (f *File) adoptFirstPart(first *File, keys []string) {
	f.names = slices.Concat(first.names, keys)
	f.delimiter = first.delimiter
	f.isHandMade = first.isHandMade
	f.hasGeometry = first.hasGeometry
	f.geometryColumn = first.geometryColumn
	f.system = first.system
}

// readFolders finds the values that a part's folders give, and returns the names of their columns.
func (p *part) readFolders() (keys []string) {
	const null = "__HIVE_DEFAULT_PARTITION__"
	for _, name := range strings.Split(path.Dir(p.name), "/") {
		key, value, isPair := strings.Cut(name, "=")
		if !isPair || p.Has(key) {
			continue
		}
		if plain, err := url.PathUnescape(value); err == nil {
			value = plain
		}
		keys = append(keys, key)
		p.values = append(p.values, strings.TrimSuffix(value, null))
	}
	return keys
}

func (p *part) match(first *File, hasSameKeys bool) error {
	isAlike := hasSameKeys && len(p.names) == len(first.names) && p.delimiter == first.delimiter
	for k, name := range first.names {
		if k >= len(p.names) || p.names[k] != name {
			column, isFound := p.lookUp(name)
			isAlike = isAlike && isFound && column != repeated
			k = column
		}
		p.columnOf = append(p.columnOf, k)
	}
	switch {
	case !isAlike:
		return job.Refuse(moran.ErrMismatch, "file", "its part %s differs from %s in its columns or its format: "+
			"keep only the parts of one table in the folder, or name one file", p.name, first.name)
	case crs.Differ(p.system.name(), first.system.name()):
		return job.Refuse(moran.ErrMismatch, "file", "its parts %s and %s are in different reference systems: reproject them to one", p.name, first.name)
	}
	return nil
}

func (d *folder) scan(ctx context.Context, _ contents, wanted []int, visit func(*record) error) error {
	for _, p := range d.parts {
		var outside outsideError // which must reach the folder's own File as it is
		err := p.withContents(func(c contents) error {
			err := p.scanAs(ctx, c, d.width, wanted, visit)
			errors.As(err, &outside)
			return err
		})
		if outside.error != nil {
			return outside
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// scanAs visits a part's records, with the columns of the whole table.
func (p *part) scanAs(ctx context.Context, c contents, width int, wanted []int, visit func(*record) error) error {
	r := newTypedRecord(width)
	r.part = p.name
	for k, value := range p.values {
		column := len(p.columnOf) + k
		r.cells[column] = []byte(value)
		r.types[column] = textCell
		if _, isNumber := plainNotation.parse(r.cells[column]); isNumber {
			r.types[column] = numberCell
		}
	}
	if p.delimiter != 0 {
		r.types = nil
	}
	stored := slices.DeleteFunc(slices.Clone(wanted), func(k int) bool { return k >= len(p.columnOf) })
	if p.isHandMade && !slices.Contains(stored, 0) {
		stored = slices.Insert(stored, 0, 0) // which may label a row of totals
	}
	own := []int{}
	for _, k := range stored {
		own = append(own, p.columnOf[k])
	}
	return p.format.scan(ctx, c, own, func(from *record) error {
		r.number = from.number
		r.shape = from.shape
		for _, k := range stored {
			r.cells[k] = from.cell(p.columnOf[k])
			if r.types != nil {
				r.types[k] = from.typeOf(p.columnOf[k])
			}
		}
		return visit(r)
	})
}
