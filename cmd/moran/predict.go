package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/table"
)

// predictor is a model that can be saved, and can predict new rows.
type predictor interface {
	model
	predict.Model
}

// basisModel is a model on a basis of Moran eigenvectors.
type basisModel interface {
	predictor
	predict.Simulator
	Basis() *meigen.Basis
}

// loaders holds a function for each kind of saved model.
var loaders = []func(io.Reader) (predictor, error){
	func(r io.Reader) (predictor, error) { return svc.Load(r) },
	func(r io.Reader) (predictor, error) { return resf.Load(r) },
	func(r io.Reader) (predictor, error) { return lowrank.Load(r) },
	func(r io.Reader) (predictor, error) {
		m, err := sar.Load(r)
		return exactModel{Model: m}, err
	},
	func(r io.Reader) (predictor, error) { return esf.Load(r) },
}

// load returns a saved model and the columns of its fit. For one that a program saved without them,
// they are the model's own names.
func (a *app) load(path string) (m predictor, c table.Columns, err error) {
	data, err := fileio.ReadAll(a.ctx, path)
	if err != nil {
		return nil, c, err
	}
	r := bytes.NewReader(data)
	for _, load := range loaders {
		r.Reset(data)
		m, err = load(r)
		if !errors.Is(err, moran.ErrMismatch) {
			break
		}
	}
	if err == nil && r.Len() > 0 {
		c, err = table.LoadColumns(r)
	} else if err == nil {
		for _, coef := range m.Coefs()[1:] {
			c.X = append(c.X, coef.Name)
		}
		if onGraph, ok := m.(interface{ Effects() []moran.Effect }); ok {
			c.X = c.X[:len(onGraph.Effects())] // the rest are lags
		}
		if mixed, ok := m.(interface{ Groups() []moran.GroupEffects }); ok {
			for _, g := range mixed.Groups() {
				c.Groups = append(c.Groups, g.Name)
			}
		}
	}
	if err != nil {
		return nil, c, fmt.Errorf("%s: %w", path, err)
	}
	return m, c, nil
}

// newRows holds the flags of a command that applies a saved model to a file.
type newRows struct {
	in input
	gridFlags
	out, offset string
	times       []string
	response    string // that of the fit
}

func (f *newRows) add(flags *pflag.FlagSet) {
	flags.StringVar(&f.out, "out", "", "the "+tableExtensions+" `file` to write (default CSV on the standard output)")
	flags.StringVar(&f.offset, "offset", "", "the `column` of exposures or trials (default that of the fit)")
	flags.StringSliceVar(&f.times, "time", nil, "the `columns` of time, for a model that a program saved")
	f.in.AddPlace(flags)
	flags.Lookup("coords").Usage = "the two `columns` of coordinates (default those of the fit)"
	f.addGrid(flags)
}

// predictFlags holds the flags of moran predict.
type predictFlags struct {
	newRows
	options   predict.Options
	isReduced bool
}

// predict returns the command moran predict.
func (a *app) predict() *cobra.Command {
	var f predictFlags
	c := command("predict MODEL [FILE]", "Predict a file's rows, or a grid, from a saved model",
		"moran predict m.moran new.csv --out predictions.csv\n"+
			"  moran predict m.moran grid.geojson --se --quantiles 0.025,0.975 --coefs --out map.geojson\n"+
			"  moran predict m.moran clouded.tif --se --out filled.tif\n"+
			"  moran predict m.moran --cell 100 --at age=30,roof=tile --out map.tif",
		func(args []string) error { return a.runPredict(&f, args[0], args[1]) })
	c.Long = c.Short + ".\n\nThe output has the file's own columns, and then the prediction \"pred\" with its parts.\n" +
		"A GeoTIFF has only the new ones. For a raster that has the response, \"filled\" is that, with predictions in its gaps."
	cli.AddPrediction(c.Flags(), &f.options)
	c.Flags().BoolVar(&f.isReduced, "reduced-form", false, "predict all the sites of a sar model from their covariates alone, to see what a change would bring")
	f.add(c.Flags())
	return c
}

// runPredict copies the rows of a table, with the predictions of a saved model, and then warns of doubtful rows.
func (a *app) runPredict(f *predictFlags, modelPath, tablePath string) error {
	m, err := a.openModelAndRows(&f.newRows, modelPath, tablePath)
	if err != nil {
		return err
	}
	exact, isExact := m.(exactModel)
	switch {
	case isExact && (f.isReduced || exact.Panel() != sar.CrossSection):
		return a.predictTogether(f, reducedForm{exact.Model})
	case f.isReduced:
		return errors.New("--reduced-form is for a model of moran fit sar: leave it out")
	}
	if f.in.isRaster() && f.response != "" {
		a.readResponseIfAny(&f.in, f.response)
	}
	var totals warningTotals
	err = a.extend(&f.in, f.out, func(d *moran.Data) ([]moran.Column, error) {
		if totals.rows == 0 {
			a.warnAll(cli.DoubtsOfTimes(d.Coords))
		}
		covariates := *d
		covariates.Y = nil
		columns, warnings, err := a.predictions(m, &covariates, f.options)
		totals.add(warnings, d.Len())
		if err == nil && f.in.Y != "" {
			columns = slices.Insert(columns, 1, moran.Column{Name: "filled", Values: filled(d.Y, columns[0].Values)})
		}
		return columns, err
	})
	if err != nil {
		return err
	}
	a.reportDoubts(totals.warnings)
	return nil
}

