package svc_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
)

func Example() {
	// The effect of area grows from 1 in the west to 3 in the east.
	const n = 5000
	east := make([]float64, n)
	north := make([]float64, n)
	area := make([]float64, n)
	price := make([]float64, n)
	rng := rand.New(rand.NewPCG(1, 2))
	for i := range n {
		east[i] = rng.Float64()
		north[i] = rng.Float64()
		area[i] = rng.NormFloat64()
		price[i] = 10 + (1+2*east[i])*area[i] + 0.3*rng.NormFloat64()
	}

	ctx := context.Background()
	model, err := svc.Fit(ctx, &moran.Data{
		Y:      price,
		X:      []moran.Column{{Name: "area", Values: area}},
		Coords: moran.Coords{X: east, Y: north},
	}, nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	result, err := model.Predict(ctx, &moran.Data{
		X:      []moran.Column{{Name: "area", Values: []float64{1, 1}}},
		Coords: moran.Coords{X: []float64{0.25, 0.75}, Y: []float64{0.5, 0.5}},
	}, &predict.Options{SE: true, Coefs: true})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("varying:", model.Varying())
	fmt.Printf("price %.1f ± %.1f, effect of area %.1f\n", result.Mean, result.SE, result.Coefs[1].Estimate)
	// Output:
	// varying: [area]
	// price [11.5 12.5] ± [0.3 0.3], effect of area [1.5 2.5]
}
