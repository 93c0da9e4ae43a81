package main

import (
	"github.com/spf13/cobra"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/weights"
)

// testReport holds the tests of a variable or of residuals, as --json prints them.
type testReport struct {
	Moran        zTest                 `json:"moran"`
	Normal       zTest                 `json:"normal,omitzero"`
	PermutationP float64               `json:"permutation_p,omitzero"`
	Multipliers  map[string]chiSquared `json:"multipliers,omitzero"`
	Clusters     map[string]int        `json:"clusters,omitzero"`
	Warnings     []string              `json:"warnings"`
}

// test returns the command moran test.
func (a *app) test() *cobra.Command {
	var in input
	var o weights.TestOptions
	var local localFlags
	var asJSON bool
	c := command("test FILE", "Test a variable, or a regression's residuals, for spatial autocorrelation",
		"moran test areas.geojson --y crime --queen --permutations 999\n"+
			"  moran test areas.geojson --y crime --queen --local --out local.gpkg --map clusters.png\n"+
			"  moran test areas.csv --y crime --x income,value --graph areas.gal",
		func(args []string) error {
			if err := a.checkLocal(&local, &in, args[0]); err != nil {
				return err
			}
			if err := a.open(&in, args[0]); err != nil {
				return err
			}
			d, w, err := a.readWithGraph(&in)
			if err != nil {
				return err
			}
			o.Control = a.control()
			runTest := a.testVariable
			if len(d.X) > 0 {
				runTest = a.testResiduals
			}
			permutations := o.Permutations
			if local.isAsked {
				o.Permutations = 0 // those of the whole map would take far longer than the local ones
			}
			r, summary, err := runTest(d, w, &o)
			if err == nil && local.isAsked {
				summary, err = a.addLocalTests(&r, summary, &local, &in, permutations)
			}
			if err != nil {
				return err
			}
			if asJSON {
				return a.printJSON(r)
			}
			return a.print(a.rewordSummary(summary))
		})
	in.AddVariables(c.Flags())
	in.addGraph(c.Flags(), true)
	local.addLocal(c.Flags())
	c.Flags().IntVar(&o.Permutations, "permutations", 0, "shuffle a variable so many times, such as 999")
	cli.Choose(c.Flags(), &o.Alternative, "alternative", "the autocorrelation to look for",
		map[string]weights.Alternative{"greater": weights.Greater, "less": weights.Less, "two-sided": weights.TwoSided})
	c.Flags().BoolVar(&asJSON, "json", false, "print the results as JSON")
	require(c, "y")
	return c
}

// testVariable tests Moran's I of the response.
func (a *app) testVariable(d *moran.Data, w *weights.Matrix, o *weights.TestOptions) (r testReport, summary string, err error) {
	t, err := weights.Moran(a.ctx, d.Y, w, o)
	if err != nil {
		return r, "", err
	}
	r.Moran = zTest(t.Randomization)
	r.Normal = zTest(t.Normal)
	if t.Permutations > 0 {
		r.PermutationP = t.PermutationP
	}
	r.Warnings = a.allWarnings(t.Warnings())
	return r, t.String(), nil
}

// testResiduals tests the residuals of least squares, by Moran's I and by Lagrange multipliers.
func (a *app) testResiduals(d *moran.Data, w *weights.Matrix, o *weights.TestOptions) (r testReport, summary string, err error) {
	t, err := weights.Diagnose(a.ctx, d, w, o)
	if err != nil {
		return r, "", err
	}
	r.Moran = zTest(t.Moran)
	r.Multipliers = map[string]chiSquared{
		"error":        chiSquared(t.Error),
		"lag":          chiSquared(t.Lag),
		"joint":        chiSquared(t.Joint),
		"robust_error": chiSquared(t.RobustError),
		"robust_lag":   chiSquared(t.RobustLag),
	}
	r.Warnings = a.allWarnings(t.Warnings())
	return r, t.String(), nil
}
