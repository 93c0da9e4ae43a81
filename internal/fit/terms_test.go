package fit_test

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
	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

// schools adds three factors and their effects: a few regions, 30 years crossed
// with them, and so many schools nested in them.
func schools(d *moran.Data, count int, sd float64) *moran.Data {
	rng := rand.New(rand.NewPCG(9, 9))
	d.Groups = []moran.Factor{{Name: "region"}, {Name: "school"}, {Name: "year"}}
	effects := [][]float64{fixture.Normal(rng, 7), fixture.Normal(rng, count), fixture.Normal(rng, 30)}
	for i := range d.Y {
		school := int(float64(count) * rng.Float64() * rng.Float64())
		for f, level := range []int{school % 7, school, rng.IntN(30)} {
			d.Groups[f].Labels = append(d.Groups[f].Labels, fmt.Sprint(level))
			d.Y[i] += []float64{0.6, sd, 0.4}[f] * effects[f][level]
		}
	}
	return d
}

func TestAbsorbingAFactorChangesNothing(t *testing.T) {
	for k, sd := range []float64{1, 0.3, 0, 30} {
		t.Run(fmt.Sprint(sd), func(t *testing.T) {
			t.Parallel()
			method := moran.Method(k % 2)
			all := schools(fixture.Simulate(1100, 3, 1), 300, sd)
			all.Weight = floats.Span(make([]float64, all.Len()), 1, 4)
			d, test := fixture.Split(all, 10)
			spec := fit.Spec{
				Terms:  term.Options{Space: term.Space{Constant: []string{"x2"}}, NVC: moran.NVC{Select: []string{"x1"}, Keep: []string{"x2"}}},
				Method: method, Penalty: moran.AIC,
			}
			b := bases(t, d.Coords)[method]
			absorbed := solve(t, d, b, spec)
			spec.NoAbsorbing = true
			dense := solve(t, d, b, spec)
			if levels := len(dense.Groups()[1].Levels); levels <= 200 || !absorbed.Convergence().Converged {
				t.Fatalf("%d levels; %+v", levels, absorbed.Convergence())
			}
			got := fixture.Figures(absorbed, test)
			want := fixture.Figures(dense, test)
			for i := range want {
				fixture.Near(t, fmt.Sprint("figure ", i), got[i], want[i], 1e-4*(1+math.Abs(want[i])))
				if t.Failed() {
					return
				}
			}
		})
	}
}

// The model is rebuilt from its reported SDs with gonum. Columns for the levels of
// the held-out rows are all zero in the fit, and so keep their prior.
func TestLevelsAndAreasAreThePlainFormulas(t *testing.T) {
	all := schools(fixture.Simulate(1000, 2, 2), 300, 0.8)
	train, test := fixture.Split(all, 4)
	b := bases(t, train.Coords)[0]
	m := fixture.Must(resf.Fit(t.Context(), train, b, nil))
	sigma := m.Stats().ResidSE
	first := 2 + len(b.Values())
	columns := map[[2]string]int{}
	sds := append([]float64{math.Inf(1), math.Inf(1)}, priorSDs(b, m.Terms()[0])...)
	for f, g := range all.Groups {
		for _, label := range g.Labels {
			if key := [2]string{g.Name, label}; columns[key] == 0 {
				columns[key] = len(sds)
				sds = append(sds, m.Terms()[1+f].SD)
			}
		}
	}
	design := func(d *moran.Data) *mat.Dense {
		a := mat.NewDense(d.Len(), len(sds), nil)
		a.Copy(plainDesign(d, b, 1))
		for _, g := range d.Groups {
			for i, label := range g.Labels {
				a.Set(i, columns[[2]string{g.Name, label}], 1)
			}
		}
		return a
	}
	beta, sd := plainFit(t, design(train), train.Y, slices.Repeat([]float64{1 / (sigma * sigma)}, train.Len()), sds)

	var got, want []float64
	for _, g := range m.Groups() {
		for _, level := range g.Levels {
			pick := make([]float64, len(sds))
			pick[columns[[2]string{g.Name, level.Name}]] = 1
			got, want = append(got, level.Estimate, level.SE), append(want, floats.Dot(pick, beta), sd(pick))
		}
	}
	if seen := len(got) / 2; seen >= len(columns) || len(m.Groups()[1].Levels) <= 200 {
		t.Fatalf("%d of the %d levels were seen", seen, len(columns))
	}
	areas := test.Groups[2].Labels
	r := fixture.Must(m.Predict(t.Context(), test, &predict.Options{SE: true, Areas: areas}))
	rows := design(test)
	for i := range test.Len() {
		a := rows.RawRowView(i)
		got, want = append(got, r.Mean[i], r.Group[i], r.MeanSE[i]), append(want, floats.Dot(a, beta), floats.Dot(a[first:], beta[first:]), sd(a))
	}
	for k, area := range r.Areas {
		a := make([]float64, len(sds))
		count := 0.0
		for i, label := range areas {
			if label == fmt.Sprint(k) { // in order of value, not of text
				floats.Add(a, rows.RawRowView(i))
				count++
			}
		}
		floats.Scale(1/count, a)
		got = append(got, float64(area.N), area.Mean, area.Trend, area.Spatial, area.Group, area.SE)
		want = append(want, count, floats.Dot(a, beta), floats.Dot(a[:2], beta[:2]), floats.Dot(a[2:first], beta[2:first]), floats.Dot(a[first:], beta[first:]), sd(a))
	}
	if len(r.Areas) != 30 || !floats.EqualApprox(got, want, 1e-8) {
		t.Errorf("%d areas; the figures differ by %v", len(r.Areas), floats.Distance(got, want, math.Inf(1)))
	}
}

