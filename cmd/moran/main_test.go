package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gomoran/moran"

	"github.com/gomoran/moran/internal/apicheck"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/table"
)

// shell runs command lines in a folder of its own, where @name is a file of testdata.
type shell struct {
	*testing.T
	data string
}

func newShell(t *testing.T) shell {
	s := shell{t, fixture.Path(".")}
	t.Chdir(t.TempDir())
	return s
}

func (s shell) try(ctx context.Context, line string) (status int, stdout, stderr string) {
	var out, errs strings.Builder
	args := strings.Fields(line)
	for k, arg := range args {
		if name, ok := strings.CutPrefix(arg, "@"); ok {
			args[k] = filepath.Join(s.data, name)
		}
	}
	return run(ctx, args, &out, &errs), out.String(), errs.String()
}

func (s shell) run(line string) string {
	s.Helper()
	status, stdout, stderr := s.try(s.Context(), line)
	if status != 0 {
		s.Fatalf("%s: %s", line, stderr)
	}
	return stdout
}

func (s shell) report(line string) (r report) {
	s.Helper()
	fixture.Must(0, json.Unmarshal([]byte(s.run(line+" --json")), &r))
	return r
}

func (s shell) column(path, name string) []float64 {
	return fixture.Must(fixture.Must(table.Open(s.Context(), path)).Read(s.Context(), table.Columns{Y: name, Missing: table.Keep})).Y
}

func (s shell) write(path, text string) { fixture.Must(0, os.WriteFile(path, []byte(text), 0o600)) }

func (s shell) same(what string, got, want []float64, tolerance float64) {
	s.Helper()
	if len(got) != len(want) {
		s.Fatalf("%s: %d values, want %d", what, len(got), len(want))
	}
	for i := range want {
		fixture.Near(s, what, got[i], want[i], tolerance)
	}
}

func TestFitAndPredictAreTheLibrarys(t *testing.T) {
	d := fixture.Boston("rooms", "lstat", "crim")
	m := fixture.Must(svc.Fit(t.Context(), d, nil, &svc.Options{Constant: []string{"crim"}}))
	want := fixture.Must(m.Predict(t.Context(), d, &predict.Options{SE: true, Coefs: true}))
	s := newShell(t)

	const fit = "fit svc @boston.csv --y log_value --x rooms,lstat,crim --constant crim --coords x,y"
	if got := s.run(fit + " --save m.moran --out fitted.geojson"); got != new(app).rewordSummary(m.String()) || !strings.Contains(got, "pass --noise") {
		t.Errorf("the summary is\n%s", got)
	}
	s.run("predict m.moran @boston.csv --se --coefs --out predictions.csv")
	s.same("pred", s.column("predictions.csv", "pred"), want.Mean, 0)
	s.same("se", s.column("predictions.csv", "se"), want.SE, 0)
	s.same("b_rooms", s.column("predictions.csv", "b_rooms"), want.Coefs[1].Estimate, 0)
	s.same("residual", s.column("fitted.geojson", "residual"), m.Residuals(), 0)

	var raw struct {
		Coefs []map[string]json.RawMessage
		Stats map[string]float64
	}
	fixture.Must(0, json.Unmarshal([]byte(s.run(fit+" --json")), &raw))
	c := m.Coefs()[1]
	if got := fmt.Sprintf("%s %s %s %v", raw.Coefs[1]["name"], raw.Coefs[1]["estimate"], raw.Coefs[1]["se"], raw.Stats["loglik"]); got != fmt.Sprintf("%q %v %v %v", c.Name, c.Estimate, c.SE, m.Stats().LogLik) {
		t.Errorf("the JSON has %s", got)
	}
}

