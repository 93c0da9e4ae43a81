// Package workload defines the jobs on which the library is timed.
package workload

import (
	"context"
	"fmt"
	"os"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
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

// Job does the work that is timed. It returns a function that scores the result afterwards, or nil.
type Job func(context.Context, Input) (rmse func() float64, err error)

// Peer is the name of an R function against which a workload is timed.
type Peer string

// These are the peers, which come from the R packages mgcv, spatialreg and spdep.
const (
	Bam        Peer = "bam"
	Spatialreg Peer = "lagsarlm"
	Sacsarlm   Peer = "sacsarlm"
	LocalMoran Peer = "localmoran_perm"
)

// Input holds a job's rows, and their basis or graph if building that is not part of the job.
type Input struct {
	*moran.Data
	Basis  *meigen.Basis
	Graph  *weights.Matrix
	Source moran.Source // a stream, for a job that does not hold its rows
}

// BaselineGFLOPS is the speed of OpenBLAS's matrix product on the machine where spmoran was timed.
const BaselineGFLOPS = 125

// onSlowerCPU takes to that machine the two times that were recorded where OpenBLAS reached 46 GFLOP/s.
const onSlowerCPU = 46.0 / BaselineGFLOPS

// All returns every workload whose data are at hand, but for those of [Growth].
func All() []Workload {
	all := []Workload{
		{Name: "exact_5k", Spmoran: 22.6, Prepare: exactPoints, Run: exactBasis},
		{Name: "resf_500k", Spmoran: 29.1, Prepare: simulated(500_000, 3), Run: fitAndPredictRESF},
		{Name: "svc_house", Spmoran: 14.2, Prepare: func() Input { return Input{Data: fixture.House()} }, Run: houses(false)},
		{Name: "fine_house", Prepare: func() Input { return Input{Data: fixture.House()} }, Run: houses(true)},
		{Name: "svc_wide10", Spmoran: 81, Prepare: wide(10), Run: selection(false)},
		{Name: "svc_wide20", Prepare: wide(20), Run: selection(false)},
		{Name: "svc_wide100", Prepare: wide(100), Run: selection(false)},
		{Name: "svc_100k", Spmoran: 64.4, Prepare: simulated(100_000, 8), Run: surfaces(false), Peer: Bam},
		{Name: "fine_100k", Prepare: simulated(100_000, 8), Run: surfaces(true)},
		{Name: "svc_1m", Spmoran: 221, Prepare: simulated(1_000_000, 7), Run: surfaces(false), Peer: Bam},
		{Name: "fine_1m", Prepare: simulated(1_000_000, 7), Run: surfaces(true)},
		{Name: "field_100k", Prepare: withField(100_000), Run: kriging},
		{Name: "field_1m", Prepare: withField(1_000_000), Run: kriging},
		{Name: "svc_10m", Prepare: simulated(10_000_000, 7), Run: fitOnly},
		{Name: "stream_1m", Prepare: generated(1_000_000), Run: streamed},
		{Name: "stream_10m", Prepare: generated(10_000_000), Run: streamed},
		{Name: "stream_100m", Prepare: generated(100_000_000), Run: streamed},
		{Name: "spacetime_1m", Prepare: inTime(100), Run: spaceTime},
		{Name: "timestamps_1m", Prepare: inTime(1e9), Run: spaceTime},
		{Name: "binary_1m", Prepare: func() Input { return Input{Data: fixture.Counts(1_000_000, 3, 1, binary)} }, Run: linked(binary)},
		{Name: "poisson_1m", Prepare: lumpyCounts, Run: linked(poisson)},
		{Name: "negbin_1m", Prepare: lumpyCounts, Run: linked(negativeBinomial)},
		{Name: "groups_1m", Prepare: manyGroups, Run: multilevel},
		{Name: "esf_step", Spmoran: 5.1, Prepare: boston, Run: stepwise},
		{Name: "quantile_boot", Spmoran: 191 * onSlowerCPU, Prepare: boston, Run: quantiles},
		{Name: "knn_1m", Prepare: simulated(1_000_000, 1), Run: nearestNeighbours},
		{Name: "delaunay_1m", Prepare: simulated(1_000_000, 1), Run: triangulation},
		{
			Name:    "lowrank_40k",
			Spmoran: 544 * onSlowerCPU,
			Prepare: func() Input { return withLagProcess(fixture.Simulate(40_000, 3, 1)) },
			Run:     lowRankLag,
		},
		{Name: "sar_160k", Prepare: func() Input { return raster(400) }, Run: exactLag, Peer: Spatialreg},
		{Name: "sar_1m", Prepare: func() Input { return raster(1000) }, Run: exactLag, Peer: Spatialreg},
		{Name: "sac_160k", Prepare: func() Input { return withErrorProcess(raster(400)) }, Run: exactSAC, Peer: Sacsarlm},
		{Name: "robust_1m", Prepare: func() Input { return raster(1000) }, Run: robustLag},
		{Name: "panel_1m", Prepare: func() Input { return panel(10) }, Run: twoWayPanel},
		{Name: "local_100k", Prepare: func() Input { return raster(sideOf100k) }, Run: localTests, Peer: LocalMoran},
		{Name: "sar_knn_200k", Prepare: func() Input { return withLagProcess(fixture.Simulate(200_000, 6, 1)) }, Run: exactLag},
	}
	if os.Getenv(ArenaVariable) != "" {
		all = append(all,
			Workload{Name: "svc_king", Prepare: king, Run: selection(false)},
			Workload{Name: "snvc_king", Prepare: king, Run: selection(true)},
		)
	}
	return all
}

// Growth returns variations on one fit of varying coefficients. Each changes one of the rows n, the coefficients K
// and the rank L, to show how the cost grows with it.
func Growth() (all []Workload) {
	sizes := []struct{ n, k, rank int }{
		{1e5, 3, 200}, {1e6, 3, 200}, {4e6, 3, 200},
		{1e6, 1, 200}, {1e6, 6, 200}, {1e6, 12, 200},
		{1e6, 3, 50}, {1e6, 3, 500}, {1e6, 3, 1000},
	}
	for _, size := range sizes {
		all = append(all, Workload{
			Name:    fmt.Sprintf("n%d_K%d_L%d", size.n, size.k, size.rank),
			Prepare: simulated(size.n, size.k),
			Run: func(ctx context.Context, d Input) (_ func() float64, err error) {
				d.Basis, err = meigen.New(ctx, d.Coords, &meigen.Options{Rank: size.rank})
				if err != nil {
					return nil, err
				}
				return surfaces(false)(ctx, d)
			},
		})
	}
	return all
}

// simulated prepares n rows with k varying coefficients.
func simulated(n, k int) func() Input {
	return func() Input { return Input{Data: fixture.Simulate(n, k, 1)} }
}
