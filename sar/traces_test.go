package sar

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/weights"
)

// Just above the size at which traces stop being exact, their error is at its largest.
func TestEstimatedTracesAreClose(t *testing.T) {
	d := fixture.Simulate(4225, 2, 1)
	for name, w := range map[string]*weights.Matrix{
		"grid":    fixture.Must(weights.Grid(65, 65, 4)),
		"nearest": fixture.Must(weights.KNN(d.Coords, 6)),
		"band":    fixture.Must(weights.DistanceBand(d.Coords, 0.04)),
	} {
		if name == "grid" && !fixture.Thorough() {
			continue
		}
		for _, rho := range []float64{0.95, -0.5}[:fixture.Repeats(2)] {
			w = w.RowStandardized()
			fixture.Autoregress(d, w, rho, 1)
			got := fixture.Must(fit(t.Context(), d, w, Options{}, autoreg.Form{HasRho: true}, 0))
			want := fixture.Must(fit(t.Context(), d, w, Options{}, autoreg.Form{HasRho: true}, 5000))
			t.Logf("%s at %v: the SE is off by %.3f %%", name, rho, 100*(got.Rho().SE/want.Rho().SE-1))
			fixture.Near(t, name+": ρ", got.Rho().Estimate, want.Rho().Estimate, 1e-7)
			fixture.Relative(t, name+": its SE", got.Rho().SE, want.Rho().SE, 0.003)
			fixture.Relative(t, name+": direct effect", got.Effects()[0].Direct.Estimate, want.Effects()[0].Direct.Estimate, 1e-6)
			fixture.Relative(t, name+": total effect", got.Effects()[0].Total.Estimate, want.Effects()[0].Total.Estimate, 1e-6)
			if got.factorizations > 8 {
				t.Errorf("%s: %d factorisations", name, got.factorizations)
			}
		}
	}
}

func TestTwoFactorisationsSettleALargeGrid(t *testing.T) {
	d := fixture.Simulate(230*230, 3, 1)
	w := fixture.Must(weights.Grid(230, 230, 4)).RowStandardized()
	fixture.Autoregress(d, w, 0.5, 1)
	got := fixture.Must(FitLag(t.Context(), d, w, nil))
	want := fixture.Must(FitLag(t.Context(), d, w, &Options{Solver: GoldenSection}))
	fixture.Near(t, "ρ", got.Rho().Estimate, want.Rho().Estimate, 1e-6)
	fixture.Relative(t, "its SE", got.Rho().SE, want.Rho().SE, 0.003)
	fixture.Near(t, "factorisations", float64(got.factorizations), 2, 0)
}

// These models estimate all of their traces.
func TestEstimatedProductsAreClose(t *testing.T) {
	d := fixture.Simulate(4225, 2, 1)
	w := fixture.Must(weights.KNN(d.Coords, 6)).RowStandardized()
	sac := autoreg.Form{HasRho: true, HasLambda: true}
	for k, c := range []struct {
		rho     float64
		form    autoreg.Form
		options Options
	}{
		{0.95, autoreg.Form{HasLambda: true}, Options{Robust: true}},
		{0.95, sac, Options{}},
		{-0.5, sac, Options{Robust: true}},
	}[:fixture.Repeats(3)] {
		fixture.Autoregress(d, w, c.rho, 1)
		got := fixture.Must(fit(t.Context(), d, w, c.options, c.form, 0))
		want := fixture.Must(fit(t.Context(), d, w, c.options, c.form, 5000))
		t.Logf("case %d: the SE is off by %.3f %%", k, 100*(got.Lambda().SE/want.Lambda().SE-1))
		fixture.Near(t, "λ", got.Lambda().Estimate, want.Lambda().Estimate, 1e-6)
		fixture.Relative(t, "its SE", got.Lambda().SE, want.Lambda().SE, 0.01)
		fixture.Relative(t, "the SE of ρ", got.Rho().SE, want.Rho().SE, 0.01)
	}
}

func TestTheSeriesIsTheSolve(t *testing.T) {
	w := fixture.Must(graph.Of(fixture.Must(weights.Grid(50, 41, 8)).RowStandardized())).Matrix
	j := fixture.Must(job.New(t.Context(), moran.Control{}))
	for _, rho := range []float64{-mostExpanded, 0, 0.3, mostExpanded} {
		var got, want traceWorkspace
		got.allocate(j.Team, w.Len())
		want.allocate(j.Team, w.Len())
		fillSigns(got.z, rand.NewPCG(1, 1))
		copy(want.z, got.z)
		got.expand(j.Team, w, rho)
		sys := fixture.Must(factorAt(j, w, rho))
		sys.lagAndSolve(j.Team, want.gz, want.z, want.z)
		sys.lagAndSolve(j.Team, want.ggz, want.gz, want.z)
		fixture.Near(t, "Gz", floats.Distance(got.gz.Flat(), want.gz.Flat(), math.Inf(1)), 0, 1e-8)
		fixture.Near(t, "G²z", floats.Distance(got.ggz.Flat(), want.ggz.Flat(), math.Inf(1)), 0, 1e-8)
	}
}
