package fit_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

var runMgcv = flag.Bool("mgcv", false, "run mgcv through Rscript, and record its results in testdata")

var poisson, binomial = moran.Response{Family: moran.Poisson}, moran.Response{Family: moran.Binomial}

var gamma = moran.Response{Family: moran.Gamma}

// redrawn returns data whose intercept and slope vary, with a response that is drawn about each predictor.
func redrawn(n int, draw func(eta, exposure float64, source *rand.Rand) float64) *moran.Data {
	d := fixture.Counts(n, 2, 2, poisson)
	rng := rand.New(rand.NewPCG(5, 5))
	for i, x := range d.Coords.X {
		eta := 2*fixture.Beta(0, x, d.Coords.Y[i]) + d.X[0].Values[i]*(2*fixture.Beta(1, x, d.Coords.Y[i])-1.5)
		d.Y[i] = draw(eta, d.Offset[i], rng)
	}
	return d
}

// amounts draws a Gamma response of some shape.
func amounts(n int, shape float64) *moran.Data {
	return redrawn(n, func(eta, exposure float64, source *rand.Rand) float64 {
		return distuv.Gamma{Alpha: shape, Beta: shape / (exposure * math.Exp(eta)), Src: source}.Rand()
	})
}

func sids() *moran.Data {
	rows := fixture.Read("sids.csv")
	d := rows.Data("deaths", "growth")
	d.Offset = rows.Numbers("births")
	return d
}

func TestApproximateCountsAreSpmorans(t *testing.T) {
	m := fixture.Must(resf.Fit(t.Context(), sids(), nil, &resf.Options{Response: moran.Response{Family: moran.LogGaussian}}))
	for j, want := range [][2]float64{{-4.068, 0.770}, {-1.744, 0.608}} {
		fixture.Near(t, "estimate", m.Coefs()[j].Estimate, want[0], 5e-4)
		fixture.Near(t, "SE", m.Coefs()[j].SE, want[1], 5e-4)
	}
}

// askMgcv gives mgcv the model's columns, and each term's penalty.
func askMgcv(t *testing.T, d *moran.Data, m *svc.Model, family, method string) []byte {
	e := fixture.Must(m.Basis().At(d.Coords))
	values := m.Basis().Values()
	n := d.Len()
	columns := []moran.Column{{Name: "y", Values: append([]float64{0}, d.Y...)}, {Name: "offset", Values: append([]float64{0}, d.Offset...)}}
	x := map[string][]float64{moran.Intercept: slices.Repeat([]float64{1}, n)}
	for _, c := range d.X {
		columns = append(columns, moran.Column{Name: "x" + c.Name, Values: append([]float64{0}, c.Values...)})
		x[c.Name] = c.Values
	}
	for k, term := range m.Terms() {
		add := func(variance float64, at func(i int) float64) {
			c := moran.Column{Name: fmt.Sprint("z", k, "_", len(columns)), Values: []float64{m.Response().Dispersion / variance}}
			for i := range n {
				c.Values = append(c.Values, at(i))
			}
			columns = append(columns, c)
		}
		var sum, powers float64
		for _, lambda := range values {
			sum += lambda
			powers += math.Pow(lambda, term.Alpha)
		}
		for j := 0; j < len(values) && term.Kind == moran.Spatial; j++ {
			add(term.SD*term.SD*math.Pow(values[j], term.Alpha)*sum/powers, func(i int) float64 { return x[term.Name][i] * e.At(i, j) })
		}
		for j := 0; term.Kind == moran.Group && j < len(m.Groups()[0].Levels); j++ {
			level := m.Groups()[0].Levels[j].Name
			add(term.SD*term.SD, func(i int) float64 { return map[bool]float64{true: 1}[d.Groups[0].Labels[i] == level] })
		}
	}
	var text strings.Builder
	for i := -1; i <= n; i++ {
		for k, c := range columns {
			if k > 0 {
				text.WriteString(",")
			}
			if i < 0 {
				text.WriteString(c.Name)
			} else {
				fmt.Fprint(&text, c.Values[i])
			}
		}
		text.WriteString("\n")
	}
	path := filepath.Join(t.TempDir(), "columns.csv")
	fixture.Must(0, os.WriteFile(path, []byte(text.String()), 0o600))
	return fixture.Must(exec.Command("Rscript", "testdata/mgcv.R", path, family, method).Output())
}

