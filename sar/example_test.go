package sar_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

func ExampleFitLag() {
	// Each pixel's greenness is twice its rain, and half the mean of its neighbours'.
	grid, err := weights.Grid(100, 100, 4)
	if err != nil {
		log.Fatal(err)
	}
	w := grid.RowStandardized()
	rng := rand.New(rand.NewPCG(1, 2))
	rain := make([]float64, w.Len())
	own := make([]float64, w.Len())
	green := make([]float64, w.Len())
	for i := range rain {
		rain[i] = rng.NormFloat64()
		own[i] = 1 + 2*rain[i] + rng.NormFloat64()
	}
	for range 30 {
		green, err = w.Lag(green)
		if err != nil {
			log.Fatal(err)
		}
		for i, around := range green {
			green[i] = own[i] + around/2
		}
	}
	model, err := sar.FitLag(context.Background(), &moran.Data{Y: green, X: []moran.Column{{Name: "rain", Values: rain}}}, w, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(model)
	// Output:
	// Spatial lag model, by ML, on 10000 rows
	// Solver: Northstar, with 3 factorisations
	// W: row-standardised
	// Residuals: ε = y - ρWy - Xb
	//
	// Coefficients:
	//              Estimate        SE      z        p
	// (Intercept)    0.9966   0.01673  59.56  < 2e-16
	// rain            2.000   0.01005  199.0  < 2e-16
	// rho            0.5004  0.006679  74.92  < 2e-16
	//
	// Against no dependence:
	//                     χ²        p
	// Likelihood ratio  4124  < 2e-16
	//
	// Against even noise:
	//                   χ²      p
	// Breusch-Pagan  1.973  0.160
	//
	// Direct effects, with 95 % intervals:
	//       Estimate  Lower  Upper        p
	// rain     2.149  2.127  2.170  < 2e-16
	//
	// Indirect effects, with 95 % intervals:
	//       Estimate  Lower  Upper        p
	// rain     1.854  1.763  1.951  < 2e-16
	//
	// Total effects, with 95 % intervals:
	//       Estimate  Lower  Upper        p
	// rain     4.003  3.900  4.111  < 2e-16
	//
	// Residual SE 0.9951, adjusted R² 0.8405, effective degrees of freedom 3.0
	// Log-likelihood -14483.06, AIC 28974.12, BIC 29002.97
}
