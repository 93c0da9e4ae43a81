package main

import (
	"cmp"
	"errors"
	"io"
	"strings"

	"github.com/spf13/pflag"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/plot"
	"github.com/gomoran/moran/weights"
)

// localFlags holds the flags of moran test --local.
type localFlags struct {
	isAsked      bool
	out, picture string
	rate         float64
}

func (f *localFlags) addLocal(flags *pflag.FlagSet) {
	flags.BoolVar(&f.isAsked, "local", false, "test each site too, by local Moran's I and G*, with 999 permutations by default")
	flags.StringVar(&f.out, "out", "", "write the rows with their local tests to this `file`: "+tableExtensions)
	flags.StringVar(&f.picture, "map", "", "draw the clusters of the local tests in this .png, .svg or .pdf `file`")
	flags.Float64Var(&f.rate, "fdr", 0.05, "the `rate` of false discoveries among the clusters")
}

// checkLocal refuses, before any work, flags that do not go together and paths that cannot be written.
func (a *app) checkLocal(f *localFlags, in *input, path string) error {
	switch {
	case !f.isAsked && (f.out != "" || f.picture != "" || a.command.Flags().Changed("fdr")):
		return errors.New("--out, --map and --fdr are for the local tests: pass --local")
	case f.isAsked && len(in.X) > 0:
		return errors.New("--local tests one variable: leave out --x, or test the residuals that moran fit writes to --out")
	case f.rate == 0: // which the library would take for its default
		return errors.New("--fdr is 0: it must lie between 0 and 1, as 0.05 does")
	}
	if _, err := pictureFormat("--map", f.picture); err != nil && f.picture != "" {
		return err
	}
	return cmp.Or(a.checkTableOutput(f.out, path, in.graph), a.checkOutput(f.picture, path, in.graph))
}

// testLocally tests each site, and writes the files that the flags ask for.
func (a *app) testLocally(f *localFlags, in *input, permutations int) (*weights.LocalTest, error) {
	d := in.rows
	if f.picture != "" && len(d.Coords.X) == 0 {
		return nil, errors.New("--map needs the places of the rows: pass --coords")
	}
	o := &weights.LocalOptions{Permutations: permutations, FalseDiscoveries: f.rate, Control: a.control()}
	t, err := weights.Local(a.ctx, d.Y, in.neighbors, o)
	if err == nil && f.out != "" {
		err = a.writeLocal(in, f.out, t)
	}
	if err == nil && f.picture != "" {
		err = a.drawClusters(in, f.picture, t.Clusters)
	}
	return t, err
}

func (a *app) writeLocal(in *input, path string, t *weights.LocalTest) error {
	var codes []float64
	for _, c := range t.Clusters {
		codes = append(codes, float64(c))
	}
	columns := []moran.Column{
		{Name: "local_i", Values: t.I},
		{Name: "local_z", Values: t.Z},
		{Name: "g_star", Values: t.GStar},
		{Name: "local_p", Values: t.P},
		{Name: "adjusted_p", Values: t.AdjustedP},
		{Name: "cluster", Values: codes},
	}
	for k := range columns {
		columns[k].Values = in.padDropped(columns[k].Values)
	}
	return a.extendWith(in, path, columns)
}

// drawClusters maps them on the file's polygons, or else at the rows' points.
func (a *app) drawClusters(in *input, path string, clusters []weights.Cluster) error {
	areas, areaOf, err := a.findAreas(in, in.rows)
	if err != nil {
		return err
	}
	var polygons []weights.Polygon
	for _, area := range areaOf {
		polygons = append(polygons, areas[area])
	}
	figure, err := plot.Clusters(in.rows.Coords, polygons, clusters, &plot.Options{Title: "Clusters of " + in.Y})
	format, formatErr := pictureFormat("--map", path)
	if err := cmp.Or(err, formatErr); err != nil {
		return err
	}
	return fileio.WriteAtomically(a.ctx, path, func(w io.Writer) error { return figure.Write(w, format) })
}

// addLocalTests adds the local tests to the report and the summary of a global one. They repeat its warnings.
func (a *app) addLocalTests(r *testReport, summary string, f *localFlags, in *input, permutations int) (string, error) {
	t, err := a.testLocally(f, in, permutations)
	if err != nil {
		return "", err
	}
	r.Warnings = a.allWarnings(t.Warnings())
	r.Clusters = map[string]int{}
	for _, c := range t.Clusters {
		r.Clusters[c.String()]++
	}
	global, _, _ := strings.Cut(summary, "Warning: ")
	return global + "\n" + t.String(), nil
}