func TestAStreamedFit(t *testing.T) {
	s := newShell(t)
	const fit = "fit svc @house.csv --y log_price --x age,rooms --constant rooms --coords x,y --rank 20"
	s.run(fit + " --stream --save m.moran --out streamed.csv")
	s.write("predictions.csv", s.run("predict m.moran @house.csv"))
	s.same("fitted", s.column("streamed.csv", "fitted"), s.column("predictions.csv", "pred"), 1e-12)
	// The knots of a stream are others.
	fixture.Relative(t, "residual SE", s.report(fit+" --stream").Stats.ResidSE, s.report(fit).Stats.ResidSE, 0.03)
}

func TestDummiesGroupsAndIncompleteRows(t *testing.T) {
	text := "x;y;price;roof;town\n"
	for i, y := range fixture.Boston().Y[:90] {
		text += strings.ReplaceAll(fmt.Sprintf("%d;%d;%v;%s;t%d\n", 1000+i%9, i/9, y, []string{"tile", "slate", "tin"}[i*i%7%3], i%4), ".", ",")
	}
	s := newShell(t)
	s.write("sales.csv", text+"1000;1;;tile;t1\n")
	r := s.report("fit resf sales.csv --y price --x roof --group town --coords x,y --drop-incomplete --save m.moran --out fitted.csv")
	if r.Stats.N != 90 || r.Coefs[2].Name != "roof=tin" || len(r.Groups["town"]) != 4 {
		t.Errorf("got %+v", r)
	}
	s.write("new.csv", "TOWN,roof,y,x\nt0,tile,0,1000\n")
	s.run("predict m.moran new.csv --out new.geojson")
	s.same("pred", s.column("new.geojson", "pred"), s.column("fitted.csv", "fitted")[:1], 1e-12)
}

func TestResponsesAndTime(t *testing.T) {
	s := newShell(t)
	const sids = "fit resf @sids.csv --y deaths --x growth --offset births --coords x,y --response "
	fixture.Near(t, "count", s.report(sids + "count").Coefs[1].Estimate, -1.744, 5e-4)
	fixture.Near(t, "binomial", s.report(sids + "binomial").Coefs[1].Estimate, s.report(sids + "poisson --save m.moran --out fit.csv").Coefs[1].Estimate, 0.01)
	s.run("predict m.moran @sids.csv --coefs --quantiles 0.9 --out p.csv")
	s.same("pred", s.column("p.csv", "pred"), s.column("fit.csv", "fitted"), 1e-9)
	s.same("marginal", s.column("p.csv", "dy_growth"), s.column("fit.csv", "dy_growth"), 1e-9)
	fixture.Near(t, "dispersion of a stream", s.report(sids+"poisson --overdispersed --stream --rank 30").Response.Dispersion, 1.15, 0.15)

	r := s.report("fit resf @boston.csv --y value --x crim,nox,rooms,age,dis,lstat --coords x,y --response boxcox --method ml --save m.moran")
	fixture.Near(t, "λ", r.Response.Lambda, 0.0723, 5e-5)
	s.run("plot density m.moran --out density.png")

	for _, flags := range []string{"", " --stream --period year=20"} {
		r = s.report("fit svc @produc.csv --y log_gsp --x log_pc,unemp --coords lon,lat --lonlat --time year --time-keep unemp --save m.moran --out fit.csv" + flags)
		s.run("predict m.moran @produc.csv --out p.csv")
		s.same("pred", s.column("p.csv", "pred"), s.column("fit.csv", "fitted"), 1e-9)
		if !slices.Contains(r.Temporal, "unemp") {
			t.Errorf("got %+v", r)
		}
	}
}

func TestGraphs(t *testing.T) {
	want := fixture.Must(sar.FitError(t.Context(), fixture.Read("columbus.csv").Data("crime", "income"), fixture.Graph("columbus_queen.gal").RowStandardized(), nil))
	s := newShell(t)
	s.run("weights @columbus.geojson --queen --site id --out queen.gwt")
	for _, source := range []string{"@columbus.geojson --queen", "@columbus.csv --graph @columbus_queen.gal", "@columbus.csv --graph queen.gwt --site id"} {
		fixture.Near(t, source, s.report("fit sar --form error --y crime --x income "+source).Lambda.Estimate, want.Lambda().Estimate, 1e-7)
	}
}

