package main

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html/template"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/plot"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/table"
	"github.com/gomoran/moran/weights"
)

// This file draws the figures of a report.

// illustrator has a fit, and the rows of it that are drawn.
type illustrator struct {
	*app
	f                 *fitting
	m                 model
	d                 *moran.Data
	fitted, residuals []float64
	locals            []predict.Local

	areas  []weights.Polygon // of the file, or nil if the rows are drawn as points
	areaOf []int             // for each row
}

const (
	// mostStreamedRows is about how many of a stream are mapped. More would not show.
	mostStreamedRows = 100_000
	// mostDiagnosedRows gives the diagnostics' lines to a few hundredths.
	mostDiagnosedRows = 20_000
	// mostFigures of one kind keep a page to a few megabytes.
	mostFigures = 24
)

func (a *app) drawSections(f *fitting, m model) ([]section, error) {
	il := &illustrator{app: a, f: f, m: m, d: f.rows, fitted: m.Fitted(), residuals: m.Residuals()}
	var err error
	if f.streamed {
		err = il.sampleStream()
	} else if varying, ok := m.(localModel); ok {
		il.locals, err = varying.Local(a.ctx)
	}
	if err == nil && !f.streamed {
		il.areas, il.areaOf, err = a.findAreas(&f.input, il.d)
	}
	if err != nil {
		return nil, err
	}
	sections := []section{{"Maps", il.maps()}, {"Curves", il.curves()}, {"Diagnostics", il.diagnostics()}}
	return slices.DeleteFunc(sections, func(s section) bool { return len(s.Figures) == 0 }), a.ctx.Err()
}

// evenRows returns every so many of n, starting at the first.
func evenRows(n, stride int) (rows []int) {
	for i := 0; i < n; i += stride {
		rows = append(rows, i)
	}
	return rows
}

// sampleStream reads the file once more, and predicts some of its rows.
func (il *illustrator) sampleStream() error {
	stride := 1 + il.f.file.Rows()/mostStreamedRows
	il.d = nil
	for d, err := range il.f.file.Source(il.ctx, il.f.Columns) {
		if err == nil {
			d, err = d.Subset(evenRows(d.Len(), stride))
		}
		if err != nil {
			return err
		}
		il.d = batch.Append(il.d, d)
	}
	r, err := il.m.(predict.Model).Predict(il.ctx, il.d, &predict.Options{Coefs: true, Control: il.control()})
	if err != nil {
		return err
	}
	il.fitted = r.Mean
	il.residuals = floats.SubTo(make([]float64, len(r.Mean)), il.d.Y, r.Mean)
	il.locals = r.Coefs
	return nil
}

// findAreas returns the file's polygons, and the one of each row. It matches them by their centres, since any rows may have
// been dropped. It returns nil if the rows are points, or a mixture of areas and points.
func (a *app) findAreas(in *input, d *moran.Data) (areas []weights.Polygon, areaOf []int, err error) {
	if in.Coords[0] != "" {
		return nil, nil, nil
	}
	polygons, err := in.file.Polygons(a.ctx)
	if err != nil || polygons == nil {
		return nil, nil, a.ctx.Err()
	}
	all, err := in.file.Read(a.ctx, table.Columns{LonLat: in.LonLat, Planar: !in.LonLat, Missing: table.Keep})
	if err != nil {
		return nil, nil, err
	}
	placeOf := map[[2]float64]int{}
	for record, area := range polygons {
		centre := [2]float64{all.Coords.X[record], all.Coords.Y[record]}
		if _, isSeen := placeOf[centre]; !isSeen && area != nil {
			placeOf[centre] = len(areas)
			areas = append(areas, area)
		}
	}
	for i, x := range d.Coords.X {
		areaOf = append(areaOf, placeOf[[2]float64{x, d.Coords.Y[i]}])
	}
	return areas, areaOf, nil
}

// byArea returns the mean of each area's rows, or NaN where it has none.
func (il *illustrator) byArea(values []float64) []float64 {
	if values == nil {
		return nil
	}
	sums := make([]float64, len(il.areas))
	counts := make([]float64, len(il.areas))
	for i, area := range il.areaOf {
		sums[area] += values[i]
		counts[area]++
	}
	return floats.DivTo(sums, sums, counts)
}

// newFigure puts a picture in the page, or else says why it could not be drawn.
func (il *illustrator) newFigure(title, caption string, drawn *plot.Figure, err error) figure {
	var picture bytes.Buffer
	if err == nil {
		err = drawn.Write(&picture, plot.PNG)
	}
	if err != nil {
		return figure{Caption: fmt.Sprintf("%s could not be drawn: %s.", title, il.reword(err.Error()))}
	}
	return figure{Title: title, Caption: caption, Picture: template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(picture.Bytes()))}
}

func (il *illustrator) mapOf(title, caption string, values []float64, o plot.MapOptions) figure {
	if il.ctx.Err() != nil {
		return figure{}
	}
	o.Title = title
	o.LonLat = il.d.Coords.LonLat
	if il.areas == nil {
		drawn, err := plot.Points(il.d.Coords, values, &o)
		return il.newFigure(title, caption, drawn, err)
	}
	o.P = il.byArea(o.P)
	drawn, err := plot.Areas(il.areas, il.byArea(values), &o)
	return il.newFigure(title, caption, drawn, err)
}

