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

func (a *app) weights() *cobra.Command {
	var in input
	var out string
	c := command("weights FILE", "Build a neighbour graph, describe it, and write it",
		"moran weights counties.geojson --queen --site fips --out counties.gal\n  moran weights sales.csv --coords x,y --knn 6 --standardize --out sales.gwt",
		func(args []string) error {
			extension := strings.ToLower(filepath.Ext(out))
			if out != "" && extension != ".gal" && extension != ".gwt" {
				return errors.New("--out must name a .gal or a .gwt file")
			}
			if err := cmp.Or(a.checkOutput(out, args[0], in.graph), a.open(&in, args[0])); err != nil {
				return err
			}
			_, w, err := a.readWithGraph(&in)
			if err == nil && out != "" {
				w = w.WithKey(a.keyOf(&in, w))
				write := w.WriteGAL
				if extension == ".gwt" {
					write = w.WriteGWT
				}
				err = fileio.WriteAtomically(a.ctx, out, write)
			}
			if err != nil {
				return err
			}
			a.passOn(w.Warnings())
			return a.print(w.String() + "\n")
		})
	c.Flags().StringVar(&out, "out", "", "the .gal or .gwt `file` to write")
	in.addGraph(c.Flags(), false)
	in.addPlace(c.Flags())
	return c
}

// keyOf returns the name under which a graph's ids are written.
func (a *app) keyOf(in *input, w *weights.Matrix) string {
	if in.Site != "" || in.graph != "" {
		return cmp.Or(in.Site, w.Key())
	}
	if in.dropped {
		a.warn("the graph numbers only the rows that were kept, so it will not match the whole file: name a column of ids in --site")
	}
	return rowKey
}

// testReport is the tests of a variable, or of residuals.
type testReport struct {
	Moran        zTest                 `json:"moran"`
	Normal       zTest                 `json:"normal,omitzero"`
	PermutationP float64               `json:"permutation_p,omitzero"`
	Multipliers  map[string]chiSquared `json:"multipliers,omitzero"`
	Warnings     []string              `json:"warnings"`
}

func (a *app) test() *cobra.Command {
	var in input
	var o weights.TestOptions
	var asJSON bool
	c := command("test FILE", "Test a variable, or a regression's residuals, for spatial autocorrelation",
		"moran test areas.geojson --y crime --queen --permutations 999\n  moran test areas.csv --y crime --x income,value --graph areas.gal",
		func(args []string) error {
			if err := a.open(&in, args[0]); err != nil {
				return err
			}
			d, w, err := a.readWithGraph(&in)
			o.Control = a.control()
			if err != nil {
				return err
			}
			var r testReport
			var text string
			var warnings []string
			if len(d.X) > 0 {
				t, err := weights.Diagnose(a.ctx, d, w, &o)
				if err != nil {
					return err
				}
				warnings = t.Warnings()
				text = t.String()
				r.Moran = zTest(t.Moran)
				r.Multipliers = map[string]chiSquared{
					"error": chiSquared(t.Error), "lag": chiSquared(t.Lag), "joint": chiSquared(t.Joint),
					"robust_error": chiSquared(t.RobustError), "robust_lag": chiSquared(t.RobustLag),
				}
			} else {
				t, err := weights.Moran(a.ctx, d.Y, w, &o)
				if err != nil {
					return err
				}
				warnings = t.Warnings()
				text = t.String()
				r.Moran = zTest(t.Randomization)
				r.Normal = zTest(t.Normal)
				if t.Permutations > 0 {
					r.PermutationP = t.PermutationP
				}
			}
			if asJSON {
				r.Warnings = a.allWarnings(warnings)
				return a.printJSON(r)
			}
			return a.print(a.rewordSummary(text))
		})
	in.addVariables(c.Flags())
	in.addGraph(c.Flags(), true)
	c.Flags().IntVar(&o.Permutations, "permutations", 0, "shuffle a variable so many times, such as 999")
	choose(c.Flags(), &o.Alternative, "alternative", "the autocorrelation to look for",
		map[string]weights.Alternative{"greater": weights.Greater, "less": weights.Less, "two-sided": weights.TwoSided})
	c.Flags().BoolVar(&asJSON, "json", false, "print the results as JSON")
	require(c, "y")
	return c
}