func TestEveryCommandRuns(t *testing.T) {
	s := newShell(t)
	const boston = " @boston.csv --y log_value --x rooms,lstat --coords x,y "
	s.run("fit resf" + boston + "--keep-nvc lstat --save m.moran")
	s.run("predict m.moran @boston.csv --out p.csv")
	for line, want := range map[string]string{
		"fit esf" + boston + "--criterion bic --json":                       `"selected"`,
		"fit quantile" + boston + "--tau 0.2,0.6 --bootstrap 20 --json":     `"tau": 0.2`,
		"fit lowrank" + boston + "--knn 4 --form sac --bootstrap 20 --json": `"indirect"`,
		"fit resf" + boston + "--delaunay":                                  "graph",
		"test @columbus.geojson --y crime --rook --permutations 99 --json":  `"permutation_p": 0.01`,
		"test @columbus.geojson --y crime --x income --queen --json":        `"robust_lag"`,
		"--help":         "moran fit svc sales.csv",
		"fit sar --help": "moran fit sar counties.csv",
	} {
		if got := s.run(line); !strings.Contains(got, want) {
			t.Errorf("%s: no %s in\n%s", line, want, got)
		}
	}
	for _, line := range []string{
		"map @columbus.geojson --value crime", "map p.csv --coords x,y --value spatial", "curve m.moran --covariate lstat", "quantiles" + boston + "--covariate rooms",
		"eigenvector @boston.csv --coords x,y", "scatter @columbus.geojson --value crime --queen", "roc p.csv --y river",
	} {
		s.run("plot " + line + " --title Here --out figure.svg")
		if !strings.Contains(string(fixture.Must(os.ReadFile("figure.svg"))), ">Here<") {
			t.Errorf("%s drew nothing", line)
		}
		fixture.Must(0, os.Remove("figure.svg"))
	}
}

