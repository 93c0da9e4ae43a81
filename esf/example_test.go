package esf_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
)

func ExampleFit() {
	// Rents fall by 1 for each unit of noise, and rise towards the east.
	rng := rand.New(rand.NewPCG(3, 4))
	data := &moran.Data{X: []moran.Column{{Name: "noise"}}}
	for range 300 {
		east := rng.Float64()
		noise := rng.NormFloat64()
		data.Coords.X, data.Coords.Y = append(data.Coords.X, east), append(data.Coords.Y, rng.Float64())
		data.X[0].Values = append(data.X[0].Values, noise)
		data.Y = append(data.Y, 10-noise-math.Cos(3*east)+0.5*rng.NormFloat64())
	}
	model, err := esf.Fit(context.Background(), data, nil, &esf.Options{Criterion: esf.BIC, MaxVIF: 10})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(model)
	fmt.Println("Selected:", model.Selected())
	// Output:
	// Eigenvector spatial filtering, by ML, on 300 rows
	// Basis: 57 eigenvectors on 300 sites (exact; exponential kernel, range 0.1099)
	//
	// Coefficients:
	//              Estimate       SE       t        p
	// (Intercept)     9.924  0.02925   339.3  < 2e-16
	// noise         -0.9822  0.02981  -32.95  < 2e-16
	//
	// Spatial part:
	//                            SD  Moran I / max  Largest VIF
	// 10 eigenvectors (BIC)  0.6065         0.7402        1.030
	//
	// Residual SE 0.5064, adjusted R² 0.8261, effective degrees of freedom 12.0
	// Log-likelihood -215.44, AIC 456.89, BIC 505.03
	// Selected: [0 1 5 4 15 11 7 12 8 33]
}
