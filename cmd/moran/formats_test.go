package main

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image/png"
	"math"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/table"
)

func (s shell) figures(line string) []float64 {
	s.Helper()
	r := s.report(line)
	figures := []float64{float64(r.Stats.N), r.Stats.LogLik, r.Rho.Estimate}
	for _, c := range r.Coefs {
		figures = append(figures, c.Estimate, c.SE)
	}
	return figures
}

func TestEveryFormatGivesTheSameFit(t *testing.T) {
	s := newShell(t)
	for _, model := range []string{"fit resf %s --y crime --x income", "fit sar %s --y crime --x income --queen"} {
		want := s.figures(fmt.Sprintf(model, "@columbus.geojson"))
		for _, file := range []string{"layers.zip --layer columbus", "layers.gpkg --layer columbus", "columbus.parquet", "columbus.csv"} {
			s.same(file, s.figures(fmt.Sprintf(model, "@formats/"+file)), want, 1e-6)
		}
	}
	const onGraph = " --y crime --x income --graph @columbus_queen.gal"
	s.same("xlsx", s.figures("fit sar @formats/columbus.xlsx"+onGraph), s.figures("fit sar @columbus.csv"+onGraph), 1e-9)

	const cases, variables = "fit resf @cases/formats/", " --y v --x a"
	want := s.figures(cases + "d.csv --coords x,y" + variables)
	for _, file := range []string{"d.shp", "d.gpkg", "multipoint.geojson", "d.xlsx --coords x,y", "spaces.txt --coords x,y"} {
		s.same(file, s.figures(cases+file+variables), want, 1e-9)
	}
	want = s.figures("fit sar @cases/formats/featureid.geojson --y v --rook --site id")
	for _, file := range []string{"wkt.csv", "collection.geojson"} {
		s.same(file, s.figures("fit sar @cases/formats/"+file+" --y v --rook"), want, 1e-9)
	}
	s.run("weights @cases/geoparquet/d.parquet --knn 4")
}

func TestAReferenceSystemTellsDegrees(t *testing.T) {
	s := newShell(t)
	s.run("fit resf @elect80.csv --y turnout --coords lon,lat --lonlat --rank 10 --out d.gpkg")
	const model = " --y turnout --x college --rank 10"
	s.same("degrees", s.figures("fit resf d.gpkg --save m.moran"+model), s.figures("fit resf @elect80.csv --coords lon,lat --lonlat"+model), 0)
	s.same("planar", s.figures("fit resf d.gpkg --lonlat=false"+model), s.figures("fit resf @elect80.csv --coords lon,lat"+model), 0)
	if status, _, stderr := s.try(t.Context(), "predict m.moran @formats/layers.zip --layer columbus --at college=1 --cell 1"); status != 0 {
		t.Error(stderr)
	}

	// A program that once fitted degrees as planar can still predict a file that says that they are degrees.
	f := fixture.Must(table.Open(t.Context(), "d.gpkg"))
	planar := fixture.Must(f.Read(t.Context(), table.Columns{Y: "turnout", Coords: [2]string{"lon", "lat"}}))
	m := fixture.Must(resf.Fit(t.Context(), planar, nil, nil))
	s.same("predictions", fixture.Must(m.Predict(t.Context(), fixture.Must(f.Read(t.Context(), table.Columns{})), nil)).Mean, m.Fitted(), 1e-8)
}

func TestARasterHasItsGridAndItsGapsAreFilled(t *testing.T) {
	s := newShell(t)
	s.run("fit resf @formats/deflate.tif --y band1 --rank 10 --save m.moran --out d.csv")
	for flag, band := range map[string]string{"--rook": "31", "--queen": "43"} {
		got := s.figures("fit sar @formats/deflate.tif --y band1 --out r.tif " + flag)
		s.same(flag, got, s.figures("fit sar d.csv --y band1 --coords x,y --drop-incomplete --band "+band), 1e-6)
	}
	observed := s.column("d.csv", "band1")
	for i, residual := range s.column("r.tif", "residual") {
		if math.IsNaN(residual) != math.IsNaN(observed[i]) {
			t.Fatalf("pixel %d has %v, and the residual %v", i, observed[i], residual)
		}
	}

	s.run("predict m.moran @formats/deflate.tif --out filled.tif")
	s.run("predict m.moran --cell 30 --bounds 499980,3999990,501120,4000710 --out grid.tif")
	s.run("predict m.moran grid.tif --out again.csv")
	s.same("the grid", s.column("grid.tif", "pred"), s.column("again.csv", "pred"), 1e-9)
	predicted := s.column("filled.tif", "pred")
	for i, v := range s.column("filled.tif", "filled") {
		if v != observed[i] && !(math.IsNaN(observed[i]) && v == predicted[i]) {
			t.Fatalf("pixel %d has %v, and is filled with %v", i, observed[i], v)
		}
	}
}

