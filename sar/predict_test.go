package sar_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

func TestPredictionsAreTheGaussianOnes(t *testing.T) {
	const n, old = 100, 70
	rows := make([]int, n)
	for i := range rows {
		rows[i] = i
	}
	for name, graph := range graphs(n) {
		for form, fit := range allForms {
			all := draw(graph, 0.5, 2)
			w := graph.CSR().ToDense()
			roots := slices.Repeat([]float64{1}, n)
			if form == "sdem" {
				all.Weight = caseWeights(n)
				for i, weight := range all.Weight {
					roots[i] = math.Sqrt(floats.Sum(all.Weight[:old]) / old / weight)
				}
			}
			m := fixture.Must(fit(t.Context(), fixture.Must(all.Subset(rows[:old])), fixture.Must(graph.Subset(rows[:old])), nil))
			trend := make([]float64, n)
			for name, x := range map[string][]float64{moran.Intercept: slices.Repeat([]float64{1}, n), "x1": all.X[0].Values, "x2": all.X[1].Values} {
				for _, c := range m.Coefs() {
					switch c.Name {
					case name:
						floats.AddScaled(trend, c.Estimate, x)
					case "lag." + name:
						floats.AddScaled(trend, c.Estimate, fixture.Must(graph.Lag(x)))
					}
				}
			}
			mean := solve(shifted(w, 1, -m.Rho().Estimate), mat.NewDense(n, 1, trend)).RawMatrix().Data
			floats.Scale(m.Stats().ResidSE, roots)
			root := solve(shifted(w, 1, -m.Rho().Estimate), solve(shifted(w, 1, -m.Lambda().Estimate), mat.NewDiagDense(n, roots)))
			var cov mat.Dense
			cov.Mul(root, root.T())
			gain := solve(cov.Slice(0, old, 0, old), cov.Slice(0, old, old, n))
			surprise := floats.SubTo(make([]float64, old), all.Y[:old], mean[:old])

			o := &predict.Options{SE: true, Quantiles: []float64{0.975}}
			all.Y[0] = math.NaN()
			all.X = []moran.Column{all.X[1], all.X[0]}
			reduced := fixture.Must(m.ReducedForm(t.Context(), all, graph, o))
			r := fixture.Must(m.Predict(t.Context(), fixture.Must(all.Subset(rows[old:])), graph, o))
			got := slices.Concat(reduced.Trend, reduced.Mean, r.Trend)
			want := slices.Concat(trend, mean, trend[old:])
			for k := range n - old {
				i := old + k
				best := mean[i] + floats.Dot(mat.Col(nil, k, gain), surprise)
				se := math.Sqrt(cov.At(i, i) - floats.Dot(mat.Col(nil, k, gain), cov.RawRowView(i)[:old]))
				got = append(got, reduced.SE[i], r.Mean[k], r.SE[k], r.Quantiles[0][k], r.Spatial[k])
				want = append(want, math.Sqrt(cov.At(i, i)), best, se, best+1.959963985*se, best-trend[i])
			}
			if !floats.EqualApprox(got, want, 1e-8) {
				t.Errorf("%s on %s: off by %v", form, name, floats.Distance(got, want, math.Inf(1)))
			}
		}
	}
}

func TestPredictionIsChecked(t *testing.T) {
	d := fixture.Read("columbus.csv").Data("crime", "income")
	binary := fixture.Graph("columbus_queen.gal")
	m := fixture.Must(sar.FitLag(t.Context(), d, binary.RowStandardized(), nil))
	one := fixture.Must(d.Subset([]int{0}))
	longer := fixture.Must(weights.Grid(5, 10, 4)).RowStandardized()
	if r := fixture.Must(m.Predict(t.Context(), one, longer, nil)); len(r.Mean) != 1 || r.SE != nil {
		t.Error(r)
	}
	ids := longer.IDs()
	slices.Reverse(ids)
	fixture.Refused(t, fixture.Err(m.Predict(t.Context(), one, fixture.Must(longer.WithIDs(ids)), nil)), moran.ErrMismatch, "Align")
	fixture.Refused(t, fixture.Err(m.Predict(t.Context(), d, binary, nil)), moran.ErrLength, "49 fitted", "ReducedForm")
	fixture.Refused(t, fixture.Err(m.ReducedForm(t.Context(), d, longer, nil)), moran.ErrLength, "50", "49")
	fixture.Refused(t, fixture.Err(m.ReducedForm(t.Context(), d, binary, nil)), moran.ErrMismatch, "beyond the range")
	fixture.Refused(t, fixture.Err(m.ReducedForm(t.Context(), &moran.Data{}, binary, nil)), moran.ErrName, `"income"`)
	fixture.Refused(t, fixture.Err(m.ReducedForm(t.Context(), d, binary, &predict.Options{Coefs: true})), moran.ErrUnsupported, "SE")
	fixture.Refused(t, fixture.Err(m.ReducedForm(t.Context(), nil, binary, nil)), moran.ErrTooFew, "nil")
	fixture.Refused(t, fixture.Err(new(sar.Model).ReducedForm(t.Context(), d, binary, nil)), moran.ErrTooFew, "never fitted")
}