// bent returns rows whose four slopes are constant, spatial, non-spatial and both.
func bent(n int) *moran.Data {
	d := fixture.Simulate(n, 1, 3)
	rng := rand.New(rand.NewPCG(4, 4))
	for k, name := range []string{"constant", "spatial", "curved", "both"} {
		x := fixture.Normal(rng, n)
		for i, v := range x {
			surface := fixture.Beta(2, d.Coords.X[i], d.Coords.Y[i]) - 1
			d.Y[i] += v * (1 + float64(k%2)*2*surface + float64(k/2)*math.Tanh(v))
		}
		d.X = append(d.X, moran.Column{Name: name, Values: x})
	}
	return d
}

func TestSelectionRecoversEachKindOfCoefficient(t *testing.T) {
	d := bent(3000)
	m := fixture.Must(svc.Fit(t.Context(), d, bases(t, d.Coords)[1], &svc.Options{NVC: moran.NVC{SelectAll: true}, Calibrated: true}))
	if !slices.Equal(m.Varying(), []string{"spatial", "both"}) || !slices.Equal(m.NonSpatial(), []string{"curved", "both"}) {
		t.Fatal(m)
	}
	at := []float64{-2, -1, -0.5, 0.5, 1, 2}
	curve := fixture.Must(m.Curve("curved", at))
	for i, x := range at {
		if truth := 1 + math.Tanh(x); math.Abs(curve.Estimate[i]-truth) > 3*curve.SE[i] || curve.SE[i] > 0.15 {
			t.Errorf("at %v the slope is %.3f ± %.3f, want %.3f", x, curve.Estimate[i], curve.SE[i], truth)
		}
		fixture.Relative(t, "width of the band", curve.Upper[i]-curve.Lower[i], 2*1.96*curve.SE[i], 0.001)
	}
	if flat := fixture.Must(m.Curve("constant", nil)); len(flat.X) != 101 || flat.X[0] != slices.Min(d.X[0].Values) || flat.SE[50] != m.Coefs()[1].SE {
		t.Errorf("%+v", flat)
	}

	r := fixture.Must(m.Predict(t.Context(), d, &predict.Options{Parts: true}))
	bare := fixture.Must(m.Predict(t.Context(), &moran.Data{Coords: d.Coords}, &predict.Options{Coefs: true}))
	curved := fixture.Must(m.Curve("curved", d.X[2].Values))
	both := r.Coefs[4]
	if r.Coefs[1].Spatial != nil || r.Coefs[2].NonSpatial != nil || bare.Mean != nil {
		t.Error("there are parts that the model or the data lack")
	}
	var got, want []float64
	for i := range d.Len() {
		sum := r.Coefs[0].Estimate[i]
		for j, x := range d.X {
			sum += r.Coefs[j+1].Estimate[i] * x.Values[i]
		}
		mean := m.Coefs()[4].Estimate
		got = append(got, r.Mean[i], r.NonSpatial[i], both.Estimate[i], bare.Coefs[4].Estimate[i], bare.Spatial[i], curved.SE[i])
		want = append(want, sum, r.Coefs[3].NonSpatial.Estimate[i]*d.X[2].Values[i]+both.NonSpatial.Estimate[i]*d.X[3].Values[i],
			mean+both.Spatial.Estimate[i]+both.NonSpatial.Estimate[i], mean+both.Spatial.Estimate[i], r.Coefs[0].Spatial.Estimate[i], r.Coefs[3].SE[i])
	}
	if !floats.EqualApprox(got, want, 1e-9) {
		t.Error("the parts do not add up")
	}
	fixture.Near(t, "mean of a curve", floats.Sum(both.NonSpatial.Estimate)/3000, 0, 1e-8)
}

