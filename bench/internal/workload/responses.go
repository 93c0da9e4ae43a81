package workload

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
)

var binary = moran.Response{Family: moran.Binomial}

// logistic times the basis, and a fit of a binary response with every coefficient varying.
func logistic(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(svc.Fit(ctx, d.Data, nil, &svc.Options{Response: binary, KeepAll: true}))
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
