package main

import (
	"cmp"

	"github.com/spf13/pflag"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/cli"
)

// shaping holds the flags that give resf and svc the distribution of their response, their terms in time, and
// their fine detail.
type shaping struct {
	response   moran.Response
	layers     int
	noise      []string
	over, fine bool
	time       cli.Time
}

func (f *fitting) addShaping(flags *pflag.FlagSet) {
	flags.BoolVar(&f.fine, "fine", false, "add a short-range process, or choose a better basis: for predictions and tests, with --calibrated")
	cli.Choose(flags, &f.response, "response", "its distribution", map[string]moran.Response{
		"gaussian": {}, "boxcox": {BoxCox: true}, "sal": {Layers: 1},
		"count": {Family: moran.LogGaussian}, "poisson": {Family: moran.Poisson}, "binomial": {Family: moran.Binomial},
		"gamma": {Family: moran.Gamma}, "negbin": {Family: moran.NegativeBinomial}, "tweedie": {Family: moran.Tweedie},
		"student": {Family: moran.Student},
	})
	flags.IntVar(&f.layers, "layers", 0, "the `number` of sinh-arcsinh layers, for sal (default 1) or after boxcox")
	flags.BoolVar(&f.over, "overdispersed", false, "estimate a dispersion, for poisson or binomial")
	flags.StringSliceVar(&f.noise, "noise", nil, "covariate `columns` in which the log variance of the noise is linear")
	flags.StringVar(&f.Offset, "offset", "", "the `column` of exposures, not their logarithms; or of trials, for binomial")
	f.time.Add(flags, &f.Columns)
}

// shape returns the library's options for the response and for time, as the flags have set them.
func (f *fitting) shape() (moran.Response, moran.Time, error) {
	r := f.response
	r.Layers = cmp.Or(f.layers, r.Layers)
	r.Overdispersed = f.over
	t, err := f.time.Options(f.Columns)
	return r, t, err
}
