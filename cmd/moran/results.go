package main

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/table"
)

// model is what every fit has.
type model interface {
	Coefs() []moran.Coef
	Stats() moran.Stats
	Warnings() []string
	Fitted() []float64
	Residuals() []float64
	String() string
}

// quantileFits holds the models of several quantiles. Where one model is needed, it acts as the model that is
// nearest the median.
type quantileFits struct {
	*resf.QuantileModel
	all []*resf.QuantileModel
}

func newQuantileFits(all []*resf.QuantileModel) quantileFits {
	nearestMedian := slices.MinFunc(all, func(a, b *resf.QuantileModel) int {
		return cmp.Compare(math.Abs(a.Tau()-0.5), math.Abs(b.Tau()-0.5))
	})
	return quantileFits{QuantileModel: nearestMedian, all: all}
}

func (f quantileFits) String() string {
	var summaries []string
	for _, m := range f.all {
		summaries = append(summaries, m.String())
	}
	return strings.Join(summaries, "\n")
}

// writeResults saves the model before anything else can fail, prints it, and writes its rows.
func (a *app) writeResults(f *fitting, name string, m model) error {
	if saver, ok := m.(interface{ Save(io.Writer) error }); ok && f.save != "" {
		columns := f.Columns
		save := func(w io.Writer) error { return cmp.Or(saver.Save(w), columns.Save(w)) }
		if err := fileio.WriteAtomically(a.ctx, f.save, save); err != nil {
			return err
		}
	}
	var err error
	if f.json {
		err = a.printJSON(a.newReport(name, m))
	} else {
		err = a.print(a.rewordSummary(m.String()))
	}
	if err != nil || f.out == "" {
		return err
	}
	// Under a warp or a link, even a constant coefficient has a marginal effect that varies by row.
	withLocal := name == "svc" || !isPlainGaussian(f.response) || f.layers > 0
	if p, ok := m.(predict.Model); ok && f.streamed {
		return a.writeStreamedRows(f, p, withLocal)
	}
	return a.writeHeldRows(f, m, withLocal)
}

// writeStreamedRows writes --out for a model that kept no rows, by predicting each batch of the file.
func (a *app) writeStreamedRows(f *fitting, m predict.Model, withLocal bool) error {
	return a.extend(&f.input, f.out, func(d *moran.Data) ([]moran.Column, error) {
		predicted, _, err := a.predictions(m, d, predict.Options{Coefs: withLocal})
		if err != nil {
			return nil, err
		}
		fitted := predicted[0].Values
		residuals := make([]float64, len(d.Y))
		floats.SubTo(residuals, d.Y, fitted)
		columns := []moran.Column{{Name: "fitted", Values: fitted}, {Name: "residual", Values: residuals}}
		for _, c := range predicted {
			// The columns of coefficients have names such as b_age. The parts of the predictor have no underscore.
			if strings.Contains(c.Name, "_") {
				columns = append(columns, c)
			}
		}
		return columns, nil
	})
}

// localModel is a model that can give its coefficients at each of its rows.
type localModel interface {
	Local(context.Context) ([]predict.Local, error)
}

// writeHeldRows writes --out for a model that holds its fitted values.
func (a *app) writeHeldRows(f *fitting, m model, withLocal bool) error {
	columns := []moran.Column{{Name: "fitted", Values: m.Fitted()}, {Name: "residual", Values: m.Residuals()}}
	if varying, ok := m.(localModel); ok && withLocal {
		locals, err := varying.Local(a.ctx)
		if err != nil {
			return err
		}
		columns = append(columns, table.Results(&predict.Result{Coefs: locals})...)
	}
	if onGraph, ok := m.(autoregression); ok {
		more, err := a.siteColumns(f, onGraph)
		if err != nil {
			return err
		}
		columns = append(columns, more...)
	}
	for k := range columns {
		columns[k].Values = f.padDropped(columns[k].Values)
	}
	return a.extendWith(&f.input, f.out, columns)
}

// extendWith is [app.extend] with columns that are already whole. Each batch takes its rows off the front of them.
func (a *app) extendWith(in *input, path string, columns []moran.Column) error {
	if in.isRaster() && in.Missing == table.Keep { // then every pixel is a row, and no band need be read to tell
		bare := *in
		bare.Columns = table.Columns{LonLat: in.LonLat, Planar: in.Planar, CRS: in.CRS}
		in = &bare
	}
	return a.extend(in, path, func(d *moran.Data) (next []moran.Column, _ error) {
		for k, c := range columns {
			n := min(d.Len(), len(c.Values))
			next = append(next, moran.Column{Name: c.Name, Values: c.Values[:n]})
			columns[k].Values = c.Values[n:]
		}
		return next, nil
	})
}

// padDropped takes a value for each row that a graph has kept, and returns one for each row that was read, with
// NaN for the others.
func (in *input) padDropped(values []float64) []float64 {
	if in.kept == nil {
		return values
	}
	all := slices.Repeat([]float64{math.NaN()}, in.rowsRead)
	for k, row := range in.kept {
		all[row] = values[k]
	}
	return all
}

// tableExtensions lists those of the files that --out can name.
const tableExtensions = ".csv, .geojson, .gpkg, .parquet or .tif"

// checkTableOutput is like [app.checkOutput], and also refuses a path whose extension is not that of a table.
func (a *app) checkTableOutput(path string, inputs ...string) error {
	if err := a.checkOutput(path, inputs...); err != nil || path == "" {
		return err
	}
	_, err := table.FormatOf(path)
	return err
}

// extend writes the input's rows with more columns, to a file or else to the standard output.
func (a *app) extend(in *input, path string, more func(*moran.Data) ([]moran.Column, error)) error {
	rows := 0
	fill := func(w io.Writer, format table.Format) error {
		return in.file.Extend(a.ctx, w, format, in.Columns, func(d *moran.Data) ([]moran.Column, error) {
			if path != "" {
				a.bar.show(moran.Progress{Stage: "rows", Done: rows})
			}
			columns, err := more(d)
			err = batch.Locate(err, rows)
			rows += d.Len()
			return columns, err
		})
	}
	if path == "" {
		return fill(a.out, table.CSV)
	}
	format, err := table.FormatOf(path)
	if err != nil {
		return err
	}
	if format != table.CSV && in.file.Loses(format, in.Columns) {
		a.warn("%s cannot describe the reference system as a GIS needs: pass its well-known text in --crs, or write the input's own format", path)
	}
	return fileio.WriteAtomically(a.ctx, path, func(w io.Writer) error { return fill(w, format) })
}

func (a *app) printJSON(value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return a.print(string(text) + "\n")
}
