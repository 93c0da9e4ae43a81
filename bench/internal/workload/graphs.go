package workload

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

// These are part of the workloads' definitions: to change one makes their times incomparable with recorded ones.
const (
	neighbours = 6   // the links of each point, in a graph of nearest neighbours
	trueRho    = 0.5 // the strength of each simulated lag process
	trueLambda = 0.3 // and of any error process
	sideOf100k = 317 // of a square grid with just over 100,000 cells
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

// robustLag is [exactLag] with robust standard errors.
func robustLag(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(sar.FitLag(ctx, d.Data, d.Graph, &sar.Options{Robust: true}))
}

// withErrorProcess replaces the response by one with both a lag and an error process.
func withErrorProcess(d Input) Input {
	// filtered returns (I - ρW)⁻¹x, by as many terms of its series as leave a negligible rest.
	filtered := func(x []float64, rho float64) []float64 {
		const terms = 30
		sum := slices.Clone(x)
		for range terms {
			floats.AddScaledTo(sum, x, rho, fixture.Must(d.Graph.Lag(sum)))
		}
		return sum
	}
	u := filtered(fixture.Normal(rand.New(rand.NewPCG(1, 2)), d.Len()), trueLambda)
	for _, x := range d.X {
		floats.Add(u, x.Values)
	}
	d.Y = filtered(u, trueRho)
	return d
}

// exactSAC times the model with both processes, with its standard errors and effects. It is scored by the error of ρ.
func exactSAC(ctx context.Context, d Input) (func() float64, error) {
	m, err := sar.FitSAC(ctx, d.Data, d.Graph, nil)
	return func() float64 { return math.Abs(m.Rho().Estimate - trueRho) }, err
}

// panel prepares a lag process with 5 covariates, for 100,000 units on a grid in so many periods.
func panel(periods int) Input {
	w := fixture.Must(weights.Grid(sideOf100k, sideOf100k, 4)).RowStandardized()
	ids := w.IDs()
	var all *moran.Data
	for period := range periods {
		d := fixture.Simulate(w.Len(), 6, uint64(period))
		fixture.Autoregress(d, w, trueRho, uint64(period))
		d.Coords = moran.Coords{Site: ids, Time: []moran.Column{{Name: "year", Values: slices.Repeat([]float64{float64(period)}, w.Len())}}}
		all = batch.Append(all, d)
	}
	return Input{Data: all, Graph: w}
}

// twoWayPanel times the lag model with the effects of units and periods. It is scored by the error of ρ.
func twoWayPanel(ctx context.Context, d Input) (func() float64, error) {
	m, err := sar.FitLag(ctx, d.Data, d.Graph, &sar.Options{Panel: sar.TwoWayEffects})
	return func() float64 { return math.Abs(m.Rho().Estimate - trueRho) }, err
}

// localTests times local Moran's I and G* of the response, with 999 permutations.
func localTests(ctx context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(weights.Local(ctx, d.Y, d.Graph, nil))
}
