package main

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

func TestEachFormIsTheLibrarys(t *testing.T) {
	d := fixture.Read("columbus.csv").Data("crime", "income", "value")
	w := fixture.Graph("columbus_queen.gal").RowStandardized()
	weighted := *d
	weighted.Weight = d.X[0].Values
	partial := &sar.Options{Lagged: []string{"value"}, Robust: true}
	models := map[string]*sar.Model{
		"--form sac":                            fixture.Must(sar.FitSAC(t.Context(), d, w, nil)),
		"--form slx":                            fixture.Must(sar.FitSLX(t.Context(), d, w, nil)),
		"--form sdem --weight income":           fixture.Must(sar.FitSDEM(t.Context(), &weighted, w, nil)),
		"--form durbin --lagged VALUE --robust": fixture.Must(sar.FitDurbin(t.Context(), d, w, partial)),
	}
	s := newShell(t)
	for flags, m := range models {
		fit := "fit sar @columbus.geojson --y crime --x income,value --queen " + flags
		if got := s.run(fit + " --site-effects --out o.csv --save m.moran"); got != m.String() {
			t.Errorf("%s:\n%s", flags, got)
		}
		fixture.Near(t, "Breusch-Pagan", s.report(fit).BreuschPagan.Statistic, m.BreuschPagan().Statistic, 0)
		effects := fixture.Must(m.SiteEffects(t.Context(), nil))[1]
		s.same("indirect_value", s.column("o.csv", "indirect_value"), effects.Indirect, 0)
		s.same("emitted_value", s.column("o.csv", "emitted_value"), effects.Emitted, 0)
		s.run("predict m.moran @columbus.geojson --out p.csv")
		s.same("pred", s.column("p.csv", "pred"), m.Fitted(), 1e-10)
		s.run("predict m.moran @columbus.geojson --reduced-form --out p.csv")
		s.same("the reduced form", s.column("p.csv", "pred"), fixture.Must(m.ReducedForm(t.Context(), d, w, nil)).Mean, 1e-10)
	}
	s.says("simulate m.moran @columbus.geojson", 1, "no joint draws")
	s.says("predict m.moran --cell 1", 1, "leave out --cell")
	s.says("fit sar @columbus.geojson --y crime --queen --site-effects", 1, "--out")
	s.says("fit sar @columbus.geojson --y crime --queen --weight value", 1, "leave out --weight, and pass --robust")
	s.says("fit sar @columbus.geojson --y crime --queen --lagged value", 1, `--lagged names "value"`)
}

func TestACollinearLagIsLeftOut(t *testing.T) {
	s := inCase(t, "durbin-dummy")
	const flags = " d.csv --y v --x a,region --coords x,y --knn 4 --form durbin"
	s.says("fit sar"+flags, 0, `left out ("lag.region=south")`)
	chosen := s.report("fit sar" + flags + " --lagged a")
	if got := s.report("fit sar" + flags); len(got.Coefs) != 4 || math.Abs(got.Stats.LogLik-chosen.Stats.LogLik) > 1e-9 {
		t.Errorf("%+v\n%+v", got, chosen)
	}
	if got := s.report("fit lowrank" + flags + " --lagged region").Coefs; len(got) != 4 || got[3].Name != "lag.region=south" {
		t.Error(got)
	}
}

func TestAPanelIsFittedSavedAndValidated(t *testing.T) {
	produc := fixture.Read("produc.csv")
	d := produc.Data("log_gsp", "log_emp")
	d.Coords = moran.Coords{
		X: produc.Numbers("lon"), Y: produc.Numbers("lat"), LonLat: true,
		Site: produc["state"], Time: []moran.Column{{Name: "year", Values: produc.Numbers("year")}},
	}
	w := fixture.Must(weights.KNN(d.Coords, 4)).RowStandardized()
	m := fixture.Must(sar.FitError(t.Context(), d, w, &sar.Options{Panel: sar.TwoWayEffects}))
	s := newShell(t)
	const flags = " sar @produc.csv --y log_gsp --x log_emp --coords lon,lat --lonlat --site state --knn 4 --form error --fixed-effects both"
	if got := s.run("fit" + flags + " --time year --out o.csv --save m.moran --report r.html"); got != m.String() {
		t.Error(got)
	}
	want := s.column("o.csv", "unit_effect")
	floats.Add(want, s.column("o.csv", "period_effect"))
	floats.AddScaled(want, m.Coefs()[1].Estimate, d.X[0].Values)
	floats.AddConst(m.Coefs()[0].Estimate, want)
	s.run("predict m.moran @produc.csv --out p.csv")
	s.same("pred", s.column("p.csv", "pred"), want, 1e-10)
	s.says("validate"+flags+" --time year", 0, "Periods held out whole")
	s.says("fit"+flags, 1, "--time")
}

