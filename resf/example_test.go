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
		x := 10 * rng.Float64()
		y := 10 * rng.Float64()
		r := rng.NormFloat64()
		east = append(east, x)
		north = append(north, y)
		rain = append(rain, r)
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

// plots returns yields on a field. Fertiliser helps less and less, and widens the
// spread. Every farm has a level of its own.
func plots() *moran.Data {
	rng := rand.New(rand.NewPCG(7, 8))
	data := &moran.Data{X: []moran.Column{{Name: "fertiliser"}}, Groups: []moran.Factor{{Name: "farm"}}}
	for i := range 1200 {
		x := 10 * rng.Float64()
		y := 10 * rng.Float64()
		dose := 4 * rng.Float64()
		data.Coords.X, data.Coords.Y = append(data.Coords.X, x), append(data.Coords.Y, y)
		data.X[0].Values = append(data.X[0].Values, dose)
		data.Groups[0].Labels = append(data.Groups[0].Labels, string(rune('A'+i%4)))
		data.Y = append(data.Y, dose*(2-dose/4)+math.Sin(x/2)+float64(i%4)/2+(0.2+dose/4)*rng.NormFloat64())
	}
	return data
}

func ExampleModel_Curve() {
	model, err := resf.Fit(context.Background(), plots(), nil, &resf.Options{NVC: moran.NVC{SelectAll: true}})
	if err != nil {
		log.Fatal(err)
	}
	curve, err := model.Curve("fertiliser", []float64{1, 2, 3})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v: %.2f, from %.2f to %.2f\n", model.NonSpatial(), curve.Estimate, curve.Lower, curve.Upper)
	// Output:
	// [fertiliser]: [1.72 1.46 1.24], from [1.50 1.35 1.17] to [1.94 1.56 1.31]
}

func ExampleModel_Groups() {
	model, err := resf.Fit(context.Background(), plots(), nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, farm := range model.Groups()[0].Levels {
		fmt.Printf("%s %5.2f ± %.2f\n", farm.Name, farm.Estimate, farm.SE)
	}
	// Output:
	// A -0.73 ± 0.31
	// B -0.22 ± 0.31
	// C  0.20 ± 0.31
	// D  0.74 ± 0.31
}

func ExampleFitQuantile() {
	options := &resf.QuantileOptions{Taus: []float64{0.5, 0.9}, Bootstrap: 50} // 200 is usual
	models, err := resf.FitQuantile(context.Background(), plots(), nil, options)
	if err != nil {
		log.Fatal(err)
	}
	for _, model := range models {
		slope := model.Bootstrap().Coefs[1]
		fmt.Printf("τ = %v: %.1f, from %.1f to %.1f\n", model.Tau(), slope.Estimate, slope.Lower, slope.Upper)
	}
	// Output:
	// τ = 0.5: 1.1, from 1.0 to 1.3
	// τ = 0.9: 0.7, from 0.6 to 0.9
}
