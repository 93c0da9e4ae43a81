package sar_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

func TestFormsAgreeWithSpatialreg(t *testing.T) {
	fixture.EachCase(t, "forms_", func(t *testing.T, c *fixture.Case) {
		m := fixture.Must(allForms[c.Form](t.Context(), c.Rows(), c.Graph(), &sar.Options{Lagged: c.Lagged}))
		want := &c.Expect
		if len(m.Coefs()) != len(want.Coef) || !m.Convergence().Converged {
			t.Fatal(m)
		}
		c.CheckCoefs(t, m)
		c.CheckProcess(t, m, 1e-5)
		fixture.Near(t, "log-likelihood", m.Stats().LogLik, want.LogLik, 0.001)
		fixture.Near(t, "AIC", m.Stats().AIC, want.AIC, 0.002)
		fixture.Relative(t, "SE of ρ", m.Rho().SE, want.RhoSE, 0.01)
		if c.Weight == "" { // spatialreg's information for λ leaves the case weights out; the dense model has them
			fixture.Relative(t, "SE of λ", m.Lambda().SE, want.LambdaSE, 0.01)
		}
		// spatialreg tests against the filtered intercept, which is no constant unless the rows of W have one sum.
		if want.BreuschPagan > 0 && (c.RowStandardize || want.Lambda == 0) {
			fixture.Relative(t, "Breusch-Pagan", m.BreuschPagan().Statistic, want.BreuschPagan, 0.01)
		}
	})
}

// checkAgainstDense compares a fit with the dense model: that it is at a maximum, and has its likelihood, estimates and errors.
func checkAgainstDense(t *testing.T, name string, m *sar.Model, o denseModel) {
	t.Helper()
	at := [2]float64{m.Rho().Estimate, m.Lambda().Estimate}
	top, b, errors := o.profile(at)
	null, _, _ := o.profile([2]float64{})
	values, se := o.estimates(m)
	for k, p := range o.parameters {
		const share = 1e-3
		up, down := at, at
		step := share * se[len(se)-len(o.parameters)+k]
		up[p] += step
		down[p] -= step
		above, _, _ := o.profile(up)
		below, _, _ := o.profile(down)
		fixture.Near(t, name+": distance to the maximum, in SEs", share/2*(above-below)/(2*top-above-below), 0, 1e-5)
	}
	df := o.n()
	if len(o.parameters) == 0 {
		df -= float64(len(values))
	}
	sigma := mat.Norm(errors, 2) / math.Sqrt(df)
	got := slices.Concat([]float64{m.Stats().LogLik, m.LikelihoodRatio().Statistic, m.Stats().ResidSE}, values[:len(values)-len(o.parameters)], se)
	want := slices.Concat([]float64{top, 2 * (top - null), sigma}, mat.Col(nil, 0, b), o.expectedErrors(at, sigma))
	for k := range want {
		fixture.Near(t, fmt.Sprint(name, ": figure ", k), got[k], want[k], 1e-9+2e-6*math.Abs(want[k]))
	}
}

func TestEveryFormIsTheDenseOne(t *testing.T) {
	const n = 50
	for name, w := range graphs(n) {
		for form, fit := range allForms {
			d := draw(w, 0.6, 1)
			var o sar.Options
			if form == "sdem" || form == "slx" {
				d.Weight = caseWeights(n)
				o.Lagged = []string{"x2"}
			}
			label := form + " on " + name
			m := fixture.Must(fit(t.Context(), d, w, &o))
			oracle := newDenseModel(m, d, w)
			checkAgainstDense(t, label, m, oracle)
			checkEffects(t, label, m, w)

			o.Robust = true
			values, se := oracle.estimates(m)
			robustValues, robustSE := oracle.estimates(fixture.Must(fit(t.Context(), d, w, &o)))
			if !slices.Equal(values, robustValues) {
				t.Errorf("%s: the option Robust has moved the estimates", label)
			}
			floats.Scale(1e-3, se)
			for j, want := range oracle.robustErrors([2]float64{m.Rho().Estimate, m.Lambda().Estimate}, se) {
				fixture.Relative(t, fmt.Sprint(label, ": robust SE ", j), robustSE[j], want, 1e-4)
			}
		}
	}
}