// predictTogether is for a model in which each row's prediction depends on all the others, so that it cannot take them in batches.
func (a *app) predictTogether(f *predictFlags, m predict.Model) error {
	d, err := f.in.file.Read(a.ctx, f.in.Columns)
	if err != nil {
		return err
	}
	if len(d.Coords.Site) == 0 && len(d.Coords.X) == 0 {
		a.warn("the rows have no labels or places, so they are taken to be in the order of the fit: to be sure, pass --site to both")
	}
	columns, warnings, err := a.predictions(m, d, f.options)
	if err == nil {
		err = a.extendWith(&f.in, f.out, columns)
	}
	if err == nil {
		a.reportDoubts(warnings)
	}
	return err
}

// readResponseIfAny makes the input give the response where it has one, unless it lacks those columns.
func (a *app) readResponseIfAny(in *input, response string) {
	with := in.Columns
	with.Y = response
	with.OptionalY = true
	for _, err := range in.file.Source(a.ctx, with) {
		if !errors.Is(err, moran.ErrName) {
			in.Columns = with
		}
		break
	}
}

// filled returns the observed values, with predictions in place of those that are NaN.
func filled(observed, predicted []float64) []float64 {
	values := slices.Clone(observed)
	for i, v := range values {
		if math.IsNaN(v) {
			values[i] = predicted[i]
		}
	}
	return values
}

// openModelAndRows loads a saved model, and opens the file or the grid that it is to be applied to.
func (a *app) openModelAndRows(f *newRows, modelPath, tablePath string) (predictor, error) {
	isGrid, err := f.isAsked(a.command.Flags().Changed, tablePath != "")
	if err != nil {
		return nil, err
	}
	m, fitted, err := a.load(modelPath)
	err = cmp.Or(err, a.checkTableOutput(f.out, modelPath, tablePath))
	if err != nil {
		return nil, err
	}
	fitted.Offset = cmp.Or(f.offset, fitted.Offset)
	if len(f.times) > 0 {
		fitted.Time = f.times
	}
	onBasis, hasBasis := m.(basisModel)
	if isGrid && !hasBasis {
		return nil, errors.New("a model of sar or lowrank predicts the rows of a file: name one, and leave out --cell")
	}
	if isGrid {
		return m, a.openGrid(f, onBasis, fitted, tablePath)
	}
	f.response = fitted.Y
	if err := a.openNew(&f.in, tablePath, fitted); err != nil {
		return nil, err
	}
	if fitted.Site == "" && f.in.Site != "" && (!hasBasis || onBasis.Basis().Range() == 0) { // a basis on a graph has no range
		a.warn("the fit had no --site, so unless a graph's file named its sites, %q must hold the numbers of the fit's rows: "+
			"if it holds ids, fit again with --site", f.in.Site)
	}
	return m, nil
}

// openNew opens a file of new rows, which has the columns of a fit unless flags name others.
func (a *app) openNew(in *input, path string, fitted table.Columns) error {
	given := in.Columns
	in.Adopt(fitted)
	if err := a.open(in, path); err != nil {
		return err
	}
	a.warnAll(in.file.Differences(in.Columns))
	// New rows may well have no weights, no site labels, or a geometry for their coordinates.
	if !in.file.Has(in.Weight) {
		in.Weight = ""
	}
	if !in.file.Has(in.Site) && given.Site == "" {
		in.Site = ""
	}
	lacksCoords := in.Coords[0] != "" && !in.file.Has(in.Coords[0]) && !in.file.Has(in.Coords[1])
	if lacksCoords && len(in.CoordNames) == 0 && in.file.HasGeometry() {
		in.Coords = [2]string{}
		a.warn("%s lacks the fit's coordinate columns, so its geometry is used: check that it has their unit", path)
	}
	return a.reportIncomplete(in, "made no prediction for")
}

// predictions returns the predicted columns for one batch. It leaves out the adjusted p-values, which would
// mislead, since they allow only for the rows of this batch.
func (a *app) predictions(m predict.Model, d *moran.Data, o predict.Options) ([]moran.Column, []predict.Warning, error) {
	o.Control = a.control()
	o.Progress = nil
	r, err := m.Predict(a.ctx, d, &o)
	if err != nil {
		return nil, nil, err
	}
	for k := range r.Coefs {
		r.Coefs[k].AdjustedP = nil
	}
	return table.Results(r, o.Quantiles...), r.Warnings, nil
}

// warningTotals sums the warnings of a file's batches, so that each is given once, for the whole file.
type warningTotals struct {
	warnings []predict.Warning
	rows     int // the rows in the batches so far
}

// add takes in the warnings of the next batch, which has so many rows.
func (d *warningTotals) add(warnings []predict.Warning, rows int) {
	for _, w := range warnings {
		k := slices.IndexFunc(d.warnings, func(old predict.Warning) bool { return old.Doubt == w.Doubt && old.Name == w.Name })
		if k < 0 {
			w.First += d.rows
			d.warnings = append(d.warnings, w)
		} else {
			d.warnings[k].Rows += w.Rows
		}
	}
	d.rows += rows
}

// reportDoubts prints the warnings of a prediction. Each gives its first row in brackets, where any note on the
// numbering of rows must go.
func (a *app) reportDoubts(warnings []predict.Warning) {
	for _, w := range warnings {
		a.warn("%s", strings.Replace(w.String(), ")", a.rowNumberNote()+")", 1))
	}
}
