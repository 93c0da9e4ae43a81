package main

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/spf13/pflag"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/table"
	"github.com/gomoran/moran/weights"
)

// graphFlags says where a graph comes from.
type graphFlags struct {
	graph                 string
	weighting             weights.Weighting
	knn                   int
	band, snap            float64
	delaunay, queen, rook bool
	islands               islandPolicy
	standardize           bool
}

// islandPolicy says what becomes of sites that have no neighbours.
type islandPolicy int

const (
	keepIslands islandPolicy = iota
	dropIslands
	linkIslands
)

// addGraph adds the flags of a graph. The argument standardize is the default of --standardize.
func (g *graphFlags) addGraph(flags *pflag.FlagSet, standardize bool) {
	flags.StringVar(&g.graph, "graph", "", "read neighbours from this GAL, GWT or KWT `file`; "+
		"its ids are those of --site, or else of the column that its header names")
	cli.Choose(flags, &g.weighting, "graph-weights", "what a GWT file's values give, where inverse takes them for distances",
		map[string]weights.Weighting{"binary": weights.Links, "inverse": weights.InverseDistance, "file": weights.AsWritten})
	flags.IntVar(&g.knn, "knn", 0, "link each site to its `k` nearest")
	flags.Float64Var(&g.band, "band", 0, "link sites within this `distance`, in km for degrees")
	flags.BoolVar(&g.delaunay, "delaunay", false, "link sites by their triangulation")
	flags.BoolVar(&g.queen, "queen", false, "link polygons or pixels that touch")
	flags.BoolVar(&g.rook, "rook", false, "link polygons or pixels that share a side")
	flags.Float64Var(&g.snap, "snap", 0, "the `gap` between polygons that still counts as touching")
	cli.Choose(flags, &g.islands, "islands", "what to do with sites that have no neighbours, where link joins each to its nearest",
		map[string]islandPolicy{"keep": keepIslands, "drop": dropIslands, "link": linkIslands})
	flags.BoolVar(&g.standardize, "standardize", standardize, "scale each site's weights to sum to 1")
}

// graphSources counts the sources of a graph that the flags ask for.
func (g *graphFlags) graphSources() (count int) {
	for _, given := range []bool{g.graph != "", g.knn != 0, g.band != 0, g.delaunay, g.queen, g.rook} {
		if given {
			count++
		}
	}
	return count
}

func (a *app) buildOptions() *weights.BuildOptions {
	return &weights.BuildOptions{Control: a.control()}
}

// readWithGraph returns the complete rows and their graph, from whichever source the flags name.
func (a *app) readWithGraph(in *input) (d *moran.Data, w *weights.Matrix, err error) {
	switch {
	case in.graphSources() != 1:
		err = errors.New("say which sites are neighbours, by just one of --graph, --knn, --band, --delaunay, --queen and --rook")
	case in.graph == "" && in.weighting != weights.Unstated:
		err = errors.New("--graph-weights is for the file of --graph: leave it out")
	case in.graph != "":
		d, w, err = a.readWithGraphFile(in)
	case (in.queen || in.rook) && in.isRaster():
		d, w, err = a.readWithGrid(in)
	case in.queen || in.rook:
		d, w, err = a.readWithContiguity(in)
	default:
		d, w, err = a.readWithPointGraph(in)
	}
	if err == nil && len(w.Islands()) > 0 {
		d, w, err = a.treatIslands(in, d, w)
	}
	if err != nil {
		return nil, nil, err
	}
	if in.standardize {
		w = w.RowStandardized()
	}
	in.rows = d
	in.neighbors = w
	return d, w, a.ctx.Err()
}

// readWithPointGraph returns the rows, and the graph that --knn, --band or --delaunay builds on their coordinates.
func (a *app) readWithPointGraph(in *input) (d *moran.Data, w *weights.Matrix, err error) {
	d, err = a.read(in)
	if err != nil {
		return nil, nil, err
	}
	in.rowsRead = d.Len()
	w, err = a.pointGraph(in, d.Coords)
	return d, w, err
}

func (a *app) pointGraph(in *input, c moran.Coords) (*weights.Matrix, error) {
	switch {
	case in.knn != 0:
		return weights.KNNContext(a.ctx, c, in.knn, a.buildOptions())
	case in.band != 0:
		return weights.DistanceBandContext(a.ctx, c, in.band, a.buildOptions())
	default:
		return weights.DelaunayContext(a.ctx, c, a.buildOptions())
	}
}

// readAll returns every row, for a graph that covers them all, complete or not.
func (a *app) readAll(in *input) (*moran.Data, error) {
	if in.Drops {
		in.Missing = table.Keep
	}
	d, err := in.file.Read(a.ctx, in.Columns)
	if err != nil {
		return nil, err
	}
	in.rowsRead = d.Len()
	a.warnAll(cli.DoubtsOfTimes(d.Coords))
	return d, a.reportIncomplete(in, "dropped")
}

