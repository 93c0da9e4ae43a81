package lowrank_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/weights"
)

func numbers(m *lowrank.Model) []float64 {
	s := m.Stats()
	all := []float64{s.ResidSE, s.EDF, s.AdjR2, m.Terms()[0].SD}
	for _, c := range append(m.Coefs(), m.Rho(), m.Lambda()) {
		all = append(all, c.Estimate, c.SE)
	}
	for _, e := range m.Effects() {
		all = append(all, e.Direct.Lower, e.Indirect.Lower, e.Total.Upper, e.Total.P)
	}
	return all
}

func TestAwkwardInputFits(t *testing.T) {
	const n = 144
	coords := fixture.Simulate(n, 1, 2).Coords
	var ring mat.Dense
	ring.Apply(func(i, j int, _ float64) float64 { return float64(max(0, 1-(i+n-1-j)%n)) }, mat.NewDense(n, n, nil))
	for graph, w := range map[string]*weights.Matrix{
		"grid":     fixture.Must(weights.Grid(12, 12, 4)),
		"pairs":    fixture.Must(weights.KNN(coords, 1)),
		"complete": fixture.Must(weights.KNN(coords, n-1)),
		"islands":  fixture.Must(weights.DistanceBand(coords, 0.2)).RowStandardized(),
		"ring":     fixture.Must(weights.FromMatrix(&ring)),
	} {
		b := fixture.Must(lowrank.NewBasis(t.Context(), w, nil))
		for name, change := range fixture.Awkward() {
			for form, fit := range forms {
				d := fixture.Simulate(n, 3, 2)
				change(d)
				m, err := fit(t.Context(), d, b, &lowrank.Options{Bootstrap: 10})
				if graph == "complete" && form == "durbin" && len(d.X) > 0 {
					if err != nil || !strings.Contains(m.String(), `left out ("lag.x1"`) {
						t.Errorf("%s on %s, %s: %v\n%v", form, graph, name, err, m)
					}
					continue
				}
				if err != nil || !m.Convergence().Converged || math.IsNaN(floats.Sum(numbers(m))*0) ||
					strings.Contains(m.String(), "islands") != (graph == "islands") || strings.Contains(m.String(), "perfect") != (name == "linear") {
					t.Fatalf("%s on %s, %s: %v\n%v", form, graph, name, err, m)
				}
				if strings.HasSuffix(name, "linear") {
					fixture.Near(t, fmt.Sprint(form, " on ", graph, ": direct effect"), m.Effects()[0].Direct.Estimate, 2, 1e-5)
				}
			}
		}
	}
}

func TestStrongAndNegativeSpillOvers(t *testing.T) {
	d := fixture.Simulate(300, 2, 3)
	w := fixture.Must(weights.Delaunay(d.Coords))
	b := fixture.Must(lowrank.NewBasis(t.Context(), w, nil))
	for _, rho := range []float64{-0.8, 0.99} {
		for _, noise := range []float64{0.1, 1e-6} {
			y := mat.NewVecDense(300, d.Y)
			y.MulVec(newPlain(w, b).impact(rho, 1, 0), mat.NewVecDense(300, d.X[0].Values))
			floats.AddScaled(d.Y, noise, fixture.Normal(rand.New(rand.NewPCG(1, 1)), 300))
			m := fixture.Must(lowrank.FitLag(t.Context(), d, b, nil))
			fixture.Near(t, "ρ", m.Rho().Estimate, rho, min(noise, 4*m.Rho().SE))
			fixture.Relative(t, "σ", m.Stats().ResidSE, noise, 0.15)
		}
	}
}

