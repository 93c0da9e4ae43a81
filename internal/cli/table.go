package cli

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/table"
)

// Table holds the flags that say how to read a file.
type Table struct {
	table.Columns
	Choice                 table.OpenOptions
	CoordNames, Categories []string
	Drops                  bool // incomplete rows are left out
}

// AddPlace adds the flags that say where each row lies, and those of [Table.AddCells].
func (t *Table) AddPlace(flags *pflag.FlagSet) {
	flags.StringSliceVar(&t.CoordNames, "coords", nil,
		"the two `columns` of coordinates, such as x,y (default the file's geometry)")
	flags.BoolVar(&t.LonLat, "lonlat", false, "the coordinates are degrees of longitude and latitude (default as the reference system says)")
	flags.StringVar(&t.CRS, "crs", "", "the coordinates' reference `system`, such as EPSG:32617, if the file has none")
	flags.StringVar(&t.Site, "site", "", "the `column` of site labels, or of the graph's ids")
	t.AddCells(flags)
}

// AddCells adds the flags that say what a file leaves unclear.
func (t *Table) AddCells(flags *pflag.FlagSet) {
	flags.StringVar(&t.Choice.Layer, "layer", "", "the `name` of the one to read, in a GeoPackage or a zip file")
	flags.StringVar(&t.Choice.Sheet, "sheet", "", "the `name` or number of the one to read, in a workbook (default the first)")
	flags.BoolVar(&t.Drops, "drop-incomplete", false, "leave out rows that lack a value")
	flags.BoolVar(&t.NAIsLabel, "na-is-label", false, "in CSV, NA is a label like any other, and not a missing one")
	Choose(flags, &t.Decimal, "decimal", "the decimal mark, where the file leaves it unclear", map[string]rune{".": '.', ",": ','})
	Choose(flags, &t.DateOrder, "date-order", "that of day, month and year, where the file leaves it unclear",
		map[string]table.DateOrder{"dmy": table.DayFirst, "mdy": table.MonthFirst, "ymd": table.YearFirst})
}

// AddVariables adds the flags that name the response and the covariates, and those of [Table.AddPlace].
func (t *Table) AddVariables(flags *pflag.FlagSet) {
	flags.StringVar(&t.Y, "y", "", "the `column` of the response, or an expression such as log(price)")
	flags.StringSliceVar(&t.X, "x", nil, "the `columns` of the covariates, or expressions such as log(area), age^2 and age:roof; text becomes dummies")
	flags.StringSliceVar(&t.Categories, "category", nil, "covariate `columns` that get dummies, though they hold numbers or dates")
	t.AddPlace(flags)
}

// Settle checks the flags, and puts them into the columns. It is told whether --lonlat was given, as true or as false.
func (t *Table) Settle(hasLonLat bool) error {
	if len(t.CoordNames) != 0 && len(t.CoordNames) != 2 {
		return fmt.Errorf("--coords names %q: give two columns, such as --coords x,y", t.CoordNames)
	}
	copy(t.Coords[:], t.CoordNames)
	t.Planar = hasLonLat && !t.LonLat
	if t.Levels == nil {
		t.Levels = map[string][]string{}
	}
	for _, name := range t.Categories {
		t.Levels[name] = nil
	}
	if t.Drops {
		t.Missing = table.Drop
	}
	return t.checkNames()
}

// checkNames refuses a name that is empty or reserved, or that one flag gives twice. The library would refuse it
// too, but would speak of its own lists.
func (t *Table) checkNames() error {
	lists := map[string][]string{"--x": t.X, "--group": t.Groups, "--time": t.Time}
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

// Adopt takes the columns of a fit, but for its response, and keeps what the flags say of this file.
func (t *Table) Adopt(fitted table.Columns) {
	given := t.Columns
	t.Columns = fitted
	t.Y = ""
	t.Site = cmp.Or(given.Site, fitted.Site)
	t.LonLat = given.LonLat || fitted.LonLat
	t.CRS = given.CRS
	t.Decimal = given.Decimal
	t.DateOrder = given.DateOrder
	t.NAIsLabel = given.NAIsLabel
}

// DoubtsOfPlaces warns of coordinates that are taken as planar, but could all be degrees.
func (t *Table) DoubtsOfPlaces(c moran.Coords) (warnings []string) {
	if len(c.X) == 0 || c.LonLat || c.CRS != "" || t.Planar {
		return nil
	}
	within := func(x []float64, limit float64) bool {
		return !slices.ContainsFunc(x, func(v float64) bool { return math.Abs(v) > limit })
	}
	longitudeFirst := within(c.X, 360) && within(c.Y, 90) // longitudes may run from 0 to 360
	latitudeFirst := within(c.X, 90) && within(c.Y, 180)
	if longitudeFirst || latitudeFirst {
		return []string{"the coordinates look like degrees: if they are, pass --lonlat, with the longitude first"}
	}
	return nil
}

// DoubtsOfTimes warns of an axis whose numbers could all be dates such as 20240301. As numbers, New Year's
// Eve would lie 8,870 from New Year's Day.
func DoubtsOfTimes(c moran.Coords) (warnings []string) {
	notDate := func(v float64) bool {
		_, err := time.Parse("20060102", strconv.FormatFloat(v, 'f', -1, 64))
		return err != nil
	}
	for _, axis := range c.Time {
		if !slices.ContainsFunc(axis.Values, notDate) {
			warnings = append(warnings, fmt.Sprintf("%q is read as numbers, but they look like dates: "+
				"if they are, pass --date-order ymd, to the fit and to its predictions", axis.Name))
		}
	}
	return warnings
}
