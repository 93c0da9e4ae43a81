package fit_test

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
)

func values() *moran.Data {
	return fixture.Read("boston.csv").Data("value", "crim", "nox", "rooms", "age", "dis", "lstat")
}

// A warped fit is the plain one to the warped values, with the log Jacobian by differences.
func TestWarpsReachSpmoransLikelihoods(t *testing.T) {
	d := values()
	b := fixture.Must(meigen.New(t.Context(), d.Coords, nil))
	for response, least := range map[moran.Response]float64{
		{BoxCox: true}:            -1378.325,
		{Layers: 1}:               -1342.75,
		{Layers: 2}:               -1341.60,
		{BoxCox: true, Layers: 1}: -1338.90,
	} {
		m := fixture.Must(resf.Fit(t.Context(), d, b, &resf.Options{Response: response, Method: moran.ML}))
		if m.Stats().LogLik < least || !m.Convergence().Converged {
			t.Errorf("%+v reached only %v", response, m.Stats().LogLik)
		}
		warp := func(by float64) []float64 {
			return fixture.Must(m.Density(floats.ScaleTo(make([]float64, d.Len()), by, d.Y))).Warped
		}
		plain := fixture.Must(resf.Fit(t.Context(), &moran.Data{Y: warp(1), X: d.X}, b, &resf.Options{Method: moran.ML}))
		logLik := plain.Stats().LogLik
		below := warp(1 - 1e-7)
		for i, z := range warp(1 + 1e-7) {
			logLik += math.Log((z - below[i]) / (2e-7 * d.Y[i]))
		}
		fixture.Near(t, "log-likelihood", m.Stats().LogLik, logLik, 1e-4)
		for j, c := range plain.Coefs() {
			fixture.Near(t, c.Name, m.Coefs()[j].Estimate, c.Estimate, 1e-4*c.SE)
			fixture.Relative(t, "SE", m.Coefs()[j].SE, c.SE, 1e-4)
		}
		if response.Layers == 0 {
			fixture.Near(t, "λ", m.Response().Lambda, 0.0723, 5e-5)
			fixture.Near(t, "its log-likelihood", m.Stats().LogLik, -1378.32, 0.005)
		} else {
			fixture.Near(t, "mean square", stat.MomentAbout(2, warp(1), 0, nil), 1, 1e-9)
		}
		density := fixture.Must(m.Density(floats.Span(make([]float64, 40001), 0.01, 200)))
		fixture.Near(t, "total probability", integrate.Trapezoidal(density.Y, density.Density), 1, 0.01)
	}
}

func TestALognormalResponse(t *testing.T) {
	d := fixture.Simulate(4000, 2, 3)
	for i, y := range d.Y {
		d.Y[i] = math.Exp(y / 2)
	}
	train, test := fixture.Split(d, 2)
	m := fixture.Must(svc.Fit(t.Context(), train, nil, &svc.Options{Response: moran.Response{BoxCox: true}, Calibrated: true}))
	r := fixture.Must(m.Predict(t.Context(), test, &predict.Options{SE: true, Quantiles: []float64{0.5}}))
	fixture.Near(t, "λ", m.Response().Lambda, 0, 0.06)
	fixture.Relative(t, "mean", floats.Sum(r.Mean), floats.Sum(test.Y), 0.04)
	fixture.Relative(t, "mean over median", floats.Sum(r.Mean)/floats.Sum(r.Quantiles[0]), math.Exp(0.125), 0.02)
	fixture.Near(t, "coverage", fixture.Must(r.Coverage(test.Y, 0.9)), 0.9, 0.02)
}

// eachResponse runs a test on rows with a curve, a group and time.
func eachResponse(t *testing.T, test func(*testing.T, *moran.Data, *meigen.Basis, *svc.Options)) {
	for _, response := range []moran.Response{
		{}, {BoxCox: true}, {BoxCox: true, Layers: 1}, {Family: moran.LogGaussian}, poisson, {Family: moran.Poisson, Overdispersed: true}, binomial, gamma,
	} {
		d := fixture.Counts(600, 2, 5, response)
		if response.Family == moran.Gaussian {
			d = fixture.Simulate(600, 2, 1)
			for i, y := range d.Y {
				d.Y[i] = math.Pow(12+y+2*math.Sin(float64(i%12)/2)*d.Coords.X[i], 3)
			}
		}
		if response == gamma {
			d = amounts(600, 4)
		}
		d.Coords.Time = []moran.Column{{Name: "month"}}
		for i := range d.Y {
			d.Coords.Time[0].Values = append(d.Coords.Time[0].Values, float64(i%12))
		}
		b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 20}))
		o := &svc.Options{Response: response, NVC: moran.NVC{Keep: []string{"x1"}}, Time: moran.Time{Periods: map[string]float64{"month": 12}}}
		t.Run(fmt.Sprint(response), func(t *testing.T) { test(t, grouped(d, 7), b, o) })
	}
}

