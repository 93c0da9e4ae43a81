package dense

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// EliminateLU is [Eliminate] for a matrix that is not symmetric, but whose leading
// minors are positive. It does not pivot.
//
//	A₁₁ = L₁₁U₁₁,  U₁₂ = L₁₁⁻¹A₁₂,  L₂₁ = A₂₁U₁₁⁻¹,  A₂₂ ← A₂₂ - L₂₁U₁₂
//
// L and U share their diagonal, which holds the square roots of the pivots. So they are
// stored as a [Cholesky] factor is, with U in place of Lᵀ, and its solves and LogDet serve them.
func EliminateLU(t parallel.Team, a Mat, k int) (Cholesky, error) {
	lu := Cholesky{a.Square(0, k)}
	if a.Rows <= maxUnblocked {
		return lu, eliminateRows(a, k)
	}
	if k == a.Rows {
		h := splitPoint(k)
		if _, err := EliminateLU(t, a, h); err != nil {
			return lu, err
		}
		_, err := EliminateLU(t, a.Square(h, k), k-h)
		return lu, err
	}
	if _, err := EliminateLU(t, lu.Mat, k); err != nil {
		return lu, err
	}
	below := a.Slice(k, a.Rows, 0, k)
	right := a.Slice(0, k, k, a.Rows)
	lu.ForwardMat(t, right)
	lu.solveBelow(t, below)
	AddMul(t, a.Square(k, a.Rows), -1, below, right)
	return lu, t.Err()
}

// solveBelow sets below ← below U⁻¹. Transposed, that is a forward solve too.
func (lu Cholesky) solveBelow(t parallel.Team, below Mat) {
	// A sparse factor has many small fronts, which borrow their storage.
	spare := newPacker()
	defer spare.release()
	k := lu.Rows
	store := spare.panels
	if size := k * (k + below.Rows); size > len(store) {
		store = hugepages.Make[float64](size)
	}
	upperT := View(k, k, store)
	upperT.CopyT(lu.Mat)
	belowT := View(k, below.Rows, store[k*k:])
	belowT.CopyT(below)
	Cholesky{upperT}.ForwardMat(t, belowT)
	below.CopyT(belowT)
}

// eliminateRows is the unblocked form of [EliminateLU]. It takes one pivot at a time.
func eliminateRows(a Mat, k int) error {
	for i := range k {
		pivot := a.Row(i)[i:]
		if !(pivot[0] > 0) {
			return ErrNotPositive
		}
		inverse := 1 / math.Sqrt(pivot[0])
		simd.Scale(pivot, inverse)
		for j := i + 1; j < a.Rows; j++ {
			row := a.Row(j)[i:]
			row[0] *= inverse
			simd.AddScaled(row[1:], -row[0], pivot[1:])
		}
	}
	return nil
}
