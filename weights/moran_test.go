package weights_test

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/weights"
)

func TestReference(t *testing.T) {
	fixture.EachCase(t, "moran_", func(t *testing.T, c *fixture.Case) {
		got := fixture.Must(weights.Diagnose(t.Context(), c.Rows(), c.Graph(), nil)).Moran
		want := c.Expect
		if !floats.EqualApprox([]float64{got.I, got.Mean, got.Variance, got.Z}, []float64{want.I, want.Mean, want.Variance, want.Z}, 1e-9) {
			t.Errorf("%+v", got)
		}
	})
}

// The figures are from moran.test and lm.LMtests of spdep 1.2-7.
func TestColumbusIsSpdeps(t *testing.T) {
	d := fixture.Read("columbus.csv").Data("crime", "income", "value")
	binary := fixture.Graph("columbus_queen.gal")
	for w, want := range map[*weights.Matrix][]float64{
		binary.RowStandardized(): {0.500188557183, 0.008689289201, 0.008563413119, 0.0136542606, 5.20621392388, 8.89799859109, 0.04390593189, 3.73569059909, 8.94190452297, 0.011436420201},
		binary:                   {0.515461436886, 0.007454394343, 0.007349774769, 0.002052757782, 6.412415074, 12.533952664, 1.733399335, 7.854936926, 14.267351999, 0.0007977813467},
	} {
		crime := fixture.Must(weights.Moran(t.Context(), d.Y, w, nil))
		value := fixture.Must(weights.Moran(t.Context(), d.X[1].Values, w, nil))
		lm := fixture.Must(weights.Diagnose(t.Context(), d, w, nil))
		for k, got := range []float64{
			crime.I, crime.Randomization.Variance, crime.Normal.Variance, value.Randomization.P,
			lm.Error.Statistic, lm.Lag.Statistic, lm.RobustError.Statistic, lm.RobustLag.Statistic, lm.Joint.Statistic, lm.Joint.P,
		} {
			fixture.Relative(t, "figure", got, want[k], 1e-8)
		}
	}
}

func TestRandomizationIsEveryPermutation(t *testing.T) {
	c := fixture.Simulate(7, 1, 1)
	a := fixture.Must(weights.KNN(c.Coords, 2)).CSR().ToDense()
	a.SetRow(3, make([]float64, 7)) // an island
	a.Set(0, 1, 2.5)
	w := fixture.Must(weights.FromMatrix(a))
	z := c.Y
	floats.AddConst(-stat.Mean(z, nil), z)
	got := fixture.Must(weights.Moran(t.Context(), z, w, &weights.TestOptions{Permutations: 20000, Alternative: weights.Less}))
	var all []float64
	below := 0.0
	for _, order := range combin.Permutations(7, 7) {
		x := mat.NewVecDense(7, nil)
		for i, j := range order {
			x.SetVec(i, z[j])
		}
		all = append(all, 7/mat.Sum(a)*mat.Inner(x, a, x)/mat.Dot(x, x))
		if all[len(all)-1] <= all[0] {
			below++
		}
	}
	fixture.Near(t, "I", got.I, all[0], 1e-12)
	fixture.Near(t, "mean", got.Randomization.Mean, stat.Mean(all, nil), 1e-12)
	fixture.Near(t, "variance", got.Randomization.Variance, stat.PopVariance(all, nil), 1e-12)
	fixture.Near(t, "p", got.PermutationP, below/5040, 0.012)
	one := &weights.TestOptions{Permutations: 20000, Alternative: weights.Less, Control: moran.Control{Workers: 1}}
	if *fixture.Must(weights.Moran(t.Context(), z, w, one)) != *got {
		t.Error("one worker gave another result")
	}
}

func TestAwkwardTests(t *testing.T) {
	d := fixture.Read("columbus.csv").Data("crime")
	w := fixture.Graph("columbus_queen.gal").RowStandardized()
	floats.AddConst(1e9, d.Y)
	alone := fixture.Must(weights.Diagnose(t.Context(), d, w, nil))
	plain := fixture.Must(weights.Moran(t.Context(), d.Y, w, nil))
	fixture.Relative(t, "z", alone.Moran.Z, plain.Normal.Z, 1e-9)
	if alone.RobustLag != (moran.ChiSquared{P: 1}) || math.Abs(alone.Lag.Statistic-alone.Error.Statistic) > 1e-9 {
		t.Error(alone)
	}
	if all := fixture.Must(weights.Moran(t.Context(), d.Y, fixture.Must(weights.KNN(d.Coords, 48)), nil)); all.Normal.P != 1 || all.Randomization.Z != 0 {
		t.Error(all)
	}
	fixture.Refused(t, fixture.Err(weights.Moran(t.Context(), make([]float64, 49), w, nil)), moran.ErrCollinear, "constant")
	fixture.Refused(t, fixture.Err(weights.Moran(t.Context(), d.Y[1:], w, nil)), moran.ErrLength, "48", "49")
	fixture.Refused(t, fixture.Err(weights.Moran(t.Context(), d.Y, fixture.Must(weights.DistanceBand(d.Coords, 0)), nil)), moran.ErrTooFew, "neighbour")
	fixture.Refused(t, fixture.Err(weights.Moran(t.Context(), d.Y, w, &weights.TestOptions{Alternative: 3})), moran.ErrRange, "TwoSided")
	fixture.Refused(t, fixture.Err(weights.Diagnose(t.Context(), d, w, &weights.TestOptions{Permutations: 9})), moran.ErrUnsupported, "Permutations")
	fixture.Refused(t, fixture.Err(weights.Diagnose(t.Context(), d, nil, nil)), moran.ErrTooFew, "no graph")
	ctx, cancel := context.WithCancel(t.Context())
	endless := &weights.TestOptions{Permutations: math.MaxInt32, Control: moran.Control{Progress: func(moran.Progress) { cancel() }}}
	fixture.Refused(t, fixture.Err(weights.Moran(ctx, d.Y, w, endless)), context.Canceled)
	d.X = []moran.Column{{Name: "same", Values: d.Y}}
	fixture.Refused(t, fixture.Err(weights.Diagnose(t.Context(), d, w, nil)), moran.ErrCollinear, "exactly")
}
