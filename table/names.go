package table

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
)

// unnamed is what a column without a name is called, such as R's row names.
const unnamed = "row"

// directory finds columns by one row of names.
type directory struct{ exact, folded map[string]int }

// repeated stands for a name that several columns have.
const repeated = -1

func newDirectory(names []string) directory {
	d := directory{map[string]int{}, map[string]int{}}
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

// Names returns those of the columns. One without a name has "", and the first such can be asked for as "row".
func (f *File) Names() []string { return slices.Clone(cmp.Or(f, &File{}).names) }

// Has reports whether a name finds a column, as it would in [Columns].
func (f *File) Has(name string) bool {
	_, found := cmp.Or(f, &File{}).lookUp(name)
	return found
}

// lookUp returns the column of a name. Letter case counts only where it must.
func (f *File) lookUp(name string) (column int, found bool) {
	name = strings.TrimSpace(name)
	for _, d := range f.directories {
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

// listedNames is how many of a wide table's names a message shows.
const listedNames = 100

func (f *File) find(name string) (int, error) {
	column, found := f.lookUp(name)
	g, isGeoJSON := f.format.(*collection)
	switch {
	case !found:
		names := slices.DeleteFunc(f.Names(), func(name string) bool { return name == "" })
		return 0, job.Refuse(moran.ErrName, name, "%s has no column %q: it has %s", f.name, name, linear.ListSome(names, listedNames))
	case column == repeated, isGeoJSON && g.twice[column]:
		return 0, job.Refuse(moran.ErrName, name, "%s has more than one column named %q: rename one", f.name, name)
	}
	return column, nil
}
