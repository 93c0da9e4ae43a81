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

// family is the models of several quantiles. As one model, it is the one nearest the median.
type family struct {
	*resf.QuantileModel
	all []*resf.QuantileModel
}

func newFamily(all []*resf.QuantileModel) family {
	return family{slices.MinFunc(all, func(a, b *resf.QuantileModel) int {
		return cmp.Compare(math.Abs(a.Tau()-0.5), math.Abs(b.Tau()-0.5))
	}), all}
}

func (f family) String() string {
	var summaries []string
	for _, m := range f.all {
		summaries = append(summaries, m.String())
	}
	return strings.Join(summaries, "\n")
}

// conclude saves the model before anything else can fail, prints it, and writes its rows.
func (a *app) conclude(f *fitting, name string, m model) error {
	if saver, ok := m.(interface{ Save(io.Writer) error }); ok && f.save != "" {
		columns := f.Columns
		if err := fileio.WriteAtomically(a.ctx, f.save, func(w io.Writer) error { return cmp.Or(saver.Save(w), columns.Save(w)) }); err != nil {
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
	local := name == "svc" || f.response != moran.Response{}
	if p, ok := m.(predict.Model); ok && f.streamed {
		return a.extend(&f.input, f.out, func(d *moran.Data) ([]moran.Column, error) {
			columns, _, err := a.predictions(p, d, predict.Options{Coefs: local})
			if err != nil {
				return nil, err
			}
			residuals := make([]float64, len(d.Y))
			floats.SubTo(residuals, d.Y, columns[0].Values)
			coefs := slices.DeleteFunc(slices.Clone(columns), func(c moran.Column) bool { return !strings.Contains(c.Name, "_") })
			return append([]moran.Column{{Name: "fitted", Values: columns[0].Values}, {Name: "residual", Values: residuals}}, coefs...), nil
		})
	}
	columns := []moran.Column{{Name: "fitted", Values: m.Fitted()}, {Name: "residual", Values: m.Residuals()}}
	if varying, ok := m.(interface {
		Local(context.Context) ([]predict.Local, error)
	}); ok && local {
		locals, err := varying.Local(a.ctx)
		if err != nil {
			return err
		}
		columns = append(columns, table.Results(&predict.Result{Coefs: locals})...)
	}
	for k := range columns {
		columns[k].Values = f.spread(columns[k].Values)
	}
	return a.extend(&f.input, f.out, func(d *moran.Data) (next []moran.Column, _ error) {
		for k, c := range columns {
			n := min(d.Len(), len(c.Values))
			next = append(next, moran.Column{Name: c.Name, Values: c.Values[:n]})
			columns[k].Values = c.Values[n:]
		}
		return next, nil
	})
}

// spread returns a value for each row that the columns give, from those of the rows that a graph has kept.
func (in *input) spread(values []float64) []float64 {
	if in.kept == nil {
		return values
	}
	all := slices.Repeat([]float64{math.NaN()}, in.offered)
	for k, row := range in.kept {
		all[row] = values[k]
	}
	return all
}

// checkTable is [app.checkOutput] for a file of rows.
func (a *app) checkTable(path string, inputs ...string) error {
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
	return fileio.WriteAtomically(a.ctx, path, func(w io.Writer) error { return fill(w, format) })
}

func (a *app) printJSON(value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return a.print(string(text) + "\n")
}
