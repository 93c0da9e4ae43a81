package svc_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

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

// Fine adds a short-range process. Joint draws then give the interval of anything, such as a total.
func ExampleModel_Simulate() {
	// Ore grades at 600 boreholes vary over short distances. What do 400 blocks hold in all?
	rng := rand.New(rand.NewPCG(1, 2))
	grade := func(x, y float64) float64 { return 3 + math.Sin(25*x)*math.Cos(20*y) }
	holes := &moran.Data{}
	for range 600 {
		x := rng.Float64()
		y := rng.Float64()
		holes.Coords.X = append(holes.Coords.X, x)
		holes.Coords.Y = append(holes.Coords.Y, y)
		holes.Y = append(holes.Y, grade(x, y)+0.2*rng.NormFloat64())
	}
	blocks := &moran.Data{}
	truth := 0.0
	for i := range 400 {
		x := float64(i%20) / 40
		y := float64(i/20) / 40
		blocks.Coords.X = append(blocks.Coords.X, x)
		blocks.Coords.Y = append(blocks.Coords.Y, y)
		truth += grade(x, y)
	}

	ctx := context.Background()
	model, err := svc.Fit(ctx, holes, nil, &svc.Options{Fine: true, Calibrated: true})
	if err != nil {
		log.Fatal(err)
	}
	draws, err := model.Simulate(ctx, blocks, &predict.DrawOptions{Draws: 1000})
	if err != nil {
		log.Fatal(err)
	}
	var totals []float64
	for _, surface := range draws.Mean {
		totals = append(totals, floats.Sum(surface))
	}
	slices.Sort(totals)
	fmt.Println("the 95 % interval holds the truth:", totals[25] < truth && truth < totals[974])
	// Output: the 95 % interval holds the truth: true
}

// The log variance of the noise here has the slope 1 in age.
func ExampleModel_Noise() {
	source := rand.New(rand.NewPCG(1, 1))
	d := &moran.Data{X: []moran.Column{{Name: "age"}}}
	for range 1000 {
		x := source.Float64()
		age := source.NormFloat64()
		d.Coords.X = append(d.Coords.X, x)
		d.Coords.Y = append(d.Coords.Y, source.Float64())
		d.X[0].Values = append(d.X[0].Values, age)
		d.Y = append(d.Y, math.Sin(3*x)-age+math.Exp(age/2)*source.NormFloat64())
	}
	m, err := svc.Fit(context.Background(), d, nil, &svc.Options{Noise: []string{"age"}, Calibrated: true})
	if err != nil {
		log.Fatal(err)
	}
	slope := m.Noise()[0]
	fmt.Printf("%s: %.1f ± %.2f, with %d varying slopes\n", slope.Name, slope.Estimate, slope.SE, len(m.Varying()))
	// Output: age: 0.9 ± 0.05, with 0 varying slopes
}
