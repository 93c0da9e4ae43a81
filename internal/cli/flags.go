// Package cli holds what the commands moran and moran-beam share: their flags, and their words for the library's messages.
package cli

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/table"
)

// choice is a flag that takes one of some names, each of which stands for a value.
type choice[T comparable] struct {
	value *T
	names map[string]T
}

// Choose adds a flag that takes one of some names, and lists them in its usage.
func Choose[T comparable](flags *pflag.FlagSet, value *T, name, usage string, names map[string]T) {
	c := choice[T]{value, names}
	flags.Var(c, name, usage+": "+c.list())
}

func (c choice[T]) list() string { return strings.Join(slices.Sorted(maps.Keys(c.names)), " or ") }
func (choice[T]) Type() string   { return "name" }

func (c choice[T]) String() string { return NameOf(*c.value, c.names) }

// NameOf returns the name that stands for a value, or nothing.
func NameOf[T comparable](value T, names map[string]T) string {
	for name, v := range names {
		if v == value {
			return name
		}
	}
	return ""
}

func (c choice[T]) Set(name string) error {
	v, ok := c.names[strings.ToLower(name)]
	if !ok {
		return errors.New("it must be " + c.list())
	}
	*c.value = v
	return nil
}

// Limits holds the flags that every subcommand has.
type Limits struct {
	workers   int
	seed      uint64
	gigabytes amount
}

// Add adds them.
func (l *Limits) Add(flags *pflag.FlagSet) {
	flags.IntVar(&l.workers, "workers", 0, "the most CPUs to use (default all)")
	flags.Uint64Var(&l.seed, "seed", 0, "the start of the random choices")
	l.gigabytes = 8
	flags.Var(&l.gigabytes, "max-memory", "the most `GB` that a job may plan to use")
}

// amount is the value of a flag that cannot be negative.
type amount float64

func (a *amount) Type() string   { return "float64" }
func (a *amount) String() string { return fmt.Sprint(float64(*a)) }

func (a *amount) Set(text string) error {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || !(v >= 0) {
		return errors.New("give a number that is not negative")
	}
	*a = amount(v)
	return nil
}

// Control returns them as the library takes them.
func (l *Limits) Control() moran.Control {
	const (
		bytesPerGigabyte = 1e9
		maxGigabytes     = 1e9 // this keeps the bytes within an int64
	)
	return moran.Control{Workers: l.workers, Seed: l.seed, MaxMemory: int64(min(l.gigabytes, maxGigabytes) * bytesPerGigabyte)}
}

// AddBasis adds the flags that shape the eigenvectors.
func AddBasis(flags *pflag.FlagSet, o *meigen.Options) {
	flags.IntVar(&o.Rank, "rank", 0, "the most eigenvectors (default all below 2,000 sites, and 200 from there on)")
	flags.Float64Var(&o.Threshold, "threshold", 0, "drop eigenvalues under this share of the largest")
	flags.Float64Var(&o.Range, "range", 0, "the kernel's `distance`, in km for degrees (default the longest gap)")
	Choose(flags, &o.Kernel, "kernel", "proximity", map[string]meigen.Kernel{
		"exponential": meigen.Exponential,
		"gaussian":    meigen.Gaussian,
		"spherical":   meigen.Spherical,
		"matern32":    meigen.Matern32,
		"matern52":    meigen.Matern52,
	})
}

// AddMethod adds the flags that choose the likelihood and the intervals.
func AddMethod(flags *pflag.FlagSet, method *moran.Method, calibrated *bool) {
	Choose(flags, method, "method", "likelihood", map[string]moran.Method{"reml": moran.REML, "ml": moran.ML})
	flags.BoolVar(calibrated, "calibrated", false, "give intervals that cover as often as they claim, rather than spmoran's")
}

// AddIterations adds the flag that limits a search.
func AddIterations(flags *pflag.FlagSet, most *int) {
	flags.IntVar(most, "max-iterations", 0, "the most `steps` of a search for the maximum (default 200)")
}