func (il *illustrator) maps() []figure {
	if len(il.d.Coords.X) == 0 {
		return []figure{{Caption: "The rows have no coordinates, so there are no maps. Pass --coords for them."}}
	}
	caption := "The response."
	switch {
	case il.d.Len() < il.m.Stats().N:
		caption += fmt.Sprintf(" The maps show %d of the %d rows.", il.d.Len(), il.m.Stats().N)
	case il.areas != nil && len(il.areas) < il.d.Len():
		caption += " An area with several rows shows their mean."
	}
	figures := []figure{il.mapOf(il.f.Y, caption, il.d.Y, plot.MapOptions{})}
	if _, isQuantile := il.m.(quantileFits); isQuantile {
		return figures // whose fitted values are not of the response
	}
	figures = append(figures,
		il.mapOf("Fitted values", "What the model makes of the response.", il.fitted, plot.MapOptions{}),
		il.mapOf("Residuals", "The response less the fitted value. Patches of one colour are a pattern that the model has missed.",
			il.residuals, plot.MapOptions{Signed: true}))
	for _, local := range il.locals {
		if !il.variesInSpace(local.Name) {
			continue
		}
		if len(figures) == mostFigures {
			return append(figures, figure{Caption: "More coefficients vary. Pass --out, and draw them with moran plot map."})
		}
		title := "Coefficient of " + local.Name
		caption := "How much the predictor changes for one more unit, at each place. In grey places, its test at 5 % cannot tell that from 0."
		o := plot.MapOptions{P: local.P}
		if local.Name == moran.Intercept {
			title = "Intercept"
			caption = "What the place adds, beyond the covariates."
			o.P = nil
		}
		figures = append(figures, il.mapOf(title, caption, local.Estimate, o))
	}
	return figures
}

// variesInSpace reports whether a coefficient has a surface or a process. Only those have a Moran coefficient or a range, but no axis.
func (il *illustrator) variesInSpace(name string) bool {
	m, hasTerms := il.m.(interface{ Terms() []moran.Term })
	return hasTerms && slices.ContainsFunc(m.Terms(), func(t moran.Term) bool {
		return t.Name == name && t.SD > 0 && t.Axis == "" && (t.Moran != 0 || t.Range > 0)
	})
}

func (il *illustrator) curves() (figures []figure) {
	if fits, isQuantile := il.m.(quantileFits); isQuantile && len(fits.all) > 1 {
		for _, c := range il.m.Coefs()[1:min(mostFigures, len(il.m.Coefs()))] {
			drawn, err := plot.Quantiles(fits.all, c.Name, nil)
			figures = append(figures, il.newFigure("Coefficient of "+c.Name, "Its effect on each quantile of the response, in its 95 % band.", drawn, err))
		}
	}
	if m, hasCurves := il.m.(interface {
		curveModel
		NonSpatial() []string
	}); hasCurves {
		for _, name := range m.NonSpatial() {
			var drawn *plot.Figure
			curve, err := m.Curve(name, nil)
			if err == nil {
				drawn, err = plot.Curve(curve, nil)
			}
			figures = append(figures, il.newFigure("Coefficient of "+name, "How it changes with the covariate's own value, in its 95 % band.", drawn, err))
		}
	}
	return figures
}

func (il *illustrator) diagnostics() []figure {
	if _, isQuantile := il.m.(quantileFits); isQuantile {
		return nil
	}
	const caption = "If the model holds, the points of the first panel follow its line, the red lines follow the dashed ones, and any map has no pattern."
	drawn, err := il.drawResiduals()
	figures := []figure{il.newFigure("The residuals", caption, drawn, err)}
	figures[0].IsWide = true
	if w := il.f.neighbors; w != nil && w.Len() == len(il.residuals) {
		drawn, err := plot.MoranScatter(moran.Column{Name: "residual", Values: il.residuals}, w, nil)
		figures = append(figures, il.newFigure("Residuals and their neighbours",
			"Each residual against those of its neighbours. A line that slopes is dependence that the model has missed.", drawn, err))
	}
	return figures
}

// drawResiduals takes quantile residuals from a model that has them. The others are Gaussian, so theirs need only a scale.
func (il *illustrator) drawResiduals() (*plot.Figure, error) {
	rows := evenRows(il.d.Len(), 1+il.d.Len()/mostDiagnosedRows)
	d, err := il.d.Subset(rows)
	if err != nil {
		return nil, err
	}
	if m, ok := il.m.(residualModel); ok {
		if w := il.f.neighbors; w != nil && len(d.Coords.Site) == 0 {
			d.Coords.Site = sitesOf(w, rows)
		}
		return il.drawDiagnostics(m, d, nil)
	}
	var fitted, residuals []float64
	for k, row := range rows {
		fitted = append(fitted, il.fitted[row])
		residuals = append(residuals, il.residuals[row])
		if len(d.Weight) > 0 {
			residuals[k] *= math.Sqrt(d.Weight[k])
		}
	}
	floats.Scale(1/stat.StdDev(residuals, nil), residuals)
	return plot.Diagnostics(d, fitted, residuals, &plot.Options{Title: "Standardised residuals"})
}

// sitesOf returns the labels by which a model on a graph knows some of its sites.
func sitesOf(w *weights.Matrix, sites []int) (labels []string) {
	ids := w.IDs()
	for _, site := range sites {
		labels = append(labels, ids[site])
	}
	return labels
}
