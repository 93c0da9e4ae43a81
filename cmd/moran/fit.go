package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
)

// fit returns the command moran fit.
func (a *app) fit() *cobra.Command {
	return group("fit", "Fit a model, and print its summary",
		a.fitESF(a.fitCommand), a.fitRESF(a.fitCommand), a.fitSVC(a.fitCommand), a.fitQuantile(),
		a.fitLowRank(a.fitCommand), a.fitSAR(a.fitCommand))
}

// fitting holds the flags that the models share.
type fitting struct {
	input
	shaping
	autoregressing
	basis     meigen.Options
	out, save string
	page      string // the path of --report
	json      bool
	streamed  bool                   // --stream was given, or the file turned out to be too long to hold
	given     func(flag string) bool // this reports whether a flag is on the command line

	canFinishEarly bool // the first Ctrl-C ends the fit's search, and keeps its best model

	validated bool        // the command is moran validate, which saves nothing
	held      *moran.Data // the rows to fit, in place of all those of the file
}

// A modelCommand makes the subcommand of one model, given the function that fits it.
type modelCommand func(name, short, example string, fit func(*fitting) (model, error)) (*cobra.Command, *fitting)

// fitCommand returns a subcommand that opens its file, calls fit, and writes the results.
func (a *app) fitCommand(name, short, example string, fit func(*fitting) (model, error)) (*cobra.Command, *fitting) {
	f := new(fitting)
	c := command(name+" FILE", short, "moran fit "+name+" "+example, func(args []string) error {
		if err := cmp.Or(a.checkOutput(f.save, args[0], f.graph), a.checkTableOutput(f.out, args[0], f.graph), a.checkPageOutput(f.page, args[0], f.graph)); err != nil {
			return err
		}
		if samePath(f.save, f.out) {
			return errors.New("--save and --out name the same file: give each its own")
		}
		if samePath(f.save, f.page) {
			return errors.New("--save and --report name the same file: give each its own")
		}
		if err := a.open(&f.input, args[0]); err != nil {
			return err
		}
		var m model
		var err error
		if f.canFinishEarly {
			m, err = a.interruption.during(func() (model, error) { return fit(f) })
		} else {
			m, err = fit(f)
		}
		if err != nil {
			return err
		}
		if err := a.writeResults(f, name, m); err != nil || f.page == "" {
			return err
		}
		return a.writePage(f, args[0], m)
	})
	f.given = c.Flags().Changed
	f.AddVariables(c.Flags())
	c.Flags().BoolVar(&f.json, "json", false, "print the results as JSON")
	c.Flags().StringVar(&f.page, "report", "", "write the summary, the warnings, maps and diagnostics to this .html `file`")
	require(c, "y")
	if name != "quantile" {
		c.Flags().StringVar(&f.out, "out", "",
			"write the rows, with their fitted values and any local coefficients, to this `file`: "+tableExtensions)
	}
	return c, f
}

// addBasisModelFlags adds the flags of the models on a basis of Moran eigenvectors.
func (f *fitting) addBasisModelFlags(c *cobra.Command) {
	if c.Name() != "quantile" && c.Name() != "quantiles" && !f.validated {
		c.Flags().StringVar(&f.save, "save", "", "save the model to this `file`, for moran predict")
	}
	if c.Name() != "esf" {
		c.Flags().StringSliceVar(&f.Groups, "group", nil, "`columns` whose labels each get a random intercept")
	}
	c.Flags().StringVar(&f.Weight, "weight", "", "the `column` of case weights")
	cli.AddBasis(c.Flags(), &f.basis)
	f.addGraph(c.Flags(), false)
}

// readWithBasis reads the rows and builds their basis, on a graph if the flags ask for one. The basis is nil if
// --fine leaves the fit to choose it.
func (a *app) readWithBasis(f *fitting) (*moran.Data, *meigen.Basis, error) {
	f.basis.Control = a.control()
	if f.graphSources() > 0 {
		d, w, err := a.readWithGraph(&f.input)
		if err != nil {
			return nil, nil, err
		}
		b, err := meigen.FromWeights(a.ctx, w, &f.basis)
		return d, b, err
	}
	d, err := a.rowsToFit(f)
	if err != nil {
		return nil, nil, err
	}
	if f.fine && !f.shapesBasis() {
		return d, nil, nil
	}
	b, err := meigen.New(a.ctx, d.Coords, &f.basis)
	return d, b, err
}

func (a *app) rowsToFit(f *fitting) (*moran.Data, error) {
	if f.held != nil {
		return f.held, nil
	}
	return a.read(&f.input)
}

// shapesBasis reports whether any flag of the basis was given.
func (f *fitting) shapesBasis() bool {
	return f.given("rank") || f.given("kernel") || f.given("range") || f.given("threshold")
}

