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

const (
	// maxUnblocked is the size up to which a matrix is factored a row at a time, since packing would cost
	// more than it saves.
	maxUnblocked = 24
	// maxSoloPivots is the most pivots whose border is solved without the team, if it fits in one packed block.
	// Most fronts of a sparse factor are so small, and have too little work to share.
	maxSoloPivots = 64
	// factorRowsPerWorker is the number of rows that repays a worker in a factorisation by bands. Each band waits
	// for the one before it, so in a smaller matrix a further worker would mostly wait.
	factorRowsPerWorker = 224
)

// Cholesky is the factorisation A = L Lᵀ. Its square holds L below the
// diagonal and Lᵀ above, so that both solves read rows.
type Cholesky struct{ Mat }

// Factor overwrites the symmetric matrix a with its Cholesky factor. It returns [ErrNotPositive] if there is none.
func Factor(t parallel.Team, a Mat) (Cholesky, error) {
	if a.Rows <= maxUnblocked {
		return Cholesky{a}, cmp.Or(factorRows(a), t.Err())
	}
	if a.Rows <= maxBanded {
		return Cholesky{a}, cmp.Or(factorBands(t, a), t.Err())
	}
	h := splitPoint(a.Rows)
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
	if right.Cols <= blockCols && k <= maxSoloPivots {
		l.solveBorder(t, below, right)
	} else {
		l.byColumns(t, right.Cols, func(lo, hi int) {
			l.solveBorder(t.Solo(), below.RowSlice(lo, hi), right.ColSlice(lo, hi))
		})
	}
	RankUpdate(t, a.Square(k, a.Rows), -1, below, right)
	return l, t.Err()
}

// solveBorder sets below ← below L⁻ᵀ, and sets right to the transpose of that.
func (l Cholesky) solveBorder(t parallel.Team, below, right Mat) {
	n := l.Rows
	if n > maxPackedSolve {
		h := splitPoint(n)
		l.block(0, h).solveBorder(t, below.ColSlice(0, h), right.RowSlice(0, h))
		AddMul(t, below.ColSlice(h, n), -1, below.ColSlice(0, h), l.Slice(0, h, h, n))
		l.block(h, n).solveBorder(t, below.ColSlice(h, n), right.RowSlice(h, n))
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

// factorBands finds L a band of rows at a time. One worker takes a band from start to end, and follows close
// behind the band before it, so that little passes between caches. The ragged band is the first and shortest.
func factorBands(t parallel.Team, a Mat) error {
	var factored parallel.Relay
	var failed atomic.Bool
	width := bandWidth(a.Rows)
	bands := (a.Rows + width - 1) / width
	t.Limit(a.Rows/factorRowsPerWorker).Each(bands, func(_, k int) {
		hi := a.Rows - (bands-1-k)*width
		lo := max(0, hi-width)
		factored.Step(hi, func() {
			if lo > 0 && !failed.Load() {
				Cholesky{a.Square(0, lo)}.eliminateBand(a.Square(0, hi), &factored)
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

// eliminateBand finds L₂₁ and the Schur complement, as [Eliminate] does, for the band of a that lies below l.
// Other workers may still be computing l: the relay counts its rows that are ready.
func (l Cholesky) eliminateBand(a Mat, factored *parallel.Relay) {
	mr, _ := simd.TileShape()
	k := l.Rows
	block := newPacker()
	defer block.release()
	below := a.Slice(k, a.Rows, 0, k)
	block.packT(below)
	block.solve(l, below.Rows, false, factored)
	block.unpackT(below)
	block.unpack(a.Slice(0, k, k, a.Rows))
	// A₂₂ ← A₂₂ - L₂₁L₂₁ᵀ, a strip at a time, while L₂₁ᵀ is still packed.
	for end := below.Rows; end > 0; end -= mr {
		i := max(0, end-mr)
		cols := min(below.Rows, triangleCols(end))
		block.multiply(a.Slice(k+i, k+end, k, k+cols), -1, below.RowSlice(i, end))
	}
}

// factorRows is the unblocked factorisation. It finds a row of Lᵀ at a time:
//
//	Lᵢᵢ = √(Aᵢᵢ - Σₖ Lᵢₖ²),  Lⱼᵢ = (Aᵢⱼ - Σₖ LᵢₖLⱼₖ)/Lᵢᵢ,  for k < i < j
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
		// This row of Lᵀ is also column i of L.
		at := (i+1)*a.Stride + i
		for j := i + 1; j < len(row); j++ {
			a.Data[at] = row[j]
			at += a.Stride
		}
	}
	return nil
}

// Leading returns the factor of the first k rows and columns of A.
func (l Cholesky) Leading(k int) Cholesky { return l.block(0, k) }

// block returns the diagonal block [lo, hi) of the factor, which is itself a triangular factor.
func (l Cholesky) block(lo, hi int) Cholesky { return Cholesky{l.Square(lo, hi)} }

// LogDet returns the log-determinant of the factored matrix, log|A| = 2 Σ log Lᵢᵢ.
func (l Cholesky) LogDet() float64 {
	// A logarithm is slow, so pivots are multiplied together while that is safe. Each is the square root of a float,
	// and so within 1e±162: one more factor cannot take a safe product out of range.
	const safe = 1e100
	sum := 0.0
	product := 1.0
	for i := range l.Rows {
		product *= l.At(i, i)
		if product > safe || product < 1/safe {
			sum += math.Log(product)
			product = 1
		}
	}
	return 2 * (sum + math.Log(product))
}