func TestASavedModelAppliesItsExpressions(t *testing.T) {
	boston := fixture.Read("boston.csv")
	s := newShell(t)
	d := boston.Data("value", "rooms", "rooms", "lstat")
	d.X[1].Name = "squared"
	for i, rooms := range boston.Numbers("rooms") {
		d.Y[i] = math.Log(d.Y[i])
		d.X[1].Values[i] = rooms * rooms
		d.X[2].Values[i] = rooms * math.Sqrt(d.X[2].Values[i])
	}
	want := fixture.Must(resf.Fit(t.Context(), d, nil, nil))
	s.run("fit resf @boston.csv --y log(value) --x rooms,rooms^2,rooms:sqrt(lstat) --coords x,y --save m.moran")
	s.run("predict m.moran @boston.csv --out p.parquet")
	s.same("predictions", s.column("p.parquet", "pred"), want.Fitted(), 1e-8)

	s.run("predict m.moran --cell 5 --at rooms=6,lstat=9 --out grid.tif")
	grid := fixture.Must(fixture.Must(table.Open(t.Context(), "grid.tif")).Read(t.Context(), table.Columns{Y: "pred"}))
	for k, v := range []float64{6, 36, 18} {
		grid.X = append(grid.X, moran.Column{Name: d.X[k].Name, Values: slices.Repeat([]float64{v}, grid.Len())})
	}
	s.same("the grid", grid.Y, fixture.Must(want.Predict(t.Context(), grid, nil)).Mean, 1e-8)
	fixture.Near(t, "its western edge", slices.Min(grid.Coords.X), slices.Min(d.Coords.X), 2.5)
	fixture.Near(t, "its northern edge", slices.Max(grid.Coords.Y), slices.Max(d.Coords.Y), 2.5)
	if _, _, stderr := s.try(t.Context(), "predict m.moran --cell 5 --at rooms=6"); !strings.Contains(stderr, "lstat") || !strings.Contains(stderr, "--at") {
		t.Error(stderr)
	}
}

var picturePattern = regexp.MustCompile(`<img src="data:image/png;base64,([^"]*)"`)

func TestEveryFitHasAReport(t *testing.T) {
	columbus := string(fixture.Bytes("formats/columbus.csv"))
	s := newShell(t)
	s.write("d.csv", strings.Replace(columbus, "income", `"<script>""&"`, 1))
	for line, pictures := range map[string]int{
		"svc d.csv --keep-all":                                   6,
		"resf d.csv --stream --keep-nvc value --x value":         6,
		"resf d.csv --queen --response gamma":                    5,
		"esf d.csv":                                              4,
		"quantile d.csv --tau 0.3,0.6":                           2,
		"lowrank d.csv --queen":                                  5,
		"sar @formats/columbus.xlsx --graph @columbus_queen.gal": 2,
	} {
		if !strings.Contains(line, "xlsx") {
			line += ` --x "<script>""&"`
		}
		s.run("fit " + line + " --y crime --report r.html")
		page := string(fixture.Must(os.ReadFile("r.html")))
		found := picturePattern.FindAllStringSubmatch(page, -1)
		for _, picture := range found {
			fixture.Must(png.DecodeConfig(bytes.NewReader(fixture.Must(base64.StdEncoding.DecodeString(strings.ReplaceAll(picture[1], "&#43;", "+"))))))
		}
		text := picturePattern.ReplaceAllString(page, "")
		isSafe := !strings.Contains(text, "<script") && !strings.Contains(text, "http:") && !strings.Contains(text, "https:")
		if len(found) < pictures || !isSafe || strings.Contains(text, "could not") || strings.Contains(line, "script") != strings.Contains(text, "&lt;script&gt;") {
			t.Errorf("%s: %d pictures in %s", line, len(found), text)
		}
	}
	s.run("fit resf @cases/overdispersed/d.csv --y count --x a --coords x,y --response poisson --report r.html")
	if page := string(fixture.Must(os.ReadFile("r.html"))); !strings.Contains(page, "<li>The counts are overdispersed") {
		t.Error("the page lacks its warning")
	}
}
