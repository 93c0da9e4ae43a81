package fit_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/weights"
)

func advised(warnings []string) bool {
	return slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, "Fine") })
}

// heldOut fits a split by default and finely, and scores both.
func heldOut(t *testing.T, d *moran.Data, constant ...string) (rmse [2]float64, coverage float64, warned [2]bool) {
	train, test := fixture.Split(d, 5)
	for k, fine := range []bool{false, true} {
		m := fixture.Must(svc.Fit(t.Context(), train, nil, &svc.Options{Constant: constant, Fine: fine}))
		r := fixture.Must(m.Predict(t.Context(), test, &predict.Options{SE: true}))
		rmse[k] = fixture.Must(r.RMSE(test.Y))
		coverage = fixture.Must(r.Coverage(test.Y, 0.95))
		warned[k] = advised(m.Warnings())
	}
	t.Logf("RMSE %.4f, coverage %.3f", rmse, coverage)
	return rmse, coverage, warned
}

func TestFineOnTheHouseSales(t *testing.T) {
	d := fixture.House()
	splits := fixture.Repeats(2)
	if *study {
		splits = 5
	}
	for split := range splits {
		rmse, coverage, warned := heldOut(t, d, "log_lot", "rooms", "month")
		if split == 0 && rmse[1] > 0.268 || rmse[1] > 0.95*rmse[0] || warned != [2]bool{true, false} {
			t.Errorf("split %d: RMSE %.4f, warnings %v", split, rmse, warned)
		}
		fixture.Near(t, "coverage", coverage, 0.95, 0.02)
		d = fixture.Must(d.Subset(rand.New(rand.NewPCG(uint64(split), 1)).Perm(d.Len())))
	}
}

func TestFineDoesNoHarmOnBoston(t *testing.T) {
	if rmse, _, _ := heldOut(t, fixture.Boston("rooms", "lstat", "crim", "nox", "age", "dis"), "crim", "nox", "age", "dis"); rmse[1] > 1.01*rmse[0] {
		t.Errorf("RMSE %.4f", rmse)
	}
}

// rippled has detail in both coefficients that a basis of rank 20 cannot hold.
func rippled(t *testing.T) (d *moran.Data, b *meigen.Basis, slope []float64) {
	d = fixture.Simulate(2500, 2, 3)
	for i, x := range d.Coords.X {
		y := d.Coords.Y[i]
		slope = append(slope, fixture.Beta(1, x, y)+math.Sin(7*x)*math.Sin(7*y))
		d.Y[i] += math.Cos(6*x+5*y) + math.Sin(7*x)*math.Sin(7*y)*d.X[0].Values[i]
	}
	return d, fixture.Must(meigen.New(t.Context(), d.Coords, &meigen.Options{Rank: 20})), slope
}

func TestTheShortRangePart(t *testing.T) {
	d, b, slope := rippled(t)
	fit := func(d *moran.Data, b *meigen.Basis, workers int) *svc.Model {
		return fixture.Must(svc.Fit(t.Context(), d, b, &svc.Options{Fine: true, KeepAll: true, Control: moran.Control{Workers: workers}}))
	}
	m := fit(d, b, 1)
	plain := fixture.Must(svc.Fit(t.Context(), d, b, &svc.Options{KeepAll: true}))
	got := fixture.Must(m.Local(t.Context()))[1]
	blurred := fixture.Must(plain.Local(t.Context()))[1]
	if now, before := floats.Distance(got.Estimate, slope, 2), floats.Distance(blurred.Estimate, slope, 2); now > 0.8*before || !strings.Contains(m.String(), "Short-range") {
		t.Errorf("the slope's error went from %g to %g", before, now)
	}

	labels := slices.Repeat([]string{"most"}, d.Len())
	labels[7] = "one"
	r := fixture.Must(m.Predict(t.Context(), d, &predict.Options{SE: true, Coefs: true, Areas: labels}))
	for i, mean := range r.Mean {
		fixture.Near(t, "the sum of the parts", r.Trend[i]+r.Spatial[i]+r.ShortRange[i], mean, 1e-9)
		fixture.Near(t, "the sum over the coefficients", r.Coefs[0].Estimate[i]+r.Coefs[1].Estimate[i]*d.X[0].Values[i], mean, 1e-7)
	}
	if !floats.EqualApprox(m.Fitted(), r.Mean, 1e-7) {
		t.Error("the fitted values are not the predictions")
	}
	fixture.Near(t, "an area of one row", r.Areas[1].SE, r.MeanSE[7], 1e-7)
	fixture.Near(t, "the areas' parts", (2499*r.Areas[0].ShortRange+r.Areas[1].ShortRange)/2500, stat.Mean(r.ShortRange, nil), 1e-9)

	var file bytes.Buffer
	fixture.Must(0, m.Save(&file))
	some := fixture.Simulate(40, 2, 9)
	want := fixture.Figures(m, some)
	if !slices.Equal(fixture.Figures(fixture.Must(svc.Load(&file)), some), want) || !slices.Equal(fixture.Figures(fit(d, b, 3), some), want) {
		t.Error("saving or the workers matter")
	}
	shuffled := fixture.Must(d.Subset(rand.New(rand.NewPCG(1, 1)).Perm(d.Len())))
	if !floats.EqualApprox(fixture.Figures(fit(shuffled, fixture.Must(meigen.New(t.Context(), shuffled.Coords, &meigen.Options{Rank: 20})), 2), some), want, 1e-5) {
		t.Error("the order matters")
	}
}

