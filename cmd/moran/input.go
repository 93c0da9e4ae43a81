package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/table"
	"github.com/gomoran/moran/weights"
)

// input is a file, and the flags that say how to read it.
type input struct {
	table.Columns
	coords, categories []string
	drop               bool
	graphFlags

	file *table.File
}

func (in *input) addPlace(flags *pflag.FlagSet) {
	flags.StringSliceVar(&in.coords, "coords", nil, "the two `columns` of coordinates, such as x,y (default a GeoJSON file's geometry)")
	flags.BoolVar(&in.LonLat, "lonlat", false, "the coordinates are degrees of longitude and latitude")
	flags.StringVar(&in.Site, "site", "", "the `column` of site labels, or of the graph's ids")
	flags.BoolVar(&in.drop, "drop-incomplete", false, "leave out rows that lack a value")
	choose(flags, &in.Decimal, "decimal", "the decimal mark, where the file leaves it unclear", map[string]rune{".": '.', ",": ','})
}

func (in *input) addVariables(flags *pflag.FlagSet) {
	flags.StringVar(&in.Y, "y", "", "the `column` of the response")
	flags.StringSliceVar(&in.X, "x", nil, "the `columns` of the covariates; text becomes dummies")
	flags.StringSliceVar(&in.categories, "category", nil, "covariate `columns` that get dummies, though they hold numbers")
	in.addPlace(flags)
}

// open finds the file's columns, and any levels.
func (a *app) open(in *input, path string) (err error) {
	if len(in.coords) != 0 && len(in.coords) != 2 {
		return fmt.Errorf("--coords names %q: give two columns, such as --coords x,y", in.coords)
	}
	if copy(in.Coords[:], in.coords); in.drop {
		in.Missing = table.Drop
	}
	if in.Levels == nil {
		in.Levels = map[string][]string{}
	}
	for _, name := range in.categories {
		in.Levels[name] = nil
	}
	if in.file, err = table.Open(a.ctx, path); err != nil {
		return err
	}
	in.Columns, err = in.file.Resolve(a.ctx, in.Columns)
	return err
}

func (a *app) read(in *input) (*moran.Data, error) {
	d, err := in.file.Read(a.ctx, in.Columns)
	if err == nil {
		a.checkDegrees(d.Coords)
	}
	return d, err
}

// checkDegrees warns of coordinates that are taken as planar, but could all be degrees.
func (a *app) checkDegrees(c moran.Coords) {
	beyond := func(x []float64, limit float64) bool {
		return slices.ContainsFunc(x, func(v float64) bool { return math.Abs(v) > limit })
	}
	if len(c.X) > 0 && !c.LonLat && (!beyond(c.X, 360) && !beyond(c.Y, 90) || !beyond(c.X, 90) && !beyond(c.Y, 180)) {
		a.warn("the coordinates look like degrees: if they are, pass --lonlat, with the longitude first")
	}
}

// graphFlags says where a graph comes from.
type graphFlags struct {
	graph                 string
	knn                   int
	band, snap            float64
	delaunay, queen, rook bool
	standardize           bool
}

func (g *graphFlags) addGraph(flags *pflag.FlagSet, standardize bool) {
	flags.StringVar(&g.graph, "graph", "", "read neighbours from this GAL or GWT `file`; --site matches its ids, and otherwise its order counts")
	flags.IntVar(&g.knn, "knn", 0, "link each site to its `k` nearest")
	flags.Float64Var(&g.band, "band", 0, "link sites within this `distance`, in km for degrees")
	flags.BoolVar(&g.delaunay, "delaunay", false, "link sites by their triangulation")
	flags.BoolVar(&g.queen, "queen", false, "link polygons that touch")
	flags.BoolVar(&g.rook, "rook", false, "link polygons that share a side")
	flags.Float64Var(&g.snap, "snap", 0, "the `gap` between polygons that still counts as touching")
	flags.BoolVar(&g.standardize, "standardize", standardize, "scale each site's weights to sum to 1")
}

// chosen counts the ways to a graph that were asked for.
func (g *graphFlags) chosen() int {
	return len(slices.DeleteFunc([]bool{g.graph != "", g.knn != 0, g.band != 0, g.delaunay, g.queen, g.rook}, func(set bool) bool { return !set }))
}

// readWithGraph returns the rows and their graph, without any incomplete ones.
func (a *app) readWithGraph(in *input) (d *moran.Data, w *weights.Matrix, err error) {
	if in.chosen() != 1 {
		return nil, nil, errors.New("say which sites are neighbours, by just one of --graph, --knn, --band, --delaunay, --queen and --rook")
	}
	if in.graph != "" || in.queen || in.rook {
		d, w, err = a.matchGraph(in)
	} else if d, err = a.read(in); err == nil {
		switch {
		case in.knn != 0:
			w, err = weights.KNN(d.Coords, in.knn)
		case in.band != 0:
			w, err = weights.DistanceBand(d.Coords, in.band)
		default:
			w, err = weights.Delaunay(d.Coords)
		}
	}
	if err == nil && in.standardize {
		w = w.RowStandardized()
	}
	return d, w, cmp.Or(err, a.ctx.Err())
}

// matchGraph is for a graph that covers all the file's rows, complete or not.
func (a *app) matchGraph(in *input) (*moran.Data, *weights.Matrix, error) {
	columns := in.Columns
	if in.drop {
		columns.Missing = table.Keep
	}
	d, err := in.file.Read(a.ctx, columns)
	if err != nil {
		return nil, nil, err
	}
	var w *weights.Matrix
	if in.graph != "" {
		w, err = readGraph(in.graph)
	} else if w, err = a.contiguity(in); err == nil && in.Site != "" {
		w, err = w.WithIDs(d.Coords.Site)
	}
	if err != nil || d.Len() == 0 {
		return d, w, err
	}
	complete, err := weights.DropIncomplete(d, w)
	if err != nil {
		return nil, nil, err
	}
	if n := len(complete.NewIslands); n > 0 {
		a.warn("%d sites lost all their neighbours, which the data lack or have incomplete", n)
	}
	return complete.Data, complete.Graph, nil
}

func (a *app) contiguity(in *input) (*weights.Matrix, error) {
	areas, err := in.file.Polygons(a.ctx)
	o := &weights.ContiguityOptions{Snap: in.snap, LonLat: in.LonLat}
	switch {
	case err != nil || areas == nil:
		return nil, cmp.Or(err, errors.New("--queen and --rook need a GeoJSON file of polygons"))
	case in.queen:
		return weights.Queen(areas, o)
	}
	return weights.Rook(areas, o)
}

func isGWT(path string) bool {
	return strings.HasSuffix(strings.TrimSuffix(strings.ToLower(path), ".gz"), ".gwt")
}

func readGraph(path string) (*weights.Matrix, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	if isGWT(path) {
		return weights.ReadGWT(bufio.NewReader(f))
	}
	return weights.ReadGAL(bufio.NewReader(f))
}
