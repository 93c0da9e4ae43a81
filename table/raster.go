package table

import (
	"context"
	"fmt"
	"math"
	"path/filepath"

	"github.com/twpayne/go-geom"

	"github.com/gomoran/moran/table/internal/geotiff"
)

// raster is a GeoTIFF. Each pixel is a record, from the first row on, and each band a column.
type raster struct{ *geotiff.Image }

func (raster) recordNoun() string { return "pixel" }

func (f *File) startRaster(c contents) error {
	image, err := geotiff.Open(c.SectionReader)
	if err != nil {
		return err
	}
	if !image.IsPlaced {
		worldFile, err := f.noteBeside(".tfw")
		if err != nil {
			return err
		}
		image.PlaceByWorldFile(worldFile)
	}
	definition, err := f.noteBeside(".prj")
	if err != nil {
		return err
	}
	sidecar, err := f.noteBeside(filepath.Ext(f.path) + ".aux.xml")
	if err != nil {
		return err
	}
	amended, err := image.Amend(sidecar)
	if err != nil {
		return err
	}
	if mask := f.beside(filepath.Ext(f.path) + ".msk"); mask != "" {
		f.warnings = append(f.warnings, mask+" is not read, so the pixels that it hides count as data: give them a no-data value")
	}
	f.format = raster{image}
	f.setGrid(&image.Grid)
	switch {
	case !image.IsPlaced:
		f.warnings = append(f.warnings, f.name+" has no place on a map, so its coordinates count its columns and rows")
	case amended != "":
		f.system = systemOf(amended)
	case image.Keys.IsKnown():
		f.system = systemOfKeys(image.Keys)
	default:
		f.system = systemOf(definition)
	}
	if image.Others > 0 {
		f.warnings = append(f.warnings, fmt.Sprintf("%s holds %d images, and only the first is read: save the others as its bands", f.name, 1+image.Others))
	}
	for _, band := range image.Bands {
		f.names = append(f.names, band.Name)
	}
	f.nameIndexes = []nameIndex{newNameIndex(f.names), newNameIndex(numberedBands(len(f.names)))}
	return nil
}

// numberedBands returns the names by which bands can be found whatever their descriptions.
func numberedBands(count int) (names []string) {
	for k := range count {
		names = append(names, fmt.Sprint("band", k+1))
	}
	return names
}

func (f *File) setGrid(g *geotiff.Grid) {
	f.grid = g
	f.rows = g.Columns * g.Rows
	f.hasGeometry = true
}

// Raster returns the numbers of rows and columns of a GeoTIFF or of a grid, whose pixels are read row by row. They are 0
// for any other file. Give them to weights.Grid for the graph of the pixels.
func (f *File) Raster() (rows, columns int) {
	if g := f.orEmpty().grid; g != nil {
		return g.Rows, g.Columns
	}
	return 0, 0
}

// pixel is the centre of one.
type pixel struct{ x, y float64 }

func (p *pixel) decode() (geom.T, error) { return geom.NewPointFlat(geom.XY, []float64{p.x, p.y}), nil }

// visitRow visits the pixels in one row of a grid, after fill has given the record each one's cells.
func visitRow(g *geotiff.Grid, row int, r *record, fill func(column int), visit func(*record) error) error {
	centre := new(pixel)
	r.shape = centre
	for column := range g.Columns {
		r.number++
		centre.x, centre.y = g.Centre(column, row)
		fill(column)
		if err := visit(r); err != nil {
			return err
		}
	}
	return nil
}

func (m raster) scan(_ context.Context, c contents, wanted []int, visit func(*record) error) error {
	r := newTypedRecord(len(m.Bands))
	for k := range m.Bands {
		r.types[k] = numberCell
		r.numbers = append(r.numbers, math.NaN())
	}
	return m.Scan(c.SectionReader, wanted, func(row int, bands [][]float64) error {
		fill := func(column int) {
			for _, k := range wanted {
				r.numbers[k] = bands[k][column]
			}
		}
		return visitRow(&m.Grid, row, r, fill, visit)
	})
}
