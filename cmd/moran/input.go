package main

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/table"
	"github.com/gomoran/moran/weights"
)

// input is a file, and the flags that say how to read it.
type input struct {
	table.Columns
	choice             table.OpenOptions
	coords, categories []string
	drop               bool
	graphFlags

	file     *table.File
	dropped  bool  // some of the file's rows are left out
	rowsRead int   // the rows that reading with Columns gives, before a graph leaves any out
	kept     []int // the indices of those rows that a graph has kept, or nil

	// These are what a fit in memory was given, for its report.
	rows      *moran.Data
	neighbors *weights.Matrix
}

// addPlace adds the flags that say where each row lies, and those of [input.addCells].
func (in *input) addPlace(flags *pflag.FlagSet) {
	flags.StringSliceVar(&in.coords, "coords", nil,
		"the two `columns` of coordinates, such as x,y (default the file's geometry)")
	flags.BoolVar(&in.LonLat, "lonlat", false, "the coordinates are degrees of longitude and latitude (default as the reference system says)")
	flags.StringVar(&in.CRS, "crs", "", "the coordinates' reference `system`, such as EPSG:32617, if the file has none")
	flags.StringVar(&in.Site, "site", "", "the `column` of site labels, or of the graph's ids")
	in.addCells(flags)
}

// addCells adds the flags that say what a file leaves unclear.
func (in *input) addCells(flags *pflag.FlagSet) {
	flags.StringVar(&in.choice.Layer, "layer", "", "the `name` of the one to read, in a GeoPackage or a zip file")
	flags.StringVar(&in.choice.Sheet, "sheet", "", "the `name` or number of the one to read, in a workbook (default the first)")
	flags.BoolVar(&in.drop, "drop-incomplete", false, "leave out rows that lack a value")
	flags.BoolVar(&in.NAIsLabel, "na-is-label", false, "in CSV, NA is a label like any other, and not a missing one")
	choose(flags, &in.Decimal, "decimal", "the decimal mark, where the file leaves it unclear", map[string]rune{".": '.', ",": ','})
	choose(flags, &in.DateOrder, "date-order", "that of day, month and year, where the file leaves it unclear",
		map[string]table.DateOrder{"dmy": table.DayFirst, "mdy": table.MonthFirst, "ymd": table.YearFirst})
}

// addVariables adds the flags that name the response and the covariates, and those of [input.addPlace].
func (in *input) addVariables(flags *pflag.FlagSet) {
	flags.StringVar(&in.Y, "y", "", "the `column` of the response, or an expression such as log(price)")
	flags.StringSliceVar(&in.X, "x", nil, "the `columns` of the covariates, or expressions such as log(area), age^2 and age:roof; text becomes dummies")
	flags.StringSliceVar(&in.categories, "category", nil, "covariate `columns` that get dummies, though they hold numbers or dates")
	in.addPlace(flags)
}

// open opens the input's file, and finds the columns that the flags name and the levels of any categories.
func (a *app) open(in *input, path string) (err error) {
	a.input = in
	if len(in.coords) != 0 && len(in.coords) != 2 {
		return fmt.Errorf("--coords names %q: give two columns, such as --coords x,y", in.coords)
	}
	if err := checkNames(in); err != nil {
		return err
	}
	copy(in.Coords[:], in.coords)
	in.Planar = a.command != nil && a.command.Flags().Changed("lonlat") && !in.LonLat
	if in.Levels == nil {
		in.Levels = map[string][]string{}
	}
	for _, name := range in.categories {
		in.Levels[name] = nil
	}
	in.file, err = table.OpenWith(a.ctx, path, &in.choice)
	if err != nil {
		return err
	}
	in.drop = in.drop || in.isRaster() // whose pixels with no data are no mistake
	if in.drop {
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
	a.checkDegrees(d.Coords)
	a.checkTimes(d.Coords)
	if in.isRaster() && d.Len() == in.file.Rows() {
		return d, nil // which saves a pass
	}
	return d, a.reportIncomplete(in, "dropped")
}

// reportIncomplete says how many rows --drop-incomplete leaves out, and for which columns. The warning starts
// with outcome, such as "dropped".
func (a *app) reportIncomplete(in *input, outcome string) error {
	if !in.drop {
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

// checkDegrees warns of coordinates that are taken as planar, but could all be degrees.
func (a *app) checkDegrees(c moran.Coords) {
	if len(c.X) == 0 || c.LonLat || c.CRS != "" || a.input.Planar {
		return
	}
	within := func(x []float64, limit float64) bool {
		return !slices.ContainsFunc(x, func(v float64) bool { return math.Abs(v) > limit })
	}
	longitudeFirst := within(c.X, 360) && within(c.Y, 90) // longitudes may run from 0 to 360
	latitudeFirst := within(c.X, 90) && within(c.Y, 180)
	if longitudeFirst || latitudeFirst {
		a.warn("the coordinates look like degrees: if they are, pass --lonlat, with the longitude first")
	}
}

// checkTimes warns of an axis whose numbers could all be dates such as 20240301. As numbers, New Year's
// Eve would lie 8,870 from New Year's Day.
func (a *app) checkTimes(c moran.Coords) {
	notDate := func(v float64) bool {
		_, err := time.Parse("20060102", strconv.FormatFloat(v, 'f', -1, 64))
		return err != nil
	}
	for _, axis := range c.Time {
		if !slices.ContainsFunc(axis.Values, notDate) {
			a.warn("%q is read as numbers, but they look like dates: "+
				"if they are, pass --date-order ymd, to the fit and to its predictions", axis.Name)
		}
	}
}

// checkNames refuses a name that is empty or reserved, or that one flag gives twice. The library would refuse it
// too, but would speak of its own lists.
func checkNames(in *input) error {
	lists := map[string][]string{"--x": in.X, "--group": in.Groups, "--time": in.Time}
	for _, flag := range slices.Sorted(maps.Keys(lists)) {
		names := lists[flag]
		for k, name := range names {
			if name == "" || name == moran.Intercept || slices.Contains(names[:k], name) {
				return fmt.Errorf("%s names %q, which is empty, reserved or there twice: remove it", flag, name)
			}
		}
	}
	return nil
}
