package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/plot"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/table"
	"github.com/gomoran/moran/weights"
)

// plot returns the command moran plot.
func (a *app) plot() *cobra.Command {
	return group("plot", "Draw a map or a chart, as PNG, SVG or PDF",
		a.plotMap(), a.plotCurve(), a.plotDensity(), a.plotDiagnostics(), a.plotQuantiles(),
		a.plotEigenvector(), a.plotScatter(), a.plotROC())
}

// plotCommand returns a subcommand that calls draw with its arguments, and saves the figure. If in is not nil, the
// argument is first opened as a table.
func (a *app) plotCommand(
	use, short, example string, in *input, o *plot.Options, draw func(args []string) (*plot.Figure, error),
) *cobra.Command {
	var out string
	c := command(use, short, fmt.Sprint("moran plot ", strings.Fields(use)[0], " ", example), func(args []string) error {
		inputs := slices.Clone(args)
		if in != nil {
			inputs = append(inputs, in.graph)
		}
		format, err := pictureFormat("--out", out)
		err = cmp.Or(err, a.checkOutput(out, inputs...))
		if err == nil && in != nil {
			err = a.open(in, args[0])
		}
		if err != nil {
			return err
		}
		figure, err := draw(args)
		err = cmp.Or(err, a.ctx.Err())
		if err != nil {
			return err
		}
		return fileio.WriteAtomically(a.ctx, out, func(w io.Writer) error { return figure.Write(w, format) })
	})
	c.Flags().StringVar(&out, "out", "", "the .png, .svg or .pdf `file` to write")
	c.Flags().StringVar(&o.Title, "title", "", "the title")
	c.Flags().Float64Var(&o.Width, "width", 0, "in `inches` (default 7)")
	c.Flags().Float64Var(&o.Height, "height", 0, "in `inches` (default 5)")
	require(c, "out")
	return c
}

