package graph

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/job"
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

// Lags returns W times each covariate, named "lag." followed by the covariate's name.
// It refuses a covariate that already has such a name.
func Lags(w *csr.Matrix, x []moran.Column) (lags []moran.Column, err error) {
	for _, c := range x {
		lag := moran.Column{Name: "lag." + c.Name, Values: make([]float64, w.Len())}
		if slices.ContainsFunc(x, func(c moran.Column) bool { return c.Name == lag.Name }) {
			return nil, job.Refuse(moran.ErrName, lag.Name,
				"%q is the name of the model's own lag of %q: rename or remove it", lag.Name, c.Name)
		}
		w.MulVec(lag.Values, c.Values)
		lags = append(lags, lag)
	}
	return lags, nil
}