func TestAreasWithoutAResponseAreFilledIn(t *testing.T) {
	s := newShell(t)
	text := string(fixture.Must(os.ReadFile(s.data + "/columbus.geojson")))
	if !strings.Contains(text, "15.72598") {
		t.Fatal("the first area has another response")
	}
	s.write("gap.geojson", strings.Replace(text, "15.72598", "null", 1))
	for _, model := range []string{"sar", "lowrank"} {
		s.run("fit " + model + " gap.geojson --y crime --x income --queen --form error --drop-incomplete --save m.moran --out o.csv")
		s.run("predict m.moran gap.geojson --se --out p.csv")
		predicted := s.column("p.csv", "pred")
		s.same("the other areas", predicted[1:], s.column("o.csv", "fitted")[1:], 1e-10)
		if spatial := s.column("p.csv", "spatial")[0]; spatial == 0 || math.Abs(predicted[0]-15.7) > 2*s.column("p.csv", "se")[0] {
			t.Errorf("%s: %v, of which %v is from the neighbours", model, predicted[0], spatial)
		}
		s.write("new.csv", "x,y,income\n8,12,10\n")
		s.says("predict m.moran new.csv --coords x,y", 1, "row 1 is not a site of the fit", "--drop-incomplete")
	}
}

func TestModelsOnGraphsAreValidated(t *testing.T) {
	s := newShell(t)
	for _, line := range []string{"sar --knn 6 --coords x,y", "sar --graph @boston.gal", "lowrank --delaunay --coords x,y"} {
		var r struct{ Scores []validation }
		fixture.Must(0, json.Unmarshal([]byte(s.run("validate "+line+" @boston.csv --y log_value --x rooms,lstat --form error --json")), &r))
		if own, baseline := r.Scores[0], r.Scores[1]; own.RMSE > 0.85*baseline.RMSE || own.Coverage < 0.9 {
			t.Errorf("%s: %+v", line, r.Scores)
		}
	}
}

func TestLocalTestsAreWrittenAndDrawn(t *testing.T) {
	y := fixture.Read("columbus.csv").Numbers("crime")
	w := fixture.Graph("columbus_queen.gal").RowStandardized()
	want := fixture.Must(weights.Local(t.Context(), y, w, &weights.LocalOptions{Permutations: 9999}))
	s := newShell(t)
	const test = "test @columbus.geojson --y crime --queen "
	s.says(test+"--local --permutations 9999 --out o.geojson --map m.svg", 0, "Moran's I = 0.5002", want.String())
	s.same("local_i", s.column("o.geojson", "local_i"), want.I, 0)
	s.same("g_star", s.column("o.geojson", "g_star"), want.GStar, 0)
	s.same("adjusted_p", s.column("o.geojson", "adjusted_p"), want.AdjustedP, 0)
	if hot := slices.Index(want.Clusters, weights.HighHigh); hot < 0 || s.column("o.geojson", "cluster")[hot] != 1 {
		t.Error(want)
	}
	if picture := string(fixture.Must(os.ReadFile("m.svg"))); !strings.Contains(picture, "High-High (") {
		t.Error("the map has no legend")
	}
	s.says(test+"--out o.csv", 1, "pass --local")
	s.says(test+"--local --x income", 1, "leave out --x")
	s.says(test+"--local --map m.txt", 1, ".png")
}
