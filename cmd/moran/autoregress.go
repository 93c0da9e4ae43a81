package main

import (
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

// This file has the models on a graph: sar and lowrank.

// autoregressing holds the flags that those share.
type autoregressing struct {
	isOnGraph   bool // the command is one of them
	lagged      []string
	siteEffects bool
}

// addAutoregressionFlags adds the flags that sar and lowrank share. The argument is the default of --standardize.
func (f *fitting) addAutoregressionFlags(c *cobra.Command, standardize bool) {
	f.isOnGraph = true
	c.Flags().StringSliceVar(&f.lagged, "lagged", nil, "covariate `columns` whose lags join the model (default all in a Durbin or SLX form, and otherwise none)")
	if !f.validated {
		c.Flags().StringVar(&f.save, "save", "", "save the model to this `file`, for moran predict")
		c.Flags().BoolVar(&f.siteEffects, "site-effects", false, "add each site's direct and indirect effects to --out")
	}
	f.addGraph(c.Flags(), standardize)
}

// rowsAndGraph returns the rows to fit with their graph, and the names that the covariates of --lagged have in them.
func (a *app) rowsAndGraph(f *fitting) (d *moran.Data, w *weights.Matrix, lagged []string, err error) {
	lagged = f.Covariates(f.lagged...)
	switch {
	case f.siteEffects && f.out == "":
		err = errors.New("--site-effects adds columns to a file: name it in --out")
	case f.held == nil:
		d, w, err = a.readWithGraph(&f.input)
	default:
		d, w, err = a.graphOfFold(f)
		wasDropped := func(name string) bool {
			isNamed := func(c moran.Column) bool { return c.Name == name }
			return slices.ContainsFunc(f.rows.X, isNamed) && !slices.ContainsFunc(f.held.X, isNamed)
		}
		lagged = slices.DeleteFunc(lagged, wasDropped)
	}
	return d, w, lagged, err
}

// graphOfFold returns the rows of one fold of a validation, with their graph. That of points is built again, as it would be
// if those rows were all. Any other is cut down to them, and loses the sites whose neighbours are all held out.
func (a *app) graphOfFold(f *fitting) (d *moran.Data, w *weights.Matrix, err error) {
	d = f.held
	switch {
	case len(f.Time) > 0: // the fold has whole periods
		return d, f.neighbors, nil
	case f.knn != 0 || f.band != 0 || f.delaunay:
		w, err = a.pointGraph(&f.input, d.Coords)
		if err == nil && f.standardize {
			w = w.RowStandardized()
		}
	default:
		w, err = f.neighbors.Align(d.Coords.Site)
	}
	if err != nil || len(w.Islands()) == 0 {
		return d, w, err
	}
	mainland, err := weights.DropIslands(d, w)
	if err != nil {
		return nil, nil, err
	}
	return mainland.Data, mainland.Graph, nil
}

func (a *app) fitLowRank(newCommand modelCommand) *cobra.Command {
	var o lowrank.Options
	var basis lowrank.BasisOptions
	fits := map[string]func(context.Context, *moran.Data, *lowrank.Basis, *lowrank.Options) (*lowrank.Model, error){
		"lag": lowrank.FitLag, "error": lowrank.FitError, "durbin": lowrank.FitDurbin, "sac": lowrank.FitSAC,
	}
	form := "lag"
	c, f := newCommand("lowrank", "Low rank lag and error models on a graph, for noisy data",
		"areas.geojson --y crime --x income --queen --bootstrap 200",
		func(f *fitting) (model, error) {
			d, w, lagged, err := a.rowsAndGraph(f)
			if err != nil {
				return nil, err
			}
			basis.Control = a.control()
			o.Control = a.control()
			o.Lagged = lagged
			b, err := lowrank.NewBasis(a.ctx, w, &basis)
			if err != nil {
				return nil, err
			}
			return fits[form](a.ctx, d, b, &o)
		})
	cli.Choose(c.Flags(), &form, "form", "the model", namesOf(fits))
	c.Flags().IntVar(&o.Bootstrap, "bootstrap", 0, "`replicates` for the intervals, such as 200")
	c.Flags().IntVar(&basis.Rank, "rank", 0, "the most eigenvectors (default 200)")
	c.Flags().Float64Var(&basis.Threshold, "threshold", 0, "the least eigenvalue (default 0.25)")
	cli.AddMethod(c.Flags(), &o.Method, &o.Calibrated)
	cli.AddIterations(c.Flags(), &o.MaxIterations)
	f.addAutoregressionFlags(c, false)
	return c
}

// namesOf returns the choices of a flag whose values are the keys of a map.
func namesOf[T any](values map[string]T) map[string]string {
	names := map[string]string{}
	for name := range values {
		names[name] = name
	}
	return names
}

// fixedEffects holds the choices of --fixed-effects.
var fixedEffects = map[string]sar.Panel{"unit": sar.UnitEffects, "period": sar.PeriodEffects, "both": sar.TwoWayEffects, "none": sar.Pooled}

func (a *app) fitSAR(newCommand modelCommand) *cobra.Command {
	var o sar.Options
	fits := map[string]func(context.Context, *moran.Data, *weights.Matrix, *sar.Options) (*sar.Model, error){
		"lag": sar.FitLag, "error": sar.FitError, "durbin": sar.FitDurbin, "sac": sar.FitSAC, "slx": sar.FitSLX, "sdem": sar.FitSDEM,
	}
	form := "lag"
	effects := sar.UnitEffects
	c, f := newCommand("sar", "Exact lag, error, Durbin, SAC and SLX models on a graph, and their panels",
		"counties.csv --y turnout --x college,income --graph counties.gal --form durbin --lagged income --robust",
		func(f *fitting) (model, error) {
			if len(f.Time) == 0 && f.given("fixed-effects") {
				return nil, errors.New("--fixed-effects is for a panel: name the column of its periods in --time, and that of its units in --site")
			}
			if len(f.Time) > 0 {
				o.Panel = effects
			}
			d, w, lagged, err := a.rowsAndGraph(f)
			if err != nil {
				return nil, err
			}
			o.Control = a.control()
			o.Lagged = lagged
			m, err := fits[form](a.ctx, d, w, &o)
			return exactModel{Model: m, form: form, isRobust: o.Robust}, err
		})
	cli.Choose(c.Flags(), &form, "form", "the model", namesOf(fits))
	c.Flags().BoolVar(&o.Robust, "robust", false, "give standard errors that hold under uneven noise, and in a panel under errors that persist")
	c.Flags().StringVar(&f.Weight, "weight", "", "the `column` of case weights, for the forms error, sdem and slx")
	c.Flags().StringSliceVar(&f.Time, "time", nil, "the `column` of a panel's periods, as numbers or dates; its units are in --site")
	cli.Choose(c.Flags(), &effects, "fixed-effects", "those of a panel", fixedEffects)
	cli.AddIterations(c.Flags(), &o.MaxIterations)
	f.addAutoregressionFlags(c, true)
	return c
}

// exactModel is a model of package sar that predicts as the others do.
type exactModel struct {
	*sar.Model
	// These are the flags of a fit, for its report.
	form     string
	isRobust bool
}

func (m exactModel) Predict(ctx context.Context, d *moran.Data, o *predict.Options) (*predict.Result, error) {
	return m.Model.Predict(ctx, d, nil, o)
}

// reducedForm is a model of package sar that predicts from the covariates alone.
type reducedForm struct{ *sar.Model }

func (m reducedForm) Predict(ctx context.Context, d *moran.Data, o *predict.Options) (*predict.Result, error) {
	return m.ReducedForm(ctx, d, nil, o)
}

// autoregression is a model of sar or lowrank.
type autoregression interface {
	IDs() []string
	SiteEffects(context.Context, *moran.Control) ([]moran.SiteEffect, error)
}

// siteColumns returns what a model on a graph adds to --out: any fixed effects, and any effects of the covariates at each site.
func (a *app) siteColumns(f *fitting, m autoregression) (columns []moran.Column, err error) {
	byRow := func(bySite []float64) []float64 { return bySite }
	if exact, isExact := m.(exactModel); isExact && exact.Panel() != sar.CrossSection {
		byRow = spreader(m.IDs(), f.rows.Coords.Site)
		if effects := exact.UnitEffects(); effects != nil {
			columns = append(columns, moran.Column{Name: "unit_effect", Values: byRow(effects)})
		}
		if periods, effects := exact.PeriodEffects(); effects != nil {
			columns = append(columns, moran.Column{Name: "period_effect", Values: spreader(periods, f.rows.Coords.Time[0].Values)(effects)})
		}
	}
	if !f.siteEffects {
		return columns, nil
	}
	effects, err := m.SiteEffects(a.ctx, new(a.control()))
	for _, e := range effects {
		total := floats.AddTo(make([]float64, len(e.Direct)), e.Direct, e.Indirect)
		columns = append(columns,
			moran.Column{Name: "direct_" + e.Name, Values: byRow(e.Direct)},
			moran.Column{Name: "indirect_" + e.Name, Values: byRow(e.Indirect)},
			moran.Column{Name: "total_" + e.Name, Values: byRow(total)},
			moran.Column{Name: "emitted_" + e.Name, Values: byRow(e.Emitted)})
	}
	return columns, err
}

// spreader returns a function that takes a value for each key, and gives each row that of its own key.
func spreader[K comparable](keys, ofRows []K) func([]float64) []float64 {
	index := make(map[K]int, len(keys))
	for k, key := range keys {
		index[key] = k
	}
	return func(values []float64) []float64 {
		spread := make([]float64, len(ofRows))
		for row, key := range ofRows {
			spread[row] = values[index[key]]
		}
		return spread
	}
}
