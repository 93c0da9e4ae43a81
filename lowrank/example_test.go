package lowrank_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/weights"
)

func ExampleFitLag() {
	// Spending on parks raises rents, which spread to the neighbours with ρ = 0.6.
	// They are then measured with noise.
	w, err := weights.Grid(20, 20, 4)
	if err != nil {
		log.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(1, 2))
	parks := make([]float64, 400)
	shock := make([]float64, 400)
	rent := make([]float64, 400)
	for i := range parks {
		parks[i] = rng.NormFloat64()
		shock[i] = rng.NormFloat64()
	}
	for range 50 {
		rent, err = w.Lag(rent)
		if err != nil {
			log.Fatal(err)
		}
		for i, sum := range rent {
			rent[i] = 0.6*sum/4 + 2*parks[i] + shock[i]
		}
	}
	for i := range rent {
		rent[i] += 10 + rng.NormFloat64()
	}

	ctx := context.Background()
	basis, err := lowrank.NewBasis(ctx, w, nil)
	if err != nil {
		log.Fatal(err)
	}
	data := &moran.Data{Y: rent, X: []moran.Column{{Name: "parks", Values: parks}}}
	model, err := lowrank.FitLag(ctx, data, basis, &lowrank.Options{Bootstrap: 200})
	if err != nil {
		log.Fatal(err)
	}
	effect := model.Effects()[0]
	fmt.Printf("ρ = %.2f ± %.2f\n", model.Rho().Estimate, model.Rho().SE)
	fmt.Printf("direct %.1f, indirect %.1f, from %.1f to %.1f\n", effect.Direct.Estimate, effect.Indirect.Estimate, effect.Indirect.Lower, effect.Indirect.Upper)
	// Output:
	// ρ = 0.67 ± 0.05
	// direct 2.1, indirect 2.7, from 1.7 to 3.8
}
