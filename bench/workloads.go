// Package bench defines the workloads on which the library is timed.
//
// Run them as Go benchmarks, or beside the peers:
//
//	go test ./bench -run '^$' -bench .
//	go run ./bench/compare
//
// It is a tool of this repository, and its API is not kept stable.
package bench

import (
	"context"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

// Workload is a job that a user would wait for.
type Workload struct {
	Name string
	// Spmoran is the seconds that spmoran 0.3.3 was recorded to take, on two
	// cores where OpenBLAS multiplied matrices at [BaselineGFLOPS].
	Spmoran float64
	// Data draws or reads the rows, which is not timed.
	Data func() *moran.Data
	// Run does the work. It returns how to score the result, or nil.
	Run func(context.Context, *moran.Data) (rmse func() float64, err error)
	// Bam marks the workloads that mgcv's bam can do too.
	Bam bool
}

// BaselineGFLOPS is the speed of the machine on which spmoran was timed.
const BaselineGFLOPS = 46

// Workloads returns them all.
func Workloads() []Workload {
	simulated := func(n, k int) func() *moran.Data {
		return func() *moran.Data { return fixture.Simulate(n, k, 1) }
	}
	return []Workload{
		{Name: "exact_5k", Spmoran: 58.6, Data: simulated(5_000, 1), Run: exactBasis},
		{Name: "resf_50k", Data: simulated(50_000, 3), Run: filter},
		{Name: "resf_500k", Spmoran: 86.8, Data: simulated(500_000, 3), Run: filter},
		{Name: "svc_house", Spmoran: 42.8, Data: fixture.House, Run: houses},
		{Name: "svc_100k", Spmoran: 170, Data: simulated(100_000, 8), Run: surfaces, Bam: true},
		{Name: "svc_100k_k7", Data: simulated(100_000, 7), Run: surfaces},
		{Name: "svc_1m", Spmoran: 487, Data: simulated(1_000_000, 7), Run: surfaces, Bam: true},
	}
}

func exactBasis(ctx context.Context, d *moran.Data) (func() float64, error) {
	_, err := meigen.Exact(ctx, d.Coords, nil)
	return nil, err
}

// filter is the basis, RE-ESF, and fitted values with standard errors.
func filter(ctx context.Context, d *moran.Data) (func() float64, error) {
	m, err := resf.Fit(ctx, d, nil, nil)
	if err != nil {
		return nil, err
	}
	_, err = m.Predict(ctx, d, &predict.Options{SE: true})
	return nil, err
}

// houses is the basis, a fit with selection, local coefficients with standard
// errors, and prediction of every fifth sale, on which it is scored.
func houses(ctx context.Context, d *moran.Data) (func() float64, error) {
	train, test := fixture.Split(d, 5)
	m, err := svc.Fit(ctx, train, nil, &svc.Options{Constant: []string{"log_lot", "rooms", "month"}})
	if err != nil {
		return nil, err
	}
	if _, err := m.Local(ctx); err != nil {
		return nil, err
	}
	r, err := m.Predict(ctx, test, nil)
	return func() float64 { return fixture.Must(r.RMSE(test.Y)) }, err
}

// surfaces is the basis, a fit with every coefficient varying, and the local
// coefficients with standard errors. It is scored against the true ones.
func surfaces(ctx context.Context, d *moran.Data) (func() float64, error) {
	m, err := svc.Fit(ctx, d, nil, &svc.Options{KeepAll: true})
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