// pictureFormat returns the format of the path that some flag names.
func pictureFormat(flag, path string) (plot.Format, error) {
	format := plot.Format(strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")))
	if !slices.Contains([]plot.Format{plot.PNG, plot.SVG, plot.PDF}, format) {
		return format, fmt.Errorf("%s must name a .png, .svg or .pdf file", flag)
	}
	return format, nil
}

func (a *app) plotMap() *cobra.Command {
	var in input
	var o plot.MapOptions
	var pColumn string
	c := a.plotCommand("map FILE", "Map a column, at points or on polygons",
		"predictions.csv --coords x,y --value b_age --p p_age --out age.png", &in, &o.Options,
		func([]string) (*plot.Figure, error) {
			var areas []weights.Polygon
			var err error
			if len(in.CoordNames) == 0 {
				areas, err = in.file.Polygons(a.ctx)
			}
			if err != nil {
				return nil, err
			}
			onAreas := areas != nil
			in.Site = ""
			// A table can only be read into the parts of moran.Data, so the p-values are read as the weights.
			in.Weight = pColumn
			// A place without a value is kept, and drawn in grey. On areas it must be, since each polygon needs its row.
			if onAreas || !in.Drops {
				in.Missing = table.Keep
				in.Drops = false
			}
			d, err := a.read(&in)
			if err != nil {
				return nil, err
			}
			o.P = d.Weight
			o.LonLat = in.LonLat
			o.Title = cmp.Or(o.Title, in.Y)
			if onAreas {
				return plot.Areas(areas, d.Y, &o)
			}
			return plot.Points(d.Coords, d.Y, &o)
		})
	c.Flags().StringVar(&in.Y, "value", "", "the `column` to map")
	c.Flags().StringVar(&pColumn, "p", "", "a `column` of p-values: places above --max-p are grey")
	c.Flags().Float64Var(&o.MaxP, "max-p", 0.05, "the largest p-value to colour")
	c.Flags().BoolVar(&o.Signed, "signed", false, "centre the colours on zero, even if all values have one sign")
	c.Flags().Float64Var(&o.Min, "min", 0, "the low end of the colours; give --max too")
	c.Flags().Float64Var(&o.Max, "max", 0, "the high end of the colours")
	in.AddPlace(c.Flags())
	require(c, "value")
	return c
}

// The models of resf and svc have these methods, and those of esf do not.
type (
	curveModel interface {
		Curve(string, []float64) (*moran.Curve, error)
	}
	residualModel interface {
		predict.Model
		QuantileResiduals(context.Context, *moran.Data, *moran.Control) ([]float64, error)
	}
	densityModel interface {
		Density([]float64) (*moran.Density, error)
	}
)

func (a *app) plotCurve() *cobra.Command {
	var o plot.Options
	var name string
	c := a.plotCommand("curve MODEL", "Draw a coefficient along its own covariate",
		"m.moran --covariate age --out age.svg", nil, &o,
		func(args []string) (*plot.Figure, error) {
			m, _, err := a.load(args[0])
			mixed, ok := m.(curveModel)
			if !ok {
				return nil, cmp.Or(err, errors.New("this kind of model has no curves: fit resf or svc with --nvc"))
			}
			curve, err := mixed.Curve(name, nil)
			if err != nil {
				return nil, err
			}
			return plot.Curve(curve, &o)
		})
	c.Flags().StringVar(&name, "covariate", "", "its `name`")
	require(c, "covariate")
	return c
}

func (a *app) plotDensity() *cobra.Command {
	var o plot.Options
	return a.plotCommand("density MODEL", "Draw the fitted density of a warped response", "m.moran --out density.svg", nil, &o,
		func(args []string) (*plot.Figure, error) {
			m, _, err := a.load(args[0])
			mixed, ok := m.(densityModel)
			if !ok {
				return nil, cmp.Or(err, errors.New("this kind of model has no density: fit resf or svc with --response"))
			}
			density, err := mixed.Density(nil)
			if err != nil {
				return nil, err
			}
			return plot.Density(density, &o)
		})
}

func (a *app) plotDiagnostics() *cobra.Command {
	var in input
	var o plot.Options
	var y string
	c := a.plotCommand("diagnostics MODEL FILE", "Draw the quantile residuals of the rows that a model was fitted to",
		"m.moran sales.csv --out residuals.png", nil, &o,
		func(args []string) (*plot.Figure, error) {
			m, fitted, err := a.load(args[0])
			mixed, ok := m.(residualModel)
			if !ok {
				return nil, cmp.Or(err, errors.New("this kind of model has no quantile residuals: fit resf or svc"))
			}
			if err := a.openNew(&in, args[1], fitted); err != nil {
				return nil, err
			}
			in.Y = cmp.Or(y, fitted.Y)
			if in.Y == "" {
				return nil, errors.New("the model's file does not name its response: pass --y")
			}
			d, err := a.read(&in)
			if err != nil {
				return nil, err
			}
			if n := m.Stats().N; d.Len() != n {
				a.warn("the fit had %d rows, and %s has %d: the residuals of other rows than the fit's are too large", n, args[1], d.Len())
			}
			a.warnAll(m.Warnings())
			return a.drawDiagnostics(mixed, d, &o)
		})
	c.Flags().StringVar(&y, "y", "", "the `column` of the response (default that of the fit)")
	in.AddPlace(c.Flags())
	return c
}

// drawDiagnostics draws a model's quantile residuals at the rows of its fit.
func (a *app) drawDiagnostics(m residualModel, d *moran.Data, o *plot.Options) (*plot.Figure, error) {
	control := a.control()
	residuals, err := m.QuantileResiduals(a.ctx, d, &control)
	if err != nil {
		return nil, err
	}
	r, err := m.Predict(a.ctx, d, &predict.Options{Control: control})
	if err != nil {
		return nil, err
	}
	fitted := r.Mean
	if r.ShortRange != nil { // which leans on each row's own noise, and so would show a trend in any model
		if r.Linear != nil {
			fitted = r.Linear
		}
		floats.Sub(fitted, r.ShortRange)
	}
	return plot.Diagnostics(d, fitted, residuals, o)
}

func (a *app) plotQuantiles() *cobra.Command {
	var f fitting
	var o plot.Options
	var fit resf.QuantileOptions
	var name string
	c := a.plotCommand("quantiles FILE", "Fit quantiles, and draw one coefficient against them",
		"tracts.csv --y value --x crime,rooms --coords x,y --covariate rooms --bootstrap 200 --out rooms.pdf", &f.input, &o,
		func([]string) (*plot.Figure, error) {
			models, err := a.fitQuantileModels(&f, fit)
			if err != nil {
				return nil, err
			}
			a.warnAll(newQuantileFits(models).Warnings())
			return plot.Quantiles(models, name, &o)
		})
	c.Flags().StringVar(&name, "covariate", "", "the `name` of the one to draw")
	f.AddVariables(c.Flags())
	addQuantile(c, &fit)
	f.addBasisModelFlags(c)
	require(c, "y", "covariate")
	return c
}

func (a *app) plotEigenvector() *cobra.Command {
	var f fitting
	var o plot.MapOptions
	var index int
	c := a.plotCommand("eigenvector FILE", "Map a Moran eigenvector",
		"sales.csv --coords x,y --index 3 --out e3.png", &f.input, &o.Options,
		func([]string) (*plot.Figure, error) {
			d, b, err := a.readWithBasis(&f)
			if err != nil {
				return nil, err
			}
			return plot.Eigenvector(b, d.Coords, index, &o)
		})
	c.Flags().IntVar(&index, "index", 0, "which one, from 0 for the broadest")
	f.AddPlace(c.Flags())
	cli.AddBasis(c.Flags(), &f.basis)
	return c
}

func (a *app) plotScatter() *cobra.Command {
	var in input
	var o plot.Options
	c := a.plotCommand("scatter FILE", "Draw a column against its spatial lag",
		"areas.geojson --value crime --queen --out moran.png", &in, &o,
		func([]string) (*plot.Figure, error) {
			d, w, err := a.readWithGraph(&in)
			if err != nil {
				return nil, err
			}
			a.warnAll(w.Warnings())
			return plot.MoranScatter(moran.Column{Name: in.Y, Values: d.Y}, w, &o)
		})
	c.Flags().StringVar(&in.Y, "value", "", "the `column` to draw")
	in.addGraph(c.Flags(), true)
	in.AddPlace(c.Flags())
	require(c, "value")
	return c
}

func (a *app) plotROC() *cobra.Command {
	var in input
	var o plot.Options
	var scores string
	c := a.plotCommand("roc FILE", "Draw how well predictions tell 1 from 0", "predictions.csv --y nest --out roc.png", &in, &o,
		func([]string) (*plot.Figure, error) {
			// The predictions are read as the weights, which are always numbers. A covariate could become dummies.
			in.Weight = scores
			d, err := in.file.Read(a.ctx, in.Columns)
			if err != nil {
				return nil, err
			}
			if err := a.reportIncomplete(&in, "dropped"); err != nil {
				return nil, err
			}
			predictions := predict.Result{Mean: d.Weight}
			curve, err := predictions.ROC(d.Y)
			if err != nil {
				return nil, err
			}
			return plot.ROC(curve, &o)
		})
	c.Flags().StringVar(&in.Y, "y", "", "the `column` of 0s and 1s")
	c.Flags().StringVar(&scores, "pred", "pred", "the `column` of predictions")
	in.AddCells(c.Flags())
	require(c, "y")
	return c
}
