package main

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/gomoran/moran"
)

// shaping holds the flags that give resf and svc the distribution of their response, their terms in time, and
// their fine detail.
type shaping struct {
	response   moran.Response
	layers     int
	noise      []string
	over, fine bool
	time       moran.Time
	periods    map[string]string
}

func (f *fitting) addShaping(flags *pflag.FlagSet) {
	flags.BoolVar(&f.fine, "fine", false, "add a short-range process, or choose a better basis: for predictions and tests, with --calibrated")
	choose(flags, &f.response, "response", "its distribution", map[string]moran.Response{
		"gaussian": {}, "boxcox": {BoxCox: true}, "sal": {Layers: 1},
		"count": {Family: moran.LogGaussian}, "poisson": {Family: moran.Poisson}, "binomial": {Family: moran.Binomial},
		"gamma": {Family: moran.Gamma}, "negbin": {Family: moran.NegativeBinomial}, "tweedie": {Family: moran.Tweedie},
		"student": {Family: moran.Student},
	})
	flags.IntVar(&f.layers, "layers", 0, "the `number` of sinh-arcsinh layers, for sal (default 1) or after boxcox")
	flags.BoolVar(&f.over, "overdispersed", false, "estimate a dispersion, for poisson or binomial")
	flags.StringSliceVar(&f.noise, "noise", nil, "covariate `columns` in which the log variance of the noise is linear")
	flags.StringVar(&f.Offset, "offset", "", "the `column` of exposures, not their logarithms; or of trials, for binomial")
	flags.StringSliceVar(&f.Time, "time", nil, "one or two `columns` of time: numbers, or dates such as 2024-03-01, which count days")
	flags.StringToStringVar(&f.periods, "period", nil, "make an axis cyclic, as in month=12")
	flags.StringSliceVar(&f.time.Constant, "time-constant", nil, "covariate `columns` whose coefficients may not vary in time")
	flags.StringSliceVar(&f.time.Keep, "time-keep", nil, "covariate `columns` whose coefficients vary in time in any case")
	flags.BoolVar(&f.time.Separate, "time-separate", false, "try no terms in space and time together")
	flags.IntVar(&f.time.Rank, "time-rank", 0, "the most eigenvectors of an axis (default 200)")
}

// shape returns the library's options for the response and for time, as the flags have set them.
func (f *fitting) shape() (moran.Response, moran.Time, error) {
	r := f.response
	t := f.time
	r.Layers = cmp.Or(f.layers, r.Layers)
	r.Overdispersed = f.over
	t.Constant = f.Covariates(t.Constant...)
	t.Keep = f.Covariates(t.Keep...)
	t.Periods = map[string]float64{}
	for name, text := range f.periods {
		period, err := strconv.ParseFloat(text, 64)
		t.Periods[name] = period
		if err != nil {
			return r, t, fmt.Errorf("--period gives %q the length %q: give a number, as in month=12", name, text)
		}
	}
	return r, t, nil
}
