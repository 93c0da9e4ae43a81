// Package noise describes the error ε of a model: how its variance differs among the rows, and what
// near rows share over distances too short for a basis.
package noise

import (
	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// Weights gives row i the variance σ²/wᵢ, where the case weights w are divided by their mean.
type Weights struct {
	Mean float64 // of the case weights of the fit
}

// Unscaled takes weights as they are, as the working weights of a GLM must be.
func Unscaled() Weights { return Weights{Mean: 1} }

// WeightsOf returns the model of some case weights, which may be empty.
func WeightsOf(weights []float64) Weights {
	if len(weights) == 0 {
		return Unscaled()
	}
	return Weights{Mean: floats.Sum(weights) / float64(len(weights))}
}

// Whiten gives a tile the weights under which its rows have equal variance. The tile holds the listed rows.
func (n Weights) Whiten(tile *gram.Tile, weights []float64, rows []int32) {
	if len(weights) == 0 {
		for k := range rows {
			tile.Weight[k] = 1
		}
		return
	}
	for k, i := range rows {
		tile.Weight[k] = weights[i]
	}
	simd.Scale(tile.Weight, 1/n.Mean)
}

// Precision returns wᵢ. A row without a weight has the mean one.
func (n Weights) Precision(weights []float64, i int) float64 {
	if len(weights) == 0 {
		return 1
	}
	return weights[i] / n.Mean
}

// Variance returns 1/wᵢ, which is the variance of a row over σ².
func (n Weights) Variance(weights []float64, i int) float64 {
	if len(weights) == 0 {
		return 1
	}
	return n.Mean / weights[i]
}
