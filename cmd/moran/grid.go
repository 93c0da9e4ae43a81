package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/table"
)

// gridFlags describes a grid on which to predict, in place of a file's rows.
type gridFlags struct {
	cell   float64
	bounds []float64
	values map[string]string
}

func (g *gridFlags) addGrid(flags *pflag.FlagSet) {
	flags.Float64Var(&g.cell, "cell", 0, "predict on a grid of cells of this `size`, in the unit of the coordinates")
	flags.Float64SliceVar(&g.bounds, "bounds", nil, "the grid's `west,south,east,north` (default those of FILE, or else of the fit)")
	flags.StringToStringVar(&g.values, "at", nil, "the value of each covariate on the grid, as in age=30,roof=tile")
}

// isAsked checks the flags, and reports whether they ask for a grid.
func (g *gridFlags) isAsked(given func(string) bool, hasFile bool) (bool, error) {
	switch {
	case given("bounds") && len(g.bounds) != 4:
		return false, errors.New("--bounds needs four numbers: west,south,east,north")
	case given("cell"):
		return true, nil
	case given("bounds") || given("at"):
		return false, errors.New("--bounds and --at describe a grid: pass --cell too")
	case !hasFile:
		return false, errors.New("there are no rows to predict: name a FILE after the model, or pass --cell for a grid")
	}
	return false, nil
}

// openGrid makes a grid the input. It covers any file at the path, unless --bounds is given.
func (a *app) openGrid(f *newRows, m basisModel, fitted table.Columns, path string) (err error) {
	in := &f.in
	o := table.GridOptions{Cell: f.cell, Values: f.values, CRS: cmp.Or(in.CRS, m.Basis().CRS())}
	o.Bounds, err = a.boundsOfGrid(f, m, fitted, path)
	if err != nil {
		return err
	}
	in.file, err = table.Grid(a.ctx, o)
	if err != nil {
		return err
	}
	a.checkGrid(in.file, o.Bounds, m.Basis().Bounds())
	a.input = in
	in.Adopt(fitted)
	in.Coords = [2]string{}
	in.Site = ""
	if !in.file.Has(in.Weight) {
		in.Weight = ""
	}
	for _, err = range in.file.Source(a.ctx, in.Columns) {
		break
	}
	if refusal, isRefused := errors.AsType[*moran.InputError](err); isRefused && errors.Is(err, moran.ErrName) {
		return fmt.Errorf("a grid has no %q: give each of the model's columns a value in --at, as in --at age=30,roof=tile; it needs %s",
			refusal.Name, strings.Join(in.needs(), ", "))
	}
	return err
}

// needs lists what a model reads of each new row, but for its place.
func (in *input) needs() []string {
	return slices.DeleteFunc(slices.Concat(in.X, in.Groups, in.Time, []string{in.Offset}), func(name string) bool { return name == "" })
}

func (a *app) boundsOfGrid(f *newRows, m basisModel, fitted table.Columns, path string) ([4]float64, error) {
	switch {
	case m.Basis().Range() == 0:
		return [4]float64{}, errors.New("a model on a graph has no values between its sites: fit it without the graph, or leave out --cell")
	case f.bounds != nil:
		return [4]float64(f.bounds), nil
	case path == "" && m.Basis().Bounds() == [4]float64{}:
		return [4]float64{}, errors.New("the model's file is too old to say where its rows lay: pass --bounds")
	case path == "":
		return snapped(m.Basis().Bounds(), f.cell), nil
	}
	cover := f.in
	if err := a.open(&cover, path); err != nil {
		return [4]float64{}, err
	}
	if cover.Coords[0] == "" && (cover.file.Has(fitted.Coords[0]) || !cover.file.HasGeometry()) {
		cover.Coords = fitted.Coords
	}
	bounds, err := cover.file.Bounds(a.ctx, cover.Columns)
	if cover.isRaster() { // whose pixels the cells should line up with
		return bounds, err
	}
	return snapped(bounds, f.cell), err
}

// snapped moves the north-west corner of some bounds out to a multiple of a cell's size.
func snapped(bounds [4]float64, cell float64) [4]float64 {
	bounds[0] = min(bounds[0], cell*math.Floor(bounds[0]/cell))
	bounds[3] = max(bounds[3], cell*math.Ceil(bounds[3]/cell))
	return bounds
}

// checkGrid warns of a slip in the unit before the work starts, since that may be long.
func (a *app) checkGrid(grid *table.File, bounds, fitted [4]float64) {
	const manyCells = 20_000_000 // which take minutes, and fill a gigabyte
	if rows, columns := grid.Raster(); grid.Rows() > manyCells {
		a.warn("the grid has %d rows of %d cells: if that is more than you meant, interrupt this and pass a larger --cell", rows, columns)
	}
	isApart := bounds[0] > fitted[2] || bounds[1] > fitted[3] || bounds[2] < fitted[0] || bounds[3] < fitted[1]
	if isApart && fitted != [4]float64{} {
		a.warn("the grid covers %v, and the rows of the fit lay in %v: check that both have one unit", bounds, fitted)
	}
}
