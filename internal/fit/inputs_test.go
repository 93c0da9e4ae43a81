package fit_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

func TestAwkwardInputFits(t *testing.T) {
	for name, c := range awkwardInputs(t) {
		t.Run(name, func(t *testing.T) {
			eachModel(t, func(t *testing.T, fit fitFunc) {
				d := fixture.Simulate(awkwardRows, 3, 2)
				c.change(d)
				for _, method := range []moran.Method{moran.REML, moran.ML}[:fixture.Repeats(2)] {
					m := fixture.Must(fit(t.Context(), d, fixture.Must(meigen.New(t.Context(), d.Coords, &c.options)), resf.Options{Method: method}))
					if all := fixture.Figures(m, d); math.IsNaN(floats.Sum(all)-floats.Sum(all)) || !m.Convergence().Converged {
						t.Fatalf("not finite, or not converged:\n%v", m)
					}
					warning := c.warning
					if _, fixed := m.(direct); fixed && name == "nearly smooth" {
						warning = "" // it has no variance that could reach a bound
					}
					if _, isESF := m.(direct); isESF && name == "wild weights" {
						warning = "" // its residuals are not checked
					}
					if w := strings.Join(m.Warnings(), ";"); (w == "") != (warning == "") || !strings.Contains(m.String(), warning) {
						t.Errorf("warnings %q, want %q", w, warning)
					}
					if !floats.EqualApprox(fixture.Must(m.Predict(t.Context(), d, nil)).Mean, m.Fitted(), 1e-8) {
						t.Error("the fitted rows predict other values")
					}
					if c.warning == "perfect" || strings.HasPrefix(name, "nearly") {
						fixture.Near(t, "slope", m.Coefs()[1].Estimate, 2, 1e-4)
					}
				}
			})
		})
	}
}

func TestNoSpatialVarianceIsLeastSquares(t *testing.T) {
	eachMixed(t, func(t *testing.T, fit fitFunc) {
		// A checkerboard has no positive autocorrelation. Its mean is 0 and its SD 1.
		d := &moran.Data{Coords: fixture.Grid(10, 1)}
		for i := range 100 {
			d.Y = append(d.Y, float64((i+i/10)%2*2-1))
		}
		m := fixture.Must(fit(t.Context(), d, nil, resf.Options{Method: moran.ML}))
		if term := m.Terms()[0]; term != (moran.Term{Name: moran.Intercept}) || m.Stats().EDF != 1 {
			t.Errorf("the term is %+v", term)
		}
		fixture.Near(t, "ℓ", m.Stats().LogLik, -50*(1+math.Log(2*math.Pi)), 1e-9)
	})
}

func TestWorkersAndOrderChangeNothing(t *testing.T) {
	d := fixture.Simulate(1700, 3, 3)
	d.X[1].Values = floats.AddScaledTo(d.X[1].Values, d.X[1].Values, 1, d.X[0].Values)
	order := rand.New(rand.NewPCG(1, 1)).Perm(d.Len())
	shuffled := fixture.Must(d.Subset(order))
	original := fmt.Sprint(d)
	own := bases(t, d.Coords)
	rebuilt := bases(t, shuffled.Coords)
	eachModel(t, func(t *testing.T, fit fitFunc) {
		for k, b := range own {
			m := fixture.Must(fit(t.Context(), d, b, resf.Options{Control: moran.Control{Workers: 1}}))
			want := fixture.Figures(m, d)
			fitted := m.Fitted()
			other := fixture.Must(fit(t.Context(), d, b, resf.Options{Control: moran.Control{Workers: 5}}))
			if !slices.Equal(fixture.Figures(other, d), want) || other.Convergence() != m.Convergence() {
				t.Error("five workers gave other bits")
			}
			for _, b := range []*meigen.Basis{b, rebuilt[k]} {
				other = fixture.Must(fit(t.Context(), shuffled, b, resf.Options{}))
				if !floats.EqualApprox(fixture.Figures(other, d), want, 1e-8) {
					t.Error("another order gave other estimates")
				}
				for i, r := range other.Residuals() {
					fixture.Near(t, "residual", r, d.Y[order[i]]-fitted[order[i]], 1e-9)
				}
			}
		}
	})
	if fmt.Sprint(d) != original {
		t.Error("the data were changed")
	}
}

