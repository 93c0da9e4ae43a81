package fit_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
)

func TestOnlyTheRatiosOfGammaWeightsMatter(t *testing.T) {
	forecast := func(unit float64) []float64 {
		d := amounts(300, 3)
		for i := range d.Y {
			d.Weight = append(d.Weight, unit*float64(1+i%3))
		}
		m := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{Response: gamma}))
		d.Weight = nil
		r := fixture.Must(m.Predict(t.Context(), d, &predict.Options{SE: true, Quantiles: []float64{0.9}}))
		return []float64{m.Coefs()[1].SE, r.SE[0], r.Quantiles[0][0]}
	}
	want := forecast(1)
	for _, unit := range []float64{1e-12, 1e6} {
		if got := forecast(unit); !floats.EqualApprox(got, want, 1e-4) {
			t.Errorf("weights times %v give %v, want %v", unit, got, want)
		}
	}
}

// A few amounts near 0 part Pearson's dispersion from the likelihood's.
func TestGammaGroupSDIsThatOfTheLikelihood(t *testing.T) {
	const levels = 30
	rng := rand.New(rand.NewPCG(3, 3))
	d := fixture.Simulate(600, 1, 1)
	effects := fixture.Normal(rng, levels)
	g := moran.Factor{Name: "g"}
	for i := range d.Y {
		d.Y[i] = math.Exp(effects[i%levels] + rng.NormFloat64()/2)
		g.Labels = append(g.Labels, fmt.Sprint(i%levels))
	}
	copy(d.Y, slices.Repeat([]float64{1e-12}, 10))
	d.Groups = []moran.Factor{g}
	terms := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{Response: gamma})).Terms()
	want := floats.Norm(effects, 2) / math.Sqrt(levels)
	if got := terms[len(terms)-1].SD; math.Abs(got/want-1) > 0.15 {
		t.Errorf("the SD is %v, and that of the true effects %v", got, want)
	}
}

func TestAnExactGammaFitWarns(t *testing.T) {
	d := fixture.Simulate(200, 2, 1)
	for i, x := range d.X[0].Values {
		d.Y[i] = math.Exp(1 + x/2)
	}
	m := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{Response: gamma}))
	if !slices.Contains(m.Warnings(), linear.Perfect) {
		t.Errorf("the warnings are %q", m.Warnings())
	}
}
