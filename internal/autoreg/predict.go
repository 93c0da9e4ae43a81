package autoreg

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/predict"
)

// Match returns what a prediction uses of some new rows, with the covariates in the model's order. It refuses the
// options that these models cannot honour.
func (f *Fit) Match(d *moran.Data, o predict.Options) (*moran.Data, error) {
	if o.Coefs || o.Parts || o.SpatialOnly || len(o.Areas) > 0 {
		return nil, job.Refuse(moran.ErrUnsupported, "Options",
			"a spatial autoregression has only the options SE and Quantiles: unset the others")
	}
	if err := cmp.Or(job.Probabilities("Quantiles", o.Quantiles...), f.CheckFitted()); err != nil {
		return nil, err
	}
	if d == nil {
		return nil, d.Validate()
	}
	names := linear.Names(f.Covariates, func(c linear.Column) string { return c.Name })
	x, err := linear.Named(d.X, names, "column", "add it", linear.ColumnName)
	return &moran.Data{X: x, Coords: d.Coords, Weight: d.Weight}, err
}

// Finish completes a result that has its Mean and Trend, and its SE if that or any quantile was asked for.
func (f *Fit) Finish(r *predict.Result, x []moran.Column, o predict.Options) {
	r.Spatial = slices.Clone(r.Mean)
	simd.AddScaled(r.Spatial, -1, r.Trend)
	for _, tau := range o.Quantiles {
		deviate := -math.Sqrt2 * math.Erfcinv(2*tau) // the quantile τ of the standard normal distribution
		quantile := slices.Clone(r.Mean)
		simd.AddScaled(quantile, deviate, r.SE)
		r.Quantiles = append(r.Quantiles, quantile)
	}
	if !o.SE {
		r.SE = nil
		r.MeanSE = nil
	}
	for k, c := range f.Covariates {
		if w := model.FarCovariate(c, x[k].Values); w.Rows > 0 {
			r.Warnings = append(r.Warnings, w)
		}
	}
}