// AddCurves adds the flags of curves, and of what selects terms.
func AddCurves(flags *pflag.FlagSet, o *moran.NVC, penalty *moran.Penalty) {
	flags.StringSliceVar(&o.Select, "nvc", nil, "`columns` whose coefficients may vary with their own values")
	flags.StringSliceVar(&o.Keep, "keep-nvc", nil, "`columns` whose coefficients do so in any case")
	flags.BoolVar(&o.SelectAll, "all-nvc", false, "try such a curve for every covariate")
	Choose(flags, penalty, "penalty", "what selects terms", map[string]moran.Penalty{"bic": moran.BIC, "aic": moran.AIC})
}

// ExpandCurves gives the covariates in o the names that they have in the data, where a category is its dummies.
func ExpandCurves(c table.Columns, o moran.NVC) moran.NVC {
	o.Select = c.Covariates(o.Select...)
	o.Keep = c.Covariates(o.Keep...)
	return o
}

// AddVarying adds the flags that say which coefficients vary in space.
func AddVarying(flags *pflag.FlagSet, o *svc.Options) {
	flags.StringSliceVar(&o.Constant, "constant", nil, "covariate `columns` whose coefficients may not vary")
	flags.StringSliceVar(&o.Keep, "keep", nil, "covariate `columns` whose coefficients vary in any case")
	flags.StringToIntVar(&o.Ranks, "ranks", nil, "limit some surfaces' eigenvectors, as in age=50")
	flags.BoolVar(&o.KeepAll, "keep-all", false, "let all the others vary, with no selection")
}

// ExpandVarying gives the covariates in those flags the names that they have in the data.
func ExpandVarying(c table.Columns, o *svc.Options) {
	o.Constant = c.Covariates(o.Constant...)
	o.Keep = c.Covariates(o.Keep...)
	ranks := map[string]int{}
	for column, rank := range o.Ranks {
		for _, name := range c.Covariates(column) {
			ranks[name] = rank
		}
	}
	o.Ranks = ranks
}

// Time holds the flags of the terms in time.
type Time struct {
	options moran.Time
	periods map[string]string
}

// Add adds them, and the flag that names the axes among the columns.
func (t *Time) Add(flags *pflag.FlagSet, c *table.Columns) {
	flags.StringSliceVar(&c.Time, "time", nil, "one or two `columns` of time: numbers, or dates such as 2024-03-01, which count days")
	flags.StringToStringVar(&t.periods, "period", nil, "make an axis cyclic, as in month=12")
	flags.StringSliceVar(&t.options.Constant, "time-constant", nil, "covariate `columns` whose coefficients may not vary in time")
	flags.StringSliceVar(&t.options.Keep, "time-keep", nil, "covariate `columns` whose coefficients vary in time in any case")
	flags.BoolVar(&t.options.Separate, "time-separate", false, "try no terms in space and time together")
	flags.IntVar(&t.options.Rank, "time-rank", 0, "the most eigenvectors of an axis (default 200)")
}

// Options returns them as the library takes them.
func (t *Time) Options(c table.Columns) (moran.Time, error) {
	o := t.options
	o.Constant = c.Covariates(o.Constant...)
	o.Keep = c.Covariates(o.Keep...)
	o.Periods = map[string]float64{}
	for name, text := range t.periods {
		period, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return o, fmt.Errorf("--period gives %q the length %q: give a number, as in month=12", name, text)
		}
		o.Periods[name] = period
	}
	return o, nil
}

// AddPrediction adds the flags that say what a prediction gives beside the mean.
func AddPrediction(flags *pflag.FlagSet, o *predict.Options) {
	flags.BoolVar(&o.SE, "se", false, "add the standard errors of a new observation, and of the mean")
	flags.Float64SliceVar(&o.Quantiles, "quantiles", nil, "add these `quantiles` of a new observation")
	flags.BoolVar(&o.Coefs, "coefs", false, "add each local coefficient, with its standard error and p-value")
}
