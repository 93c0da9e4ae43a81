package table_test

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table"
)

// pixels returns those with data of the rasters in testdata/formats, by the formula that made them.
func pixels() *moran.Data {
	d := &moran.Data{X: []moran.Column{{Name: "band2"}}, Coords: moran.Coords{CRS: "EPSG:32617"}}
	for j := range 23 {
		for i := range 37 {
			if i+j == 20 || i < 16 && j < 16 {
				continue
			}
			d.Y = append(d.Y, float64((7*i+3*j*j+11)%101))
			d.X[0].Values = append(d.X[0].Values, float64((7*i+3*j*j+22)%101))
			d.Coords.X = append(d.Coords.X, 500_015+30*float64(i))
			d.Coords.Y = append(d.Coords.Y, 4_000_675-30*float64(j))
		}
	}
	return d
}

func TestEveryLayoutOfARasterIsRead(t *testing.T) {
	want := pixels()
	for _, name := range strings.Fields("strips lzw deflate planes big sparse points masked scaled overviews") {
		t.Run(name, func(t *testing.T) {
			f := sample(t, name+".tif", nil)
			same(t, f.Names(), []string{"band1", "heat & dust"})
			same(t, f.Warnings(), nil)
			sameText(t, *fixture.Must(f.Read(t.Context(), table.Columns{Y: "band1", X: []string{"band2"}})), *want)
			rows, columns := f.Raster()
			same(t, []int{rows, columns, f.Rows()}, []int{23, 37, 851})
		})
	}
	same(t, fixture.Must(sample(t, "alpha.tif", nil).Read(t.Context(), table.Columns{Y: "band1"})).Y, want.Y)
	placed := fixture.Must(sample(t, "world.tif", nil).Read(t.Context(), table.Columns{})).Coords
	same(t, []float64{placed.X[850], placed.Y[850]}, []float64{501_095, 4_000_015})
	same(t, strings.Contains(parsed(t, fixture.Bytes("formats/world.tif")).Warnings()[0], "no place"), true)
	fixture.Refused(t, fixture.Err(read(string(fixture.Bytes("formats/jpeg.tif")), table.Columns{})), moran.ErrFormat, "JPEG")

	damaged := fixture.Bytes("formats/deflate.tif")
	damaged[len(damaged)-400] ^= 1
	fixture.Refused(t, fixture.Err(read(string(damaged), table.Columns{Y: "band1"})), moran.ErrFormat, "damaged")
}

func TestRastersAreWrittenInPlace(t *testing.T) {
	want := pixels()
	for i := range want.Y {
		want.Y[i] *= 2
	}
	want.X = nil
	band, pred := table.Columns{Y: "band1"}, table.Columns{Y: "pred", Missing: table.Drop}
	source := sample(t, "points.tif", nil)
	for _, format := range []table.Format{table.GeoTIFF, table.GeoJSON, table.GeoPackage, table.GeoParquet} {
		sameText(t, *fixture.Must(parsed(t, written(t, source, format, band)).Read(t.Context(), pred)), *want)
	}

	// The same pixels as a table, in any order, make the same raster.
	byColumns := table.Columns{Y: "band1", Coords: [2]string{"x", "y"}, CRS: "EPSG:32617", Missing: table.Drop}
	lines := strings.SplitAfter(string(written(t, source, table.CSV, band)), "\n")
	slices.Reverse(lines[1:])
	sameText(t, *fixture.Must(parsed(t, written(t, parsed(t, []byte(strings.Join(lines, ""))), table.GeoTIFF, byColumns)).Read(t.Context(), pred)), *want)

	sinusoidal := sample(t, "sinusoidal.tif", nil)
	again := parsed(t, written(t, sinusoidal, table.GeoTIFF, band))
	same(t, []bool{sinusoidal.Loses(table.GeoTIFF, table.Columns{}), sinusoidal.Loses(table.GeoPackage, table.Columns{}), again.Loses(table.GeoPackage, table.Columns{})}, []bool{false, true, true})
}

func TestWhatLiesBesideARasterIsRead(t *testing.T) {
	sameText(t, *fixture.Must(sample(t, "sidecar.tif", nil).Read(t.Context(), table.Columns{Y: "band1", X: []string{"band2"}})), *pixels())
}

// A model keeps the system of its coordinates, and a grid takes it from there.
func TestAGeoTIFFsOwnSystemPassesThroughCoords(t *testing.T) {
	system := fixture.Must(sample(t, "sinusoidal.tif", nil).Read(t.Context(), table.Columns{})).Coords.CRS
	grid := fixture.Must(table.Grid(t.Context(), table.GridOptions{Cell: 1, CRS: system, Values: map[string]string{"v": "1"}}))
	again := fixture.Must(read(string(written(t, grid, table.GeoTIFF, table.Columns{Y: "v"})), table.Columns{}))
	same(t, []bool{again.Coords.CRS == system, strings.Contains(system, "6371007.181")}, []bool{true, true})
}

func TestOnlyAGridMakesARaster(t *testing.T) {
	write := func(x, y []float64) (*table.File, error) {
		var out bytes.Buffer
		if err := table.Write(&out, table.GeoTIFF, moran.Coords{X: x, Y: y}, []moran.Column{{Name: "v", Values: x}}); err != nil {
			return nil, err
		}
		return table.Parse(t.Context(), "f", out.Bytes())
	}
	rows, columns := fixture.Must(write([]float64{0, 0.333, 0.667, 2}, []float64{5, 5, 5, 5})).Raster()
	same(t, []int{rows, columns}, []int{1, 7})
	fixture.Refused(t, fixture.Err(write([]float64{0, 1, 2.5}, []float64{0, 0, 0})), moran.ErrMismatch, "regular grid")
	fixture.Refused(t, fixture.Err(write([]float64{0, 1, 1}, []float64{0, 0, 0})), moran.ErrMismatch, "several rows")
	boston := fixture.Boston().Coords
	fixture.Refused(t, fixture.Err(write(boston.X, boston.Y)), moran.ErrMismatch, "regular grid")
}

func TestAGridCoversItsBounds(t *testing.T) {
	o := table.GridOptions{Bounds: [4]float64{-0.1, 0.35, 0.2, 0.5}, Cell: 0.1, CRS: "EPSG:4326", Values: map[string]string{"age": "30"}}
	f := fixture.Must(table.Grid(t.Context(), o))
	d := fixture.Must(f.Read(t.Context(), table.Columns{Y: "age^2"}))
	same(t, d.Y, slices.Repeat([]float64{900}, 6))
	for k, want := range []float64{-0.05, 0.05, 0.15, -0.05, 0.05, 0.15, 0.45, 0.45, 0.45, 0.35, 0.35, 0.35} {
		fixture.Near(t, "a centre", slices.Concat(d.Coords.X, d.Coords.Y)[k], want, 1e-15)
	}
	same(t, d.Coords.LonLat, true)
	for _, cell := range []float64{0, math.NaN(), 1e-9} {
		o.Cell = cell
		fixture.Refused(t, fixture.Err(table.Grid(t.Context(), o)), moran.ErrRange, "Cell")
	}
	same(t, fixture.Must(sample(t, "seed.shp", nil).Bounds(t.Context(), table.Columns{})), [4]float64{0, 0, 16, 7})
}
