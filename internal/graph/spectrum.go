package graph

import (
	"errors"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
)

// Spectrum is the leading eigenpairs of a graph.
type Spectrum struct {
	eigen.Pairs
	// Whole is the number of pairs that come before any repeated eigenvalue which the limit on
	// the rank has split. Only those pairs span the same space for every order of the sites.
	Whole int
}

// Warning returns a warning if the rank splits a repeated eigenvalue, and otherwise nil.
func (s Spectrum) Warning() []string {
	if s.Whole >= len(s.Values) {
		return nil
	}
	return []string{fmt.Sprintf("rank %d splits a repeated eigenvalue, so a fit depends a little on the order of the sites: "+
		"choose another; the first %d vectors do not", len(s.Values), s.Whole)}
}

const (
	// minEigenvalue is the least eigenvalue that counts as positive, relative to the largest weight.
	// It keeps out eigenvalues of 0 that were computed with some error.
	minEigenvalue = 1e-7
	// repeatTolerance is how close two eigenvalues must be to count as one, relative to the largest.
	// It lies well above the error of the eigensolver.
	repeatTolerance = 1e-9
)

// Eigen returns the positive eigenvalues of a symmetric matrix A, with their vectors. If centred, it takes
// those of MAM instead, for M = I - 11ᵀ/n. It keeps the eigenvalues that are at least threshold times the
// largest, and at most rank of them, unless rank is 0.
func Eigen(j *job.Job, a *csr.Matrix, centred bool, threshold float64, rank int) (Spectrum, error) {
	n := a.Len()
	want := eigen.Want{Floor: minEigenvalue, Ratio: threshold}
	if rank > 0 && rank < n {
		want.Most = rank + 1 // the extra eigenvalue shows whether the rank splits a repeated one
	}
	task := fmt.Sprintf("a basis on a graph of %d sites", n)
	if err := j.Afford(eigen.SparseMemory(n, want), task, "set a lower Rank, such as 200"); err != nil {
		return Spectrum{}, err
	}
	unit := slices.Max(a.Value)
	scaled := a.Map(func(_, _ int, v float64) float64 { return v / unit })
	pairs, err := eigen.Sparse(j.Team, scaled, centred, want, j.Stage("eigenvectors", want.Most))
	if errors.Is(err, eigen.ErrCrowded) {
		return Spectrum{}, job.Refuse(moran.ErrRange, "Rank",
			"the graph's eigenvalues lie too close together at rank %d: choose another", rank)
	}
	if err != nil {
		return Spectrum{}, err
	}
	values := pairs.Values
	s := Spectrum{Pairs: pairs, Whole: len(values)}
	if rank > 0 && len(values) > rank {
		repeatsFirstDropped := func(value float64) bool { return value-values[rank] <= repeatTolerance*values[0] }
		s.Whole = slices.IndexFunc(values, repeatsFirstDropped)
		s.Pairs = eigen.Pairs{Values: values[:rank], Vectors: pairs.Vectors.RowSlice(0, rank)}
	}
	simd.Scale(s.Values, unit)
	return s, nil
}