// Far enough from 0, a prediction is nothing but x times its coefficient.
func TestCurveErrorsAreThoseOfPredictions(t *testing.T) {
	d := bent(400)
	d.X = d.X[2:3]
	m := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{NVC: moran.NVC{KeepAll: true}}))
	far := &moran.Data{X: []moran.Column{{Name: "curved", Values: []float64{-1e7, 1e7}}}, Coords: moran.Coords{X: []float64{0, 0}, Y: []float64{0, 0}}}
	r := fixture.Must(m.Predict(t.Context(), far, &predict.Options{SE: true}))
	curve := fixture.Must(m.Curve("curved", far.X[0].Values))
	for i, x := range curve.X {
		fixture.Relative(t, "slope", curve.Estimate[i], r.Mean[i]/x, 1e-6)
		fixture.Relative(t, "its SE", curve.SE[i], r.MeanSE[i]/math.Abs(x), 1e-6)
	}
}

func TestASkewedCurveIsNamed(t *testing.T) {
	for _, outlier := range []float64{0, 1e6, 1e7} {
		d := fixture.Simulate(300, 2, 1)
		for i, z := range d.X[0].Values {
			if outlier == 0 {
				d.X[0].Values[i] = math.Exp(3 * z)
				d.Y[i] = math.Log1p(math.Exp(3*z)) + d.Y[i]/20
			}
		}
		d.X[0].Values[0] += outlier
		w := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{NVC: moran.NVC{KeepAll: true}})).Warnings()
		w = fixture.NotOfResiduals(w) // a curve that cannot follow the data leaves odd residuals too
		if len(w) != 1 || !strings.Contains(w[0], `"x1" has outliers, or is too skewed`) {
			t.Errorf("with an outlier of %v: %q", outlier, w)
		}
	}
}

func TestCurvesPredictBoston(t *testing.T) {
	all := moran.NVC{SelectAll: true}
	train, test := fixture.Split(fixture.Boston("crim", "nox", "rooms", "age", "dis", "lstat"), 5)
	score := func(m predict.Model, spmoran float64) {
		rmse := fixture.Must(fixture.Must(m.Predict(t.Context(), test, nil)).RMSE(test.Y))
		t.Logf("RMSE %.4f", rmse)
		if rmse > 1.03*spmoran {
			t.Errorf("RMSE %.4f, where spmoran has %.4f", rmse, spmoran)
		}
	}
	score(fixture.Must(resf.Fit(t.Context(), train, nil, &resf.Options{NVC: all})), 0.1804)
	train, test = fixture.Split(fixture.Boston("rooms", "lstat", "crim", "nox", "dis"), 5)
	score(fixture.Must(svc.Fit(t.Context(), train, nil, &svc.Options{Constant: []string{"crim", "nox", "dis"}, NVC: all})), 0.1773)
}

func TestTermsAreChecked(t *testing.T) {
	d := fixture.Boston("rooms", "river")
	with := func(o moran.NVC) error { return fixture.Err(resf.Fit(t.Context(), d, nil, &resf.Options{NVC: o})) }
	fixture.Refused(t, with(moran.NVC{Keep: []string{"room"}}), moran.ErrName, "NVC.Keep", `"rooms", "river"`)
	fixture.Refused(t, with(moran.NVC{Knots: 101}), moran.ErrRange, "NVC.Knots", "[1, 100]")
	d.Groups = []moran.Factor{{Name: "state", Labels: slices.Repeat([]string{"MA"}, d.Len())}}
	fixture.Refused(t, with(moran.NVC{}), moran.ErrCollinear, `"state"`, "constant")
	d.Groups = fixture.Read("boston.csv").Factors("id")
	fixture.Refused(t, with(moran.NVC{}), moran.ErrTooFew, `"id"`, "noise")

	d.Groups = fixture.Read("boston.csv").Factors("town")
	m := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{NVC: moran.NVC{Keep: []string{"rooms", "river"}}}))
	if !slices.Equal(m.NonSpatial(), []string{"rooms"}) || !strings.Contains(m.String(), `"river" has two distinct values`) {
		t.Error(m)
	}
	fixture.Refused(t, fixture.Err(m.Curve("town", nil)), moran.ErrName, `"town"`)
	fixture.Refused(t, fixture.Err(m.Curve("rooms", []float64{math.NaN()})), moran.ErrMissing, `"rooms"`)
	fixture.Refused(t, fixture.Err(m.Predict(t.Context(), d, &predict.Options{Areas: []string{"a"}})), moran.ErrLength, "1", "506")
	fixture.Refused(t, fixture.Err(m.Predict(t.Context(), d, &predict.Options{
		Quantiles:   []float64{0.5},
		SpatialOnly: true,
	})), moran.ErrMismatch, "SpatialOnly")
	d.Groups = nil
	fixture.Refused(t, fixture.Err(m.Predict(t.Context(), d, nil)), moran.ErrName, `group "town"`)
}