func TestCountsAgreeWithMgcv(t *testing.T) {
	binary := fixture.Counts(1000, 2, 1, binomial)
	trials := fixture.Counts(500, 2, 6, binomial)
	rng := rand.New(rand.NewPCG(1, 2))
	effects := fixture.Normal(rand.New(rand.NewPCG(3, 4)), 220)
	binary.Groups = []moran.Factor{{Name: "g"}}
	for i := range binary.Y {
		binary.Groups[0].Labels = append(binary.Groups[0].Labels, fmt.Sprint(i%220))
		if rng.Float64() < 0.4 {
			binary.Y[i] = max(0, math.Copysign(1, effects[i%220]))
		}
	}
	for name, c := range map[string]struct {
		*moran.Data
		svc.Options
	}{
		"poisson_REML":      {sids(), svc.Options{Response: poisson, Constant: []string{"growth"}}},
		"poisson_ML":        {fixture.Counts(400, 2, 1, poisson), svc.Options{Response: poisson, KeepAll: true, Method: moran.ML}},
		"quasipoisson_REML": {sids(), svc.Options{Response: moran.Response{Family: moran.Poisson, Overdispersed: true}, Constant: []string{"growth"}}},
		"Gamma_REML":        {amounts(500, 3), svc.Options{Response: gamma, KeepAll: true}},
		"Gamma_ML":          {amounts(400, 0.7), svc.Options{Response: gamma, KeepAll: true, Method: moran.ML}},
		"nb_REML":           {lumpy(500, 2), svc.Options{Response: negbin, KeepAll: true}},
		"nb_ML":             {lumpy(400, 0.6), svc.Options{Response: negbin, KeepAll: true, Method: moran.ML}},
		"tw_REML":           {showers(500, 1.4), svc.Options{Response: tweedie, KeepAll: true}},
		"tw_ML":             {showers(400, 1.75), svc.Options{Response: tweedie, KeepAll: true, Method: moran.ML}},
		"binomial_REML":     {trials, svc.Options{Response: binomial, KeepAll: true}},
		"binomial_REML_220": {binary, svc.Options{Response: binomial, Constant: []string{"x1"}}},
	} {
		t.Run(name, func(t *testing.T) {
			m := fixture.Must(svc.Fit(t.Context(), c.Data, fixture.Must(meigen.Exact(t.Context(), c.Coords, &meigen.Options{Rank: 25})), &c.Options))
			path := "testdata/mgcv_" + name + ".json"
			words := strings.Split(name, "_")
			if *runMgcv {
				fixture.Must(0, os.WriteFile(path, askMgcv(t, c.Data, m, words[0], words[1]), 0o600))
			}
			var want struct {
				Coef, SE, Linear, LinearSE        []float64
				LogLik, Deviance, Dispersion, EDF float64
				Shape                             float64
			}
			fixture.Must(0, json.Unmarshal(fixture.Must(os.ReadFile(path)), &want))
			for j, c := range m.Coefs() {
				fixture.Near(t, c.Name, c.Estimate, want.Coef[j], 0.002*want.SE[j])
				fixture.Relative(t, "SE", c.SE, want.SE[j], 0.002)
			}
			r := fixture.Must(m.Predict(t.Context(), c.Data, &predict.Options{SE: true}))
			for i, se := range want.LinearSE {
				fixture.Near(t, "predictor", r.Linear[i], want.Linear[i], 0.002*se)
				fixture.Relative(t, "its SE", r.LinearSE[i], se, 0.002)
			}
			fixture.Relative(t, "EDF", m.Stats().EDF, want.EDF, 0.002)
			fixture.Relative(t, "deviance", m.Response().Deviance, want.Deviance, 2e-4)
			fixture.Relative(t, "dispersion", m.Response().Dispersion, want.Dispersion, 2e-4)
			fixture.Near(t, "shape", m.Response().Shape, want.Shape, 2e-4*want.Shape)
			if !c.Response.Overdispersed {
				fixture.Near(t, "log-likelihood", m.Stats().LogLik, want.LogLik, 0.001)
			}
			if !m.Convergence().Converged || len(m.Warnings()) > 0 {
				t.Error(m.Convergence(), m.Warnings())
			}
		})
	}
}

func TestTrialsMayBeOffsetsOrWeights(t *testing.T) {
	d := fixture.Counts(300, 2, 7, binomial)
	shares := &moran.Data{X: d.X, Coords: d.Coords, Weight: d.Offset}
	for i, y := range d.Y {
		shares.Y = append(shares.Y, y/d.Offset[i])
	}
	got := fixture.Must(resf.Fit(t.Context(), shares, nil, &resf.Options{Response: binomial}))
	want := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{Response: binomial}))
	fixture.Near(t, "log-likelihood", got.Stats().LogLik, want.Stats().LogLik, 1e-6)
	o := &predict.Options{Quantiles: []float64{0.8}}
	q := fixture.Must(got.Predict(t.Context(), shares, o)).Quantiles[0]
	for i, count := range fixture.Must(want.Predict(t.Context(), d, o)).Quantiles[0] {
		fixture.Near(t, "quantile", q[i]*d.Offset[i], count, 1e-9)
	}
}

