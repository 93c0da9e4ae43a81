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
	"fmt"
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
	"github.com/gomoran/moran/weights"
)

// Workload is a job that a user would wait for.
type Workload struct {
	Name string
	// Spmoran is the seconds that spmoran 0.3.3 was recorded to take, on two
	// cores where OpenBLAS multiplied matrices at [BaselineGFLOPS].
	Spmoran float64
	// Prepare draws or reads the input, which is not timed.
	Prepare func() Input
	Run     Job
	// Peer is the R function that can do the same job beside us, if any.
	Peer Peer
}

// Job does the work. It returns how to score the result, or nil.
type Job func(context.Context, Input) (rmse func() float64, err error)

// Peer is an R function.
type Peer string

// The peers.
const (
	Bam        Peer = "bam"      // of mgcv
	Spatialreg Peer = "lagsarlm" // of spatialreg
)

// Input is rows, and their basis or graph if building it is not part of the job.
type Input struct {
	*moran.Data
	Basis  *meigen.Basis
	Graph  *weights.Matrix
	Source moran.Source // in place of the rows
}

// BaselineGFLOPS is the speed of the machine on which spmoran was timed.
const BaselineGFLOPS = 46

// Workloads returns them all, but for those of [Growth].
func Workloads() []Workload {
	return []Workload{
		{Name: "exact_5k", Spmoran: 58.6, Prepare: simulated(5_000, 1), Run: exactBasis},
		{Name: "resf_500k", Spmoran: 86.8, Prepare: simulated(500_000, 3), Run: filter},
		{Name: "svc_house", Spmoran: 42.8, Prepare: func() Input { return Input{Data: fixture.House()} }, Run: houses(false)},
		{Name: "fine_house", Prepare: func() Input { return Input{Data: fixture.House()} }, Run: houses(true)},
		{Name: "svc_100k", Spmoran: 170, Prepare: simulated(100_000, 8), Run: surfaces(false), Peer: Bam},
		{Name: "fine_100k", Prepare: simulated(100_000, 8), Run: surfaces(true)},
		{Name: "svc_1m", Spmoran: 487, Prepare: simulated(1_000_000, 7), Run: surfaces(false), Peer: Bam},
		{Name: "fine_1m", Prepare: simulated(1_000_000, 7), Run: surfaces(true)},
		{Name: "stream_1m", Prepare: generated(1_000_000), Run: streamed},
		{Name: "stream_10m", Prepare: generated(10_000_000), Run: streamed},
		{Name: "spacetime_1m", Prepare: inTime(100), Run: spaceTime},
		{Name: "timestamps_1m", Prepare: inTime(1e9), Run: spaceTime},
		{Name: "binary_1m", Prepare: func() Input { return Input{Data: fixture.Counts(1_000_000, 3, 1, binary)} }, Run: logistic},
		{Name: "groups_1m", Prepare: manyGroups, Run: multilevel},
		{Name: "esf_step", Spmoran: 14.5, Prepare: boston, Run: stepwise},
		{Name: "quantile_boot", Spmoran: 191, Prepare: boston, Run: quantiles},
		{Name: "knn_1m", Prepare: simulated(1_000_000, 1), Run: nearest},
		{Name: "delaunay_1m", Prepare: simulated(1_000_000, 1), Run: triangulation},
		{Name: "lowrank_40k", Spmoran: 544, Prepare: func() Input { return spilling(fixture.Simulate(40_000, 3, 1)) }, Run: lowRankLag},
		{Name: "sar_160k", Prepare: func() Input { return raster(400) }, Run: exactLag, Peer: Spatialreg},
		{Name: "sar_1m", Prepare: func() Input { return raster(1000) }, Run: exactLag, Peer: Spatialreg},
		{Name: "sar_knn_200k", Prepare: func() Input { return spilling(fixture.Simulate(200_000, 6, 1)) }, Run: exactLag},
	}
}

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

// streamed is the basis and a fit with every coefficient varying, in two passes.
func streamed(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(svc.FitSource(ctx, d.Source, nil, &svc.Options{KeepAll: true}))
}

// manyGroups is a million rows, which fall at random into 50,000 levels.
func manyGroups() Input {
	d, rng := fixture.Simulate(1_000_000, 3, 1), rand.New(rand.NewPCG(2, 2))
	effects, labels := fixture.Normal(rng, 50_000), make([]string, d.Len())
	for i := range labels {
		level := rng.IntN(len(effects))
		labels[i], d.Y[i] = strconv.Itoa(level), d.Y[i]+effects[level]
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

// Growth returns variations on one fit of surfaces, in each of which one of its sizes changes.
func Growth() (all []Workload) {
	for _, size := range [][3]int{{1e5, 3, 200}, {1e6, 3, 200}, {4e6, 3, 200}, {1e6, 1, 200}, {1e6, 6, 200}, {1e6, 12, 200}, {1e6, 3, 50}, {1e6, 3, 500}, {1e6, 3, 1000}} {
		n, k, rank := size[0], size[1], size[2]
		all = append(all, Workload{Name: fmt.Sprintf("n%d_K%d_L%d", n, k, rank), Prepare: simulated(n, k), Run: func(ctx context.Context, d Input) (_ func() float64, err error) {
			if d.Basis, err = meigen.New(ctx, d.Coords, &meigen.Options{Rank: rank}); err != nil {
				return nil, err
			}
			return surfaces(false)(ctx, d)
		}})
	}
	return all
}

func simulated(n, k int) func() Input {
	return func() Input { return Input{Data: fixture.Simulate(n, k, 1)} }
}
