package sar_test

import (
	"context"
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

type fitFunc func(context.Context, *moran.Data, *weights.Matrix, *sar.Options) (*sar.Model, error)

var forms = map[string]fitFunc{"lag": sar.FitLag, "error": sar.FitError, "durbin": sar.FitDurbin}

var allForms = map[string]fitFunc{
	"lag": sar.FitLag, "error": sar.FitError, "durbin": sar.FitDurbin, "sac": sar.FitSAC, "slx": sar.FitSLX, "sdem": sar.FitSDEM,
}

func parameter(m *sar.Model) moran.Coef {
	return moran.Coef{Estimate: m.Rho().Estimate + m.Lambda().Estimate, SE: m.Rho().SE + m.Lambda().SE}
}

func TestReference(t *testing.T) {
	fixture.EachCase(t, "sar_", func(t *testing.T, c *fixture.Case) {
		m := fixture.Must(forms[c.Form](t.Context(), c.Rows(), c.Graph(), nil))
		want := &c.Expect
		if len(m.Coefs()) != len(want.Coef) || !m.Convergence().Converged || (len(m.Warnings()) > 0) != (len(c.Graph().Islands()) > 0) {
			t.Fatal(m)
		}
		c.CheckCoefs(t, m)
		for j, coef := range m.Coefs() {
			fixture.Near(t, coef.Name, coef.Estimate, want.Coef[j], 0.02*coef.SE)
		}
		fixture.Near(t, "log-likelihood", m.Stats().LogLik, want.LogLik, 0.001)
		fixture.Near(t, "AIC", m.Stats().AIC, want.AIC, 0.002)
		if want.SE != nil {
			fixture.Relative(t, "SE of ρ or λ", parameter(m).SE, want.RhoSE+want.LambdaSE, 0.01)
		}
		c.CheckProcess(t, m, 1e-5)
	})
}

// shifted returns aI + bW.
func shifted(w mat.Matrix, a, b float64) *mat.Dense {
	var out mat.Dense
	out.Apply(func(i, j int, v float64) float64 { return a*float64(max(0, 1-(i-j)*(i-j))) + b*v }, w)
	return &out
}

func solve(a, b mat.Matrix) *mat.Dense {
	var out mat.Dense
	if err := out.Solve(a, b); err != nil {
		panic(err)
	}
	return &out
}

func effects(w *mat.Dense, rho, beta, theta float64) []float64 {
	impact := solve(shifted(w, 1, -rho), shifted(w, beta, theta))
	n := float64(w.RawMatrix().Rows)
	return []float64{mat.Trace(impact) / n, (mat.Sum(impact) - mat.Trace(impact)) / n, mat.Sum(impact) / n}
}

// graphs returns every kind on n points.
func graphs(n int) map[string]*weights.Matrix {
	c := fixture.Simulate(n, 1, 9).Coords
	rng := rand.New(rand.NewPCG(9, 9))
	knn := fixture.Must(weights.KNN(c, 4))
	band := fixture.Must(weights.DistanceBand(c, 3/math.Sqrt(float64(n))))
	var uneven mat.Dense
	uneven.Apply(func(_, _ int, v float64) float64 { return v * 50 * rng.ExpFloat64() }, shifted(knn.CSR(), 0.3, 1))
	return map[string]*weights.Matrix{
		"triangles": fixture.Must(weights.Delaunay(c)).RowStandardized(), "nearest": knn.RowStandardized(), "binary nearest": knn,
		"islands": band.RowStandardized(), "binary islands": band, "uneven, with a diagonal": fixture.Must(weights.FromMatrix(&uneven)),
	}
}

// draw returns rows from the lag model, at a share of 1 over the largest row sum.
func draw(w *weights.Matrix, share float64, seed uint64) *moran.Data {
	d := fixture.Simulate(w.Len(), 3, seed)
	a := w.CSR().ToDense()
	d.Y = solve(shifted(a, 1, -share/mat.Norm(a, math.Inf(1))), mat.NewDense(w.Len(), 1, d.Y)).RawMatrix().Data
	return d
}

// The likelihood, its information and the effects, with every matrix in full.
func TestFitsAreThePlainFormulas(t *testing.T) {
	const n = 90
	for name, graph := range graphs(n) {
		for form, fit := range forms {
			d := draw(graph, 0.6, 1)
			w := graph.CSR().ToDense()
			m := fixture.Must(fit(t.Context(), d, graph, nil))
			coefs := m.Coefs()
			rho := parameter(m).Estimate
			sigma := m.Stats().ResidSE
			k := len(coefs)
			x := mat.NewDense(n, k, nil)
			y := mat.NewDense(n, 1, d.Y)
			for j, c := range coefs {
				name, lagged := strings.CutPrefix(c.Name, "lag.")
				column := map[string][]float64{moran.Intercept: slices.Repeat([]float64{1}, n), "x1": d.X[0].Values, "x2": d.X[1].Values}[name]
				if lagged {
					column = fixture.Must(graph.Lag(column))
				}
				x.SetCol(j, column)
			}
			var filtered, e mat.Dense
			profile := func(rho float64) (logLik float64, b *mat.Dense) {
				a := shifted(w, 1, -rho)
				filtered.CloneFrom(x)
				if form == "error" {
					filtered.Mul(a, x)
				}
				var explained mat.Dense
				e.Mul(a, y)
				b = solve(&filtered, &e)
				explained.Mul(&filtered, b)
				e.Sub(&e, &explained)
				logDet, _ := mat.LogDet(a)
				return logDet - n/2*(1+math.Log(2*math.Pi*math.Pow(mat.Norm(&e, 2), 2)/n)), b
			}
			h := parameter(m).SE / 1000
			up, _ := profile(rho + h)
			down, _ := profile(rho - h)
			null, _ := profile(0)
			top, b := profile(rho)
			fixture.Near(t, name+", "+form+": distance to the maximum, in SEs", (up-down)/(2*top-up-down)/2000, 0, 1e-6)

			g := solve(shifted(w, 1, -rho), w)
			info := mat.NewDense(k+2, k+2, nil)
			var drift, square mat.Dense
			drift.Product(g, x, b)
			if form == "error" {
				drift.Zero()
			}
			var mean mat.Dense
			mean.Augment(&filtered, &drift)
			info.Slice(0, k+1, 0, k+1).(*mat.Dense).Mul(mean.T(), &mean)
			info.Scale(1/(sigma*sigma), info)
			square.Mul(g, g)
			info.Set(k, k, info.At(k, k)+mat.Trace(&square)+math.Pow(mat.Norm(g, 2), 2))
			info.Set(k, k+1, mat.Trace(g))
			info.Set(k+1, k, mat.Trace(g))
			info.Set(k+1, k+1, n/2)
			cov := solve(info, shifted(info, 1, 0))
			got := []float64{m.Stats().LogLik, m.LikelihoodRatio().Statistic, parameter(m).SE}
			want := []float64{top, 2 * (top - null), math.Sqrt(cov.At(k, k))}
			for j, c := range coefs {
				got = append(got, c.Estimate, c.SE)
				want = append(want, b.At(j, 0), math.Sqrt(cov.At(j, j)))
			}
			for j, effect := range m.Effects() {
				theta := map[string]float64{"durbin": b.At(k-2+j, 0)}[form]
				got = append(got, effect.Direct.Estimate, effect.Indirect.Estimate, effect.Total.Estimate)
				want = append(want, effects(w, m.Rho().Estimate, b.At(1+j, 0), theta)...)
			}
			got = append(got, m.Residuals()...)
			want = append(want, e.RawMatrix().Data...)
			if !floats.EqualApprox(got, want, 1e-6) {
				t.Errorf("%s, %s:\n got %.7f\nwant %.7f", name, form, got[:3+2*k+6], want[:3+2*k+6])
			}
		}
	}
}

func TestExactSolversAgree(t *testing.T) {
	all := graphs(150)
	for _, neighbors := range []int{4, 8, 12} {
		all[fmt.Sprint("grid of ", neighbors)] = fixture.Must(weights.Grid(14, 15, neighbors)).RowStandardized()
	}
	for name, w := range all {
		for k, truth := range []float64{-0.9, -0.5, 0, 0.3, 0.7, 0.9, 0.99} {
			if !fixture.Thorough() && truth != -0.9 && truth != 0.99 {
				continue
			}
			d := draw(w, truth, uint64(k))
			unit := mat.Norm(w.CSR(), math.Inf(1))
			for form, fit := range forms {
				m := fixture.Must(fit(t.Context(), d, w, nil))
				for _, solver := range []sar.Solver{sar.GoldenSection, sar.PlainSearch, sar.Eigenvalues} {
					if solver == sar.Eigenvalues && form != "lag" && !strings.HasPrefix(name, "grid") {
						continue // slow, and the same eigenvalues
					}
					other := fixture.Must(fit(t.Context(), d, w, &sar.Options{Solver: solver}))
					fixture.Near(t, fmt.Sprint(form, " on ", name, " at ", truth, " by ", solver), unit*parameter(other).Estimate, unit*parameter(m).Estimate, 1e-6)
				}
				if !m.Convergence().Converged || m.Factorizations() > 12 {
					t.Errorf("%s on %s at %v: %d factorisations, %v", form, name, truth, m.Factorizations(), m.Warnings())
				}
			}
		}
	}
}

func TestFirstStepIsLabelled(t *testing.T) {
	d := fixture.Read("columbus.csv").Data("crime", "income", "value")
	w := fixture.Graph("columbus_queen.gal").RowStandardized()
	m := fixture.Must(sar.FitLag(t.Context(), d, w, &sar.Options{Solver: sar.FirstStep}))
	x := mat.NewDense(4, 49, slices.Concat(fixture.Must(w.Lag(d.Y)), slices.Repeat([]float64{1}, 49), d.X[0].Values, d.X[1].Values))
	fixture.Near(t, "ρ", m.Rho().Estimate, solve(x.T(), mat.NewDense(49, 1, d.Y)).At(0, 0), 1e-10)
	if m.Factorizations() != 1 || !strings.Contains(m.String(), "approximation") {
		t.Error(m)
	}
}

func TestEffectsCover(t *testing.T) {
	w := fixture.Must(weights.Grid(12, 12, 4)).RowStandardized()
	draws := fixture.Repeats(500)
	truth := effects(w.CSR().ToDense(), 0.7, 1, 0)
	rates := make([]float64, 3)
	for seed := range uint64(draws) {
		d := fixture.Simulate(144, 2, seed)
		fixture.Autoregress(d, w, 0.7, seed)
		e := fixture.Must(sar.FitLag(t.Context(), d, w, nil)).Effects()[0]
		for k, in := range []moran.Interval{e.Direct, e.Indirect, e.Total} {
			if in.Lower < truth[k] && truth[k] < in.Upper {
				rates[k] += 100 / float64(draws)
			}
		}
	}
	for _, rate := range rates {
		fixture.Near(t, "coverage", rate, 95, 3*math.Sqrt(500/float64(draws)))
	}
	t.Logf("%.1f", rates)
}
