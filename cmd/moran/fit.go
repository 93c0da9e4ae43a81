package main

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/weights"
)

func (a *app) fit() *cobra.Command {
	return group("fit", "Fit a model, and print its summary", a.fitESF(), a.fitRESF(), a.fitSVC(), a.fitQuantile(), a.fitLowRank(), a.fitSAR())
}

// fitting is the flags that the models share.
type fitting struct {
	input
	shaping
	basis     meigen.Options
	out, save string
	json      bool
	streamed  bool
	given     func(flag string) bool
}

// fitCommand returns one that opens the file, calls fit, and puts out what that returns.
func (a *app) fitCommand(name, short, example string, fit func(*fitting) (model, error)) (*cobra.Command, *fitting) {
	f := new(fitting)
	c := command(name+" FILE", short, "moran fit "+name+" "+example, func(args []string) error {
		if err := cmp.Or(a.checkOutput(f.save, args[0], f.graph), a.checkTable(f.out, args[0], f.graph)); err != nil {
			return err
		}
		if samePath(f.save, f.out) {
			return errors.New("--save and --out name the same file: give each its own")
		}
		if err := a.open(&f.input, args[0]); err != nil {
			return err
		}
		m, err := fit(f)
		if err != nil {
			return err
		}
		return a.conclude(f, name, m)
	})
	f.given = c.Flags().Changed
	f.addVariables(c.Flags())
	c.Flags().BoolVar(&f.json, "json", false, "print the results as JSON")
	require(c, "y")
	if name != "quantile" {
		c.Flags().StringVar(&f.out, "out", "", "write the rows, with their fitted values and any local coefficients, to this CSV or GeoJSON `file`")
	}
	return c, f
}

// addMixed adds the flags of the models on a basis of Moran eigenvectors.
func (f *fitting) addMixed(c *cobra.Command) {
	if c.Name() != "quantile" && c.Name() != "quantiles" {
		c.Flags().StringVar(&f.save, "save", "", "save the model to this `file`, for moran predict")
	}
	if c.Name() != "esf" {
		c.Flags().StringSliceVar(&f.Groups, "group", nil, "`columns` whose labels each get a random intercept")
	}
	c.Flags().StringVar(&f.Weight, "weight", "", "the `column` of case weights")
	addBasis(c.Flags(), &f.basis)
	f.addGraph(c.Flags(), false)
}

// withBasis reads the rows, and builds their basis: on a graph if one was asked for, or none if the fit is to choose it.
func (a *app) withBasis(f *fitting) (d *moran.Data, b *meigen.Basis, err error) {
	f.basis.Control = a.control()
	if f.chosen() > 0 {
		var w *weights.Matrix
		d, w, err = a.readWithGraph(&f.input)
		if err == nil {
			b, err = meigen.FromWeights(a.ctx, w, &f.basis)
		}
	} else if d, err = a.read(&f.input); err == nil && (!f.fine || slices.ContainsFunc([]string{"rank", "kernel", "range", "threshold"}, f.given)) {
		b, err = meigen.New(a.ctx, d.Coords, &f.basis)
	}
	return d, b, err
}

// curves and ranks give covariates the names that they have in the data.
func (f *fitting) curves(o moran.NVC) moran.NVC {
	o.Select = f.Covariates(o.Select...)
	o.Keep = f.Covariates(o.Keep...)
	return o
}

func (f *fitting) ranks(given map[string]int) map[string]int {
	ranks := map[string]int{}
	for column, rank := range given {
		for _, name := range f.Covariates(column) {
			ranks[name] = rank
		}
	}
	return ranks
}

func (a *app) fitESF() *cobra.Command {
	var o esf.Options
	c, f := a.fitCommand("esf", "Least squares with selected Moran eigenvectors", "tracts.csv --y value --x crime,rooms --coords x,y --max-vif 10",
		func(f *fitting) (model, error) {
			d, b, err := a.withBasis(f)
			o.Control = a.control()
			if err != nil {
				return nil, err
			}
			return esf.Fit(a.ctx, d, b, &o)
		})
	choose(c.Flags(), &o.Criterion, "criterion", "what selects eigenvectors", map[string]esf.Criterion{
		"r2":        esf.AdjR2,
		"aic":       esf.AIC,
		"bic":       esf.BIC,
		"all":       esf.All,
		"screening": esf.Screening,
		"lasso-aic": esf.LassoAIC,
		"lasso-bic": esf.LassoBIC,
	})
	c.Flags().Float64Var(&o.MaxVIF, "max-vif", 0, "pass over eigenvectors that would take a VIF to this limit")
	f.addMixed(c)
	return c
}

func (a *app) fitRESF() *cobra.Command {
	var o resf.Options
	c, f := a.fitCommand("resf", "Constant coefficients, with a spatial process and group effects", "tracts.csv --y value --x crime,rooms --group town --coords x,y --calibrated",
		func(f *fitting) (_ model, err error) {
			o.Response, o.Time, err = f.shape()
			if err != nil {
				return nil, err
			}
			o.Fine = f.fine
			o.NVC = f.curves(o.NVC)
			o.Control = a.control()
			return engine[resf.Options, *resf.Model]{rows: resf.Fit, source: resf.FitSource, sums: resf.FitSums}.
				fit(a, f, &o, o.Response == moran.Response{}, stream.Options{AllConstant: true, NVC: o.NVC, Time: o.Time})
		})
	f.addShaping(c.Flags())
	addCurves(c.Flags(), &o.NVC, &o.Penalty)
	addMethod(c.Flags(), &o.Method, &o.Calibrated)
	addIterations(c.Flags(), &o.MaxIterations)
	f.addStream(c)
	f.addMixed(c)
	return c
}

