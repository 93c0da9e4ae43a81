package workload

import (
	"context"
	"math"
	"math/rand/v2"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

// boston prepares the Boston tracts, with their exact basis.
func boston() Input {
	d := fixture.Boston("crim", "nox", "rooms", "age", "dis", "lstat")
	return Input{Data: d, Basis: fixture.Must(meigen.Exact(context.Background(), d.Coords, nil))}
}

// generated prepares a stream of n rows with seven varying coefficients. The rows are drawn as they are read, so
// drawing them is part of the time.
func generated(n int) func() Input {
	return func() Input {
		return Input{Source: func(yield func(*moran.Data, error) bool) {
			const batchRows = 10_000
			for k := range uint64(n / batchRows) {
				if !yield(fixture.Simulate(batchRows, 7, k), nil) {
					return
				}
			}
		}}
	}
}

// fitOnly times the basis, and a fit with every coefficient varying.
func fitOnly(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(svc.Fit(ctx, d.Data, nil, &svc.Options{KeepAll: true}))
}

// streamed times the basis, and a fit with every coefficient varying, in two passes over a stream.
func streamed(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(svc.FitSource(ctx, d.Source, nil, &svc.Options{KeepAll: true}))
}

// manyGroups prepares a million rows, which fall at random into 50,000 levels of a group.
func manyGroups() Input {
	d := fixture.Simulate(1_000_000, 3, 1)
	rng := rand.New(rand.NewPCG(2, 2))
	effects := fixture.Normal(rng, 50_000)
	labels := make([]string, d.Len())
	for i := range labels {
		level := rng.IntN(len(effects))
		labels[i] = strconv.Itoa(level)
		d.Y[i] += effects[level]
	}
	d.Groups = []moran.Factor{{Name: "group", Labels: labels}}
	return Input{Data: d}
}

// multilevel times the basis, RE-ESF, and every level's effect with its standard error.
func multilevel(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(resf.Fit(ctx, d.Data, nil, nil))
}

// stepwise times the selection of eigenvectors by ESF.
func stepwise(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(esf.Fit(ctx, d.Data, d.Basis, nil))
}

// quantiles times the fits of the nine deciles, with 200 bootstrap replicates each.
func quantiles(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(resf.FitQuantile(ctx, d.Data, d.Basis, &resf.QuantileOptions{Bootstrap: 200}))
}

// exactPoints prepares 5,000 points. The seed gives a basis of 266 vectors, since the baseline had about 270.
// Other seeds give 160 to 310.
func exactPoints() Input { return Input{Data: fixture.Simulate(5_000, 1, 9)} }

// exactBasis times the exact Moran eigenvectors of the points.
func exactBasis(ctx context.Context, d Input) (func() float64, error) {
	_, err := meigen.Exact(ctx, d.Coords, nil)
	return nil, err
}

// fitAndPredictRESF times the basis, RE-ESF, and the fitted values with their standard errors.
func fitAndPredictRESF(ctx context.Context, d Input) (func() float64, error) {
	m, err := resf.Fit(ctx, d.Data, nil, nil)
	if err != nil {
		return nil, err
	}
	_, err = m.Predict(ctx, d.Data, &predict.Options{SE: true})
	return nil, err
}

// houses times the basis, a fit with selection, the local coefficients with their standard errors, and the
// prediction of every fifth sale. It is scored on those sales, which the fit does not see.
func houses(fine bool) Job {
	return func(ctx context.Context, d Input) (func() float64, error) {
		train, test := fixture.Split(d.Data, 5)
		m, err := svc.Fit(ctx, train, nil, &svc.Options{Constant: []string{"log_lot", "rooms", "month"}, Fine: fine})
		if err != nil {
			return nil, err
		}
		if _, err := m.Local(ctx); err != nil {
			return nil, err
		}
		r, err := m.Predict(ctx, test, nil)
		return func() float64 { return fixture.Must(r.RMSE(test.Y)) }, err
	}
}

// surfaces times the basis, a fit with every coefficient varying, and the local coefficients with their standard
// errors. It is scored against the true coefficients.
func surfaces(fine bool) Job {
	return func(ctx context.Context, d Input) (func() float64, error) {
		m, err := svc.Fit(ctx, d.Data, d.Basis, &svc.Options{KeepAll: true, Fine: fine})
		if err != nil {
			return nil, err
		}
		locals, err := m.Local(ctx)
		return func() float64 {
			sum := 0.0
			for k, l := range locals {
				for i, beta := range l.Estimate {
					sum += math.Pow(beta-fixture.Beta(k, d.Coords.X[i], d.Coords.Y[i]), 2)
				}
			}
			return math.Sqrt(sum / float64(len(locals)*len(d.Y)))
		}, err
	}
}

// withField prepares n rows with three coefficients, and a rough field whose range is a tenth of the knots' spacing.
func withField(n int) func() Input {
	return func() Input {
		d := fixture.Simulate(n, 3, 1)
		floats.Add(d.Y, fixture.Field(d.Coords, 0.5, 0.04, 1))
		return Input{Data: d}
	}
}

// kriging fits nineteen rows in twenty with a short-range process, and predicts the others with their errors.
func kriging(ctx context.Context, d Input) (func() float64, error) {
	train, test := fixture.Split(d.Data, 20)
	m, err := svc.Fit(ctx, train, nil, &svc.Options{Fine: true, Calibrated: true})
	if err != nil {
		return nil, err
	}
	r, err := m.Predict(ctx, test, &predict.Options{SE: true})
	return func() float64 { return fixture.Must(r.RMSE(test.Y)) }, err
}
