package weights_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/weights"
)

func ExampleKNN() {
	w, err := weights.KNN(moran.Coords{X: []float64{0, 1, 3, 7}, Y: []float64{0, 0, 0, 0}}, 2)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(w)
	fmt.Println(w.RowStandardized().Neighbors(3))
	// Output:
	// 4 sites, 8 links (asymmetric); components: 1, islands: 0
	// [1 2] [0.5 0.5]
}

func ExampleRook() {
	// The third field touches the second along a side, and the first at a corner.
	w, err := weights.Rook([]weights.Polygon{
		{{{0, 0}, {1, 0}, {1, 1}, {0, 1}}},
		{{{1, 0}, {2, 0}, {2, 1}, {1, 1}}},
		{{{1, 1}, {2, 1}, {2, 2}, {1, 2}}},
	}, nil)
	if err != nil {
		log.Fatal(err)
	}
	if err := w.WriteGAL(os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 0 3 graph id
	// 1 1
	// 2
	// 2 2
	// 1 3
	// 3 1
	// 2
}

func ExampleDiagnose() {
	// The neighbours' covariate matters too, and the regression leaves it out.
	w, err := weights.Grid(20, 20, 4)
	if err != nil {
		log.Fatal(err)
	}
	w = w.RowStandardized()
	rng := rand.New(rand.NewPCG(1, 2))
	x := make([]float64, 400)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	y, err := w.Lag(x)
	if err != nil {
		log.Fatal(err)
	}
	for i := range y {
		y[i] += 2*x[i] + rng.NormFloat64()
	}
	tests, err := weights.Diagnose(context.Background(), &moran.Data{Y: y, X: []moran.Column{{Name: "x", Values: x}}}, w, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(tests)
	// Output:
	// Moran's I of the residuals = -0.0298, z = -0.751, p = 0.774
	//
	// Lagrange multiplier tests:
	//                   χ²         p
	// Error         0.6663     0.414
	// Lag            28.58  9.00e-08
	// Robust error   32.91  9.65e-09
	// Robust lag     60.82  6.25e-15
	// Joint          61.49  4.45e-14
}

func ExampleRead() {
	// GeoDa writes distances, and lists the sites in any order.
	const gwt = "0 3 towns code\nc b 4\na b 2\nb a 2\nb c 4\n"
	w, err := weights.Read(context.Background(), strings.NewReader(gwt), &weights.ReadOptions{Weighting: weights.InverseDistance})
	if err != nil {
		log.Fatal(err)
	}
	w, err = w.Align([]string{"a", "b", "c"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(w.Key())
	fmt.Println(w.Neighbors(1))
	// Output:
	// code
	// [0 2] [0.5 0.25]
}

func ExampleLocal() {
	// One corner of a raster is warmer than the rest.
	w, err := weights.Grid(20, 20, 8)
	if err != nil {
		log.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(1, 2))
	heat := make([]float64, w.Len())
	for cell := range heat {
		heat[cell] = rng.NormFloat64()
		if cell/20 < 6 && cell%20 < 6 {
			heat[cell] += 4
		}
	}
	tests, err := weights.Local(context.Background(), heat, w.RowStandardized(), nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v, with G* = %.1f; %v\n", tests.Clusters[42], tests.GStar[42], tests.Clusters[399])
	// Output: High-High, with G* = 7.2; Not significant
}
