package workload

import (
	"context"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

// These are part of the workloads' definitions: to change one makes their times incomparable with recorded ones.
const (
	neighbours = 6   // the links of each point, in a graph of nearest neighbours
	trueRho    = 0.5 // the strength of each simulated lag process
)

// nearestNeighbours times the search for each point's nearest neighbours.
func nearestNeighbours(_ context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(weights.KNN(d.Coords, neighbours))
}

// triangulation times the Delaunay graph of the points.
func triangulation(_ context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(weights.Delaunay(d.Coords))
}

// withLagProcess links points to their nearest neighbours, and replaces the response by a lag process on that graph.
func withLagProcess(d *moran.Data) Input {
	w := fixture.Must(weights.KNN(d.Coords, neighbours)).RowStandardized()
	fixture.Autoregress(d, w, trueRho, 1)
	return Input{Data: d, Graph: w}
}

// lowRankLag times 200 eigenpairs of the graph, the low rank lag model, and 200 bootstrap replicates.
func lowRankLag(ctx context.Context, d Input) (func() float64, error) {
	b, err := lowrank.NewBasis(ctx, d.Graph, nil)
	if err != nil {
		return nil, err
	}
	return nil, fixture.Err(lowrank.FitLag(ctx, d.Data, b, &lowrank.Options{Bootstrap: 200}))
}

// raster prepares a lag process with 5 covariates, on a square grid whose cells have 4 neighbours.
func raster(side int) Input {
	d := fixture.Simulate(side*side, 6, 1)
	w := fixture.Must(weights.Grid(side, side, 4)).RowStandardized()
	fixture.Autoregress(d, w, trueRho, 1)
	d.Coords = moran.Coords{}
	return Input{Data: d, Graph: w}
}

// exactLag times the exact lag model with its standard errors and effects. It is scored by the error of ρ.
func exactLag(ctx context.Context, d Input) (func() float64, error) {
	m, err := sar.FitLag(ctx, d.Data, d.Graph, nil)
	return func() float64 { return math.Abs(m.Rho().Estimate - trueRho) }, err
}
