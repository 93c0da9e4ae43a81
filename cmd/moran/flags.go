package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/meigen"
)

// choice is a flag that takes one of some names, each of which stands for a value.
type choice[T comparable] struct {
	value *T
	names map[string]T
}

// choose adds a [choice] to some flags, and lists its names in its usage.
func choose[T comparable](flags *pflag.FlagSet, value *T, name, usage string, names map[string]T) {
	c := choice[T]{value, names}
	flags.Var(c, name, usage+": "+c.list())
}

func (c choice[T]) list() string { return strings.Join(slices.Sorted(maps.Keys(c.names)), " or ") }
func (choice[T]) Type() string   { return "name" }

func (c choice[T]) String() string {
	for name, v := range c.names {
		if v == *c.value {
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

// controlFlags holds the flags that every subcommand has.
type controlFlags struct {
	workers   int
	seed      uint64
	gigabytes float64
}

func (f *controlFlags) addControl(flags *pflag.FlagSet) {
	flags.IntVar(&f.workers, "workers", 0, "the most CPUs to use (default all)")
	flags.Uint64Var(&f.seed, "seed", 0, "the start of the random choices")
	flags.Float64Var(&f.gigabytes, "max-memory", 8, "the most `GB` that a job may plan to use")
}

const (
	bytesPerGigabyte = 1e9
	maxGigabytes     = 1e9 // this keeps the bytes within an int64
)

// control returns the library's settings for any job.
func (a *app) control() moran.Control {
	return moran.Control{
		Workers:   a.workers,
		Seed:      a.seed,
		MaxMemory: int64(min(a.gigabytes, maxGigabytes) * bytesPerGigabyte),
		Progress:  a.bar.show,
	}
}

func addBasis(flags *pflag.FlagSet, o *meigen.Options) {
	flags.IntVar(&o.Rank, "rank", 0, "the most eigenvectors (default all below 2,000 sites, and 200 from there on)")
	flags.Float64Var(&o.Threshold, "threshold", 0, "drop eigenvalues under this share of the largest")
	flags.Float64Var(&o.Range, "range", 0, "the kernel's `distance`, in km for degrees (default the longest gap)")
	choose(flags, &o.Kernel, "kernel", "proximity", map[string]meigen.Kernel{
		"exponential": meigen.Exponential,
		"gaussian":    meigen.Gaussian,
		"spherical":   meigen.Spherical,
		"matern32":    meigen.Matern32,
		"matern52":    meigen.Matern52,
	})
}

func addMethod(flags *pflag.FlagSet, method *moran.Method, calibrated *bool) {
	choose(flags, method, "method", "likelihood", map[string]moran.Method{"reml": moran.REML, "ml": moran.ML})
	flags.BoolVar(calibrated, "calibrated", false, "give intervals that cover as often as they claim, rather than spmoran's")
}

func addIterations(flags *pflag.FlagSet, most *int) {
	flags.IntVar(most, "max-iterations", 0, "the most `steps` of a search for the maximum (default 200)")
}

func addCurves(flags *pflag.FlagSet, o *moran.NVC, penalty *moran.Penalty) {
	flags.StringSliceVar(&o.Select, "nvc", nil, "`columns` whose coefficients may vary with their own values")
	flags.StringSliceVar(&o.Keep, "keep-nvc", nil, "`columns` whose coefficients do so in any case")
	flags.BoolVar(&o.SelectAll, "all-nvc", false, "try such a curve for every covariate")
	choose(flags, penalty, "penalty", "what selects terms", map[string]moran.Penalty{"bic": moran.BIC, "aic": moran.AIC})
}

// errTrialWrite abandons a write that was started only to see whether it could be.
var errTrialWrite = errors.New("only trying")

// checkOutput refuses, before any work, a path that cannot be written or is one of the inputs.
func (a *app) checkOutput(path string, inputs ...string) error {
	if path == "" {
		return nil
	}
	if out, err := os.Stat(path); err == nil {
		for _, input := range inputs {
			if in, err := os.Stat(input); err == nil && out.Mode().IsRegular() && os.SameFile(in, out) {
				return fmt.Errorf("%s is an input, and would be overwritten: name another file", path)
			}
		}
		if !out.Mode().IsRegular() && !out.IsDir() {
			return nil // opening a pipe would use it up
		}
	}
	err := fileio.WriteAtomically(a.ctx, path, func(io.Writer) error { return errTrialWrite })
	if errors.Is(err, errTrialWrite) {
		return nil
	}
	return err
}

// samePath reports whether writing to two paths would change one file.
func samePath(a, b string) bool {
	first, firstErr := fileio.Resolve(a)
	second, secondErr := fileio.Resolve(b)
	return a != "" && b != "" && firstErr == nil && secondErr == nil && first == second
}
