package table

import (
	"cmp"
	"context"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/order"
	"github.com/gomoran/moran/internal/saved"
	"github.com/gomoran/moran/internal/store"
)

// Columns names the columns that make each part of [moran.Data]. What is left empty is not read.
// Letter case does not matter, and the data get the names as they are spelt here.
type Columns struct {
	Y string
	// X is the covariates. One that holds text becomes a dummy, such as "roof=tile", for each of
	// its levels but the first.
	X []string
	// Coords is the two coordinates. In GeoJSON the default is each feature's point or centroid.
	Coords [2]string
	LonLat bool
	Site   string
	// Time is up to two axes. A date such as 2024-03-01, with or without a time of day, counts
	// days since 1970.
	Time           []string
	Groups         []string
	Weight, Offset string

	// Levels gives those of the covariates that are categories. [File.Resolve] fills it in: keep
	// that, and prediction gets the fit's dummies. To make a category of numbers, enter its name
	// with no levels.
	Levels map[string][]string
	// Missing says what becomes of empty cells, and those with NA, NaN or an infinity.
	Missing Missing
	// Decimal, if it is '.' or ',', is the decimal mark of every column, and the other sets off
	// thousands. By default each column's first rows show it.
	Decimal rune

	resolved bool // no other covariate is a category
}

// Missing is what to do with a row that lacks a value.
type Missing int

const (
	// Refuse gives an error that names the line and the column.
	Refuse Missing = iota
	// Drop leaves the row out.
	Drop
	// Keep gives it a NaN or an empty label, as for weights.DropIncomplete.
	Keep
)

// maxLevels is the most that a covariate's dummies are made for.
const maxLevels = 200

// Resolve returns the columns with their Levels filled in, sorted. That takes a pass over the file,
// if there are any to find. Reading calls it.
func (f *File) Resolve(ctx context.Context, c Columns) (Columns, error) {
	given := c.Levels
	c.Levels = map[string][]string{}
	found := map[string]map[string]bool{}
	for name := range given {
		if !slices.Contains(c.X, name) {
			return c, job.Refuse(moran.ErrName, name, "%q is to be a category, but is not among the covariates: add it", name)
		}
	}
	for _, name := range c.X {
		k, err := cmp.Or(f, &File{}).find(name)
		if err != nil {
			return c, err
		}
		if levels, declared := given[name]; len(levels) > 0 {
			c.Levels[name] = slices.Clone(levels)
		} else if declared || f.kinds[k].text && !c.resolved {
			found[name] = map[string]bool{}
		}
	}
	if c.resolved = true; len(found) == 0 {
		return c, nil
	}
	// Read them as labels, so that a row that is dropped brings no level.
	names, as := slices.Sorted(maps.Keys(found)), c
	as.X, as.Groups = slices.DeleteFunc(slices.Clone(c.X), func(name string) bool { return found[name] != nil }), slices.Concat(names, c.Groups)
	err := f.batches(ctx, as, nil, func(d *moran.Data) error {
		for k, name := range names {
			for _, label := range d.Groups[k].Labels {
				found[name][label] = true
			}
			if delete(found[name], ""); len(found[name]) > maxLevels {
				return job.Refuse(moran.ErrRange, name, "%q has more than %d different labels, too many for dummies: make it a group", name, maxLevels)
			}
		}
		return nil
	})
	for _, name := range names {
		if c.Levels[name] = order.Labels(slices.Collect(maps.Keys(found[name]))); err == nil && len(found[name]) < 2 {
			err = job.Refuse(moran.ErrCollinear, name, "%q is constant, at %q: remove it, or check the data", name, c.Levels[name])
		}
	}
	return c, err
}

// Covariates returns the names that some of resolved columns have in the data: those of its dummies
// for a category, and otherwise its own.
func (c Columns) Covariates(names ...string) (out []string) {
	for _, name := range names {
		if k := slices.IndexFunc(c.X, func(own string) bool { return strings.EqualFold(own, name) }); k >= 0 && !slices.Contains(c.X, name) {
			name = c.X[k]
		}
		levels := c.Levels[name]
		if len(levels) == 0 {
			out = append(out, name)
			continue
		}
		for _, level := range levels[1:] {
			out = append(out, name+"="+level)
		}
	}
	return out
}

// Save writes the columns, but for Missing and Decimal, which belong to one file. They may follow a
// model in its file, as they do in one that the command saved.
func (c Columns) Save(w io.Writer) error { return saved.Save(w, "columns", c.code) }

// LoadColumns reads what [Columns.Save] wrote.
func LoadColumns(r io.Reader) (c Columns, err error) {
	if err := saved.Load(r, "columns", c.code); err != nil {
		return Columns{}, err
	}
	return c, nil
}

func (c *Columns) code(codec *store.Codec) {
	for _, name := range []*string{&c.Y, &c.Coords[0], &c.Coords[1], &c.Site, &c.Weight, &c.Offset} {
		codec.Text(name)
	}
	codec.Bool(&c.LonLat, &c.resolved)
	codec.Texts(&c.X)
	codec.Texts(&c.Groups)
	codec.Texts(&c.Time)
	store.Map(codec, &c.Levels, codec.Texts)
}
