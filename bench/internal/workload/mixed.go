package workload

import (
	"context"
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

func boston() Input {
	d := fixture.Boston("crim", "nox", "rooms", "age", "dis", "lstat")
	return Input{Data: d, Basis: fixture.Must(meigen.Exact(context.Background(), d.Coords, nil))}
}

// generated draws rows with seven varying coefficients as they are read, so that is timed.
func generated(n int) func() Input {
	return func() Input {
		return Input{Source: func(yield func(*moran.Data, error) bool) {
			const size = 10_000
			for k := range uint64(n / size) {
				if !yield(fixture.Simulate(size, 7, k), nil) {
					return
				}
			}
		}}
	}
}

// fitOnly is the basis and a fit with every coefficient varying.
func fitOnly(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(svc.Fit(ctx, d.Data, nil, &svc.Options{KeepAll: true}))
}

// streamed is the basis and a fit with every coefficient varying, in two passes.
func streamed(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(svc.FitSource(ctx, d.Source, nil, &svc.Options{KeepAll: true}))
}

// manyGroups is a million rows, which fall at random into 50,000 levels.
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

// multilevel is the basis, RE-ESF, and every level's effect with its standard error.
func multilevel(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(resf.Fit(ctx, d.Data, nil, nil))
}

func stepwise(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(esf.Fit(ctx, d.Data, d.Basis, nil))
}

// quantiles is the nine deciles, with 200 replicates each.
func quantiles(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(resf.FitQuantile(ctx, d.Data, d.Basis, &resf.QuantileOptions{Bootstrap: 200}))
}

// exactPoints is a draw with 266 vectors, since the baseline had about 270. Other draws have 160 to 310.
func exactPoints() Input { return Input{Data: fixture.Simulate(5_000, 1, 9)} }

func exactBasis(ctx context.Context, d Input) (func() float64, error) {
	_, err := meigen.Exact(ctx, d.Coords, nil)
	return nil, err
}

// filter is the basis, RE-ESF, and fitted values with standard errors.
func filter(ctx context.Context, d Input) (func() float64, error) {
	m, err := resf.Fit(ctx, d.Data, nil, nil)
	if err != nil {
		return nil, err
	}
	_, err = m.Predict(ctx, d.Data, &predict.Options{SE: true})
	return nil, err
}

// houses is the basis, a fit with selection, local coefficients with standard
// errors, and prediction of every fifth sale, on which it is scored.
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

// surfaces is the basis, a fit with every coefficient varying, and the local
// coefficients with standard errors. It is scored against the true ones.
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
