package sar_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

func ExamplePanel() {
	// Richer regions have more roads, but a road adds just 1 to its own region's output.
	const regions, years = 400, 5
	rng := rand.New(rand.NewPCG(1, 2))
	var region []string
	var year, roads, output []float64
	for r := range regions {
		wealth := rng.NormFloat64()
		for t := range years {
			region = append(region, fmt.Sprint("r", r))
			year = append(year, float64(2020+t))
			built := wealth + rng.NormFloat64()
			roads = append(roads, built)
			output = append(output, 3*wealth+built+rng.NormFloat64())
		}
	}
	d := &moran.Data{
		Y:      output,
		X:      []moran.Column{{Name: "roads", Values: roads}},
		Coords: moran.Coords{Site: region, Time: []moran.Column{{Name: "year", Values: year}}},
	}
	grid, err := weights.Grid(20, 20, 4)
	if err != nil {
		log.Fatal(err)
	}
	for _, effects := range []sar.Panel{sar.Pooled, sar.TwoWayEffects} {
		model, err := sar.FitDurbin(context.Background(), d, grid.RowStandardized(), &sar.Options{Panel: effects, Robust: true})
		if err != nil {
			log.Fatal(err)
		}
		direct := model.Effects()[0].Direct
		fmt.Printf("%v: %.2f to %.2f\n", effects, direct.Lower, direct.Upper)
	}
	// Output:
	// Pooled: 2.30 to 2.56
	// TwoWayEffects: 0.91 to 1.01
}

func ExampleModel_Predict() {
	// Prices rise with area, and toward the east.
	rng := rand.New(rand.NewPCG(1, 2))
	var east, north, area, price []float64
	for i := range 500 {
		east = append(east, rng.Float64())
		north = append(north, rng.Float64())
		area = append(area, rng.NormFloat64())
		price = append(price, 10*east[i]+area[i]+rng.NormFloat64())
	}
	d := &moran.Data{Y: price, X: []moran.Column{{Name: "area", Values: area}}, Coords: moran.Coords{X: east, Y: north}}
	nearest, err := weights.KNN(d.Coords, 10)
	if err != nil {
		log.Fatal(err)
	}
	model, err := sar.FitError(context.Background(), d, nearest.RowStandardized(), nil)
	if err != nil {
		log.Fatal(err)
	}
	var file bytes.Buffer
	if err := model.Save(&file); err != nil {
		log.Fatal(err)
	}
	model, err = sar.Load(&file)
	if err != nil {
		log.Fatal(err)
	}
	// With no graph, each new house is linked to its ten nearest sales.
	result, err := model.Predict(context.Background(), &moran.Data{
		X:      []moran.Column{{Name: "area", Values: []float64{0, 0}}},
		Coords: moran.Coords{X: []float64{0.2, 0.8}, Y: []float64{0.5, 0.5}},
	}, nil, &predict.Options{SE: true})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f ± %.1f\n", result.Mean, result.SE)
	// Output: [2.4 7.4] ± [1.1 1.1]
}
