// Package eigen finds the largest eigenvalues of a symmetric matrix, with their
// vectors. It is written here because gonum computes the whole spectrum with
// unblocked code, which takes minutes at a few thousand rows.
package eigen

import (
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Pairs holds eigenvalues, largest first, and a unit eigenvector in each row of
// Vectors. Signs, and the basis of a repeated eigenvalue, follow a fixed rule.
type Pairs struct {
	Values  []float64
	Vectors dense.Mat
}

// Want says which eigenvalues to keep.
type Want struct {
	Floor float64 // λ ≥ Floor
	Ratio float64 // λ ≥ Ratio λ₁, unless Ratio is 0
	Most  int     // no more than this many, unless 0
}

// tie is the gap, relative to the spectral radius, below which two eigenvalues
// count as one that is repeated.
const tie = 1e-12

// count returns how many of the sorted values to compute, and a cut that the
// rest lie below. A repeated value is computed whole, even if Most splits it.
func (w Want) count(values []float64) (k int, cut float64) {
	cut = w.Floor
	gap := tie * radius(values)
	if w.Ratio > 0 {
		cut = max(cut, w.Ratio*values[0]-gap)
	}
	if w.Most > 0 && w.Most <= len(values) {
		cut = max(cut, values[w.Most-1]-gap)
	}
	for k < len(values) && values[k] >= cut {
		k++
	}
	return k, cut
}

func radius(sorted []float64) float64 { return max(sorted[0], -sorted[len(sorted)-1]) }

// finish fixes the vectors' orientation and applies Most.
func (w Want) finish(p Pairs, radius float64) Pairs {
	orient(p, tie*radius)
	if w.Most > 0 && w.Most < len(p.Values) {
		return Pairs{p.Values[:w.Most], p.Vectors.RowSlice(0, w.Most)}
	}
	return p
}

// Direct returns the wanted eigenpairs of the symmetric matrix a, given by its
// lower triangle, which it destroys. It takes O(n³) time.
func Direct(t parallel.Team, a dense.Mat, w Want) (Pairs, error) {
	s, err := solve(t, a)
	if err != nil {
		return Pairs{}, err
	}
	k, _ := w.count(s.values)
	p := Pairs{s.values[:k], s.vectors(t, k)}
	if err := t.Err(); err != nil {
		return Pairs{}, err
	}
	return w.finish(p, radius(s.values)), nil
}

// Values returns all the eigenvalues of such a matrix, largest first.
func Values(t parallel.Team, a dense.Mat) ([]float64, error) {
	s, err := solve(t, a)
	if err != nil {
		return nil, err
	}
	return s.values, nil
}

// Leading returns the wanted eigenpairs of the symmetric n×n matrix that fill
// writes, in full, into its argument. It is much faster than [Direct] when they
// are a small part of the spectrum, and misses none: an iterative answer is
// returned only once that is shown, and otherwise Direct is used.
func Leading(t parallel.Team, n int, fill func(dense.Mat), w Want) (Pairs, error) {
	a := dense.New(n, n)
	fill(a)
	if n <= 500 {
		return Direct(t, a, w)
	}
	found, ok := lanczos(t, n, func(dst, x dense.Mat) { dense.AddMulT(t, dst, 1, a, x) }, w)
	if err := t.Err(); err != nil {
		return Pairs{}, err
	}
	if ok {
		if found.probed() || found.proved(t, a) {
			return w.finish(found.Pairs, found.radius), nil
		}
		fill(a)
	}
	return Direct(t, a, w)
}

// Memory returns the most bytes that [Leading] can need: for the matrix, the
// rotations of the direct solver and the vectors.
func Memory(n int) float64 { return 8 * 4 * float64(n) * float64(n) }
