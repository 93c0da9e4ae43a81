package resf_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/resf"
)

func ExampleFit() {
	// Yield rises by 2 for each unit of rain, on soil that varies smoothly.
	rng := rand.New(rand.NewPCG(1, 2))
	var east, north, rain, yield []float64
	for range 500 {
		x, y, r := 10*rng.Float64(), 10*rng.Float64(), rng.NormFloat64()
		east, north, rain = append(east, x), append(north, y), append(rain, r)
		yield = append(yield, 5+2*r+math.Sin(x)*math.Cos(y/2)+0.5*rng.NormFloat64())
	}
	data := &moran.Data{
		Y:      yield,
		X:      []moran.Column{{Name: "rain", Values: rain}},
		Coords: moran.Coords{X: east, Y: north},
	}
	model, err := resf.Fit(context.Background(), data, nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(model)
	// Output:
	// Random effects eigenvector spatial filtering, by REML, on 500 rows
	// Basis: 100 eigenvectors on 500 sites (exact; exponential kernel, range 0.7546)
	//
	// Coefficients:
	//              Estimate       SE      t        p
	// (Intercept)     4.969  0.02201  225.7  < 2e-16
	// rain            2.015  0.02292  87.94  < 2e-16
	//
	// Spatial variation:
	//                  SD  Alpha  Moran I / max    EDF
	// (Intercept)  0.7260  2.273         0.5277  36.56
	//
	// Residual SE 0.4920, adjusted R² 0.9433, effective degrees of freedom 38.6
	// Restricted log-likelihood -421.11, AIC 852.23, BIC 873.30
}