func TestOverdispersionIsFoundAndCovered(t *testing.T) {
	d := fixture.Counts(3000, 2, 4, poisson)
	rng := rand.New(rand.NewPCG(5, 5))
	for i, y := range d.Y { // a Poisson number of clusters, each of Poisson size with mean 2
		if y > 0 {
			d.Y[i] = distuv.Poisson{Lambda: 2 * y, Src: rng}.Rand()
		}
	}
	train, test := fixture.Split(d, 2)
	m := fixture.Must(svc.Fit(t.Context(), train, nil, &svc.Options{Response: moran.Response{Family: moran.Poisson, Overdispersed: true}}))
	fixture.Near(t, "dispersion", m.Response().Dispersion, 3, 0.45)
	fixture.Near(t, "coverage", fixture.Must(fixture.Must(m.Predict(t.Context(), test, &predict.Options{SE: true})).Coverage(test.Y, 0.9)), 0.9, 0.03)
}

func TestSeparationIsReported(t *testing.T) {
	for name, spoil := range map[string]func(d *moran.Data, i int) float64{
		"complete": func(d *moran.Data, i int) float64 { return d.Y[i] - 0.5 + d.X[0].Values[i]/20 },
		"a rare dummy": func(d *moran.Data, i int) float64 {
			return map[bool]float64{true: 1}[d.Y[i] == 0 && i%9 == 0]
		},
	} {
		for _, response := range []moran.Response{binomial, poisson} {
			if name == "complete" && response == poisson {
				continue
			}
			d := fixture.Counts(400, 2, 1, response)
			d.X = append(d.X, moran.Column{Name: "tell"})
			for i := range d.Y {
				d.X[1].Values = append(d.X[1].Values, spoil(d, i))
			}
			m := fixture.Must(svc.Fit(t.Context(), d, nil, &svc.Options{Response: response}))
			if m.Convergence().Converged || !strings.Contains(m.String(), `"tell": some are predicted with certainty`) || strings.Contains(m.String(), "NaN") {
				t.Errorf("%s, %v:\n%v", name, response.Family, m)
			}
		}
	}
	m := fixture.Must(resf.Fit(t.Context(), sids(), nil, &resf.Options{Response: poisson, MaxIterations: 2}))
	if m.Convergence().Converged || !strings.Contains(m.String(), "did not converge") {
		t.Error(m)
	}
}

func TestAwkwardCountsAreFitted(t *testing.T) {
	for name, change := range map[string]func(d *moran.Data){
		"no covariates": func(d *moran.Data) { d.X = nil },
		"no pattern":    func(d *moran.Data) { rand.New(rand.NewPCG(1, 1)).Shuffle(d.Len(), reflect.Swapper(d.Y)) },
		"five events": func(d *moran.Data) {
			clear(d.Y)
			copy(d.Y, []float64{1, 1, 1, 1, 1})
		},
		"an outlier": func(d *moran.Data) { d.X[0].Values[0], d.Y[0] = 60, 0 },
		"huge counts": func(d *moran.Data) {
			floats.Scale(1e7, d.Y)
			floats.Scale(1e7, d.Offset)
		},
		"huge exposures": func(d *moran.Data) { floats.Scale(1e12, d.Offset) },
	} {
		for _, response := range []moran.Response{binomial, poisson, {Family: moran.Poisson, Overdispersed: true}, {Family: moran.LogGaussian}, negbin, tweedie} {
			d := fixture.Counts(300, 2, 1, response)
			change(d)
			m := fixture.Must(svc.Fit(t.Context(), d, nil, &svc.Options{Response: response, Calibrated: true}))
			if !m.Convergence().Converged || slices.ContainsFunc(fixture.Figures(m, d), func(v float64) bool { return math.IsNaN(0 * v) }) {
				t.Errorf("%s, %+v:\n%v", name, response, m)
			}
		}
	}
}

func TestCountsFarBeyondTheDataHaveQuantiles(t *testing.T) {
	for _, r := range []moran.Response{{Family: moran.Poisson}, {Family: moran.Binomial}, {Family: moran.LogGaussian}, negbin, tweedie} {
		d := fixture.Counts(200, 2, 3, r)
		m := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{Response: r}))
		for i := range d.Y {
			d.X[0].Values[i] = math.Copysign(math.Pow(1.1, float64(i)), float64(i%2)-0.5)
		}
		got := fixture.Must(m.Predict(t.Context(), d, &predict.Options{SE: true, Quantiles: []float64{0.1, 0.9}}))
		for i, lower := range got.Quantiles[0] {
			if !(0 <= lower && lower <= got.Quantiles[1][i] && got.SE[i] >= 0) {
				t.Fatalf("%v at %g: from %g to %g, with SE %g", r.Family, d.X[0].Values[i], lower, got.Quantiles[1][i], got.SE[i])
			}
		}
	}
}