// keepComplete drops the incomplete rows from the data and from their graph together.
func (a *app) keepComplete(in *input, d *moran.Data, w *weights.Matrix) (*moran.Data, *weights.Matrix, error) {
	complete, err := weights.DropIncomplete(d, w)
	if err != nil {
		return nil, nil, err
	}
	if n := len(complete.NewIslands); n > 0 {
		a.warn("%d sites lost all their neighbours, which the data lack or have incomplete", n)
	}
	in.kept = complete.Kept
	return complete.Data, complete.Graph, nil
}

// readWithGrid returns the pixels of a raster that have data, and the graph that --queen or --rook builds on them.
func (a *app) readWithGrid(in *input) (*moran.Data, *weights.Matrix, error) {
	const sides, sidesAndCorners = 4, 8
	if in.Site != "" || in.snap != 0 {
		return nil, nil, errors.New("each pixel is a site, and touches the next: leave out --site and --snap")
	}
	in.Missing = table.Keep
	d, err := in.file.Read(a.ctx, in.Columns)
	if err != nil {
		return nil, nil, err
	}
	in.rowsRead = d.Len()
	neighbors := sides
	if in.queen {
		neighbors = sidesAndCorners
	}
	rows, columns := in.file.Raster()
	w, err := weights.GridContext(a.ctx, rows, columns, neighbors, a.buildOptions())
	if err != nil || !errors.Is(d.Validate(), moran.ErrMissing) {
		return d, w, err
	}
	d, w, err = a.keepComplete(in, d, w)
	if err == nil {
		in.dropped = true
		a.warn("dropped %d of %d pixels, which have no data", in.rowsRead-d.Len(), in.rowsRead)
	}
	return d, w, err
}

// readWithContiguity returns the rows, and the graph that --queen or --rook builds on their polygons.
func (a *app) readWithContiguity(in *input) (*moran.Data, *weights.Matrix, error) {
	areas, err := in.file.Polygons(a.ctx)
	if err != nil {
		return nil, nil, err
	}
	if areas == nil {
		return nil, nil, errors.New(
			"--queen and --rook need a file of polygons or a raster: for points, use --knn, --band or --delaunay")
	}
	d, err := a.readAll(in)
	if err != nil {
		return nil, nil, err
	}
	if err := a.markMissingPolygons(in, d, areas); err != nil {
		return nil, nil, err
	}
	var ids []string
	if in.Site != "" {
		areas, ids = joinBySite(areas, d.Coords.Site)
	}
	build := weights.RookContext
	if in.queen {
		build = weights.QueenContext
	}
	w, err := build(a.ctx, areas, &weights.ContiguityOptions{Snap: in.snap, LonLat: in.LonLat, AllowEmpty: true}, a.buildOptions())
	if err == nil && ids != nil {
		w, err = w.WithIDs(ids)
	}
	if err != nil {
		return nil, nil, err
	}
	return a.keepComplete(in, d, w)
}

// markMissingPolygons makes a row incomplete if it has no polygon, though --coords gives it a place.
func (a *app) markMissingPolygons(in *input, d *moran.Data, areas []weights.Polygon) error {
	count := 0
	for row, area := range areas {
		if area != nil || math.IsNaN(d.Coords.X[row]) {
			continue
		}
		if !in.Drops {
			return fmt.Errorf("feature %d has no geometry: give it one, or pass --drop-incomplete", row+1)
		}
		d.Coords.X[row] = math.NaN()
		count++
	}
	if count > 0 {
		in.dropped = true
		a.warn("dropped %d of %d rows, which have no geometry", count, len(areas))
	}
	return nil
}

// joinBySite joins the polygons of the rows that share a label, as in a panel. A row without a label is left out.
func joinBySite(areas []weights.Polygon, labels []string) (joined []weights.Polygon, ids []string) {
	sites := map[string]int{}
	for row, label := range labels {
		if label == "" {
			continue
		}
		site, seen := sites[label]
		switch {
		case !seen:
			sites[label] = len(ids)
			joined = append(joined, areas[row])
			ids = append(ids, label)
		case !slices.EqualFunc(joined[site], areas[row], slices.Equal):
			joined[site] = slices.Concat(joined[site], areas[row])
		}
	}
	return joined, ids
}

// treatIslands links or drops the sites that have no neighbours, as --islands says.
func (a *app) treatIslands(in *input, d *moran.Data, w *weights.Matrix) (*moran.Data, *weights.Matrix, error) {
	switch in.islands {
	case linkIslands:
		linked, err := w.LinkIslands(a.ctx, d.Coords, a.buildOptions())
		if err == nil {
			a.warn("linked %d islands, each to its nearest site", len(w.Islands()))
		}
		return d, linked, err
	case dropIslands:
		mainland, err := weights.DropIslands(d, w)
		if err != nil {
			return nil, nil, err
		}
		a.warn("dropped %d of %d rows, which are islands", d.Len()-len(mainland.Kept), d.Len())
		if in.kept != nil { // the indices must count all the rows that were read, and not only the complete ones
			for k, row := range mainland.Kept {
				mainland.Kept[k] = in.kept[row]
			}
		}
		in.kept = mainland.Kept
		in.dropped = true
		return mainland.Data, mainland.Graph, nil
	}
	return d, w, nil
}
