package spline_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/interp"
	"pgregory.net/rapid"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/fixture/property"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/sys/parallel"
)

func basisOf(x []float64, knots int) *spline.Basis {
	return spline.New(spline.Tabulate(x, slices.Min(x), slices.Max(x)), knots)
}

func eval(b *spline.Basis, x ...float64) dense.Mat {
	out := dense.New(b.Size(), len(x))
	b.Eval(out, x)
	return out
}

// With few distinct values, each is a knot.
func TestFunctionsAreNaturalCubicSplines(t *testing.T) {
	knots := []float64{-3, -1, 0, 4, 5, 9}
	b := basisOf(slices.Repeat(knots, 3), 5)
	grid := floats.Span(make([]float64, 2401), -3, 9)
	atKnots := eval(b, knots...)
	values := eval(b, grid...)
	outside := eval(b, -10, 20)
	slopes := dense.New(b.Size(), len(grid)-1)
	for j := range b.Size() {
		var want interp.NaturalCubic
		if err := want.Fit(knots, atKnots.Row(j)); err != nil {
			t.Fatal(err)
		}
		for i, x := range grid {
			fixture.Near(t, "value", values.At(j, i), want.Predict(x), 1e-10)
		}
		fixture.Near(t, "value below", outside.At(j, 0), want.Predict(-3)-7*want.PredictDerivative(-3), 1e-9)
		fixture.Near(t, "value above", outside.At(j, 1), want.Predict(9)+11*want.PredictDerivative(9), 1e-9)
		floats.SubTo(slopes.Row(j), values.Row(j)[1:], values.Row(j)[:len(grid)-1])
	}
	penalty := dense.MulT(parallel.Team{}, slopes, slopes)
	floats.Scale(1/penalty.At(0, 0), penalty.Data)
	for j := range b.Size() {
		penalty.Add(j, j, -1)
	}
	if b.Size() != 5 || floats.Norm(penalty.Data, math.Inf(1)) > 1e-4 {
		t.Errorf("%d functions, and the penalty less I is %v", b.Size(), penalty.Data)
	}
}

func TestBasisIsStandardisedInAnyUnit(t *testing.T) {
	property.Check(t, func(r *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 1))
		x := fixture.Normal(rng, rapid.IntRange(20, 400).Draw(r, "n"))
		zeros := rapid.Float64Range(0, 0.8).Draw(r, "zeros")
		for i := range x {
			x[i] = math.Exp(x[i])
			if float64(i) < zeros*float64(len(x)) {
				x[i] = 0
			}
		}
		knots := rapid.IntRange(1, 12).Draw(r, "knots")
		other := floats.ScaleTo(make([]float64, len(x)), 1e6, x)
		floats.AddConst(3e5, other)
		psi := eval(basisOf(x, knots), x...)
		again := eval(basisOf(other, knots), other...)
		if psi.Rows > knots+1 || !floats.EqualApprox(psi.Data, again.Data, 1e-7) {
			r.Fatalf("%d functions, or %d in another unit, that differ", psi.Rows, again.Rows)
		}
		n := float64(len(x))
		for j := range psi.Rows {
			if mean := floats.Sum(psi.Row(j)) / n; math.Abs(mean) > 1e-6 {
				r.Fatalf("function %d has mean %v", j, mean)
			}
		}
		if size := floats.Dot(psi.Data, psi.Data) / n; math.Abs(size-1) > 1e-6 {
			r.Fatalf("the mean of ‖ψ‖² is %v", size)
		}
	})
}

func ExampleNew() {
	fmt.Println(basisOf(floats.Span(make([]float64, 100), 0, 1), 5).Size())
	fmt.Println(basisOf([]float64{1, 2, 3, 2, 1}, 5).Size())
	fmt.Println(basisOf([]float64{0, 1, 1, 0}, 5) == nil)
	// Output:
	// 6
	// 2
	// true
}
