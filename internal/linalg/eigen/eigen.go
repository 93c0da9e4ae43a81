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
	Floor float64 // Keep only λ ≥ Floor.
	Ratio float64 // Keep only λ ≥ Ratio λ₁, unless Ratio is 0.
	Most  int     // Keep no more than this many, unless Most is 0.
}

const (
	// tieGap is the gap, relative to the spectral radius, below which two eigenvalues count as one that is
	// repeated. It is some thousands of times the rounding error of one operation.
	tieGap = 1e-12
	// maxDirect is the size up to which [Leading] goes straight to the direct solver. Lanczos needs a space
	// of over a hundred vectors for any pairs at all, so it saves little on so small a matrix.
	maxDirect = 500
	// workingSquares bounds the storage of [Leading], in n × n matrices: the matrix itself, the vectors,
	// the rotations, and a Krylov space with its projected matrix.
	workingSquares = 4
)

// count returns how many of the sorted values to compute, and a cut that the
// rest lie below. A repeated value is computed whole, even if Most splits it.
func (w Want) count(values []float64) (k int, cut float64) {
	cut = w.Floor
	gap := tieGap * radius(values)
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

// radius returns the spectral radius, max |λ|, of eigenvalues that are sorted largest first.
func radius(sorted []float64) float64 { return max(sorted[0], -sorted[len(sorted)-1]) }

// finish fixes the orientation of the vectors, and then drops the pairs beyond Most.
func (w Want) finish(p Pairs, radius float64) Pairs {
	orient(p, tieGap*radius)
	if w.Most > 0 && w.Most < len(p.Values) {
		return Pairs{p.Values[:w.Most], p.Vectors.RowSlice(0, w.Most)}
	}
	return p
}

// Direct returns the wanted eigenpairs of the symmetric matrix a, given by its
// lower triangle, which it destroys. It takes O(n³) time.
func Direct(t parallel.Team, a dense.Mat, w Want) (Pairs, error) {
	return direct(t, a, w, newStore(a.Rows))
}

func direct(t parallel.Team, a dense.Mat, w Want, store []float64) (Pairs, error) {
	s, err := newSpectrum(t, a, store)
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

// Values returns all the eigenvalues of the symmetric matrix a, largest first. The matrix is given by its
// lower triangle, and is destroyed.
func Values(t parallel.Team, a dense.Mat) ([]float64, error) {
	s, err := newSpectrum(t, a, newStore(a.Rows))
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
	if n <= maxDirect {
		return Direct(t, a, w)
	}
	store := newStore(n)
	found, ok := lanczos(t, n, func(dst, x dense.Mat) { dense.AddMulT(t, dst, 1, a, x) }, w, store)
	if err := t.Err(); err != nil {
		return Pairs{}, err
	}
	if ok {
		if found.completeByProbes() || found.completeByCholesky(t, a) {
			return w.finish(found.Pairs, found.radius), nil
		}
		fill(a) // The proof has destroyed the matrix.
	}
	return direct(t, a, w, store)
}

// Memory returns the most bytes that [Leading] can need for an n × n matrix.
func Memory(n int) float64 { return 8 * workingSquares * float64(n) * float64(n) }
