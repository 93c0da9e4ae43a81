package fit_test

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
)

var (
	negbin  = moran.Response{Family: moran.NegativeBinomial}
	tweedie = moran.Response{Family: moran.Tweedie}
	student = moran.Response{Family: moran.Student}
)

// lumpy draws negative binomial counts.
func lumpy(n int, theta float64) *moran.Data {
	return redrawn(n, func(eta, exposure float64, source *rand.Rand) float64 {
		rate := distuv.Gamma{Alpha: theta, Beta: theta / (exposure * math.Exp(eta)), Src: source}.Rand()
		return distuv.Poisson{Lambda: rate, Src: source}.Rand()
	})
}

// showers draws Tweedie amounts of some power, whose dispersion is 2.
func showers(n int, p float64) *moran.Data {
	const phi = 2
	return redrawn(n, func(eta, exposure float64, source *rand.Rand) (sum float64) {
		mean := exposure * math.Exp(eta)
		shower := distuv.Gamma{Alpha: (2 - p) / (p - 1), Beta: math.Pow(mean, 1-p) / (phi * (p - 1)), Src: source}
		for range int(distuv.Poisson{Lambda: math.Pow(mean, 2-p) / (phi * (2 - p)), Src: source}.Rand()) {
			sum += shower.Rand()
		}
		return sum
	})
}

// heavyTailed draws a response whose noise is half a t variable.
func heavyTailed(n int, nu float64) *moran.Data {
	d := redrawn(n, func(eta, _ float64, source *rand.Rand) float64 {
		return distuv.StudentsT{Mu: eta, Sigma: 0.5, Nu: nu, Src: source}.Rand()
	})
	d.Offset = nil
	return d
}

// mgcv's determinant has the observed curvature, and ours has Fisher's, so the two likelihoods differ a little.
func TestStudentAgreesWithMgcv(t *testing.T) {
	d := heavyTailed(1000, 3)
	basis := fixture.Must(meigen.Exact(t.Context(), d.Coords, &meigen.Options{Rank: 25}))
	m := fixture.Must(svc.Fit(t.Context(), d, basis, &svc.Options{Response: student, KeepAll: true}))
	const path = "testdata/mgcv_scat_REML.json"
	if *runMgcv {
		withOffsets := *d
		withOffsets.Offset = slices.Repeat([]float64{1}, d.Len())
		fixture.Must(0, os.WriteFile(path, askMgcv(t, &withOffsets, m, "scat", "REML"), 0o600))
	}
	var want struct {
		Coef, SE, Linear, LinearSE []float64
		Dispersion, Shape          float64
	}
	fixture.Must(0, json.Unmarshal(fixture.Must(os.ReadFile(path)), &want))
	for j, c := range m.Coefs() {
		fixture.Near(t, c.Name, c.Estimate, want.Coef[j], 0.02*want.SE[j])
		fixture.Relative(t, "SE", c.SE, want.SE[j], 0.02)
	}
	r := fixture.Must(m.Predict(t.Context(), d, &predict.Options{SE: true}))
	for i, se := range want.LinearSE {
		fixture.Near(t, "predictor", r.Linear[i], want.Linear[i], 0.02*se)
		fixture.Relative(t, "its SE", r.LinearSE[i], se, 0.02)
	}
	fixture.Relative(t, "degrees of freedom", m.Response().Shape, want.Shape, 0.02)
	fixture.Relative(t, "squared scale", m.Response().Dispersion, want.Dispersion, 0.02)
}

func shapedCases(n int) map[moran.Response]*moran.Data {
	return map[moran.Response]*moran.Data{negbin: lumpy(n, 2), tweedie: showers(n, 1.5), student: heavyTailed(n, 3)}
}