func (a *app) fitSVC() *cobra.Command {
	var o svc.Options
	c, f := a.fitCommand("svc", "Spatially varying coefficients", "sales.csv --y log_price --x age,log_area,rooms --constant rooms --coords x,y --save m.moran",
		func(f *fitting) (_ model, err error) {
			o.Response, o.Time, err = f.shape()
			if err != nil {
				return nil, err
			}
			o.Constant = f.Covariates(o.Constant...)
			o.Keep = f.Covariates(o.Keep...)
			o.Control = a.control()
			o.Fine = f.fine
			o.NVC = f.curves(o.NVC)
			o.Ranks = f.ranks(o.Ranks)
			return engine[svc.Options, *svc.Model]{rows: svc.Fit, source: svc.FitSource, sums: svc.FitSums}.
				fit(a, f, &o, o.Response == moran.Response{}, stream.Options{Constant: o.Constant, NVC: o.NVC, Time: o.Time})
		})
	c.Flags().StringSliceVar(&o.Constant, "constant", nil, "covariate `columns` whose coefficients may not vary")
	c.Flags().StringSliceVar(&o.Keep, "keep", nil, "covariate `columns` whose coefficients vary in any case")
	c.Flags().StringToIntVar(&o.Ranks, "ranks", nil, "limit some surfaces' eigenvectors, as in age=50")
	c.Flags().BoolVar(&o.KeepAll, "keep-all", false, "let all the others vary, with no selection")
	f.addShaping(c.Flags())
	addCurves(c.Flags(), &o.NVC, &o.Penalty)
	addMethod(c.Flags(), &o.Method, &o.Calibrated)
	addIterations(c.Flags(), &o.MaxIterations)
	f.addStream(c)
	f.addMixed(c)
	return c
}

func addQuantile(c *cobra.Command, o *resf.QuantileOptions) {
	c.Flags().Float64SliceVar(&o.Taus, "tau", nil, "the `quantiles`, each in (0, 1) (default 0.1, 0.2, ..., 0.9)")
	c.Flags().IntVar(&o.Bootstrap, "bootstrap", 0, "`replicates` for the intervals, such as 200")
	addMethod(c.Flags(), &o.Method, &o.Calibrated)
	addIterations(c.Flags(), &o.MaxIterations)
}

func (a *app) quantiles(f *fitting, o resf.QuantileOptions) ([]*resf.QuantileModel, error) {
	d, b, err := a.withBasis(f)
	o.Control = a.control()
	if err != nil {
		return nil, err
	}
	return resf.FitQuantile(a.ctx, d, b, &o)
}

func (a *app) fitQuantile() *cobra.Command {
	var o resf.QuantileOptions
	c, f := a.fitCommand("quantile", "The covariates' effects on quantiles of the response", "tracts.csv --y value --x crime,rooms --coords x,y --tau 0.1,0.5,0.9 --bootstrap 200",
		func(f *fitting) (model, error) {
			models, err := a.quantiles(f, o)
			if err != nil {
				return nil, err
			}
			return newFamily(models), nil
		})
	addQuantile(c, &o)
	f.addMixed(c)
	return c
}

func (a *app) fitLowRank() *cobra.Command {
	var o lowrank.Options
	var basis lowrank.BasisOptions
	form := "lag"
	c, f := a.fitCommand("lowrank", "Low rank lag and error models on a graph, for noisy data", "areas.geojson --y crime --x income --queen --bootstrap 200",
		func(f *fitting) (model, error) {
			d, w, err := a.readWithGraph(&f.input)
			basis.Control = a.control()
			o.Control = a.control()
			if err != nil {
				return nil, err
			}
			b, err := lowrank.NewBasis(a.ctx, w, &basis)
			if err != nil {
				return nil, err
			}
			return map[string]lowRankFit{
				"lag":    lowrank.FitLag,
				"error":  lowrank.FitError,
				"durbin": lowrank.FitDurbin,
				"sac":    lowrank.FitSAC,
			}[form](a.ctx, d, b, &o)
		})
	choose(c.Flags(), &form, "form", "the model", map[string]string{
		"lag":    "lag",
		"error":  "error",
		"durbin": "durbin",
		"sac":    "sac",
	})
	c.Flags().IntVar(&o.Bootstrap, "bootstrap", 0, "`replicates` for the intervals, such as 200")
	c.Flags().IntVar(&basis.Rank, "rank", 0, "the most eigenvectors (default 200)")
	c.Flags().Float64Var(&basis.Threshold, "threshold", 0, "the least eigenvalue (default 0.25)")
	addMethod(c.Flags(), &o.Method, &o.Calibrated)
	addIterations(c.Flags(), &o.MaxIterations)
	f.addGraph(c.Flags(), false)
	return c
}

type (
	lowRankFit = func(context.Context, *moran.Data, *lowrank.Basis, *lowrank.Options) (*lowrank.Model, error)
	exactFit   = func(context.Context, *moran.Data, *weights.Matrix, *sar.Options) (*sar.Model, error)
)

func (a *app) fitSAR() *cobra.Command {
	var o sar.Options
	form := "lag"
	c, f := a.fitCommand("sar", "Exact lag, Durbin and error models on a graph", "counties.csv --y turnout --x college,income --graph counties.gal --form durbin",
		func(f *fitting) (model, error) {
			d, w, err := a.readWithGraph(&f.input)
			if err != nil {
				return nil, err
			}
			o.Control = a.control()
			return map[string]exactFit{"lag": sar.FitLag, "error": sar.FitError, "durbin": sar.FitDurbin}[form](a.ctx, d, w, &o)
		})
	choose(c.Flags(), &form, "form", "the model", map[string]string{"lag": "lag", "error": "error", "durbin": "durbin"})
	addIterations(c.Flags(), &o.MaxIterations)
	f.addGraph(c.Flags(), true)
	return c
}