func TestNoiseGetsNoShortRangePart(t *testing.T) {
	d := fixture.Simulate(1500, 2, 1)
	d.Y = fixture.Normal(rand.New(rand.NewPCG(5, 5)), d.Len())
	b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 20}))
	m := fixture.Must(resf.Fit(t.Context(), d, b, &resf.Options{Fine: true}))
	plain := fixture.Must(resf.Fit(t.Context(), d, b, nil))
	if !slices.Equal(m.Fitted(), plain.Fitted()) || advised(plain.Warnings()) {
		t.Errorf("terms %v, warnings %q", m.Terms(), plain.Warnings())
	}
}

func TestChooseBasisRaisesTheRank(t *testing.T) {
	d := fixture.Simulate(7000, 1, 1)
	for i, x := range d.Coords.X {
		d.Y[i] += 2 * math.Sin(8*x) * math.Sin(8*d.Coords.Y[i])
	}
	m := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{ChooseBasis: true}))
	plain := fixture.Must(resf.Fit(t.Context(), d, nil, nil))
	again := fixture.Must(resf.Fit(t.Context(), d, m.Basis(), nil))
	fixture.Near(t, "ℓ on the chosen basis", m.Stats().LogLik, again.Stats().LogLik, 1e-3)
	if len(m.Basis().Values()) <= 200 || m.Stats().LogLik < plain.Stats().LogLik+100 {
		t.Errorf("it chose %v", m.Basis())
	}
	m = fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{ChooseBasis: true, Control: moran.Control{MaxMemory: 50e6}}))
	if len(m.Basis().Values()) > 200 {
		t.Errorf("with little memory it chose %v", m.Basis())
	}
}

func TestChooseBasisLengthensTheRangeForBroadSurfaces(t *testing.T) {
	d := fixture.Simulate(600, 1, 1)
	noise := fixture.Normal(rand.New(rand.NewPCG(3, 3)), 600)
	for i := range d.Y {
		d.Coords.X[i], d.Coords.Y[i] = math.Erf(d.Coords.X[i]), math.Erf(d.Coords.Y[i])
		d.Y[i] = math.Sin(2*d.Coords.X[i])*math.Cos(2*d.Coords.Y[i]) + 0.01*noise[i]
	}
	m := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{ChooseBasis: true}))
	plain := fixture.Must(resf.Fit(t.Context(), d, nil, nil))
	if m.Basis().Range() <= plain.Basis().Range() || m.Stats().LogLik < plain.Stats().LogLik+100 {
		t.Errorf("it chose %v, with ℓ %g against %g", m.Basis(), m.Stats().LogLik, plain.Stats().LogLik)
	}
}

func TestCalibratingAChosenBasisMovesNoEstimate(t *testing.T) {
	o := &svc.Options{ChooseBasis: true, KeepAll: true, Response: moran.Response{Family: moran.Poisson}}
	d := fixture.Counts(300, 2, 1, o.Response)
	want := fixture.Must(svc.Fit(t.Context(), d, nil, o))
	o.Calibrated = true
	if fixture.Must(svc.Fit(t.Context(), d, nil, o)).Coefs()[1].Estimate != want.Coefs()[1].Estimate {
		t.Error("it moved")
	}
}

