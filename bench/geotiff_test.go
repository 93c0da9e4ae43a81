package bench_test

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/table"
	"github.com/gomoran/moran/weights"
)

// BenchmarkGeoTIFF times the workload sar_1m from a GeoTIFF to one of the residuals, with the building of the graph.
// It is not among the workloads, since the readers' code would add 11 MB to the peak memory of each.
func BenchmarkGeoTIFF(b *testing.B) {
	const side = 1000
	d := fixture.Simulate(side*side, 6, 1)
	fixture.Autoregress(d, fixture.Must(weights.Grid(side, side, 4)).RowStandardized(), 0.5, 1)
	var file bytes.Buffer
	bands := slices.Concat([]moran.Column{{Name: "y", Values: d.Y}}, d.X)
	fixture.Must(0, table.Write(&file, table.GeoTIFF, fixture.Grid(side, 30), bands))

	for b.Loop() {
		f := fixture.Must(table.Parse(b.Context(), "raster", file.Bytes()))
		pixels := fixture.Must(f.Read(b.Context(), table.Columns{Y: "y", X: f.Names()[1:], Missing: table.Keep}))
		rows, columns := f.Raster()
		w := fixture.Must(weights.Grid(rows, columns, 4)).RowStandardized()
		residuals := fixture.Must(sar.FitLag(b.Context(), pixels, w, nil)).Residuals()
		nextResiduals := func(batch *moran.Data) ([]moran.Column, error) {
			next := residuals[:batch.Len()]
			residuals = residuals[batch.Len():]
			return []moran.Column{{Name: "residual", Values: next}}, nil
		}
		fixture.Must(0, f.Extend(b.Context(), io.Discard, table.GeoTIFF, table.Columns{}, nextResiduals))
	}
}
