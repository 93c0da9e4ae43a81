package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/table"
)

// simulateFlags holds the flags of moran simulate.
type simulateFlags struct {
	newRows
	draws    int
	surface  bool
	coef, by string
	total    bool
	above    float64
}

// leastForInterval draws leave one beyond each end of a 95 % interval.
const leastForInterval = 40

// simulate returns the command moran simulate.
func (a *app) simulate() *cobra.Command {
	var f simulateFlags
	c := command("simulate MODEL [FILE]", "Draw a file's rows jointly from a saved model",
		"moran simulate m.moran grid.csv --draws 20 --of surface --out draws.csv\n"+
			"  moran simulate m.moran grid.csv --draws 1000 --above 30 --out chances.csv\n"+
			"  moran simulate m.moran sales.csv --draws 1000 --by district",
		func(args []string) error { return a.runSimulate(&f, args[0], args[1]) })
	c.Long = c.Short + ".\n\nThe output has the file's own columns, and then draw_1, draw_2 and so on. Each is one map that the data\n" +
		"allow. The same --seed gives the same draws. With --total or --by it has a row for each total instead."
	flags := c.Flags()
	flags.IntVar(&f.draws, "draws", 0, "how many to make (default 100, or 1000 for totals and chances)")
	cli.Choose(flags, &f.surface, "of", "what to draw", map[string]bool{"observations": false, "surface": true})
	flags.StringVar(&f.coef, "coef", "", "draw the local coefficient of this `covariate`, or of intercept, instead")
	flags.Float64Var(&f.above, "above", 0, "give the chance of exceeding this `limit`, in place of the draws")
	flags.BoolVar(&f.total, "total", false, "give the total of all the rows, with its 95 % interval")
	flags.StringVar(&f.by, "by", "", "give such a total for each label of this `column`")
	f.add(flags)
	return c
}

// runSimulate draws all the rows of a table at once, and writes the draws or what follows from them.
func (a *app) runSimulate(f *simulateFlags, modelPath, tablePath string) error {
	hasLimit := a.command.Flags().Changed("above")
	hasTotals := f.total || f.by != ""
	switch {
	case f.coef != "" && a.command.Flags().Changed("of"):
		return errors.New("--coef and --of each say what to draw: give one of them")
	case f.total && f.by != "":
		return errors.New("--total is for all the rows, and --by for some at a time: give one of them")
	case math.IsNaN(f.above):
		return errors.New("--above is NaN: give a number")
	case hasTotals && f.draws > 0 && f.draws < leastForInterval:
		return fmt.Errorf("--draws is %d, but an interval needs at least %d: give 1000, say", f.draws, leastForInterval)
	}
	loaded, err := a.openModelAndRows(&f.newRows, modelPath, tablePath)
	m, canDraw := loaded.(basisModel)
	if err != nil || !canDraw {
		return cmp.Or(err, errors.New("a model of sar or lowrank has no joint draws: fit resf or svc, or run moran predict with --quantiles"))
	}
	columns := f.in.Columns
	if f.by != "" && !slices.Contains(columns.Groups, f.by) {
		columns.Groups = append(slices.Clip(columns.Groups), f.by)
	}
	d, err := f.in.file.Read(a.ctx, columns)
	if err != nil {
		return err
	}
	a.warnAll(cli.DoubtsOfTimes(d.Coords))
	if hasLimit || hasTotals {
		const forTails = 1000 // of which 25 lie beyond each end of an interval
		f.draws = cmp.Or(f.draws, forTails)
	}
	draws, err := a.draw(f, m, d)
	if err != nil {
		return err
	}

	if hasTotals {
		labels := slices.Repeat([]string{"all"}, d.Len())
		if f.by != "" {
			labels = d.Groups[slices.Index(columns.Groups, f.by)].Labels
		}
		names, totals := totalsOf(draws, labels)
		summary := summarise(totals)
		if hasLimit {
			summary = append(summary, chanceAbove(totals, f.above))
		}
		return a.writeTotals(f.out, names, summary)
	}
	if hasLimit {
		return a.extendWith(&f.in, f.out, []moran.Column{chanceAbove(draws, f.above)})
	}
	var all []moran.Column
	for k, values := range draws {
		all = append(all, moran.Column{Name: fmt.Sprint("draw_", k+1), Values: values})
	}
	return a.extendWith(&f.in, f.out, all)
}

// draw returns the draws that the flags ask for, and warns of doubtful rows.
func (a *app) draw(f *simulateFlags, m basisModel, d *moran.Data) ([][]float64, error) {
	var names []string
	for _, c := range m.Coefs() {
		names = append(names, c.Name)
	}
	names[0] = "intercept"
	column := slices.Index(names, f.coef)
	if f.coef != "" && column < 0 {
		return nil, fmt.Errorf("--coef names %q, which the model lacks: give one of %q", f.coef, names)
	}
	draws, err := m.Simulate(a.ctx, d, &predict.DrawOptions{Draws: f.draws, Coefs: f.coef != "", Control: a.control()})
	if err != nil {
		return nil, err
	}
	a.reportDoubts(draws.Warnings)
	switch {
	case f.coef != "":
		return draws.Coefs[column].Values, nil
	case f.surface:
		return draws.Mean, nil
	}
	return draws.Observed, nil
}

// totalsOf sums each draw over the rows of each label. The labels come in the order of their first rows.
func totalsOf(draws [][]float64, labels []string) (names []string, totals [][]float64) {
	places := map[string]int{}
	of := make([]int, len(labels))
	for i, label := range labels {
		if _, seen := places[label]; !seen {
			places[label] = len(names)
			names = append(names, label)
		}
		of[i] = places[label]
	}
	for _, values := range draws {
		sums := make([]float64, len(names))
		for i, v := range values {
			sums[of[i]] += v
		}
		totals = append(totals, sums)
	}
	return names, totals
}

// summarise returns the mean of some draws of totals, their standard deviation and their 95 % interval.
func summarise(totals [][]float64) []moran.Column {
	columns := []moran.Column{{Name: "total"}, {Name: "se"}, {Name: "q_0.025"}, {Name: "q_0.975"}}
	own := make([]float64, len(totals))
	for i := range totals[0] {
		for k := range own {
			own[k] = totals[k][i]
		}
		slices.Sort(own)
		mean, sd := stat.MeanStdDev(own, nil)
		figures := []float64{mean, sd, stat.Quantile(0.025, stat.Empirical, own, nil), stat.Quantile(0.975, stat.Empirical, own, nil)}
		for k, v := range figures {
			columns[k].Values = append(columns[k].Values, v)
		}
	}
	return columns
}

// chanceAbove returns the share of some draws that exceed a limit.
func chanceAbove(draws [][]float64, limit float64) moran.Column {
	chances := make([]float64, len(draws[0]))
	for _, values := range draws {
		for i, v := range values {
			if v > limit {
				chances[i]++
			}
		}
	}
	for i := range chances {
		chances[i] /= float64(len(draws))
	}
	return moran.Column{Name: "chance_above", Values: chances}
}

// writeTotals writes a row for each name, to a file or else to the standard output.
func (a *app) writeTotals(path string, names []string, columns []moran.Column) error {
	fill := func(w io.Writer) error { return table.Write(w, table.CSV, moran.Coords{Site: names}, columns) }
	if path == "" {
		a.bar.clear()
		return fill(a.out)
	}
	if format, err := table.FormatOf(path); err != nil || format != table.CSV {
		return cmp.Or(err, errors.New("totals have no places: name a .csv file in --out"))
	}
	return fileio.WriteAtomically(a.ctx, path, fill)
}
