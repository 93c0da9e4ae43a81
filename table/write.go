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
	"github.com/gomoran/moran/internal/crs"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/predict"
)

// Format is a kind of file to write.
type Format int

const (
	// CSV is UTF-8, with commas and decimal points. A label that a spreadsheet would run as a formula
	// gets an apostrophe before it, which reading takes off again.
	CSV Format = iota
	// GeoJSON has the input's own geometry if it has any, and otherwise points.
	GeoJSON
)

// FormatOf returns the format of a path's extension: .csv, .geojson or .json.
func FormatOf(path string) (Format, error) {
	format, known := map[string]Format{
		"":         CSV,
		".csv":     CSV,
		".txt":     CSV,
		".geojson": GeoJSON,
		".json":    GeoJSON,
	}[strings.ToLower(filepath.Ext(path))]
	if !known {
		return 0, job.Refuse(moran.ErrUnsupported, "path", "cannot write %s: name a .csv or a .geojson file", path)
	}
	return format, nil
}

// WriteFile has fill write a file, in the format of its extension. The file appears whole, or not at all.
func WriteFile(path string, fill func(io.Writer, Format) error) error {
	format, err := FormatOf(path)
	if err != nil || fill == nil {
		return cmp.Or(err, job.Refuse(moran.ErrMissing, "fill", "the function that fills the file is nil"))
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
// What the result lacks is left out. They share its storage.
func Results(r *predict.Result, quantiles ...float64) (columns []moran.Column) {
	add := func(name string, values []float64) {
		if values != nil {
			columns = append(columns, moran.Column{Name: name, Values: values})
		}
	}
	r = cmp.Or(r, &predict.Result{})
	for k, values := range [][]float64{r.Mean, r.Linear, r.Trend, r.Spatial, r.ShortRange, r.Temporal, r.SpaceTime, r.NonSpatial, r.Group, r.SE, r.MeanSE, r.LinearSE} {
		add([]string{"pred", "linear", "trend", "spatial", "shortrange", "temporal", "spacetime", "nonspatial", "group", "se", "mean_se", "linear_se"}[k], values)
	}
	for k, q := range r.Quantiles {
		if k < len(quantiles) {
			add(fmt.Sprint("q_", quantiles[k]), q)
		} else {
			add(fmt.Sprint("quantile_", k+1), q)
		}
	}
	for _, c := range r.Coefs {
		name := strings.Replace(c.Name, moran.Intercept, "intercept", 1)
		for k, values := range [][]float64{c.Estimate, c.SE, c.P, c.AdjustedP, c.Marginal} {
			add([]string{"b_", "se_", "p_", "padj_", "dy_"}[k]+name, values)
		}
	}
	return columns
}

// Write writes some columns, after any site labels and coordinates. GeoJSON needs the coordinates.
func Write(w io.Writer, format Format, c moran.Coords, columns []moran.Column) error {
	d := &moran.Data{X: columns, Coords: moran.Coords{X: c.X, Y: c.Y, Site: c.Site}}
	if _, err := d.Subset(nil); err != nil { // their lengths
		return err
	}
	if format == CSV && len(c.X) > 0 {
		columns = slices.Concat([]moran.Column{{Name: "x", Values: c.X}, {Name: "y", Values: c.Y}}, columns)
	}
	s, err := newSink(w, format, len(c.X) > 0)
	if err != nil {
		return err
	}
	var old []string
	if len(c.Site) > 0 {
		old = []string{"site"}
	}
	var system []byte
	if c.CRS != "" && format == GeoJSON {
		system = fmt.Appendf(nil, `{"type":"name","properties":{"name":%s}}`, s.appendText(nil, []byte(crs.URN(c.CRS))))
	}
	s.start(old, columns, system)
	for i := range d.Len() {
		var row prepared
		if len(c.Site) > 0 {
			row.cells = append(s.appendText(nil, []byte(c.Site[i])), 0)
		}
		s.row(row, c, columns, i)
	}
	return s.finish()
}

// Extend copies the file's rows, each with more columns, in one pass. more is given the rows a batch
// at a time, and returns the same columns for each. A row that is dropped stays, with those empty.
// A column of the file whose name they take gets "input_" before it.
//
// Cells keep their text, but that decimal commas become points. Telling those, and the numbers of
// GeoJSON from its strings, takes one more pass over a long file.
func (f *File) Extend(ctx context.Context, w io.Writer, format Format, c Columns, more func(*moran.Data) ([]moran.Column, error)) error {
	c, err := f.Resolve(ctx, c)
	err = cmp.Or(err, f.with(func(contents) error { return nil }))
	if err != nil {
		return err
	}
	g, isGeoJSON := f.format.(*collection)
	s, err := newSink(w, format, isGeoJSON || c.Coords[0] != "")
	if err != nil || more == nil {
		return cmp.Or(err, job.Refuse(moran.ErrMissing, "more", "the function that gives more columns is nil"))
	}
	type waiting struct {
		prepared
		used bool
	}
	var rows []waiting
	var names []string
	var columns []moran.Column // of the last batch that had any rows
	copier := newCopier(s, f, &c)
	err = f.batches(ctx, c, func(r *record, used bool) (int, error) {
		row, err := copier.prepare(ctx, r)
		rows = append(rows, waiting{row, used})
		return len(row.cells) + len(row.geometry), err
	}, func(d *moran.Data) (err error) {
		if d.Len() == 0 && names == nil {
			return nil // the new columns are not known yet
		}
		if d.Len() > 0 {
			columns, err = more(d)
			if err == nil {
				names, err = checkMore(columns, names, d.Len())
			}
		}
		if err != nil {
			return err
		}
		if !s.started {
			s.start(f.names, columns, cmp.Or(g, &collection{}).crs)
		}
		next := 0
		for _, row := range rows {
			i := -1
			if row.used {
				i, next = next, next+1
			}
			s.row(row.prepared, d.Coords, columns, i)
		}
		rows = rows[:0]
		return s.err
	})
	if err == nil && !s.started {
		err = job.Refuse(moran.ErrTooFew, "File", "%s has no complete rows", f.name)
	}
	if err != nil {
		return err
	}
	return s.finish()
}

func checkMore(columns []moran.Column, before []string, rows int) (names []string, err error) {
	names = []string{}
	for _, c := range columns {
		names = append(names, c.Name)
		if len(c.Values) != rows {
			return nil, job.Refuse(moran.ErrLength, c.Name,
				"the new column %q has %d values for %d rows", c.Name, len(c.Values), rows)
		}
	}
	if before != nil && !slices.Equal(names, before) {
		return nil, job.Refuse(moran.ErrMismatch, "more", "the new columns were %q, and then %q", before, names)
	}
	return names, nil
}
