package table

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/table/internal/raw"
)

// Format is a kind of file to write.
type Format int

const (
	// CSV is UTF-8, with commas and decimal points. A label that a spreadsheet would run as a formula
	// gets an apostrophe before it, which reading takes off again.
	CSV Format = iota
	// GeoJSON has the input's own geometry if it has any, and otherwise points.
	GeoJSON
	// GeoPackage has that geometry too, or none if the rows have no coordinates. Its columns have types.
	GeoPackage
	// GeoParquet holds the same as GeoPackage.
	GeoParquet
	// GeoTIFF has a band of floats for each column, and NaN for no data. Its rows must lie on a regular grid.
	GeoTIFF
)

// FormatOf returns the format that a path's extension stands for: CSV for .csv, .txt or no extension, GeoJSON
// for .geojson or .json, GeoPackage for .gpkg, GeoParquet for .parquet, and GeoTIFF for .tif or .tiff.
func FormatOf(path string) (Format, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case "", ".csv", ".txt":
		return CSV, nil
	case ".geojson", ".json":
		return GeoJSON, nil
	case ".gpkg":
		return GeoPackage, nil
	case ".parquet", ".geoparquet":
		return GeoParquet, nil
	case ".tif", ".tiff":
		return GeoTIFF, nil
	}
	return 0, job.Refuse(moran.ErrUnsupported, "path", "cannot write %s: name a .csv, .geojson, .gpkg, .parquet or .tif file", path)
}

// WriteFile calls fill to write a file, in the format of the path's extension. The file appears whole, or not at all.
func WriteFile(path string, fill func(io.Writer, Format) error) error {
	format, err := FormatOf(path)
	if err != nil {
		return err
	}
	if fill == nil {
		return job.Refuse(moran.ErrMissing, "fill", "the function that fills the file is nil")
	}
	return fileio.WriteAtomically(context.Background(), path, func(w io.Writer) error { return fill(w, format) })
}

// Results returns the columns of a prediction, given the quantiles that it was asked for:
//
//	pred, linear                                             the mean, and the predictor
//	trend, spatial, shortrange, temporal, spacetime, …       its parts
//	se, mean_se, linear_se, q_0.025, …                       errors and quantiles
//	b_age, se_age, p_age, padj_age, dy_age, …                each coefficient, its tests and its marginal effect
//
// What the result lacks is left out. The columns share the result's storage.
func Results(r *predict.Result, quantiles ...float64) (columns []moran.Column) {
	add := func(name string, values []float64) {
		if values != nil {
			columns = append(columns, moran.Column{Name: name, Values: values})
		}
	}
	r = cmp.Or(r, &predict.Result{})
	add("pred", r.Mean)
	add("linear", r.Linear)
	add("trend", r.Trend)
	add("spatial", r.Spatial)
	add("shortrange", r.ShortRange)
	add("temporal", r.Temporal)
	add("spacetime", r.SpaceTime)
	add("nonspatial", r.NonSpatial)
	add("group", r.Group)
	add("se", r.SE)
	add("mean_se", r.MeanSE)
	add("linear_se", r.LinearSE)
	for k, q := range r.Quantiles {
		if k < len(quantiles) {
			add(fmt.Sprint("q_", quantiles[k]), q)
		} else {
			add(fmt.Sprint("quantile_", k+1), q)
		}
	}
	for _, c := range r.Coefs {
		name := strings.Replace(c.Name, moran.Intercept, "intercept", 1)
		add("b_"+name, c.Estimate)
		add("se_"+name, c.SE)
		add("p_"+name, c.P)
		add("padj_"+name, c.AdjustedP)
		add("dy_"+name, c.Marginal)
	}
	return columns
}

// Write writes a table of some columns, after any site labels and coordinates that c has. GeoJSON and
// GeoTIFF need the coordinates.
func Write(w io.Writer, format Format, c moran.Coords, columns []moran.Column) error {
	d := &moran.Data{X: columns, Coords: moran.Coords{X: c.X, Y: c.Y, Site: c.Site}}
	if _, err := d.Subset(nil); err != nil { // this checks that the lengths agree
		return err
	}
	if format == CSV && len(c.X) > 0 {
		columns = slices.Concat([]moran.Column{{Name: "x", Values: c.X}, {Name: "y", Values: c.Y}}, columns)
	}
	ctx := context.Background()
	s, err := newSink(ctx, w, format, originOfLabels(c))
	if err != nil {
		return err
	}
	defer s.close()
	var names []string
	for _, column := range columns {
		names = append(names, column.Name)
	}
	err = s.start(ctx, names)
	r := newTypedRecord(min(1, len(c.Site)))
	for i := 0; i < d.Len() && err == nil; i++ {
		if len(c.Site) > 0 {
			r.set(0, raw.Cell{Text: []byte(c.Site[i]), Type: textCell})
		}
		row, _ := s.prepare(ctx, r) // a label cannot fail
		err = s.write(row, c, columns, i)
	}
	if err != nil {
		return err
	}
	return s.finish()
}

// originOfLabels returns a stand-in for a file, whose only column holds any labels of some sites.
func originOfLabels(c moran.Coords) origin {
	f := new(File)
	if len(c.Site) > 0 {
		f.names = []string{"site"}
		f.kinds = []kind{{typed: true}}
		f.fullSurvey.kinds = f.kinds
	}
	return origin{file: f, options: &Columns{CRS: c.CRS, LonLat: c.LonLat}, isPlaced: len(c.X) > 0}
}