func (a *app) fitESF(newCommand modelCommand) *cobra.Command {
	var o esf.Options
	c, f := newCommand("esf", "Least squares with selected Moran eigenvectors",
		"tracts.csv --y value --x crime,rooms --coords x,y --max-vif 10",
		func(f *fitting) (model, error) {
			d, b, err := a.readWithBasis(f)
			if err != nil {
				return nil, err
			}
			o.Control = a.control()
			return esf.Fit(a.ctx, d, b, &o)
		})
	cli.Choose(c.Flags(), &o.Criterion, "criterion", "what selects eigenvectors", map[string]esf.Criterion{
		"r2":        esf.AdjR2,
		"aic":       esf.AIC,
		"bic":       esf.BIC,
		"all":       esf.All,
		"screening": esf.Screening,
		"lasso-aic": esf.LassoAIC,
		"lasso-bic": esf.LassoBIC,
	})
	c.Flags().Float64Var(&o.MaxVIF, "max-vif", 0, "pass over eigenvectors that would take a VIF to this limit")
	f.addBasisModelFlags(c)
	return c
}

func (a *app) fitRESF(newCommand modelCommand) *cobra.Command {
	var o resf.Options
	c, f := newCommand("resf", "Constant coefficients, with a spatial process and group effects",
		"tracts.csv --y value --x crime,rooms --group town --coords x,y --calibrated",
		func(f *fitting) (_ model, err error) {
			o.Response, o.Time, err = f.shape()
			if err != nil {
				return nil, err
			}
			o.Fine = f.fine
			o.Noise = f.Covariates(f.noise...)
			o.NVC = cli.ExpandCurves(f.Columns, o.NVC)
			o.Control = a.control()
			fits := fitFuncs[resf.Options, *resf.Model]{fromRows: resf.Fit, fromSource: resf.FitSource, fromSums: resf.FitSums}
			terms := stream.Options{AllConstant: true, NVC: o.NVC, Time: o.Time}
			return fits.fit(a, f, &o, o.Response, terms)
		})
	f.canFinishEarly = true
	f.addShaping(c.Flags())
	cli.AddCurves(c.Flags(), &o.NVC, &o.Penalty)
	cli.AddMethod(c.Flags(), &o.Method, &o.Calibrated)
	cli.AddIterations(c.Flags(), &o.MaxIterations)
	f.addStream(c)
	f.addBasisModelFlags(c)
	return c
}

func (a *app) fitSVC(newCommand modelCommand) *cobra.Command {
	var o svc.Options
	c, f := newCommand("svc", "Spatially varying coefficients",
		"sales.csv --y log_price --x age,log_area,rooms --constant rooms --coords x,y",
		func(f *fitting) (_ model, err error) {
			o.Response, o.Time, err = f.shape()
			if err != nil {
				return nil, err
			}
			cli.ExpandVarying(f.Columns, &o)
			o.Control = a.control()
			o.Fine = f.fine
			o.Noise = f.Covariates(f.noise...)
			o.NVC = cli.ExpandCurves(f.Columns, o.NVC)
			fits := fitFuncs[svc.Options, *svc.Model]{fromRows: svc.Fit, fromSource: svc.FitSource, fromSums: svc.FitSums}
			terms := stream.Options{Constant: o.Constant, NVC: o.NVC, Time: o.Time}
			return fits.fit(a, f, &o, o.Response, terms)
		})
	f.canFinishEarly = true
	cli.AddVarying(c.Flags(), &o)
	f.addShaping(c.Flags())
	cli.AddCurves(c.Flags(), &o.NVC, &o.Penalty)
	cli.AddMethod(c.Flags(), &o.Method, &o.Calibrated)
	cli.AddIterations(c.Flags(), &o.MaxIterations)
	f.addStream(c)
	f.addBasisModelFlags(c)
	return c
}

func addQuantile(c *cobra.Command, o *resf.QuantileOptions) {
	c.Flags().Float64SliceVar(&o.Taus, "tau", nil, "the `quantiles`, each in (0, 1) (default 0.1, 0.2, ..., 0.9)")
	c.Flags().IntVar(&o.Bootstrap, "bootstrap", 0, "`replicates` for the intervals, such as 200")
	cli.AddMethod(c.Flags(), &o.Method, &o.Calibrated)
	cli.AddIterations(c.Flags(), &o.MaxIterations)
}

// fitQuantileModels reads the rows, and fits a model for each quantile.
func (a *app) fitQuantileModels(f *fitting, o resf.QuantileOptions) ([]*resf.QuantileModel, error) {
	d, b, err := a.readWithBasis(f)
	if err != nil {
		return nil, err
	}
	o.Control = a.control()
	return resf.FitQuantile(a.ctx, d, b, &o)
}

func (a *app) fitQuantile() *cobra.Command {
	var o resf.QuantileOptions
	c, f := a.fitCommand("quantile", "The covariates' effects on quantiles of the response",
		"tracts.csv --y value --x crime,rooms --coords x,y --tau 0.1,0.5,0.9 --bootstrap 200",
		func(f *fitting) (model, error) {
			models, err := a.fitQuantileModels(f, o)
			if err != nil {
				return nil, err
			}
			return newQuantileFits(models), nil
		})
	addQuantile(c, &o)
	f.addBasisModelFlags(c)
	return c
}
