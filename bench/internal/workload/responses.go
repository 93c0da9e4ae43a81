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

// logistic is the basis, and a fit of binary rows with every coefficient varying.
func logistic(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(svc.Fit(ctx, d.Data, nil, &svc.Options{Response: binary, KeepAll: true}))
}

// inTime is a million rows at so many times, with three covariates.
func inTime(steps int) func() Input {
	return func() Input {
		d := fixture.InTime(1_000_000, steps, 1)
		floats.Sub(d.Y, d.X[3].Values)
		d.X = d.X[:3]
		return Input{Data: d}
	}
}

// spaceTime is the bases, and a fit that selects among all terms in space and time. It is scored on the
// coefficients at some rows.
func spaceTime(ctx context.Context, d Input) (func() float64, error) {
	m, err := svc.Fit(ctx, d.Data, nil, nil)
	return func() float64 {
		_, some := fixture.Split(d.Data, 500)
		sum := 0.0
		for k, l := range fixture.Must(m.Predict(ctx, some, &predict.Options{Coefs: true})).Coefs {
			for i, beta := range l.Estimate {
				sum += math.Pow(beta-fixture.BetaInTime(k, some.Coords.X[i], some.Coords.Y[i], some.Coords.Time[0].Values[i]), 2)
			}
		}
		return math.Sqrt(sum / float64(4*some.Len()))
	}, err
}
