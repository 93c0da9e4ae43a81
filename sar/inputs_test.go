package sar_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

// numbers leaves out the intercept.
func numbers(m *sar.Model) []float64 {
	all := []float64{parameter(m).Estimate, parameter(m).SE, m.Stats().LogLik, m.Stats().ResidSE, m.LikelihoodRatio().Statistic}
	for _, e := range m.Effects() {
		all = append(all, e.Direct.Lower/e.Direct.Estimate, e.Total.Upper/e.Total.Estimate, e.Indirect.P)
	}
	for _, c := range m.Coefs()[1:] {
		all = append(all, c.T)
	}
	return all
}

func TestAwkwardInputFits(t *testing.T) {
	const n = 64
	all := graphs(n)
	coords := fixture.Simulate(n, 1, 2).Coords
	for name, link := range map[string]func(i, j int) bool{
		"ring": func(i, j int) bool { return j == (i+1)%n }, "river": func(i, j int) bool { return j == i+1 },
		"star": func(i, j int) bool { return (i == 0) != (j == 0) }, "one link": func(i, j int) bool { return i+j == 1 },
	} {
		a := mat.NewDense(n, n, nil)
		a.Apply(func(i, j int, _ float64) float64 { return map[bool]float64{true: 1}[link(i, j)] }, a)
		all[name] = fixture.Must(weights.FromMatrix(a))
	}
	all["pairs"] = fixture.Must(weights.KNN(coords, 1))
	all["complete"] = fixture.Must(weights.KNN(coords, n-1))
	for graph, w := range all {
		for name, change := range fixture.Awkward() {
			for form, fit := range allForms {
				d := fixture.Simulate(n, 3, 2)
				change(d)
				m, err := fit(t.Context(), d, w, nil)
				if err != nil || !m.Convergence().Converged || math.IsNaN(floats.Sum(numbers(m))*0) {
					t.Fatalf("%s on %s, %s: %v\n%v", form, graph, name, err, m)
				}
				if graph == "complete" && form != "slx" { // its likelihood has no maximum
					if len(m.Warnings()) == 0 {
						t.Errorf("%s, %s:\n%v", form, name, m)
					}
					continue
				}
				if strings.Contains(m.String(), "perfect") != (name == "linear") {
					t.Errorf("%s on %s, %s: %q", form, graph, name, m.Warnings())
				}
				if strings.HasSuffix(name, "linear") {
					fixture.Near(t, form+" on "+graph+": direct effect", m.Effects()[0].Direct.Estimate, 2, 1e-5)
				}
			}
		}
	}
}

func TestOrderUnitsAndWorkersChangeNothing(t *testing.T) {
	for name, w := range graphs(200) {
		d := draw(w, 0.6, 3)
		order := rand.New(rand.NewPCG(1, 1)).Perm(200)
		for i, y := range d.Y {
			d.Y[i] = y + 1e9 - 1e9
		}
		other := fixture.Must(d.Subset(order))
		moved := fixture.Must(w.Subset(order))
		floats.Scale(1e6, other.X[1].Values)
		if name == "triangles" || name == "nearest" {
			floats.AddConst(1e9, other.Y) // with other weights, this would change the model
		}
		for form, fit := range allForms {
			m := fixture.Must(fit(t.Context(), d, w, &sar.Options{Control: moran.Control{Workers: 1}}))
			got := fixture.Must(fit(t.Context(), other, moved, nil))
			if !floats.EqualApprox(numbers(got), numbers(m), 1e-6) || math.Abs(got.Residuals()[7]-m.Residuals()[order[7]]) > 1e-7 {
				t.Errorf("%s on %s:\n got %v\nwant %v", form, name, numbers(got), numbers(m))
			}
			if !reflect.DeepEqual(fixture.Must(fit(t.Context(), d, w, &sar.Options{Control: moran.Control{Workers: 5}})), m) {
				t.Errorf("%s on %s: five workers gave other bits", form, name)
			}
		}
	}
}

func TestBadInputIsRefused(t *testing.T) {
	d := fixture.Read("columbus.csv").Data("crime", "income")
	w := fixture.Graph("columbus_queen.gal")
	fixture.RefusesOnGraph(t, func(d *moran.Data) error { return fixture.Err(sar.FitDurbin(t.Context(), d, w, nil)) })
	with := func(o sar.Options) error { return fixture.Err(sar.FitLag(t.Context(), d, w, &o)) }
	fixture.Refused(t, with(sar.Options{Solver: 7}), moran.ErrRange, "Solver(7)", "FirstStep")
	fixture.Refused(t, with(sar.Options{Level: 1}), moran.ErrRange, "Level")
	fixture.Refused(t, fixture.Err(sar.FitLag(t.Context(), d, nil, nil)), moran.ErrTooFew, "no graph")
	fixture.Refused(t, fixture.Err(sar.FitLag(t.Context(), d, fixture.Must(weights.DistanceBand(d.Coords, 0)), nil)), moran.ErrTooFew, "neighbour")
	if big := new(moran.MemoryError); !errors.As(with(sar.Options{Control: moran.Control{MaxMemory: 1000}}), &big) {
		t.Error("no memory error")
	}
	for _, solver := range []sar.Solver{sar.Northstar, sar.PlainSearch} {
		if m := fixture.Must(sar.FitLag(t.Context(), d, w, &sar.Options{Solver: solver, MaxIterations: 1})); !strings.Contains(m.String(), "did not converge") {
			t.Error(m)
		}
	}
	d = fixture.Simulate(3107, 2, 1)
	w = fixture.Graph("elect80_knn4.gal")
	fixture.Refused(t, with(sar.Options{Solver: sar.Eigenvalues}), moran.ErrUnsupported, "500", "3107")
}

func TestCancellationAtEveryStage(t *testing.T) {
	d := fixture.Simulate(900, 2, 1)
	w := fixture.Must(weights.Grid(30, 30, 8))
	for _, stage := range []string{"analysis", "factorisations", "standard errors"} {
		for _, solver := range []sar.Solver{sar.Northstar, sar.GoldenSection} {
			synctest.Test(t, func(t *testing.T) {
				ctx, c := fixture.CancelAt(t, stage)
				fixture.Refused(t, fixture.Err(sar.FitLag(ctx, d, w, &sar.Options{Solver: solver, Control: c})), context.Canceled)
			})
		}
	}
}
