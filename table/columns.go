package table

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/crs"
	"github.com/gomoran/moran/internal/sys/collate"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/limit"
)

// Columns names the file's columns that make each part of [moran.Data]. A part whose name is left empty is not
// read. Letter case does not matter, and the data get the names as they are spelt here.
//
// In Y, X, Weight and Offset, a name that no column has may be an expression, such as log(price), age^2 or
// I(rooms+baths). Its functions are log, log1p, log2, log10, sqrt, exp and abs. In X it may also be an
// interaction of numbers or categories, such as log(area):roof.
type Columns struct {
	// Y is the response. Words for true and false are 1 and 0 in it.
	Y string
	// X is the covariates. A covariate that holds text becomes a dummy, such as "roof=tile", for each of its
	// levels but the first. Here and in Y, money loses its currency sign, 66% is 0.66, and a date counts days
	// since 1970.
	X []string
	// Coords is the two coordinates. The default is the file's own geometry: each feature's point or centre, or each
	// pixel's centre.
	Coords [2]string
	// LonLat says that the coordinates are longitude and latitude, in degrees. [File.Resolve] sets it if the reference
	// system says so, unless Planar is set.
	LonLat, Planar bool
	// CRS is the reference system of the coordinates, such as "EPSG:32617", where the file has none or a wrong one.
	CRS string
	// Site is the column of labels that says which rows share a place.
	Site string
	// Time is up to two axes of time. A date such as 2024-03-01, with or without a time of day, counts
	// days since 1970.
	Time []string
	// Groups is the columns of labels that become the data's grouping factors.
	Groups []string
	// Weight and Offset are the columns of each row's weight and offset.
	Weight, Offset string

	// Levels gives the levels of each covariate that is a category. [File.Resolve] fills it in: keep the
	// result, and prediction gets the fit's dummies. To make a category of a column of numbers, enter its name
	// with no levels.
	Levels map[string][]string
	// Missing says what becomes of rows with an empty cell, or with NA, NaN or an infinity. A pixel with no data is
	// never refused, but dropped.
	Missing Missing
	// OptionalY lets a complete row lack its response, which is then NaN.
	OptionalY bool
	// Decimal, if it is '.' or ',', is the decimal mark of every column, and the other mark sets off
	// thousands. By default each column's cells show its mark.
	Decimal rune
	// DateOrder says whether 01/02/2024 is in January or February. By default each column's cells show its order.
	DateOrder DateOrder
	// NAIsLabel makes NA and NaN labels like any other in CSV, as for Namibia. They are always labels in
	// formats that have nulls of their own.
	NAIsLabel bool

	resolved     bool                // Levels is complete, so no other covariate is a category
	spellings    map[string]spelling // how each covariate that is a number was written
	interactions map[string][]string // the factors of each covariate that has several
}

// Missing is what to do with a row that lacks a value.
type Missing int

const (
	// Refuse gives an error that names the line and the column.
	Refuse Missing = iota
	// Drop leaves the row out.
	Drop
	// Keep keeps the row, with a NaN or an empty label, so that weights.DropIncomplete can drop it from a graph too.
	Keep
)

// maxLevels is the most levels for which a covariate's dummies are made. Each costs a column of the data, and a
// column with more labels is better fitted as a group.
const maxLevels = 200

func errTooManyLevels(name string) error {
	return job.Refuse(moran.ErrRange, name, "%q has more than %d different labels, too many for dummies: make it a group", name, maxLevels)
}

// Resolve returns c with the sorted levels of each category filled in. That takes a pass over the file, if there
// are any levels to find. The methods that read the file call Resolve themselves.
func (f *File) Resolve(ctx context.Context, c Columns) (Columns, error) {
	c, found, err := f.resolve(ctx, c)
	if err != nil {
		return c, err
	}
	for _, name := range found {
		if len(c.Levels[name]) < 2 {
			return c, job.Refuse(moran.ErrCollinear, name,
				"%q is constant, at %q: remove it, or check the data", name, c.Levels[name])
		}
	}
	return c, nil
}

// resolve also returns the names of the categories whose levels it had to find.
func (f *File) resolve(ctx context.Context, c Columns) (_ Columns, names []string, _ error) {
	f = f.orEmpty()
	given := c.Levels
	c.Levels = map[string][]string{}
	if !c.resolved {
		c.spellings = map[string]spelling{}
		c.LonLat = c.LonLat || !c.Planar && f.systemFor(&c).isDegrees
	}
	variables, err := f.findInteractions(&c)
	if err != nil {
		return c, nil, err
	}
	for name := range given {
		if !slices.Contains(variables, name) {
			return c, nil, job.Refuse(moran.ErrName, name, "%q is to be a category, but is not among the covariates: add it", name)
		}
	}
	for _, name := range variables {
		levels, isDeclared := given[name]
		isCategory, err := f.resolveVariable(ctx, &c, name, isDeclared)
		switch {
		case err != nil:
			return c, nil, err
		case len(levels) > 0:
			c.Levels[name] = slices.Clone(levels)
		case isCategory:
			names = append(names, name)
		}
	}
	c.resolved = true
	if len(names) == 0 {
		return c, nil, nil
	}
	found, err := f.findLevels(ctx, c, variables, names, given)
	if err != nil {
		return c, nil, err
	}
	for k, name := range names {
		sorted := collate.Labels(slices.Collect(maps.Keys(found[k])))
		c.Levels[name] = joinTruths(sorted)
	}
	return c, names, nil
}

