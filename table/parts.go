package table

import (
	"context"
	"maps"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/collate"
	"github.com/gomoran/moran/internal/sys/job"
)

// ResolvePart is [File.Resolve] for one of several files or pieces, where a category may have any number of levels.
// [Columns.Merge] joins the results.
func (f *File) ResolvePart(ctx context.Context, c Columns) (Columns, error) {
	c, _, err := f.resolve(ctx, c)
	if err != nil {
		return c, err
	}
	// A column with no cells in this part does not show whether it holds words or numbers.
	c.spellings = maps.Clone(c.spellings)
	for name := range c.spellings {
		column, isFound := f.lookUp(name)
		if !isFound || column == repeated || f.grid != nil || f.kinds[column].form != unknown {
			continue
		}
		whole, err := f.kindInWholeFile(ctx, column)
		if err != nil {
			return c, err
		}
		if whole.form == unknown {
			delete(c.spellings, name)
		}
	}
	return c, nil
}

// Merge returns the columns of two parts of a table together, in which each category has the levels of both. It refuses
// parts that would give a covariate or the coordinates two meanings.
func (c Columns) Merge(other Columns) (Columns, error) {
	if !c.resolved || !other.resolved || !slices.Equal(c.X, other.X) {
		return c, job.Refuse(moran.ErrMismatch, "Columns", "columns can be merged only after ResolvePart, and with the same covariates")
	}
	if c.LonLat != other.LonLat {
		return c, job.Refuse(moran.ErrMismatch, "Coords", "some parts of the table are in degrees, and some are not: reproject them to one system")
	}
	spellings := map[string]spelling{}
	maps.Copy(spellings, other.spellings)
	for _, name := range slices.Sorted(maps.Keys(c.spellings)) {
		own := c.spellings[name]
		if others, isThere := spellings[name]; isThere && own.hasOtherScale(others) {
			return c, job.Refuse(moran.ErrMismatch, name,
				"%q has %s in some parts of the table, and %s in others: put them on one scale", name, own.describe(), others.describe())
		}
		spellings[name] = own
	}
	levels := map[string][]string{}
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(c.Levels)), slices.Sorted(maps.Keys(other.Levels))) {
		own := c.Levels[name]
		others := other.Levels[name]
		if _, isNumber := spellings[name]; isNumber && c.isCategory(name) != other.isCategory(name) {
			return c, job.Refuse(moran.ErrFormat, name,
				"%q holds words in some parts of the table, and not in others: mend its cells, or declare the column a category", name)
		}
		levels[name] = own
		if !slices.Equal(own, others) {
			both := slices.Concat(own, others)
			slices.Sort(both)
			levels[name] = joinTruths(collate.Labels(slices.Compact(both)))
		}
		if len(levels[name]) > maxLevels {
			return c, errTooManyLevels(name)
		}
	}
	c.Levels = levels
	c.spellings = spellings
	return c, nil
}

func (c Columns) isCategory(name string) bool {
	_, hasLevels := c.Levels[name]
	return hasLevels
}
