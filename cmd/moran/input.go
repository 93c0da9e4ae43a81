package main

import (
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/table"
	"github.com/gomoran/moran/weights"
)

// input is a file, and the flags that say how to read it.
type input struct {
	cli.Table
	graphFlags

	file     *table.File
	dropped  bool  // some of the file's rows are left out
	rowsRead int   // the rows that reading with Columns gives, before a graph leaves any out
	kept     []int // the indices of those rows that a graph has kept, or nil

	// These are what a fit in memory was given, for its report.
	rows      *moran.Data
	neighbors *weights.Matrix
}

// open opens the input's file, and finds the columns that the flags name and the levels of any categories.
func (a *app) open(in *input, path string) (err error) {
	a.input = in
	if err := in.Settle(a.command != nil && a.command.Flags().Changed("lonlat")); err != nil {
		return err
	}
	in.file, err = table.OpenWith(a.ctx, path, &in.Choice)
	if err != nil {
		return err
	}
	if in.isRaster() { // whose pixels with no data are no mistake
		in.Drops = true
		in.Missing = table.Drop
	}
	a.warnAll(in.file.Warnings())
	in.Columns, err = in.file.Resolve(a.ctx, in.Columns)
	return err
}

func (in *input) isRaster() bool {
	rows, _ := in.file.Raster()
	return rows > 0
}

// read returns the input's rows, and warns of any that are dropped and of doubtful coordinates or times.
func (a *app) read(in *input) (*moran.Data, error) {
	d, err := in.file.Read(a.ctx, in.Columns)
	if err != nil {
		return nil, err
	}
	in.rows = d
	a.checkCoords(d.Coords)
	if in.isRaster() && d.Len() == in.file.Rows() {
		return d, nil // which saves a pass
	}
	return d, a.reportIncomplete(in, "dropped")
}

// reportIncomplete says how many rows --drop-incomplete leaves out, and for which columns. The warning starts
// with outcome, such as "dropped".
func (a *app) reportIncomplete(in *input, outcome string) error {
	if !in.Drops {
		return nil
	}
	n, err := in.file.Incomplete(a.ctx, in.Columns)
	if n.Rows > 0 {
		in.dropped = true
		a.warn("%s %v%s", outcome, n, a.naHint(in, n))
	}
	return err
}

// naHint returns the end of a warning if some of the missing labels are the letters NA, which could stand for
// North America. It counts the missing labels again with NA as a label: any difference is due to NA.
func (a *app) naHint(in *input, n table.Incomplete) string {
	c := in.Columns
	isLabel := func(gap table.Gap) bool {
		return gap.Name == c.Site || slices.Contains(c.Groups, gap.Name) || len(c.Levels[gap.Name]) > 0
	}
	if c.NAIsLabel || !slices.ContainsFunc(n.Columns, isLabel) {
		return ""
	}
	labels := table.Columns{NAIsLabel: true}
	missing := 0
	for _, gap := range n.Columns {
		if isLabel(gap) {
			labels.Groups = append(labels.Groups, gap.Name)
			missing += gap.Rows
		}
	}
	empty, err := in.file.Incomplete(a.ctx, labels)
	for _, gap := range empty.Columns {
		missing -= gap.Rows
	}
	if err != nil || missing <= 0 {
		return "" // it is only a hint
	}
	return "; NA counts as missing: if it is a label, pass --na-is-label"
}

// checkCoords warns of coordinates and times that may not be what they are taken for.
func (a *app) checkCoords(c moran.Coords) {
	a.warnAll(a.input.DoubtsOfPlaces(c))
	a.warnAll(cli.DoubtsOfTimes(c))
}
