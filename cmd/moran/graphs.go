package main

import (
	"cmp"
	"errors"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/weights"
)

// weights returns the command moran weights.
func (a *app) weights() *cobra.Command {
	var in input
	var out string
	c := command("weights FILE", "Build a neighbour graph, describe it, and write it",
		"moran weights counties.geojson --queen --site fips --out counties.gal\n"+
			"  moran weights sales.csv --coords x,y --knn 6 --standardize --out sales.gwt",
		func(args []string) error { return a.runWeights(&in, args[0], out) })
	c.Flags().StringVar(&out, "out", "", "the .gal or .gwt `file` to write")
	in.addGraph(c.Flags(), false)
	in.AddPlace(c.Flags())
	return c
}

// runWeights builds the graph of the file at path, writes it to out unless that is empty, and describes it.
func (a *app) runWeights(in *input, path, out string) error {
	extension := strings.ToLower(filepath.Ext(out))
	if out != "" && extension != ".gal" && extension != ".gwt" {
		return errors.New("--out must name a .gal or a .gwt file")
	}
	if err := cmp.Or(a.checkOutput(out, path, in.graph), a.open(in, path)); err != nil {
		return err
	}
	_, w, err := a.readWithGraph(in)
	if err != nil {
		return err
	}
	if out != "" {
		w = w.WithKey(a.keyOf(in, w))
		write := w.WriteGAL
		if extension == ".gwt" {
			write = w.WriteGWT
		}
		if err := fileio.WriteAtomically(a.ctx, out, write); err != nil {
			return err
		}
	}
	a.warnAll(w.Warnings())
	return a.print(w.String() + "\n")
}

// keyOf returns the name under which a graph's ids are written.
func (a *app) keyOf(in *input, w *weights.Matrix) string {
	if in.Site != "" || in.graph != "" {
		return cmp.Or(in.Site, w.Key())
	}
	if in.dropped {
		a.warn("the graph numbers only the rows that were kept, so it will not match the whole file: " +
			"name a column of ids in --site")
	}
	return rowKey
}