func TestResponsesAreSavedStreamedAndShuffled(t *testing.T) {
	eachResponse(t, func(t *testing.T, d *moran.Data, b *meigen.Basis, o *svc.Options) {
		m := fixture.Must(svc.Fit(t.Context(), d, b, o))
		some := fixture.Must(d.Subset([]int{3, 77, 500}))
		var file bytes.Buffer
		fixture.Must(0, m.Save(&file))
		loaded := fixture.Must(svc.Load(&file))
		all := &predict.Options{SE: true, Parts: true, Quantiles: []float64{0.3}, Areas: []string{"a", "b", "a"}}
		if !reflect.DeepEqual(fixture.Must(loaded.Predict(t.Context(), some, all)), fixture.Must(m.Predict(t.Context(), some, all))) || loaded.Response() != m.Response() {
			t.Error("the loaded model differs")
		}
		alone := *o
		alone.Workers = 1
		if !slices.Equal(fixture.Figures(fixture.Must(svc.Fit(t.Context(), d, b, &alone)), some), fixture.Figures(m, some)) {
			t.Error("the workers matter")
		}
		shuffled := fixture.Must(d.Subset(rand.New(rand.NewPCG(1, 1)).Perm(d.Len())))
		want := fixture.Must(m.Predict(t.Context(), some, all))
		for _, other := range []*svc.Model{fixture.Must(svc.Fit(t.Context(), shuffled, b, o)), fixture.Must(svc.FitSource(t.Context(), d.Batches(70), b, o))} {
			fixture.Near(t, "log-likelihood", other.Stats().LogLik, m.Stats().LogLik, 1e-5)
			for i, mean := range fixture.Must(other.Predict(t.Context(), some, nil)).Mean {
				fixture.Near(t, "mean", mean, want.Mean[i], 1e-3*want.MeanSE[i])
			}
		}
	})
}

func TestMarginalEffectsAreSlopesOfTheMean(t *testing.T) {
	eachResponse(t, func(t *testing.T, d *moran.Data, b *meigen.Basis, o *svc.Options) {
		m := fixture.Must(svc.Fit(t.Context(), d, b, o))
		r := fixture.Must(m.Predict(t.Context(), d, &predict.Options{
			SE:    true,
			Coefs: true,
			Areas: append([]string{"one"}, slices.Repeat([]string{"rest"}, d.Len()-1)...),
		}))
		fixture.Relative(t, "the SE of an area of one", r.Areas[0].SE, r.MeanSE[0], 1e-9)
		fixture.Relative(t, "fitted", m.Fitted()[9], r.Mean[9], 1e-9)
		floats.AddConst(1e-6, d.X[0].Values)
		moved := fixture.Must(m.Predict(t.Context(), d, nil))
		local := fixture.Must(m.Local(t.Context()))
		for i := 0; i < d.Len() && o.Response != (moran.Response{}); i += 50 {
			fixture.Relative(t, "marginal effect", r.Coefs[1].Marginal[i], (moved.Mean[i]-r.Mean[i])/1e-6, 1e-4)
			fixture.Relative(t, "at a fitted row", local[1].Marginal[i], r.Coefs[1].Marginal[i], 1e-7)
		}
	})
}

func TestBadResponsesAreRefused(t *testing.T) {
	check := func(r moran.Response, y float64, kind error, words ...string) {
		t.Helper()
		d := sids()
		floats.AddConst(1, d.Y)
		if r.Family == moran.Gaussian {
			d.Offset = nil
		}
		d.Y[70] = y
		fixture.Refused(t, fixture.Err(resf.Fit(t.Context(), d, nil, &resf.Options{Response: r})), kind, words...)
		fixture.Refused(t, fixture.Err(resf.FitSource(t.Context(), d.Batches(9), nil, &resf.Options{Response: r})), kind, words...)
	}
	check(moran.Response{BoxCox: true}, 0, moran.ErrRange, "row 71", "above 0")
	check(poisson, -1, moran.ErrRange, "row 71", "below 0")
	check(gamma, 0, moran.ErrRange, "above 0")
	check(poisson, 1.5, moran.ErrRange, "whole")
	check(binomial, 1e6, moran.ErrRange, "trials")
	check(moran.Response{Layers: 11}, 1, moran.ErrRange, "[0, 10]")
	check(moran.Response{Family: 9}, 1, moran.ErrRange, "Family")
	check(moran.Response{Family: moran.Poisson, BoxCox: true}, 1, moran.ErrMismatch, "warped")
	check(moran.Response{Overdispersed: true}, 1, moran.ErrMismatch, "Gaussian")

	d := sids()
	o := &resf.Options{Response: poisson}
	m := fixture.Must(resf.Fit(t.Context(), d, nil, o))
	fixture.Refused(t, fixture.Err(m.Density(nil)), moran.ErrUnsupported, "quantiles")
	ctx, control := fixture.CancelAt(t, "weights")
	fixture.Refused(t, fixture.Err(resf.Fit(ctx, d, nil, &resf.Options{Response: poisson, Control: control})), context.Canceled)
	passes := 0
	changing := func(yield func(*moran.Data, error) bool) {
		passes++
		if passes == 4 {
			d.Y[0]++
		}
		yield(d, nil)
	}
	fixture.Refused(t, fixture.Err(resf.FitSource(t.Context(), changing, nil, o)), moran.ErrMismatch, "changed")
	d.Offset = nil
	fixture.Refused(t, fixture.Err(m.Predict(t.Context(), d, nil)), moran.ErrName, "Offset")
	fixture.Refused(t, fixture.Err(resf.FitSums(t.Context(), fixture.Must(stream.Compress(t.Context(), d.Batches(50), nil, nil)), o)), moran.ErrUnsupported, "FitSource")
}
