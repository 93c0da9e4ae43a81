// Command nests predicts where birds nest in a simulated marsh, after the use of spatial
// autoregression as a classifier in Celik and others (2007).
//
// It surveys four cells in five of a raster, and ranks the others by their chance of a nest:
// from their habitat alone, and then with the nests that were found nearby.
package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

// side is the number of cells along each side of the square marsh.
const side = 100

func main() {
	ctx := context.Background()
	rng := rand.New(rand.NewPCG(1, 2))
	grid := must(weights.Grid(side, side, 8)).RowStandardized()
	marsh := simulate(grid, rng)

	// Prediction needs one graph over all the cells, with the surveyed ones first.
	cells := rng.Perm(side * side)
	surveyed := cells[:len(cells)*4/5]
	others := cells[len(cells)*4/5:]
	model := must(sar.FitLag(ctx, must(marsh.Subset(surveyed)), must(grid.Subset(surveyed)), nil))
	test := must(marsh.Subset(others))
	result := must(model.Predict(ctx, test, must(grid.Subset(cells)), nil))

	habitatOnly := predict.Result{Mean: result.Trend}
	fmt.Printf("ρ = %.2f, after %d factorisations\n", model.Rho().Estimate, model.Factorizations())
	fmt.Printf("AUC from the habitat alone:   %.3f\n", must(habitatOnly.ROC(test.Y)).AUC)
	fmt.Printf("AUC with the nests around it: %.3f\n", must(result.ROC(test.Y)).AUC)
}

// simulate draws birds that like sturdy reeds, shallow water, and each other. A cell has a nest if its appeal
// is high enough, where
//
//	appeal = ρ W appeal + reeds - depth/2 + noise
func simulate(grid *weights.Matrix, rng *rand.Rand) *moran.Data {
	const (
		rho        = 0.9 // how strongly a cell's appeal follows that of the cells around it
		iterations = 200 // each shrinks the error of the appeal by ρ, and 0.9²⁰⁰ is under 1e-9
		threshold  = 2   // a higher one gives fewer nests
	)
	n := grid.Len()
	reeds := make([]float64, n)
	depth := make([]float64, n)
	own := make([]float64, n)
	appeal := make([]float64, n)
	for i := range own {
		reeds[i] = rng.NormFloat64()
		depth[i] = rng.NormFloat64()
		own[i] = reeds[i] - depth[i]/2 + rng.NormFloat64()
	}
	for range iterations {
		for i, around := range must(grid.Lag(appeal)) {
			appeal[i] = own[i] + rho*around
		}
	}
	nests := make([]float64, n)
	for i, a := range appeal {
		if a > threshold {
			nests[i] = 1
		}
	}
	return &moran.Data{Y: nests, X: []moran.Column{{Name: "reeds", Values: reeds}, {Name: "depth", Values: depth}}}
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