func TestUnitsKeepSixDigits(t *testing.T) {
	d := fixture.Boston("rooms", "lstat", "nox")
	other := fixture.Boston("rooms", "lstat", "nox")
	floats.Scale(1e6, other.X[0].Values)
	floats.Scale(1000, other.Coords.X)
	floats.Scale(1000, other.Coords.Y)
	// Adding 1e9 rounds y, so the first fit gets the rounded values too.
	floats.AddConst(1e9, other.Y)
	for i, y := range other.Y {
		d.Y[i] = y - 1e9
	}
	own := bases(t, d.Coords)
	rebuilt := bases(t, other.Coords)
	eachModel(t, func(t *testing.T, fit fitFunc) {
		for k := range own {
			want := fixture.Must(fit(t.Context(), d, own[k], resf.Options{}))
			got := fixture.Must(fit(t.Context(), other, rebuilt[k], resf.Options{}))
			jacobian := math.Log(1e6) // of the restricted likelihood
			if _, ordinary := got.(direct); ordinary {
				jacobian = 0
			}
			fixture.Relative(t, "ℓ", got.Stats().LogLik+jacobian, want.Stats().LogLik, 1e-7)
			fixture.Relative(t, "σ", got.Stats().ResidSE, want.Stats().ResidSE, 1e-7)
			for j, c := range got.Coefs() {
				shift := []float64{1e9, 0, 0, 0}[j]
				scale := []float64{1, 1e6, 1, 1}[j]
				fixture.Relative(t, c.Name, (c.Estimate-shift)*scale, want.Coefs()[j].Estimate, 1e-7)
				fixture.Relative(t, "SE of "+c.Name, c.SE*scale, want.Coefs()[j].SE, 1e-7)
			}
		}
	})
}

func TestPredictionTakesAnyRows(t *testing.T) {
	eachModel(t, func(t *testing.T, fit fitFunc) {
		m := fixture.Must(fit(t.Context(), fixture.Simulate(200, 3, 4), nil, resf.Options{}))
		d := fixture.Simulate(700, 3, 5)
		want := fixture.Must(m.Predict(t.Context(), d, everything))

		d.Y = nil
		d.X = []moran.Column{{Name: "extra", Values: []float64{math.NaN()}}, d.X[1], d.X[0]}
		var wg sync.WaitGroup
		for range 3 {
			wg.Go(func() {
				if got, err := m.Predict(t.Context(), d, everything); err != nil || !reflect.DeepEqual(got, want) || m.String() == "" {
					t.Errorf("other columns changed the predictions: %v", err)
				}
			})
		}
		wg.Wait()

		d.X = d.X[1:]
		one := fixture.Must(d.Subset([]int{333}))
		got := fixture.Must(m.Predict(t.Context(), one, everything))
		fixture.Near(t, "one row", got.Mean[0], want.Mean[333], 1e-12)
		fixture.Near(t, "its SE", got.SE[0], want.SE[333], 1e-12)

		fixture.Refused(t, fixture.Err(m.Predict(t.Context(), one, &predict.Options{Quantiles: []float64{1}})), moran.ErrRange, "(0, 1)")
		fixture.Refused(t, fixture.Err(m.Predict(t.Context(), nil, nil)), moran.ErrTooFew, "nil")
		fixture.Refused(t, fixture.Err(m.Predict(t.Context(), &moran.Data{X: d.X, Groups: grouped(d, 2).Groups}, nil)), moran.ErrTooFew, "coordinates")
		one.X[0].Values[0] = math.NaN()
		fixture.Refused(t, fixture.Err(m.Predict(t.Context(), one, nil)), moran.ErrMissing, `"x2"`, "index 0")
		one.X = one.X[:1]
		fixture.Refused(t, fixture.Err(m.Predict(t.Context(), one, nil)), moran.ErrName, `"x1"`)
	})
}

