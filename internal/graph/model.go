package graph

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
)

// Undirected returns (W + Wᵀ)/2 with no diagonal.
func (g Graph) Undirected() *csr.Matrix { return g.OffDiagonal().Symmetrized() }

// Excess returns each row's sum less 1, or 0 where that is only rounding. With it,
// W(z + c) - c = Wz + c excess keeps the digits of z, however large c is.
func (g Graph) Excess() []float64 {
	excess := g.RowSums()
	for i, sum := range excess {
		excess[i] = sum - 1
		if math.Abs(sum-1) < 1e-13 {
			excess[i] = 0
		}
	}
	return excess
}

// Lags returns W times each covariate, under the name "lag." and its own.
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

// Spectrum is the leading eigenpairs of a graph.
type Spectrum struct {
	eigen.Pairs
	// Whole is how many of them are left without a repeated eigenvalue that the
	// limit on their number split. Only so many are the same for any order of sites.
	Whole int
}

// Warning says if a repeated eigenvalue is split.
func (s Spectrum) Warning() []string {
	if s.Whole >= len(s.Values) {
		return nil
	}
	return []string{fmt.Sprintf("rank %d splits a repeated eigenvalue, so a fit depends a little on the order of the sites: "+
		"choose another; the first %d vectors do not", len(s.Values), s.Whole)}
}

// Eigen returns those of a symmetric matrix A, or of MAM, that are above 0.
func Eigen(j *job.Job, a *csr.Matrix, centred bool, threshold float64, rank int) (Spectrum, error) {
	n := a.Len()
	unit := slices.Max(a.Value)
	want := eigen.Want{Floor: 1e-7, Ratio: threshold}
	if rank > 0 && rank < n {
		want.Most = rank + 1
	}
	err := j.Afford(eigen.SparseMemory(n, want), fmt.Sprintf("a basis on a graph of %d sites", n), "set a lower Rank, such as 200")
	if err != nil {
		return Spectrum{}, err
	}
	pairs, err := eigen.Sparse(j.Team, a.Map(func(_, _ int, v float64) float64 {
		return v / unit
	}), centred, want, j.Stage("eigenvectors", want.Most))
	if errors.Is(err, eigen.ErrCrowded) {
		return Spectrum{}, job.Refuse(moran.ErrRange, "Rank",
			"the graph's eigenvalues lie too close together at rank %d: choose another", rank)
	}
	if err != nil {
		return Spectrum{}, err
	}
	s := Spectrum{pairs, len(pairs.Values)}
	if v := pairs.Values; len(v) > rank && rank > 0 {
		s.Whole = slices.IndexFunc(v, func(lambda float64) bool { return lambda-v[rank] <= 1e-9*v[0] })
		s.Pairs = eigen.Pairs{Values: v[:rank], Vectors: pairs.Vectors.RowSlice(0, rank)}
	}
	simd.Scale(s.Values, unit)
	return s, nil
}
