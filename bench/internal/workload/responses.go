package workload

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
)

var (
	binary           = moran.Response{Family: moran.Binomial}
	poisson          = moran.Response{Family: moran.Poisson}
	negativeBinomial = moran.Response{Family: moran.NegativeBinomial}
)

// linked times the basis, and a fit of some response with every coefficient varying.
func linked(response moran.Response) func(context.Context, Input) (func() float64, error) {
	return func(ctx context.Context, d Input) (func() float64, error) {
		return nil, fixture.Err(svc.Fit(ctx, d.Data, nil, &svc.Options{Response: response, KeepAll: true}))
	}
}

// lumpyCounts prepares a million counts with three coefficients. Each rate has a hidden gamma factor, which makes
// them negative binomial with θ = 2.
func lumpyCounts() Input {
	const theta = 2
	d := fixture.Simulate(1_000_000, 3, 1)
	source := rand.New(rand.NewPCG(2, 2))
	for i, x := range d.Coords.X {
		eta := fixture.Beta(0, x, d.Coords.Y[i])
		for j, c := range d.X {
			eta += c.Values[i] * (fixture.Beta(j+1, x, d.Coords.Y[i]) - 0.5)
		}
		rate := distuv.Gamma{Alpha: theta, Beta: theta / math.Exp(eta), Src: source}.Rand()
		d.Y[i] = distuv.Poisson{Lambda: rate, Src: source}.Rand()
	}
	return Input{Data: d}
}

// inTime prepares a million rows at so many distinct times, with three covariates.
func inTime(steps int) func() Input {
	return func() Input {
		d := fixture.InTime(1_000_000, steps, 1)
		// The fourth covariate, whose coefficient is 1 everywhere, is taken out.
		floats.Sub(d.Y, d.X[3].Values)
		d.X = d.X[:3]
		return Input{Data: d}
	}
}

// spaceTime times the bases, and a fit that selects among all terms in space and time. It is scored against the
// true coefficients at every 500th row.
func spaceTime(ctx context.Context, d Input) (func() float64, error) {
	m, err := svc.Fit(ctx, d.Data, nil, nil)
	return func() float64 {
		_, some := fixture.Split(d.Data, 500)
		sum := 0.0
		locals := fixture.Must(m.Predict(ctx, some, &predict.Options{Coefs: true})).Coefs
		for k, l := range locals {
			for i, beta := range l.Estimate {
				truth := fixture.BetaInTime(k, some.Coords.X[i], some.Coords.Y[i], some.Coords.Time[0].Values[i])
				sum += (beta - truth) * (beta - truth)
			}
		}
		return math.Sqrt(sum / float64(len(locals)*some.Len()))
	}, err
}
