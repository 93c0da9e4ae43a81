package fit_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

type simulator interface {
	predict.Model
	predict.Simulator
}

// across returns one function of each of some draws.
func across(draws [][]float64, of func(draw []float64) float64) (values []float64) {
	for _, draw := range draws {
		values = append(values, of(draw))
	}
	return values
}

// checkDraws compares the moments of many draws with those that a prediction gives by its formulas.
func checkDraws(t *testing.T, m simulator, d *moran.Data) {
	const count = 4000
	same := func(what string, values []float64, mean, sd float64) {
		t.Helper()
		ownMean, ownSD := stat.MeanStdDev(values, nil)
		fixture.Near(t, "the mean of "+what, ownMean, mean, 4.5*sd/math.Sqrt(count))
		fixture.Relative(t, "the SD of "+what, ownSD, sd, 0.08)
	}
	r := fixture.Must(m.Predict(t.Context(), d, &predict.Options{SE: true, Coefs: true}))
	draws := fixture.Must(m.Simulate(t.Context(), d, &predict.DrawOptions{Draws: count, Coefs: true}))
	for i, mean := range r.Mean {
		at := func(draw []float64) float64 { return draw[i] }
		same("an observation", across(draws.Observed, at), mean, r.SE[i])
		same("the surface", across(draws.Mean, at), mean, r.MeanSE[i])
		for k, c := range r.Coefs {
			same("the coefficient of "+c.Name, across(draws.Coefs[k].Values, at), c.Estimate[i], c.SE[i])
		}
	}
	if draws.Linear != nil {
		return
	}
	area := fixture.Must(m.Predict(t.Context(), d, &predict.Options{SE: true, Areas: slices.Repeat([]string{"all"}, d.Len())})).Areas[0]
	for _, withCoefs := range []bool{false, true} {
		own := fixture.Must(m.Simulate(t.Context(), d, &predict.DrawOptions{Draws: count, Coefs: withCoefs}))
		same("an area's mean", across(own.Mean, func(draw []float64) float64 { return stat.Mean(draw, nil) }), area.Mean, area.SE)
	}
	if len(d.Groups) > 0 {
		return
	}
	sum := slices.Clone(draws.Coefs[0].Values[7])
	for k, x := range d.X {
		floats.Add(sum, floats.MulTo(make([]float64, len(sum)), x.Values, draws.Coefs[1+k].Values[7]))
	}
	if !floats.EqualApprox(sum, draws.Mean[7], 1e-6) {
		t.Error("a draw's coefficients do not give its surface")
	}
}

// near returns the first rows of some data, drawn into a small patch so that their errors are correlated.
func near(d *moran.Data) *moran.Data {
	some := fixture.Must(d.Subset([]int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9}))
	for _, axis := range [][]float64{some.Coords.X, some.Coords.Y} {
		for i, v := range axis {
			axis[i] = 0.5 + 0.03*v
		}
	}
	return some
}

func TestDrawsHaveTheMomentsOfPredictions(t *testing.T) {
	fitTo := func(t *testing.T, d *moran.Data, o svc.Options) *svc.Model {
		return fixture.Must(svc.Fit(t.Context(), d, lowRank(t, d, 15), &o))
	}
	plain := fixture.Simulate(600, 2, 1)
	t.Run("default", func(t *testing.T) {
		checkDraws(t, fitTo(t, plain, svc.Options{KeepAll: true, Calibrated: true}), near(plain))
	})
	t.Run("esf", func(t *testing.T) {
		checkDraws(t, fixture.Must(esf.Fit(t.Context(), plain, lowRank(t, plain, 15), nil)), near(plain))
	})
	t.Run("fine", func(t *testing.T) {
		d := withField(700, 1, 0.08, 0.2, 1)
		for i, slope := range fixture.Field(d.Coords, 1, 0.08, 2) {
			d.Y[i] += slope * d.X[0].Values[i]
		}
		m := fitTo(t, d, svc.Options{Fine: true})
		if len(shortRangeTerms(m.Terms())) != 2 {
			t.Fatalf("the terms are %+v", m.Terms())
		}
		checkDraws(t, m, near(d))
	})
	for _, levels := range []int{5, 200} {
		t.Run(fmt.Sprint(levels, " levels"), func(t *testing.T) {
			d := grouped(fixture.Simulate(600, 2, 1), levels)
			for i, label := range d.Groups[0].Labels {
				d.Y[i] += float64(label[len(label)-1] % 3)
			}
			some := near(d)
			labels := some.Groups[0].Labels
			copy(labels, []string{"new", "new", "new", "another", labels[5], labels[5]})
			checkDraws(t, fitTo(t, d, svc.Options{}), some)
		})
	}
	t.Run("time", func(t *testing.T) {
		d := fixture.InTime(1200, 8, 1)
		checkDraws(t, fitTo(t, d, svc.Options{}), near(d))
	})
	for name, r := range map[string]moran.Response{
		"poisson":       {Family: moran.Poisson},
		"binomial":      {Family: moran.Binomial},
		"lumpy counts":  {Family: moran.Poisson, Overdispersed: true},
		"lumpy trials":  {Family: moran.Binomial, Overdispersed: true},
		"gamma":         {Family: moran.Gamma},
		"a warped mean": {BoxCox: true},
	} {
		t.Run(name, func(t *testing.T) {
			d := fixture.Counts(1500, 2, 20, r)
			for i := range d.Y {
				if r.Overdispersed {
					d.Y[i] = 4 * math.Floor(d.Y[i]/4)
				}
				if r.Family != moran.Poisson && r.Family != moran.Binomial {
					d.Y[i] = math.Exp(plain.Y[i%600] / 8)
					d.Offset = nil
				}
			}
			checkDraws(t, fitTo(t, d, svc.Options{Response: r}), near(d))
		})
	}
}

func TestTheSeedAloneSettlesTheDraws(t *testing.T) {
	d := withField(700, 1, 0.08, 0.2, 1)
	m := fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 10), &resf.Options{Fine: true}))
	some := withField(900, 1, 1, 1, 2)
	draw := func(m *resf.Model, c moran.Control) *predict.Draws {
		return fixture.Must(m.Simulate(t.Context(), some, &predict.DrawOptions{Draws: 70, Coefs: true, Control: c}))
	}
	var file bytes.Buffer
	fixture.Must(0, m.Save(&file))
	want := draw(m, moran.Control{Workers: 1, Seed: 5})
	if !reflect.DeepEqual(draw(fixture.Must(resf.Load(&file)), moran.Control{Workers: 3, Seed: 5}), want) {
		t.Error("saving or the workers matter")
	}
	if draw(m, moran.Control{Seed: 6}).Mean[0][0] == want.Mean[0][0] {
		t.Error("the seed does not matter")
	}

	fixture.Refused(t, fixture.Err(m.Simulate(t.Context(), some, &predict.DrawOptions{Draws: -1})), moran.ErrRange, "Draws")
	var tooMany *moran.MemoryError
	if _, err := m.Simulate(t.Context(), some, &predict.DrawOptions{Draws: 1e9}); !errors.As(err, &tooMany) {
		t.Errorf("a billion draws gave %v", err)
	}
	fixture.Refused(t, fixture.Err(m.Simulate(t.Context(), &moran.Data{Coords: some.Coords, X: []moran.Column{{Name: "x", Values: some.Y}}}, nil)),
		moran.ErrName, "x1")
	ctx, control := fixture.CancelAt(t, "draws")
	if _, err := m.Simulate(ctx, some, &predict.DrawOptions{Control: control}); err == nil {
		t.Error("a cancelled call returned draws")
	}
}
