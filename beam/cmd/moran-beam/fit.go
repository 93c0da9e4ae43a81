package main

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/spf13/cobra"

	"github.com/gomoran/moran"
	moranbeam "github.com/gomoran/moran/beam"
	"github.com/gomoran/moran/beam/internal/store"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/table"
)

// fitting holds the flags that the models share.
type fitting struct {
	cli.Table
	time  cli.Time
	basis meigen.Options
	save  string
}

// An estimator turns sums into a saved model.
type estimator func(s beam.Scope, sums beam.PCollection) beam.PCollection

// A recipe returns the terms that a model's sums must hold, and how to fit it, once the columns are known.
type recipe func(table.Columns, moran.Time) (stream.Options, estimator)

func (a *app) fitRESF() *cobra.Command {
	var o resf.Options
	c := a.fitCommand("resf", "Constant coefficients, with a spatial process and group effects",
		func(columns table.Columns, time moran.Time) (stream.Options, estimator) {
			o.NVC = cli.ExpandCurves(columns, o.NVC)
			o.Time = time
			o.Control = a.limits.Control()
			fit := func(s beam.Scope, sums beam.PCollection) beam.PCollection { return moranbeam.FitRESF(s, sums, &o) }
			return stream.Options{AllConstant: true, NVC: o.NVC, Time: time}, fit
		})
	cli.AddCurves(c.Flags(), &o.NVC, &o.Penalty)
	cli.AddMethod(c.Flags(), &o.Method, &o.Calibrated)
	cli.AddIterations(c.Flags(), &o.MaxIterations)
	return c
}

func (a *app) fitSVC() *cobra.Command {
	var o svc.Options
	c := a.fitCommand("svc", "Spatially varying coefficients",
		func(columns table.Columns, time moran.Time) (stream.Options, estimator) {
			cli.ExpandVarying(columns, &o)
			o.NVC = cli.ExpandCurves(columns, o.NVC)
			o.Time = time
			o.Control = a.limits.Control()
			fit := func(s beam.Scope, sums beam.PCollection) beam.PCollection { return moranbeam.FitSVC(s, sums, &o) }
			return stream.Options{Constant: o.Constant, NVC: o.NVC, Time: time}, fit
		})
	cli.AddVarying(c.Flags(), &o)
	cli.AddCurves(c.Flags(), &o.NVC, &o.Penalty)
	cli.AddMethod(c.Flags(), &o.Method, &o.Calibrated)
	cli.AddIterations(c.Flags(), &o.MaxIterations)
	return c
}

func (a *app) fitCommand(name, short string, prepare recipe) *cobra.Command {
	var f fitting
	c := &cobra.Command{
		Use:     name + " PATTERN",
		Short:   short,
		Example: "  moran-beam fit " + name + " 'sales/*.csv' --y log_price --x age,log_area --coords x,y --save m.moran",
		Args:    quotedPattern(1),
		RunE: func(c *cobra.Command, args []string) error {
			if err := f.Settle(c.Flags().Changed("lonlat")); err != nil {
				return err
			}
			return a.fit(&f, args[0], prepare)
		},
	}
	flags := c.Flags()
	flags.SortFlags = false
	f.AddVariables(flags)
	flags.StringSliceVar(&f.Groups, "group", nil, "`columns` whose labels each get a random intercept")
	flags.StringVar(&f.Weight, "weight", "", "the `column` of case weights")
	flags.StringVar(&f.save, "save", "", "save the model to this `file`, for moran-beam predict or moran predict")
	f.time.Add(flags, &f.Columns)
	cli.AddBasis(flags, &f.basis)
	_ = c.MarkFlagRequired("y") // it fails only for a flag that does not exist
	return c
}

// quotedPattern checks the number of arguments, of which a shell makes many from a pattern.
func quotedPattern(count int) cobra.PositionalArgs {
	return func(c *cobra.Command, args []string) error {
		if len(args) != count {
			return fmt.Errorf("the usage is %s, with the pattern in quotes, but there are %d arguments", c.UseLine(), len(args))
		}
		return nil
	}
}

// fit runs two pipelines. The first finds the levels of the categories, on which the terms of the second depend.
func (a *app) fit(f *fitting, pattern string, prepare recipe) error {
	if err := a.checkSave(f.save, pattern); err != nil {
		return err
	}
	open, err := a.examine(pattern, &f.Table)
	if err != nil {
		return err
	}
	time, err := f.time.Options(open.Columns)
	if err != nil {
		return err
	}
	control := a.limits.Control()
	terms, estimate := prepare(open.Columns, time)
	terms.Control = control
	terms.Basis = f.basis
	terms.Basis.Control = control
	plan, err := stream.NewPlan(nil, &terms)
	if err != nil {
		return err
	}
	saved, err := a.compute(pattern, open, func(s beam.Scope, files beam.PCollection) (beam.PCollection, error) {
		o := moranbeam.Options{Workers: control.Workers, MaxMemory: control.MaxMemory, Staging: a.staging}
		sums, err := moranbeam.CompressWith(a.ctx, s, files, open, plan, &o)
		if err != nil {
			return sums, err
		}
		return estimate(s, sums), nil
	})
	if err != nil {
		return err
	}
	return a.writeModel(saved, open.Columns, f.save)
}

// checkSave refuses, before any work, a file that is an input or cannot be written.
func (a *app) checkSave(file, pattern string) error {
	if file == "" {
		return nil
	}
	inputs, err := store.List(a.ctx, pattern)
	if slices.ContainsFunc(inputs, func(input string) bool { return store.IsSame(input, file) }) {
		return fmt.Errorf("%s is an input, and would be overwritten: name another file", file)
	}
	trial := file + ".trial-" + strings.ToLower(rand.Text())
	if err := cmp.Or(err, store.WriteBytes(a.ctx, trial, nil)); err != nil {
		return err
	}
	return store.Remove(a.ctx, trial)
}

// writeModel saves a model with its columns, as the command moran does, and prints it even if that fails.
func (a *app) writeModel(saved []byte, columns table.Columns, file string) error {
	m, _, err := store.LoadModel(saved)
	if err != nil {
		return err
	}
	if file != "" {
		err = store.Write(a.ctx, file, func(w io.Writer) error {
			_, err := io.Copy(w, bytes.NewReader(saved))
			return cmp.Or(err, columns.Save(w))
		})
	}
	_, printErr := io.WriteString(a.out, cli.RewordSummary(m.String(), func(line string) string { return cli.Reword(cli.OneLine(line)) }))
	a.warn("the residuals of a fit on a cluster are not checked: to check the model, run moran fit on one of the files")
	return cmp.Or(err, printErr)
}