// findInteractions splits the covariates that are interactions, and returns the factors of all the covariates, once each.
func (f *File) findInteractions(c *Columns) (variables []string, err error) {
	known := c.interactions
	c.interactions = map[string][]string{}
	isListed := map[string]bool{}
	for _, name := range c.X {
		factors, isKnown := known[name]
		if !isKnown {
			factors, err = f.split(name)
		}
		if err != nil {
			return nil, err
		}
		if len(factors) > 1 {
			c.interactions[name] = factors
		}
		for _, factor := range factors {
			if !isListed[factor] {
				variables = append(variables, factor)
			}
			isListed[factor] = true
		}
	}
	return variables, nil
}

// resolveVariable reports whether a column or an expression is a category. If not, it notes how its numbers are spelt.
func (f *File) resolveVariable(ctx context.Context, c *Columns, name string, isDeclared bool) (isCategory bool, err error) {
	if isDeclared {
		_, err := f.find(name)
		return true, err
	}
	e, err := f.parse(name)
	if err != nil {
		return false, err
	}
	for _, own := range e.Columns {
		column, err := f.find(own)
		if err == nil && !c.resolved && f.Has(name) {
			isCategory, err = f.holdsText(ctx, column)
		}
		if err != nil || isCategory {
			return isCategory, err
		}
		if !c.resolved {
			c.spellings[own] = f.spellingOf(column, c)
		}
	}
	return false, nil
}

// joinTruths merges levels such as "TRUE" and "True". It returns two levels if all are one word for true and one
// for false, in any letter case, and otherwise returns the levels as they are.
func joinTruths(levels []string) []string {
	var words []string
	for _, level := range levels {
		if !isAmong([]byte(level), words) {
			words = append(words, level)
		}
	}
	if len(words) != 2 {
		return levels
	}
	first, firstIsTruth := parseTruth([]byte(words[0]))
	second, secondIsTruth := parseTruth([]byte(words[1]))
	if !firstIsTruth || !secondIsTruth || first == second {
		return levels
	}
	return words
}

// holdsText reports whether a column holds words. If the first rows have only missing cells, the whole file decides.
func (f *File) holdsText(ctx context.Context, column int) (bool, error) {
	if f.kinds[column].form != unknown || f.grid != nil {
		return f.kinds[column].text, nil
	}
	k, err := f.kindInWholeFile(ctx, column)
	return k.text, err
}

// findLevels returns the set of labels of each of the named variables. It reads the other columns too, so that
// a row that is dropped brings no level. A covariate that was not declared a category must hold no values.
func (f *File) findLevels(
	ctx context.Context, c Columns, variables, names []string, declared map[string][]string,
) (found []map[string]bool, err error) {
	isCategory := map[string]bool{}
	for _, name := range names {
		found = append(found, map[string]bool{})
		isCategory[name] = true
	}
	// The categories are read as the first groups, which gives their labels.
	c.X = slices.DeleteFunc(slices.Clone(variables), func(name string) bool { return isCategory[name] })
	c.Groups = slices.Concat(names, c.Groups)
	return found, f.batches(ctx, c, nil, func(d *moran.Data) error {
		for k, name := range names {
			_, isDeclared := declared[name]
			for _, label := range d.Groups[k].Labels {
				if label == "" || found[k][label] {
					continue
				}
				if !isDeclared && isValue([]byte(label)) {
					return job.Refuse(moran.ErrFormat, name,
						"%s: %q starts with words, but later has %.40q: empty the cells that are not numbers, "+
							"or declare the column a category", f.name, name, label)
				}
				found[k][label] = true
			}
			if len(found[k]) > maxLevels {
				return errTooManyLevels(name)
			}
		}
		return nil
	})
}

// Covariates returns the names that some covariates have in the data: a category has the names of its dummies,
// and any other covariate has its own name. The columns must have been through [File.Resolve].
func (c Columns) Covariates(names ...string) (out []string) {
	for _, name := range names {
		out = append(out, c.expand(c.asSpeltInX(name))...)
	}
	return out
}

// asSpeltInX returns a covariate's name in the letter case that X has for it. It returns any other name as it is.
func (c *Columns) asSpeltInX(name string) string {
	if slices.Contains(c.X, name) {
		return name
	}
	for _, own := range c.X {
		if strings.EqualFold(own, name) {
			return own
		}
	}
	return name
}

func (c *Columns) validate() error {
	if c.Decimal != 0 && c.Decimal != '.' && c.Decimal != ',' {
		return job.Refuse(moran.ErrRange, "Decimal", "the decimal mark is %q: it must be '.' or ','", c.Decimal)
	}
	if (c.Coords[0] == "") != (c.Coords[1] == "") {
		return job.Refuse(moran.ErrName, "Coords", "only one coordinate is named: name both")
	}
	if stated := systemOf(c.CRS); c.CRS != "" && !crs.IsCode(stated.code) && stated.wkt == "" && stated.projJSON == nil && !stated.keys.IsKnown() {
		return job.Refuse(moran.ErrRange, "CRS", "option CRS is %.40q: give a code such as EPSG:32617, or well-known text", c.CRS)
	}
	width := 0
	for _, name := range c.X {
		width += c.width(name)
	}
	if width > limit.Columns {
		return job.Refuse(moran.ErrRange, "X",
			"the covariates and their dummies are more than the limit of %d columns: use fewer", limit.Columns)
	}
	return cmp.Or(
		job.OneOf("Missing", c.Missing, Refuse, Drop, Keep),
		job.OneOf("DateOrder", c.DateOrder, AnyOrder, DayFirst, MonthFirst, YearFirst),
	)
}
