package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/register"

	"github.com/gomoran/moran"
	moranbeam "github.com/gomoran/moran/beam"
	"github.com/gomoran/moran/beam/internal/store"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/table"
)

func init() {
	register.DoFn2x2[context.Context, string, []byte, error](&examineFn{})
	register.Function2x2(mergeFindings)
}

// findings is what the workers have learnt of some files, for the user. It travels as JSON, since Beam's own coder would lose
// what the columns have resolved.
type findings struct {
	Tables   moranbeam.Tables
	Warnings []string
	// Counts has the number of rows that each remark applies to.
	Counts map[string]int
	Rows   int
}

// mostWarnings is how many are kept. A thousand files may each draw the same one, with their own names in it.
const mostWarnings = 20

func mergeFindings(a, b []byte) ([]byte, error) {
	if len(a) == 0 || len(b) == 0 {
		return append(a, b...), nil // this is whichever is not empty
	}
	var all, other findings
	if err := cmp.Or(json.Unmarshal(a, &all), json.Unmarshal(b, &other)); err != nil {
		return nil, err
	}
	var err error
	all.Tables.Columns, err = all.Tables.Columns.Merge(other.Tables.Columns)
	if err != nil {
		return nil, err
	}
	all.Warnings = slices.Compact(slices.Sorted(slices.Values(slices.Concat(all.Warnings, other.Warnings))))
	all.Warnings = all.Warnings[:min(len(all.Warnings), mostWarnings)]
	all.Rows += other.Rows
	for remark, rows := range other.Counts {
		all.Counts[remark] += rows
	}
	return json.Marshal(all)
}

// gather runs a function of a file's name that returns findings, and prints their warnings.
func (a *app) gather(pattern string, open moranbeam.Tables, fn finder) (all findings, err error) {
	merged, err := a.compute(pattern, open, func(s beam.Scope, files beam.PCollection) (beam.PCollection, error) {
		return beam.Combine(s, mergeFindings, beam.ParDo(s, fn, beam.Reshuffle(s, files))), nil
	})
	if err == nil {
		err = json.Unmarshal(merged, &all)
	}
	a.warn(all.Warnings...)
	if len(all.Warnings) == mostWarnings {
		a.warn("there may be more warnings like these")
	}
	for _, remark := range slices.Sorted(maps.Keys(all.Counts)) {
		a.warn(fmt.Sprintf("%d of %d rows %s", all.Counts[remark], all.Rows, remark))
	}
	return all, err
}

type finder interface {
	ProcessElement(ctx context.Context, name string) ([]byte, error)
}

// find opens a file, suits the columns to it, and returns what a function finds in it. It starts afresh if the file cannot be read.
func find(
	ctx context.Context, tables []byte, name string, suit func(*table.File, *table.Columns), look func(*table.File, *findings) error,
) ([]byte, error) {
	var found findings
	err := store.Retry(ctx, func() error {
		found = findings{Counts: map[string]int{}}
		if err := json.Unmarshal(tables, &found.Tables); err != nil {
			return err
		}
		return found.Tables.With(ctx, name, func(f *table.File) (err error) {
			suit(f, &found.Tables.Columns)
			found.Warnings = slices.Concat(f.Warnings(), f.Differences(found.Tables.Columns))
			found.Tables.Columns, err = f.ResolvePart(ctx, found.Tables.Columns)
			if err == nil {
				err = found.countIncomplete(ctx, f)
			}
			if err != nil {
				return err
			}
			return look(f, &found)
		})
	})
	if err != nil {
		return nil, store.InFile(err, name)
	}
	return json.Marshal(found)
}

// countIncomplete notes the rows that are left out. In a raster, those are the pixels with no data.
func (found *findings) countIncomplete(ctx context.Context, f *table.File) error {
	if rasterRows, _ := f.Raster(); rasterRows == 0 && found.Tables.Columns.Missing != table.Drop {
		return nil
	}
	n, err := f.Incomplete(ctx, found.Tables.Columns)
	found.Rows = n.Of
	for _, gap := range n.Columns {
		found.Counts[fmt.Sprintf("lack %q, and are left out", gap.Name)] = gap.Rows
	}
	return err
}

// examineFn finds the levels of a file's categories, and what is doubtful in its first rows.
type examineFn struct{ Tables []byte }

func (fn *examineFn) ProcessElement(ctx context.Context, name string) ([]byte, error) {
	asGiven := func(*table.File, *table.Columns) {}
	return find(ctx, fn.Tables, name, asGiven, func(f *table.File, found *findings) error {
		flags := cli.Table{Columns: found.Tables.Columns}
		places := table.Columns{
			Coords: flags.Coords, Time: flags.Time, LonLat: flags.LonLat, Planar: flags.Planar, CRS: flags.CRS,
			Missing: flags.Missing, Decimal: flags.Decimal, DateOrder: flags.DateOrder,
		}
		for first, err := range f.Source(ctx, places) {
			if err == nil && first.Len() > 0 {
				found.Warnings = slices.Concat(found.Warnings, flags.DoubtsOfPlaces(first.Coords), cli.DoubtsOfTimes(first.Coords))
			}
			return err
		}
		return nil
	})
}

// examine returns the opener of the files of a fit, with the levels of each category in all of them.
func (a *app) examine(pattern string, flags *cli.Table) (moranbeam.Tables, error) {
	open := moranbeam.Tables{Columns: flags.Columns, Layer: flags.Choice.Layer, Sheet: flags.Choice.Sheet}
	encoded, err := json.Marshal(open)
	if err != nil {
		return open, err
	}
	all, err := a.gather(pattern, open, &examineFn{encoded})
	for name, levels := range all.Tables.Columns.Levels {
		if err == nil && len(levels) < 2 {
			err = job.Refuse(moran.ErrCollinear, name, "%q is constant, at %q: remove it, or check the data", name, levels)
		}
	}
	return all.Tables, err
}
