package table

import (
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
)

// unnamed is what a column without a name is called, such as R's row names.
const unnamed = "row"

// nameIndex finds columns by one row of names.
type nameIndex struct {
	exact  map[string]int
	folded map[string]int // by the names in lower case
}

// repeated takes the place of the column in a [nameIndex], for a name that several columns have.
const repeated = -1

func newNameIndex(names []string) nameIndex {
	d := nameIndex{exact: map[string]int{}, folded: map[string]int{}}
	enter := func(index map[string]int, name string, column int) {
		if _, taken := index[name]; taken {
			column = repeated
		}
		index[name] = column
	}
	for column, name := range names {
		if name != "" {
			enter(d.exact, name, column)
			enter(d.folded, strings.ToLower(name), column)
		}
	}
	return d
}

// Names returns the names of the file's columns. A column without a name has "", and the first such column can
// be asked for as "row".
func (f *File) Names() []string { return slices.Clone(f.orEmpty().names) }

// Has reports whether the file has a column of this name. Names are matched as they are in [Columns].
func (f *File) Has(name string) bool {
	_, found := f.orEmpty().lookUp(name)
	return found
}

// lookUp returns the column that has a name, or [repeated] if several have it. Letter case counts only where it
// tells columns apart.
func (f *File) lookUp(name string) (column int, found bool) {
	name = strings.TrimSpace(name)
	for _, d := range f.nameIndexes {
		column, found = d.exact[name]
		if found {
			return column, true
		}
		column, found = d.folded[strings.ToLower(name)]
		if found {
			return column, true
		}
	}
	column = slices.Index(f.names, "")
	return column, column >= 0 && name == unnamed
}

// find is like [File.lookUp], but refuses a name that no column has, or that several have.
func (f *File) find(name string) (int, error) {
	column, found := f.lookUp(name)
	switch {
	case !found:
		return 0, f.errNoColumn(name)
	case column == repeated, f.repeated[column]:
		return 0, job.Refuse(moran.ErrName, name, "%s has more than one column named %q: rename one", f.name, name)
	}
	return column, nil
}

func (f *File) errNoColumn(name string) error {
	return job.Refuse(moran.ErrName, name, "%s has no column %q: it has %s", f.name, name, f.listNames())
}

func (f *File) listNames() string {
	const most = 100 // of a wide table's names
	return linear.ListSome(slices.DeleteFunc(f.Names(), func(name string) bool { return name == "" }), most)
}
