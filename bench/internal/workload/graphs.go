package workload

import (
	"bytes"
	"context"
	"io"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/table"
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

// asGeoTIFF makes a file of a square raster, whose first band is the response.
func asGeoTIFF(d Input) Input {
	var file bytes.Buffer
	centres := fixture.Grid(int(math.Sqrt(float64(d.Len()))), 30)
	fixture.Must(0, table.Write(&file, table.GeoTIFF, centres, slices.Concat([]moran.Column{{Name: "y", Values: d.Y}}, d.X)))
	return Input{File: file.Bytes()}
}

// exactLagOnFile is [exactLag] from a GeoTIFF to one of the residuals, with the building of the graph.
func exactLagOnFile(ctx context.Context, d Input) (func() float64, error) {
	f, err := table.Parse(ctx, "raster", d.File)
	if err != nil {
		return nil, err
	}
	pixels, err := f.Read(ctx, table.Columns{Y: "y", X: f.Names()[1:], Missing: table.Keep})
	if err != nil {
		return nil, err
	}
	rows, columns := f.Raster()
	m, err := sar.FitLag(ctx, pixels, fixture.Must(weights.Grid(rows, columns, 4)).RowStandardized(), nil)
	if err != nil {
		return nil, err
	}
	residuals := m.Residuals()
	err = f.Extend(ctx, io.Discard, table.GeoTIFF, table.Columns{}, func(batch *moran.Data) ([]moran.Column, error) {
		next := residuals[:batch.Len()]
		residuals = residuals[batch.Len():]
		return []moran.Column{{Name: "residual", Values: next}}, nil
	})
	return func() float64 { return math.Abs(m.Rho().Estimate - trueRho) }, err
}
