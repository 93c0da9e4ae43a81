package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/gomoran/moran"
	summary "github.com/gomoran/moran/internal/report"
	"github.com/gomoran/moran/predict"
)

// validate returns the command moran validate. Its models have the flags that they have in moran fit.
func (a *app) validate() *cobra.Command {
	return group("validate", "Cross-validate a model, beside least squares",
		a.fitESF(a.validateCommand), a.fitRESF(a.validateCommand), a.fitSVC(a.validateCommand),
		a.fitLowRank(a.validateCommand), a.fitSAR(a.validateCommand))
}

// validating holds the flags of moran validate.
type validating struct {
	folds, blocks int
	level         float64
}

// defaultBlocksPerFold holds out regions of a twentieth of the map by default: far enough to be new ground, and
// enough of them to balance the folds.
const defaultBlocksPerFold = 4

// validateCommand is the [modelCommand] that scores a model's predictions of rows that it was not fitted to.
func (a *app) validateCommand(name, short, example string, fit func(*fitting) (model, error)) (*cobra.Command, *fitting) {
	f := &fitting{validated: true}
	var v validating
	c := command(name+" FILE", short, "moran validate "+name+" "+example, func(args []string) error {
		if f.graphSources() > 0 && !f.isOnGraph {
			return errors.New("a basis on a graph has no values at rows that are held out: validate with --coords")
		}
		if err := a.open(&f.input, args[0]); err != nil {
			return err
		}
		d, err := a.rowsToValidate(f)
		if err != nil {
			return err
		}
		if !f.given("blocks") && (len(d.Coords.X) > 0 || !f.isOnGraph) {
			v.blocks = defaultBlocksPerFold * v.folds
		}
		return a.runValidation(v, f, d, name, fit)
	})
	f.given = c.Flags().Changed
	f.AddVariables(c.Flags())
	c.Flags().IntVar(&v.folds, "folds", 5, "the `number` of fits in each validation")
	c.Flags().IntVar(&v.blocks, "blocks", 0, "the `number` of regions to hold out whole, or 0 for none (default 4 for each fold)")
	c.Flags().Float64Var(&v.level, "level", 0.95, "the nominal coverage of the intervals")
	c.Flags().BoolVar(&f.json, "json", false, "print the results as JSON")
	require(c, "y")
	return c, f
}

// rowsToValidate reads the rows. On a graph each gets the label of its site, by which a fold finds it.
func (a *app) rowsToValidate(f *fitting) (*moran.Data, error) {
	if !f.isOnGraph {
		return a.read(&f.input)
	}
	if len(f.Time) > 0 && len(f.Levels[f.Time[0]]) > 0 {
		return nil, errors.New("a period that is held out has no dummy to predict it by: take the periods out of --category")
	}
	d, w, err := a.readWithGraph(&f.input)
	if err == nil && len(d.Coords.Site) == 0 {
		d.Coords.Site = w.IDs()
	}
	return d, err
}

// scheme is a way to hold rows out.
type scheme struct {
	name, title string
	blocks      int
	by          []string
}

// schemes returns random folds and then any blocks. A panel must stay whole, so it has folds of periods instead.
func (v validating) schemes(f *fitting, d *moran.Data) []scheme {
	if f.isOnGraph && len(d.Coords.Time) > 0 {
		var periods []string
		for _, time := range d.Coords.Time[0].Values {
			periods = append(periods, fmt.Sprint(time))
		}
		return []scheme{{name: "periods", title: "Periods held out whole", by: periods}}
	}
	schemes := []scheme{{name: "random", title: "Rows held out at random"}}
	if v.blocks != 0 {
		schemes = append(schemes, scheme{name: "blocks", title: fmt.Sprintf("%d regions held out whole", v.blocks), blocks: v.blocks})
	}
	return schemes
}

// validation is one line of the results, as --json prints it.
type validation struct {
	Folds    string  `json:"folds"`
	Model    string  `json:"model"`
	RMSE     float64 `json:"rmse"`
	CRPS     float64 `json:"crps"`
	Coverage float64 `json:"coverage"`
}

// runValidation scores the model and least squares on the same folds.
func (a *app) runValidation(v validating, f *fitting, d *moran.Data, name string, fit func(*fitting) (model, error)) error {
	if v.level == 0 { // which the library would take for its default
		return errors.New("--level is 0: it must lie between 0 and 1, as 0.95 does")
	}
	var warnings []string // of the first fit that has any
	fitModel := func(_ context.Context, train *moran.Data) (predict.Model, error) {
		m, err := a.fitFold(f, train, fit)
		if err != nil {
			return nil, err
		}
		if len(warnings) == 0 {
			warnings = m.Warnings()
		}
		return m.(predict.Model), nil
	}

	var results []validation
	var text string
	for _, scheme := range v.schemes(f, d) {
		o := &predict.ValidationOptions{Folds: v.folds, Blocks: scheme.blocks, By: scheme.by, Level: v.level, Control: a.control()}
		// Least squares goes first, since it finds bad options at once.
		baseline, err := predict.CrossValidate(a.ctx, d, predict.LeastSquares, o)
		if err != nil {
			return err
		}
		own, err := predict.CrossValidate(a.ctx, d, fitModel, o)
		if err != nil {
			return err
		}
		table := summary.NewTable(scheme.title, "RMSE", "CRPS", fmt.Sprintf("%% inside the %.4g %% interval", 100*v.level))
		add := func(model string, s predict.Scores) {
			results = append(results, validation{Folds: scheme.name, Model: model, RMSE: s.RMSE, CRPS: s.CRPS, Coverage: s.Coverage})
			table.Add(model, s.RMSE, s.CRPS, 100*s.Coverage)
		}
		add(name, own.Scores)
		add("least squares", baseline.Scores)
		text += table.String()
	}
	if f.json {
		return a.printJSON(struct {
			Scores   []validation `json:"scores"`
			Warnings []string     `json:"warnings"`
		}{results, a.allWarnings(warnings)})
	}
	a.warnAll(warnings)
	return a.print(fmt.Sprintf("Cross-validation in %d folds, of %d rows\n%s", v.folds, d.Len(), text))
}

// fitFold fits the rows of one fold. A covariate may say nothing there, as the dummy of a region that is held out does.
// That fit then goes without it.
func (a *app) fitFold(f *fitting, train *moran.Data, fit func(*fitting) (model, error)) (model, error) {
	f.held = train
	m, err := fit(f)
	refusal, refused := errors.AsType[*moran.InputError](err)
	if !refused || !errors.Is(err, moran.ErrCollinear) {
		return m, err
	}
	fewer := *train
	fewer.X = slices.DeleteFunc(slices.Clone(train.X), func(x moran.Column) bool { return x.Name == refusal.Name })
	if len(fewer.X) == len(train.X) {
		return nil, err
	}
	warning := fmt.Sprintf("%q is constant or collinear in some folds, which were fitted without it", refusal.Name)
	if !slices.Contains(a.warnings, warning) {
		a.warn("%s", warning)
	}
	return a.fitFold(f, &fewer, fit)
}
