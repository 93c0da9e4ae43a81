package term

import (
	"maps"
	"reflect"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
)

// Options says which terms a model may have. Every factor of the data is a term too.
type Options struct {
	Space Space
	Time  moran.Time
	NVC   moran.NVC
}

// Setting is all that decides a model's terms.
type Setting struct {
	Options
	Columns linear.Columns // the intercept, then the covariates
	Frame   frame.Frame
	Factors []*Levels // as [Number] returns them
	// Outline describes the values of a covariate. It is called only for those that may get a curve.
	Outline func(column int) Outline
}

// Offer returns the terms of every kind, and any warnings about them.
func Offer(s Setting) (terms List, warnings []string) {
	for _, k := range kinds {
		more, own := k.offer(&s)
		terms = append(terms, more...)
		warnings = append(warnings, own...)
	}
	return terms, warnings
}

// Check refuses options that contradict each other, or the columns of the data, which needs no rows.
func (o *Options) Check(d *moran.Data) error {
	for _, k := range kinds {
		if k.check == nil {
			continue
		}
		if err := k.check(o, d); err != nil {
			return err
		}
	}
	return nil
}

// Within refuses options that ask for more than those under which some rows were summed.
func (o *Options) Within(summed *Options, covariates []string) error {
	for _, k := range kinds {
		if k.checkSums == nil {
			continue
		}
		if err := k.checkSums(o, summed, covariates); err != nil {
			return err
		}
	}
	return nil
}

// NotSummed returns the error for sums that lack something, given what they have.
func NotSummed(name, format string, args ...any) error {
	return job.Refuse(moran.ErrMismatch, name, format+": change the options, or compress the rows again", args...)
}

// Clone returns a copy that shares nothing with the caller's options.
func (o Options) Clone() Options {
	for _, names := range o.lists() {
		*names = slices.Clone(*names)
	}
	o.Space.Ranks = maps.Clone(o.Space.Ranks)
	o.Time.Periods = maps.Clone(o.Time.Periods)
	return o
}

// Equal reports whether two sets of options are the same. An empty list or map is the same as none.
func (o Options) Equal(other Options) bool { return reflect.DeepEqual(o.tidy(), other.tidy()) }

func (o Options) tidy() Options {
	for _, names := range o.lists() {
		if len(*names) == 0 {
			*names = nil
		}
	}
	if len(o.Space.Ranks) == 0 {
		o.Space.Ranks = nil
	}
	if len(o.Time.Periods) == 0 {
		o.Time.Periods = nil
	}
	return o
}

func (o *Options) lists() []*[]string {
	return []*[]string{&o.Space.Constant, &o.Space.Keep, &o.Time.Constant, &o.Time.Keep, &o.NVC.Select, &o.NVC.Keep}
}

// covariates returns their names.
func covariates(d *moran.Data) []string { return linear.Names(d.X, linear.ColumnName) }

// coefficients returns the names of the covariates, and of the intercept.
func coefficients(d *moran.Data) []string { return append(covariates(d), moran.Intercept) }