func TestOrderAndUnitsChangeNothing(t *testing.T) {
	// This grid is large enough for the sparse solver, and 200 would split a pair.
	d := fixture.Simulate(1156, 3, 4)
	w := fixture.Must(weights.Grid(34, 34, 4))
	for i := range d.Y {
		d.Y[i] = d.Y[i] + 2*math.Sin(float64(i%34)/3)*math.Cos(float64(i)/150) + 1e9 - 1e9
	}
	order := rand.New(rand.NewPCG(1, 1)).Perm(d.Len())
	other := fixture.Must(d.Subset(order))
	floats.AddConst(1e9, other.Y)
	floats.Scale(1e6, other.X[1].Values)
	b := fixture.Must(lowrank.NewBasis(t.Context(), w, nil))
	moved := fixture.Must(lowrank.NewBasis(t.Context(), fixture.Must(w.Subset(order)), nil))
	var values []float64
	for cell := range 1156 {
		values = append(values, -(math.Cos(math.Pi*float64(1+cell/34)/35)+math.Cos(math.Pi*float64(1+cell%34)/35))/(2*math.Cos(math.Pi/35)))
	}
	slices.Sort(values)
	floats.Scale(-1, values)
	if !floats.EqualApprox(b.Values(), values[:199], 1e-12) || len(b.Warnings()) > 0 {
		t.Fatal(b, values[197:202])
	}
	for name, fit := range forms {
		want := fixture.Must(fit(t.Context(), d, b, nil))
		got := fixture.Must(fit(t.Context(), other, moved, nil))
		fixture.Relative(t, name+": σ", got.Stats().ResidSE, want.Stats().ResidSE, 1e-6)
		fixture.Near(t, name+": ρ + λ", got.Rho().Estimate+got.Lambda().Estimate, want.Rho().Estimate+want.Lambda().Estimate, 1e-6)
		fixture.Relative(t, name+": effect", got.Effects()[1].Total.Upper*1e6, want.Effects()[1].Total.Upper, 1e-6)
		fixture.Near(t, name+": fitted value", got.Fitted()[7]-1e9, want.Fitted()[order[7]], 1e-6)
	}
	small := fixture.Must(weights.Grid(9, 9, 4))
	if split := fixture.Must(lowrank.NewBasis(t.Context(), small, &lowrank.BasisOptions{Rank: 2})); len(split.Values()) != 2 || len(split.Warnings()) != 1 {
		t.Error(split, split.Warnings())
	}
}

func TestBadInputIsRefused(t *testing.T) {
	w := fixture.Graph("columbus_queen.gal")
	b := fixture.Must(lowrank.NewBasis(t.Context(), w, nil))
	fixture.RefusesOnGraph(t, func(d *moran.Data) error { return fixture.Err(lowrank.FitDurbin(t.Context(), d, b, nil)) })
	d := fixture.Simulate(49, 2, 1)
	with := func(o lowrank.Options) error { return fixture.Err(lowrank.FitLag(t.Context(), d, b, &o)) }
	fixture.Refused(t, with(lowrank.Options{Bootstrap: 1}), moran.ErrRange, "Bootstrap")
	fixture.Refused(t, with(lowrank.Options{Level: 95}), moran.ErrRange, "Level")
	fixture.Refused(t, with(lowrank.Options{Method: 5}), moran.ErrRange, "Method")
	fixture.Refused(t, fixture.Err(lowrank.FitLag(t.Context(), d, nil, nil)), moran.ErrTooFew, "NewBasis")
	fixture.Refused(t, fixture.Err(lowrank.NewBasis(t.Context(), w, &lowrank.BasisOptions{Threshold: 2})), moran.ErrRange, "Threshold")
	fixture.Refused(t, fixture.Err(lowrank.NewBasis(t.Context(), fixture.Must(weights.DistanceBand(d.Coords, 0)), nil)), moran.ErrTooFew, "neighbour")
	var big *moran.MemoryError
	if _, err := lowrank.NewBasis(t.Context(), fixture.Must(weights.Grid(300, 300, 4)), &lowrank.BasisOptions{Rank: 20000}); !errors.As(err, &big) {
		t.Error(err)
	}
	short := fixture.Must(lowrank.FitSAC(t.Context(), fixture.Read("columbus.csv").Data("crime", "income"), b, &lowrank.Options{MaxIterations: 1}))
	if short.Convergence().Converged || !strings.Contains(short.String(), "did not converge") || !strings.Contains(new(lowrank.Model).String(), "not fitted") {
		t.Error(short)
	}
}

func TestCancellationAtEveryStage(t *testing.T) {
	d := fixture.Simulate(900, 2, 1)
	w := fixture.Must(weights.Grid(30, 30, 8))
	for _, stage := range []string{"eigenvectors", "likelihood", "bootstrap"} {
		synctest.Test(t, func(t *testing.T) {
			ctx, c := fixture.CancelAt(t, stage)
			b, err := lowrank.NewBasis(ctx, w, &lowrank.BasisOptions{Rank: 20, Control: c})
			if err == nil {
				_, err = lowrank.FitLag(ctx, d, b, &lowrank.Options{Bootstrap: 50, Control: c})
			}
			fixture.Refused(t, err, context.Canceled)
		})
	}
}