func TestShapedFamiliesAreStreamedSavedAndCover(t *testing.T) {
	for response, d := range shapedCases(8000) {
		t.Run(response.Family.String(), func(t *testing.T) {
			train, test := fixture.Split(d, 2)
			basis := fixture.Must(meigen.New(t.Context(), train.Coords, &meigen.Options{Rank: 25}))
			o := &svc.Options{Response: response}
			m := fixture.Must(svc.Fit(t.Context(), train, basis, o))
			if !m.Convergence().Converged || len(m.Warnings()) > 0 {
				t.Error(m)
			}
			streamed := fixture.Must(svc.FitSource(t.Context(), train.Batches(400), basis, o))
			fixture.Near(t, "streamed log-likelihood", streamed.Stats().LogLik, m.Stats().LogLik, 1e-4)
			fixture.Relative(t, "streamed shape", streamed.Response().Shape, m.Response().Shape, 1e-4)

			var file bytes.Buffer
			fixture.Must(0, m.Save(&file))
			loaded := fixture.Must(svc.Load(&file))
			if loaded.Response() != m.Response() {
				t.Errorf("loaded %+v, saved %+v", loaded.Response(), m.Response())
			}
			// Where y has atoms, a quantile has at least its share of the rows up to it, and at most that share below it.
			upper := fixture.Must(loaded.Predict(t.Context(), test, &predict.Options{Quantiles: []float64{0.9}})).Quantiles[0]
			var below, upTo float64
			for i, y := range test.Y {
				if y < upper[i] {
					below++
				}
				if y <= upper[i] {
					upTo++
				}
			}
			if n := float64(test.Len()); below > 0.925*n || upTo < 0.875*n {
				t.Errorf("of %v rows, %v are below the quantile 0.9, and %v are up to it\n%v", n, below, upTo, m)
			}
		})
	}
}

func TestShapedFitsDoNotDependOnUnits(t *testing.T) {
	for response, d := range shapedCases(400) {
		if response == negbin {
			continue
		}
		o := &svc.Options{Response: response}
		want := fixture.Must(svc.Fit(t.Context(), d, nil, o))
		for _, unit := range []float64{1e-9, 1e9} {
			scaled := *d
			scaled.Y = floats.ScaleTo(make([]float64, d.Len()), unit, d.Y)
			got := fixture.Must(svc.Fit(t.Context(), &scaled, nil, o))
			fixture.Relative(t, response.Family.String()+" shape", got.Response().Shape, want.Response().Shape, 1e-4)
			fixture.Relative(t, response.Family.String()+" t", got.Coefs()[1].T, want.Coefs()[1].T, 1e-4)
			if !slices.Equal(got.Warnings(), want.Warnings()) {
				t.Error(got.Warnings())
			}
		}
	}
}

func TestShapesReachTheSimpleModels(t *testing.T) {
	counts := fixture.Counts(600, 2, 3, poisson)
	for i := range counts.Y { // which leaves them less spread than Poisson's
		counts.Y[i] = math.Round(3*counts.Offset[i] + counts.Y[i]/4)
	}
	even := heavyTailed(600, 3)
	source := rand.New(rand.NewPCG(8, 8))
	for i := range even.Y { // whose tails are lighter than normal
		even.Y[i] = even.Coords.X[i] + even.X[0].Values[i] + source.Float64()
	}
	for _, c := range []struct {
		*moran.Data
		shaped, simple moran.Response
	}{{counts, negbin, poisson}, {even, student, moran.Response{}}} {
		got := fixture.Must(svc.Fit(t.Context(), c.Data, nil, &svc.Options{Response: c.shaped}))
		want := fixture.Must(svc.Fit(t.Context(), c.Data, nil, &svc.Options{Response: c.simple}))
		fixture.Near(t, c.shaped.Family.String(), got.Coefs()[1].Estimate, want.Coefs()[1].Estimate, 0.02*want.Coefs()[1].SE)
		if !got.Convergence().Converged || got.Response().Shape < 999 {
			t.Error(got)
		}
	}
}

func TestOutliersHardlyMoveStudent(t *testing.T) {
	d := heavyTailed(600, 5)
	o := &svc.Options{Response: student}
	want := fixture.Must(svc.Fit(t.Context(), d, nil, o))
	for _, wild := range []float64{99, -9999, 1e9} {
		d.Y[7] = wild
		got := fixture.Must(svc.Fit(t.Context(), d, nil, o))
		fixture.Near(t, "slope", got.Coefs()[1].Estimate, want.Coefs()[1].Estimate, 0.5*want.Coefs()[1].SE)
		if !got.Convergence().Converged || len(got.Terms()) != len(want.Terms()) || len(got.Warnings()) > 1 {
			t.Errorf("with %g:\n%v", wild, got)
		}
	}
}
