package resf

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/meigen"
)

// QuantileOptions shapes [FitQuantile].
type QuantileOptions struct {
	// Taus are the quantiles, each in (0, 1). The default is 0.1, 0.2, …, 0.9.
	Taus []float64
	// Bootstrap is the number of replicates for each quantile, or 0 for none. 200
	// is usual. They depend on Control.Seed, and not on the other Taus.
	Bootstrap int
	// Level is the coverage of the bootstrap's intervals. The default is 0.95.
	Level float64

	// These are as in [Options].
	Method        moran.Method
	Calibrated    bool
	MaxIterations int

	moran.Control
}

// FitQuantile estimates how the covariates move the quantiles of Y itself, rather
// than those of its residuals, and returns a model for each of the Taus. It is the
// spatially filtered unconditional quantile regression of Murakami and Seya (2019):
// RE-ESF of the recentred influence function
//
//	q + (τ - 1[y ≤ q]) / f(q)
//
// where q is the sample quantile and f a Gaussian kernel density of Y. Case weights
// enter the regression, but not q or f. The arguments are those of [Fit].
func FitQuantile(ctx context.Context, d *moran.Data, b *meigen.Basis, o *QuantileOptions) ([]*QuantileModel, error) {
	options := job.Options(o)
	options.Level = cmp.Or(options.Level, 0.95)
	if len(options.Taus) == 0 {
		options.Taus = []float64{0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9}
	}
	j, err := job.New(ctx, options.Control)
	if err != nil {
		return nil, err
	}
	if err := options.validate(j, d); err != nil {
		return nil, err
	}
	sample := stat.NewSample(j.Team, d.Y)
	if err := j.Err(); err != nil {
		return nil, err
	}
	models := make([]*QuantileModel, len(options.Taus))
	responses := make([]moran.Column, len(options.Taus))
	for k, tau := range options.Taus {
		models[k] = &QuantileModel{tau: tau, quantile: sample.Quantile(tau), level: options.Level}
		responses[k], err = models[k].influence(d.Y, sample)
		if err != nil {
			return nil, err
		}
	}
	spec := fit.Spec{
		Terms:         term.Options{Space: term.Space{AllConstant: true}},
		Method:        options.Method,
		Calibrated:    options.Calibrated,
		MaxIterations: options.MaxIterations,
		Control:       options.Control,
		NoAbsorbing:   true,
	}
	prepared, err := fit.Prepare(ctx, d, opaque.Core[spatial.Basis](b), spec, responses...)
	if err != nil {
		return nil, err
	}
	solutions := make([]*fit.Solution, len(models))
	for k, m := range models {
		solutions[k], err = prepared.Solve(k)
		if err != nil {
			return nil, err
		}
		m.core = solutions[k].Model
	}
	if options.Bootstrap > 0 {
		if err := bootstrap(prepared, solutions, models, sample, options.Bootstrap); err != nil {
			return nil, err
		}
	}
	return models, nil
}

func (o *QuantileOptions) validate(j *job.Job, d *moran.Data) error {
	err := cmp.Or(
		linear.CheckData(d),
		job.Probabilities("Taus", o.Taus...),
		job.Probabilities("Level", o.Level),
		job.Replicates(o.Bootstrap),
	)
	switch {
	case err != nil:
		return err
	case slices.Min(d.Y) == slices.Max(d.Y):
		return job.Refuse(moran.ErrCollinear, "Y", `"Y" is constant, at %v: check the data`, d.Y[0])
	}
	const (
		perRowAndTau = 24 // bytes: the response, its fitted value and its residual
		perTerm      = 64 // bytes of a moran.Term
	)
	perReplicate := 8*(len(o.Taus)+len(d.X)) + perTerm*(len(d.Groups)+2)
	return j.Afford(perRowAndTau*float64(len(o.Taus))*float64(len(d.Y))+float64(perReplicate)*float64(o.Bootstrap),
		fmt.Sprintf("a fit of %d quantiles with %d replicates", len(o.Taus), o.Bootstrap), "ask for fewer")
}

// influence sets the density, and returns the recentred influence function.
func (m *QuantileModel) influence(y []float64, sample stat.Sample) (moran.Column, error) {
	c := moran.Column{Name: fmt.Sprintf("Y at quantile %v", m.tau), Values: make([]float64, len(y))}
	if m.quantile == sample.Quantile(1) {
		return c, job.Refuse(moran.ErrRange, "Taus",
			"no value of Y is above its quantile %v, which is %v: ask for a lower one", m.tau, m.quantile)
	}
	const leastKernelSum = 1e-8 // as if the nearest value were six bandwidths away
	h := sample.Bandwidth()
	m.density = sample.Density(m.quantile, h)
	if m.density*h < leastKernelSum/float64(len(y)) {
		return c, job.Refuse(moran.ErrRange, "Taus",
			"quantile %v of Y is %v, in a gap where Y has no density: ask for another", m.tau, m.quantile)
	}
	for i, v := range y {
		if v <= m.quantile {
			c.Values[i] = m.quantile + (m.tau-1)/m.density
		} else {
			c.Values[i] = m.quantile + m.tau/m.density
		}
	}
	return c, nil
}
