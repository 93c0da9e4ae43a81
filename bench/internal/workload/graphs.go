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

func nearest(_ context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(weights.KNN(d.Coords, 6))
}

func triangulation(_ context.Context, d Input) (func() float64, error) {
	return nil, fixture.Err(weights.Delaunay(d.Coords))
}

// spilling gives points their six nearest neighbours, and a lag process on those.
func spilling(d *moran.Data) Input {
	w := fixture.Must(weights.KNN(d.Coords, 6)).RowStandardized()
	fixture.Autoregress(d, w, 0.5, 1)
	return Input{Data: d, Graph: w}
}

// lowRankLag is 200 eigenpairs, the lag model and 200 replicates.
func lowRankLag(ctx context.Context, d Input) (func() float64, error) {
	b, err := lowrank.NewBasis(ctx, d.Graph, nil)
	if err != nil {
		return nil, err
	}
	return nil, fixture.Err(lowrank.FitLag(ctx, d.Data, b, &lowrank.Options{Bootstrap: 200}))
}

// raster is a square grid with 4 neighbours, 5 covariates and ρ = 0.5.
func raster(side int) Input {
	d := fixture.Simulate(side*side, 6, 1)
	w := fixture.Must(weights.Grid(side, side, 4)).RowStandardized()
	fixture.Autoregress(d, w, 0.5, 1)
	d.Coords = moran.Coords{}
	return Input{Data: d, Graph: w}
}

// exactLag is the lag model with its standard errors and effects. It is scored by ρ's error.
func exactLag(ctx context.Context, d Input) (func() float64, error) {
	m, err := sar.FitLag(ctx, d.Data, d.Graph, nil)
	return func() float64 { return math.Abs(m.Rho().Estimate - 0.5) }, err
}
