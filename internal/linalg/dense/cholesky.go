package dense

import (
	"cmp"
	"errors"
	"math"
	"sync/atomic"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// ErrNotPositive reports a matrix that is not positive definite, to rounding.
var ErrNotPositive = errors.New("matrix is not positive definite")

// Cholesky is the factorisation A = L Lᵀ. Its square holds L below the
// diagonal and Lᵀ above, so that both solves read rows.
type Cholesky struct{ Mat }

// Factor overwrites the symmetric matrix a with its Cholesky factor.
func Factor(t parallel.Team, a Mat) (Cholesky, error) {
	if a.Rows <= 24 {
		return Cholesky{a}, cmp.Or(factorRows(a), t.Err())
	}
	if a.Rows <= banded {
		return Cholesky{a}, cmp.Or(factorBands(t, a), t.Err())
	}
	h := half(a.Rows)
	if _, err := Eliminate(t, a, h); err != nil {
		return Cholesky{}, err
	}
	_, err := Factor(t, a.Square(h, a.Rows))
	return Cholesky{a}, err
}

// Eliminate factors the first k rows and columns of the symmetric matrix a,
// and leaves their Schur complement in the rest:
//
//	A₁₁ = L₁₁L₁₁ᵀ,  L₂₁ᵀ = L₁₁⁻¹A₂₁ᵀ,  A₂₂ ← A₂₂ - L₂₁L₂₁ᵀ
func Eliminate(t parallel.Team, a Mat, k int) (Cholesky, error) {
	l, err := Factor(t, a.Square(0, k))
	if err != nil {
		return Cholesky{}, err
	}
	below := a.Slice(k, a.Rows, 0, k)
	right := a.Slice(0, k, k, a.Rows)
	if right.Cols <= blockCols && k <= 64 { // most sparse fronts: too little work to share
		l.border(t, below, right)
	} else {
		l.byColumns(t, right.Cols, func(lo, hi int) { l.border(t.Solo(), below.RowSlice(lo, hi), right.ColSlice(lo, hi)) })
	}
	RankUpdate(t, a.Square(k, a.Rows), -1, below, right)
	return l, t.Err()
}

// border sets below ← below L⁻ᵀ, and right to its transpose.
func (l Cholesky) border(t parallel.Team, below, right Mat) {
	n := l.Rows
	if n > packedSolve {
		h := half(n)
		l.block(0, h).border(t, below.ColSlice(0, h), right.RowSlice(0, h))
		AddMul(t, below.ColSlice(h, n), -1, below.ColSlice(0, h), l.Slice(0, h, h, n))
		l.block(h, n).border(t, below.ColSlice(h, n), right.RowSlice(h, n))
		return
	}
	if n == 0 || right.Cols == 0 {
		return
	}
	block := newPacker()
	defer block.release()
	block.packT(below)
	block.solve(l, right.Cols, false, nil)
	block.unpack(right)
	block.unpackT(below)
}

// factorBands finds a band of rows of L at a time. Each is one worker's from start to end, and follows close
// behind the one before, so that little passes between caches. The ragged band is the first and shortest.
func factorBands(t parallel.Team, a Mat) error {
	var factored parallel.Relay
	var failed atomic.Bool
	width := bandWidth(a.Rows)
	bands := (a.Rows + width - 1) / width
	t.Limit(a.Rows/224).Each(bands, func(_, k int) {
		hi := a.Rows - (bands-1-k)*width
		lo := max(0, hi-width)
		factored.Step(hi, func() {
			if lo > 0 && !failed.Load() {
				Cholesky{a.Square(0, lo)}.extend(a.Square(0, hi), &factored)
			}
			factored.Await(lo)
			if failed.Load() || factorRows(a.Square(lo, hi)) != nil {
				failed.Store(true)
			}
		})
	})
	if failed.Load() {
		return ErrNotPositive
	}
	return nil
}

// extend is the rest of [Eliminate], for a band of rows below those that are being factored.
func (l Cholesky) extend(a Mat, factored *parallel.Relay) {
	mr, _ := simd.TileShape()
	k := l.Rows
	block := newPacker()
	defer block.release()
	below := a.Slice(k, a.Rows, 0, k)
	block.packT(below)
	block.solve(l, below.Rows, false, factored)
	block.unpackT(below)
	block.unpack(a.Slice(0, k, k, a.Rows))
	for end := below.Rows; end > 0; end -= mr {
		i := max(0, end-mr)
		block.multiply(a.Slice(k+i, k+end, k, k+min(below.Rows, reach(end))), -1, below.RowSlice(i, end))
	}
}

// factorRows is the unblocked factorisation, a row of Lᵀ at a time.
func factorRows(a Mat) error {
	a.Mirror()
	for i := range a.Rows {
		row := a.Row(i)
		pivot := row[i] - simd.Dot(row[:i], row)
		if !(pivot > 0) {
			return ErrNotPositive
		}
		row[i] = math.Sqrt(pivot)
		simd.Substitute(row[i+1:], row[:i], a.Data[i+1:], a.Stride, 1/row[i])
		for j, at := i+1, (i+1)*a.Stride+i; j < len(row); j, at = j+1, at+a.Stride {
			a.Data[at] = row[j]
		}
	}
	return nil
}

// Leading returns the factor of the first k rows and columns of A.
func (l Cholesky) Leading(k int) Cholesky { return l.block(0, k) }

func (l Cholesky) block(lo, hi int) Cholesky { return Cholesky{l.Square(lo, hi)} }

// LogDet returns log|A|.
func (l Cholesky) LogDet() float64 {
	sum := 0.0
	for i := range l.Rows {
		sum += math.Log(l.At(i, i))
	}
	return 2 * sum
}
