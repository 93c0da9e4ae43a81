package fit_test

import (
	"cmp"
	"context"
	"errors"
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
)

// summarised is what every variant gives.
type summarised interface {
	Coefs() []moran.Coef
	Convergence() moran.Convergence
	String() string
}

// variant is a fit that [eachModel] cannot run, since its response, its results or its rows are of another kind.
type variant struct {
	prepare func(*moran.Data)
	fit     func(context.Context, *moran.Data, *meigen.Basis, svc.Options) (summarised, error)
}

func eachVariant(t *testing.T, test func(*testing.T, variant)) {
	// respond maps the standardised response.
	respond := func(to func(z float64) float64) func(*moran.Data) {
		return func(d *moran.Data) {
			mean, sd := stat.MeanStdDev(d.Y, nil)
			for i, y := range d.Y {
				d.Y[i] = to((y - mean) / sd)
			}
		}
	}
	with := func(set func(*svc.Options)) func(context.Context, *moran.Data, *meigen.Basis, svc.Options) (summarised, error) {
		return func(ctx context.Context, d *moran.Data, b *meigen.Basis, o svc.Options) (summarised, error) {
			set(&o)
			return svc.Fit(ctx, d, b, &o)
		}
	}
	of := func(r moran.Response) func(*svc.Options) { return func(o *svc.Options) { o.Response = r } }
	plain := func(*moran.Data) {}
	counts := respond(func(z float64) float64 { return math.Floor(math.Exp(1 + z)) })
	for name, v := range map[string]variant{
		"fine":         {plain, with(func(o *svc.Options) { o.Fine = true })},
		"Box-Cox":      {respond(math.Exp), with(of(moran.Response{BoxCox: true}))},
		"a layer":      {respond(math.Sinh), with(of(moran.Response{Layers: 1}))},
		"log-Gaussian": {counts, with(of(moran.Response{Family: moran.LogGaussian}))},
		"Gamma":        {respond(math.Exp), with(of(gamma))},
		"Poisson":      {counts, with(of(moran.Response{Family: moran.Poisson}))},
		"binomial": {respond(func(z float64) float64 {
			return max(0, math.Copysign(1, math.Sin(2*z)))
		}), with(of(moran.Response{Family: moran.Binomial}))},
		"time": {func(d *moran.Data) {
			d.Coords.Time = []moran.Column{{Name: "month"}}
			for i := range d.Y {
				d.Coords.Time[0].Values = append(d.Coords.Time[0].Values, float64(i%12))
			}
		}, with(func(*svc.Options) {})},
		"stream": {plain, func(ctx context.Context, d *moran.Data, b *meigen.Basis, o svc.Options) (summarised, error) {
			return svc.FitSource(ctx, func(yield func(*moran.Data, error) bool) { yield(d, nil) }, b, &o)
		}},
		"quantile": {plain, func(ctx context.Context, d *moran.Data, b *meigen.Basis, o svc.Options) (summarised, error) {
			models, err := resf.FitQuantile(ctx, d, b, &resf.QuantileOptions{
				Taus:          []float64{0.4},
				Bootstrap:     4,
				MaxIterations: o.MaxIterations,
				Control:       o.Control,
			})
			if err != nil {
				return nil, err
			}
			return models[0], nil
		}},
	} {
		t.Run(name, func(t *testing.T) { test(t, v) })
	}
}

func TestVariantsFitAwkwardInput(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		for name, c := range awkwardInputs(t) {
			if !fixture.Thorough() && !slices.Contains([]string{"no covariates", "no eigenvectors", "repeats", "outlier", "pure noise", "linear"}, name) {
				continue
			}
			d := fixture.Simulate(awkwardRows, 3, 2)
			c.change(d)
			v.prepare(d)
			c.options.Rank = cmp.Or(c.options.Rank, 8)
			m, err := v.fit(t.Context(), d, fixture.Must(meigen.New(t.Context(), d.Coords, &c.options)), svc.Options{})
			if err != nil || strings.Contains(m.String(), "NaN") || name == "outlier" && !strings.Contains(m.String(), name) {
				t.Fatalf("%s: %v\n%v", name, err, m)
			}
			if p, ok := m.(fixture.Predictor); ok && math.IsNaN(floats.Sum(fixture.Figures(p, d))*0) {
				t.Errorf("%s: a prediction is not finite", name)
			}
		}
	})
}

func TestVariantsRefuseBadInput(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		refusesBadRows(t, v.prepare, func(d *moran.Data) error { return fixture.Err(v.fit(t.Context(), d, nil, svc.Options{})) })
		d := fixture.Boston("rooms", "lstat")
		v.prepare(d)
		if _, err := v.fit(t.Context(), d, nil, svc.Options{Control: moran.Control{MaxMemory: 1e4}}); !errors.As(err, new(*moran.MemoryError)) {
			t.Errorf("with no memory: %v", err)
		}
		if m := fixture.Must(v.fit(t.Context(), d, nil, svc.Options{MaxIterations: 1})); m.Convergence().Converged {
			t.Errorf("one step gave\n%v", m)
		}
	})
}

func TestVariantsIgnoreOrderUnitsAndWorkers(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		d := grouped(fixture.Simulate(400, 3, 4), 8)
		v.prepare(d)
		fit := func(d *moran.Data, workers int) summarised {
			b := fixture.Must(meigen.New(t.Context(), d.Coords, &meigen.Options{Rank: 15}))
			return fixture.Must(v.fit(t.Context(), d, b, svc.Options{KeepAll: true, Control: moran.Control{Workers: workers}}))
		}
		want := fit(d, 1)
		other := fixture.Must(d.Subset(rand.New(rand.NewPCG(1, 1)).Perm(d.Len())))
		floats.Scale(1e6, other.X[0].Values)
		floats.Scale(1e3, other.Coords.X)
		floats.Scale(1e3, other.Coords.Y)
		for j, c := range fit(other, 2).Coefs() {
			fixture.Relative(t, c.Name, c.Estimate*[]float64{1, 1e6, 1}[j], want.Coefs()[j].Estimate, 1e-6)
		}
		if fit(d, 3).String() != want.String() || fit(d, 3).Coefs()[1] != want.Coefs()[1] {
			t.Error("the workers matter")
		}
		if m, ok := want.(predict.Model); ok {
			one := fixture.Must(d.Subset([]int{9}))
			o := &predict.Options{SE: true}
			one.X = []moran.Column{one.X[1], {Name: "extra", Values: []float64{1}}, one.X[0]}
			known := fixture.Must(m.Predict(t.Context(), one, o))
			fixture.Relative(t, "one row", known.Mean[0], fixture.Must(m.Predict(t.Context(), d, o)).Mean[9], 1e-9)
			one.Groups[0].Labels[0] = "new"
			fixture.Near(t, "a new level", fixture.Must(m.Predict(t.Context(), one, o)).Group[0], 0, 0)
			one.X = one.X[:2]
			fixture.Refused(t, fixture.Err(m.Predict(t.Context(), one, o)), moran.ErrName, `"x1"`)
		}
	})
}

func TestVariantsAreCancelled(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		d := fixture.Simulate(300, 2, 8)
		v.prepare(d)
		cancelAt(t, 3, func(ctx context.Context, c moran.Control) error {
			return fixture.Err(v.fit(ctx, d, nil, svc.Options{Control: c}))
		})
	})
}