// The residuals of small groups understate the noise, and a repeated row predicts its twin too well.
func TestFineIntervalsCoverWithSmallGroupsAndRepeatedRows(t *testing.T) {
	d, _, _ := rippled(t)
	effects := fixture.Normal(rand.New(rand.NewPCG(4, 4)), d.Len())
	rows := make([]int, 2500)
	paired := fixture.Must(d.Subset(rand.New(rand.NewPCG(1, 1)).Perm(d.Len())))
	paired.Groups = []moran.Factor{{Name: "pair"}}
	for i := range rows {
		paired.Y[i] += effects[i%833]
		paired.Groups[0].Labels = append(paired.Groups[0].Labels, fmt.Sprint(i%833))
		rows[i] = i % 1667
	}
	train, test := fixture.Split(d, 3)
	few, others := fixture.Split(paired, 3)
	for name, split := range map[string][2]*moran.Data{"repeats": {fixture.Must(train.Subset(rows[:2100])), test}, "groups": {few, others}} {
		b := fixture.Must(meigen.New(t.Context(), split[0].Coords, &meigen.Options{Rank: 20}))
		m := fixture.Must(svc.Fit(t.Context(), split[0], b, &svc.Options{Fine: true, KeepAll: true, Calibrated: true}))
		r := fixture.Must(m.Predict(t.Context(), split[1], &predict.Options{SE: true}))
		fixture.Near(t, "coverage with "+name, fixture.Must(r.Coverage(split[1].Y, 0.95)), 0.95, 0.025)
		if r.ShortRange == nil {
			t.Error("no short-range part with", name)
		}
	}
}

// A surface on the first vectors of an exact basis is one on a basis of that rank.
func TestRanks(t *testing.T) {
	for _, levels := range []int{5, 200} {
		d := grouped(fixture.Boston("rooms", "lstat"), levels)
		o := &svc.Options{KeepAll: true, Ranks: map[string]int{moran.Intercept: 12, "rooms": 12, "lstat": 12}}
		got := fixture.Must(svc.Fit(t.Context(), d, nil, o))
		want := fixture.Must(svc.Fit(t.Context(), d, fixture.Must(meigen.Exact(t.Context(), d.Coords, &meigen.Options{Rank: 12})), &svc.Options{KeepAll: true}))
		if !floats.EqualApprox(fixture.Figures(got, d), fixture.Figures(want, d), 1e-5) {
			t.Errorf("%d levels: the fits differ", levels)
		}
		o.Ranks = map[string]int{"rooms": 1}
		got = fixture.Must(svc.Fit(t.Context(), d, nil, o))
		first := fixture.Must(got.Basis().At(d.Coords))
		for i, local := 1, fixture.Must(got.Local(t.Context()))[1].Estimate; i < len(local); i += 50 {
			fixture.Near(t, "a surface of rank 1", (local[i]-got.Coefs()[1].Estimate)*first.At(0, 0), (local[0]-got.Coefs()[1].Estimate)*first.At(i, 0), 1e-10)
		}
		streamed := fixture.Must(svc.FitSource(t.Context(), d.Batches(100), got.Basis(), o))
		fixture.Near(t, fmt.Sprint("streamed ℓ with ", levels, " levels"), streamed.Stats().LogLik, got.Stats().LogLik, 1e-6)
	}
}

func TestFineRefusals(t *testing.T) {
	d := fixture.Boston("rooms")
	ctx := t.Context()
	onGraph := fixture.Must(meigen.FromWeights(ctx, fixture.Must(weights.KNN(d.Coords, 4)), &meigen.Options{Rank: 10}))
	fixture.Refused(t, fixture.Err(resf.Fit(ctx, d, onGraph, &resf.Options{Fine: true})), moran.ErrUnsupported, "Fine", "graph")
	fixture.Refused(t, fixture.Err(resf.Fit(ctx, d, onGraph, &resf.Options{ChooseBasis: true})), moran.ErrMismatch, "ChooseBasis")
	fixture.Refused(t, fixture.Err(svc.FitSource(ctx, d.Batches(100), nil, &svc.Options{Fine: true})), moran.ErrUnsupported, "Fine")
	fixture.Refused(t, fixture.Err(svc.Fit(ctx, d, nil, &svc.Options{Ranks: map[string]int{"room": 3}})), moran.ErrName, "room")
	fixture.Refused(t, fixture.Err(svc.Fit(ctx, d, nil, &svc.Options{Ranks: map[string]int{"rooms": -3}})), moran.ErrRange, "-3")
	fixture.Refused(t, fixture.Err(meigen.New(ctx, d.Coords, &meigen.Options{Range: -1})), moran.ErrRange, "Range")
	fixture.Refused(t, fixture.Err(meigen.Nystrom(ctx, d.Coords, &meigen.Options{Range: 0.002})), moran.ErrRange, "0.002", "unit")
	fixture.Refused(t, fixture.Err(svc.Fit(ctx, d, nil, &svc.Options{
		Constant: []string{"rooms"},
		Ranks:    map[string]int{"rooms": 3},
	})), moran.ErrMismatch, "Ranks")
	d, b, _ := rippled(t)
	ctx, control := fixture.CancelAt(t, "short range")
	if _, err := resf.Fit(ctx, d, b, &resf.Options{Fine: true, Control: control}); err == nil {
		t.Error("a cancelled fit returned a model")
	}
}