func TestBadInputIsRefused(t *testing.T) {
	eachModel(t, func(t *testing.T, fit fitFunc) {
		refusesBadRows(t, func(*moran.Data) {}, func(d *moran.Data) error { return fixture.Err(fit(t.Context(), d, nil, resf.Options{})) })
		d := fixture.Simulate(100, 3, 6)
		with := func(b *meigen.Basis, o resf.Options) error { return fixture.Err(fit(t.Context(), d, b, o)) }
		fixture.Refused(t, with(bases(t, fixture.Grid(9, 1))[0], resf.Options{}), moran.ErrLength, "81", "100")
		fixture.Refused(t, with(bases(t, fixture.Grid(10, 1))[0], resf.Options{}), moran.ErrMismatch, "other coordinates")
		fixture.Refused(t, with(new(meigen.Basis), resf.Options{}), moran.ErrTooFew, "meigen.New")
		fixture.Refused(t, with(nil, resf.Options{Control: moran.Control{Workers: -2}}), moran.ErrRange, "Workers", "-2")
		fixture.Refused(t, fixture.Err(fit(t.Context(), nil, nil, resf.Options{})), moran.ErrTooFew, "nil")
		d.Offset = slices.Repeat([]float64{1}, 100)
		fixture.Refused(t, with(nil, resf.Options{}), moran.ErrUnsupported, "Offset")
	})
	eachMixed(t, func(t *testing.T, fit fitFunc) {
		with := func(o resf.Options) error { return fixture.Err(fit(t.Context(), fixture.Boston(), nil, o)) }
		fixture.Refused(t, with(resf.Options{Method: 2}), moran.ErrRange, "Method", "REML ML")
		fixture.Refused(t, with(resf.Options{MaxIterations: -1}), moran.ErrRange, "MaxIterations")
	})
}

func TestAJobTooLargeAllocatesNothing(t *testing.T) {
	d := fixture.Simulate(2500, 500, 7)
	b := fixture.Must(meigen.New(t.Context(), d.Coords, nil))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := svc.Fit(t.Context(), d, b, nil)
	runtime.ReadMemStats(&after)
	var big *moran.MemoryError
	if !errors.As(err, &big) || big.Need < 1e11 || !strings.Contains(err.Error(), "constant") || after.TotalAlloc-before.TotalAlloc > 1e7 {
		t.Errorf("got %v, after %d bytes", err, after.TotalAlloc-before.TotalAlloc)
	}
}

func TestIterationLimitKeepsTheBestEstimate(t *testing.T) {
	eachMixed(t, func(t *testing.T, fit fitFunc) {
		d := fixture.Boston("rooms", "lstat")
		m := fixture.Must(fit(t.Context(), d, nil, resf.Options{MaxIterations: 1}))
		best := fixture.Must(fit(t.Context(), d, nil, resf.Options{}))
		if m.Convergence().Converged || !strings.Contains(m.String(), "did not converge") {
			t.Errorf("%+v", m.Convergence())
		}
		if gap := best.Stats().LogLik - m.Stats().LogLik; !(gap >= 0 && gap < 50) {
			t.Errorf("one step ends %v below the maximum", gap)
		}
	})
}

// cancelAt cancels a job in each stage that it reports, of which there are at least so many. The bubble fails the test
// if a goroutine outlives the call.
func cancelAt(t *testing.T, least int, run func(context.Context, moran.Control) error) {
	var stages []string
	if err := run(t.Context(), moran.Control{Progress: func(p moran.Progress) {
		if p.Total > 0 && p.Done > p.Total {
			t.Errorf("%+v", p)
		}
		if p.Done > 0 && !slices.Contains(stages, p.Stage) {
			stages = append(stages, p.Stage)
		}
	}}); err != nil || len(stages) < least {
		t.Fatalf("%v, after the stages %q", err, stages)
	}
	for _, stage := range stages {
		synctest.Test(t, func(t *testing.T) {
			fixture.Refused(t, run(fixture.CancelAt(t, stage)), context.Canceled)
		})
	}
}

func TestCancellationAtEveryStage(t *testing.T) {
	d := fixture.Simulate(2100, 2, 8)
	basis := func(ctx context.Context, c moran.Control) (*meigen.Basis, error) {
		return meigen.New(ctx, d.Coords, &meigen.Options{Rank: 60, Control: c})
	}
	eachModel(t, func(t *testing.T, fit fitFunc) {
		cancelAt(t, 7, func(ctx context.Context, c moran.Control) error {
			b, err := basis(ctx, c)
			if err != nil {
				return err
			}
			m, err := fit(ctx, d, b, resf.Options{Control: c})
			if err != nil {
				return err
			}
			return fixture.Err(m.Predict(ctx, d, &predict.Options{Coefs: true, Areas: grouped(d, 9).Groups[0].Labels, Control: c}))
		})
	})
	cancelAt(t, 7, func(ctx context.Context, c moran.Control) error {
		return fixture.Err(resf.FitQuantile(ctx, d, nil, &resf.QuantileOptions{Taus: []float64{0.2, 0.7}, Bootstrap: 8, Control: c}))
	})
}