func TestAFailureIsOneLineAndWritesNothing(t *testing.T) {
	s := newShell(t)
	const fit = "fit resf @boston.csv --y log_value "
	s.run(fit + "--x rooms --coords x,y --save m.moran")
	s.write("gap.csv", "x,y,rooms\n330,4680,5\n331,4680,\n")
	s.write("out.csv", "old")
	for line, want := range map[string]string{
		fit + "--x roms --coords x,y":           `no column "roms".*"rooms"`,
		fit + "--coords x":                      "two columns",
		fit + "--x rooms":                       "--coords",
		fit + "--coords x,y --kernel cubic":     "exponential or gaussian",
		fit + "--coords x,y --save no/m.moran":  "cannot write no/m.moran",
		fit + "--coords x,y --lonlat":           "90",
		"fit svm @boston.csv --y value":         "esf, resf, svc",
		"fit sar @boston.csv --y value":         "--knn",
		"fit resf missing.csv --y value":        "missing.csv",
		"predict m.moran gap.csv --out out.csv": "line 3.*--drop-incomplete",
		"predict m.moran gap.csv --out gap.csv": "overwritten",
		"predict gap.csv m.moran":               "gap.csv",
		"predict m.moran @columbus.csv":         `"rooms"`,
		"":                                      "--help",
	} {
		status, stdout, stderr := s.try(t.Context(), line)
		if status != 1 || stdout != "" || !regexp.MustCompile(`^moran: .*`+want+`.*\n$`).MatchString(stderr) {
			t.Errorf("%s: status %d, %q, %q", line, status, stdout, stderr)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if status, _, _ := s.try(ctx, "predict m.moran @boston.csv --out out.csv"); status != 130 {
		t.Errorf("status %d after an interrupt", status)
	}
	if files := fixture.Must(os.ReadDir(".")); len(files) != 3 || string(fixture.Must(os.ReadFile("out.csv"))) != "old" {
		t.Errorf("the failures left %v", files)
	}
}

func TestFineScale(t *testing.T) {
	d := fixture.Must(fixture.House().Subset(rand.New(rand.NewPCG(1, 1)).Perm(25_357)[:3000]))
	s := newShell(t)
	fixture.Must(0, table.WriteFile("some.csv", func(w io.Writer, f table.Format) error {
		return table.Write(w, f, d.Coords, []moran.Column{d.X[0], {Name: "price", Values: d.Y}})
	}))
	fit := "fit svc some.csv --y price --x age --coords x,y --rank 12 --kernel matern32 --range 5000 --ranks AGE=5 "
	if warnings := s.report(fit).Warnings; len(warnings) == 0 || !strings.Contains(warnings[0], "--fine") {
		t.Errorf("warnings %q", warnings)
	}
	if out := s.run("fit resf @boston.csv --y value --coords x,y --fine --kernel exponential"); !strings.Contains(out, "exponential kernel") {
		t.Error(out)
	}
	s.run(fit + "--fine --save m.moran")
	s.run("predict m.moran some.csv --out out.csv")
	d.X = d.X[:1]
	b := fixture.Must(meigen.New(t.Context(), d.Coords, &meigen.Options{Rank: 12, Kernel: meigen.Matern32, Range: 5000}))
	m := fixture.Must(svc.Fit(t.Context(), d, b, &svc.Options{Fine: true, Ranks: map[string]int{"age": 5}}))
	s.same("the short-range part", s.column("out.csv", "shortrange"), fixture.Must(m.Predict(t.Context(), d, nil)).ShortRange, 1e-7)
}

func TestFlagsAreKept(t *testing.T) { apicheck.Check(t, "flags.txt", apicheck.Flags(new(app).root())) }

func TestDegreesDrawAWarning(t *testing.T) {
	s := newShell(t)
	for line, warned := range map[string]bool{
		"@produc.csv --coords lon,lat":          true,
		"@produc.csv --coords lon,lat --lonlat": false,
		"@boston.csv --coords x,y":              false,
	} {
		if status, _, stderr := s.try(t.Context(), "weights --knn 3 "+line); status != 0 || strings.Contains(stderr, "--lonlat") != warned {
			t.Errorf("%s: %q", line, stderr)
		}
	}
}

func TestModelsLinkNoFileOrPlottingCode(t *testing.T) {
	out := fixture.Must(exec.Command("go", "list", "-deps", "../../svc", "../../resf", "../../esf", "../../lowrank", "../../sar", "../../stream").Output())
	if found := regexp.MustCompile(`.*(plot|parquet|beam|cobra|golang.org/x/text/enc).*`).FindAllString(string(out), -1); found != nil || !strings.Contains(string(out), "gonum") {
		t.Errorf("they link %q", found)
	}
}

func Example() {
	run(context.Background(), strings.Fields("test ../../testdata/columbus.geojson --y crime --queen"), os.Stdout, os.Stderr)
	// Output:
	// Moran's I = 0.5002
	//
	// Tests:
	//                    Mean  Variance      z         p
	// Normal         -0.02083  0.008563  5.630  8.99e-09
	// Randomisation  -0.02083  0.008689  5.589  1.14e-08
}

func TestTheManualsCommandsRun(t *testing.T) {
	var lines []string
	for _, page := range fixture.Must(filepath.Glob("../../docs/*.md")) {
		lines = append(lines, regexp.MustCompile(`(?m)^    moran .*`).FindAllString(string(fixture.Must(os.ReadFile(page))), -1)...)
	}
	if len(lines) < 10 {
		t.Fatalf("found only %q", lines)
	}
	s := newShell(t)
	for _, line := range lines {
		s.run(strings.NewReplacer("testdata/", "@", "'", "").Replace(strings.TrimPrefix(line, "    moran ")))
	}
}
