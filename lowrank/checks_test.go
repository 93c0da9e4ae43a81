package lowrank_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/weights"
)

func TestResidualsAreChecked(t *testing.T) {
	const n = 5000
	d := fixture.Simulate(n, 2, 1)
	w := fixture.Must(weights.KNN(d.Coords, 6))
	basis := fixture.Must(lowrank.NewBasis(t.Context(), w, &lowrank.BasisOptions{Rank: 10}))
	noise := fixture.Normal(rand.New(rand.NewPCG(2, 2)), n)
	for want, at := range map[string]func(i int) float64{
		"":                 func(i int) float64 { return noise[i] },
		"still correlated": func(i int) float64 { return noise[i] + math.Sin(5*d.Coords.X[i]) },
		`follows "x1"`:     func(i int) float64 { return noise[i] * math.Exp(d.X[0].Values[i]/3) },
		"heavy tails":      func(i int) float64 { return math.Sinh(noise[i]) },
	} {
		for i := range d.Y {
			d.Y[i] = d.X[0].Values[i] + at(i)
		}
		warnings := strings.Join(fixture.Must(lowrank.FitLag(t.Context(), d, basis, nil)).Warnings(), "\n")
		for _, words := range []string{"still correlated", `follows "x1"`, "heavy tails"} {
			if strings.Contains(warnings, words) != (words == want) {
				t.Errorf("want %q alone, got:\n%s", want, warnings)
			}
		}
	}
}
