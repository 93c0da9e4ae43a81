package graph

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/csr"
)

// Undirected returns (W + Wᵀ)/2 with no diagonal.
func (g Graph) Undirected() *csr.Matrix { return g.OffDiagonal().Symmetrized() }

// rowSumRounding is how far from 1 rounding may leave the sum of a standardised row, even a row of hundreds of weights.
const rowSumRounding = 1e-13

// Excess returns each row's sum less 1, or 0 where that difference is only rounding. It gives the lag
// of a centred variable z in a form that keeps the digits of z, however large its centre c is:
//
//	W(z + c) - c = Wz + c excess
func (g Graph) Excess() []float64 {
	excess := g.RowSums()
	for i, sum := range excess {
		excess[i] = sum - 1
		if math.Abs(sum-1) < rowSumRounding {
			excess[i] = 0
		}
	}
	return excess
}