// checkEffects compares the effects, and those at each site, with the n-by-n matrix.
func checkEffects(t *testing.T, label string, m *sar.Model, graph *weights.Matrix) {
	t.Helper()
	w := graph.CSR().ToDense()
	coefs := map[string]float64{}
	for _, c := range m.Coefs() {
		coefs[c.Name] = c.Estimate
	}
	sites := fixture.Must(m.SiteEffects(t.Context(), nil))
	for k, e := range m.Effects() {
		beta, theta := coefs[e.Name], coefs["lag."+e.Name]
		got := []float64{e.Direct.Estimate, e.Indirect.Estimate, e.Total.Estimate}
		want := effects(w, m.Rho().Estimate, beta, theta)
		impact := solve(shifted(w, 1, -m.Rho().Estimate), shifted(w, beta, theta))
		for i := range graph.Len() {
			own := impact.At(i, i)
			got = append(got, sites[k].Direct[i], sites[k].Indirect[i], sites[k].Emitted[i])
			want = append(want, own, mat.Sum(impact.RowView(i))-own, mat.Sum(impact.ColView(i))-own)
		}
		if !floats.EqualApprox(got, want, 1e-7) {
			t.Errorf("%s: the effects of %s are off by %v", label, e.Name, floats.Distance(got, want, math.Inf(1)))
		}
	}
}

// drawSAC returns rows with both processes. The slope is that of the first covariate, and the other has none.
func drawSAC(w *weights.Matrix, rho, lambda, slope float64, seed uint64) *moran.Data {
	n := w.Len()
	d := fixture.Simulate(n, 3, seed)
	a := w.CSR().ToDense()
	u := solve(shifted(a, 1, -lambda), mat.NewDense(n, 1, fixture.Normal(rand.New(rand.NewPCG(seed, 7)), n)))
	floats.AddScaled(u.RawMatrix().Data, slope, d.X[0].Values)
	d.Y = solve(shifted(a, 1, -rho), u).RawMatrix().Data
	return d
}

// With weak covariates the likelihood has two maxima, and the one nearer the truth need not be the higher.
func TestSACFindsTheHigherMaximum(t *testing.T) {
	all := graphs(60)
	warned := 0
	for seed := range uint64(fixture.Repeats(100)) {
		w := all[[]string{"triangles", "nearest"}[seed%2]]
		d := drawSAC(w, 0.8, -0.6, 0.15, seed)
		m := fixture.Must(sar.FitSAC(t.Context(), d, w, nil))
		oracle := newDenseModel(m, d, w)
		for rho := -0.95; rho < 1; rho += 0.1 {
			for lambda := -0.95; lambda < 1; lambda += 0.1 {
				if logLik, _, _ := oracle.profile([2]float64{rho, lambda}); logLik > m.Stats().LogLik+1e-8 {
					t.Fatalf("seed %d: ℓ is %v at %v and %v, above that of\n%v", seed, logLik, rho, lambda, m)
				}
			}
		}
		exact := fixture.Must(sar.FitSAC(t.Context(), d, w, &sar.Options{Solver: sar.Eigenvalues}))
		fixture.Near(t, "ρ beside that of the eigenvalues", m.Rho().Estimate, exact.Rho().Estimate, 1e-6)
		fixture.Near(t, "λ beside that of the eigenvalues", m.Lambda().Estimate, exact.Lambda().Estimate, 1e-6)
		if strings.Contains(m.String(), "another maximum") {
			warned++
		}
	}
	if warned == 0 {
		t.Error("no fit warned of the other maximum")
	}
}

func TestACollinearLagIsLeftOut(t *testing.T) {
	const n = 80
	d := fixture.Simulate(n, 2, 1)
	region := moran.Column{Name: "region", Values: make([]float64, n)}
	for i := range n / 2 {
		d.Coords.X[i] += 100
		region.Values[i] = 1
	}
	d.X = []moran.Column{region, d.X[0]}
	w := fixture.Must(weights.KNN(d.Coords, 4)).RowStandardized()
	for _, form := range []string{"durbin", "sdem", "slx"} {
		m := fixture.Must(allForms[form](t.Context(), d, w, nil))
		chosen := fixture.Must(allForms[form](t.Context(), d, w, &sar.Options{Lagged: []string{"x1"}}))
		if len(m.Warnings()) != 1 || !strings.Contains(m.Warnings()[0], `left out ("lag.region")`) || len(chosen.Warnings()) > 0 {
			t.Errorf("%s: %q and %q", form, m.Warnings(), chosen.Warnings())
		}
		if !floats.EqualApprox(numbers(m), numbers(chosen), 1e-9) {
			t.Errorf("%s:\n%v\n%v", form, m, chosen)
		}
		checkEffects(t, form, m, w)
	}
	fixture.Refused(t, fixture.Err(sar.FitLag(t.Context(), d, w, &sar.Options{Lagged: []string{"x9"}})), moran.ErrName, "Lagged", `"x9"`)
	fixture.Refused(t, fixture.Err(sar.FitSAC(t.Context(), d, w, &sar.Options{Solver: sar.GoldenSection})), moran.ErrUnsupported, "two")
}
