package dense

import (
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
)

// smallSolve is the size up to which plain substitution beats packed products.
const smallSolve = 48

// Forward sets x ← L⁻¹x.
func (l Cholesky) Forward(x []float64) {
	for i := range l.Rows {
		row := l.Row(i)
		x[i] = (x[i] - simd.Dot(row[:i], x)) / row[i]
	}
}

// Backward sets x ← L⁻ᵀx.
func (l Cholesky) Backward(x []float64) {
	for i := l.Rows - 1; i >= 0; i-- {
		row := l.Row(i)
		x[i] = (x[i] - simd.Dot(row[i+1:], x[i+1:])) / row[i]
	}
}

// Solve sets x ← A⁻¹x.
func (l Cholesky) Solve(x []float64) {
	l.Forward(x)
	l.Backward(x)
}

// ForwardMat sets b ← L⁻¹b.
func (l Cholesky) ForwardMat(t par.Team, b Mat) {
	mustMatch(b.Rows == l.Rows)
	l.byColumns(t, b.Cols, func(lo, hi int) { l.forward(t.Solo(), b.ColSlice(lo, hi)) })
}

// BackwardMat sets b ← L⁻ᵀb.
func (l Cholesky) BackwardMat(t par.Team, b Mat) {
	mustMatch(b.Rows == l.Rows)
	l.byColumns(t, b.Cols, func(lo, hi int) { l.backward(t.Solo(), b.ColSlice(lo, hi)) })
}

// Inverse sets all of dst = A⁻¹, by halves. With W = L₁₁⁻ᵀL₂₁ᵀ,
//
//	Q₂₂ = (L₂₂L₂₂ᵀ)⁻¹,  Q₂₁ = -Q₂₂Wᵀ,  Q₁₁ = (L₁₁L₁₁ᵀ)⁻¹ - W Q₂₁
func (l Cholesky) Inverse(t par.Team, dst Mat) {
	n := l.Rows
	mustMatch(dst.Rows == n && dst.Cols == n)
	if n <= smallSolve {
		dst.Zero()
		for j := range n {
			dst.Set(j, j, 1)
		}
		l.forward(t, dst)
		l.backward(t, dst)
		dst.Mirror()
		return
	}
	h := half(n)
	first, second, w, below := dst.Square(0, h), dst.Square(h, n), dst.Slice(0, h, h, n), dst.Slice(h, n, 0, h)
	if t.Size() == 2 || n < 512 { // small halves are too short to share
		t.Limit(n/128).Each(2, func(_, k int) { l.block(k*h, h+k*(n-h)).Inverse(t.Solo(), []Mat{first, second}[k]) })
	} else {
		l.block(0, h).Inverse(t, first)
		l.block(h, n).Inverse(t, second)
	}
	w.Copy(l.Slice(0, h, h, n))
	l.block(0, h).BackwardMat(t, w)
	below.Zero()
	AddMulT(t, below, -1, second, w)
	RankUpdate(t, first, -1, w, below)
	first.Mirror()
	w.CopyT(below)
}

// byColumns shares out n right-hand sides, in bands that depend on sizes alone.
func (l Cholesky) byColumns(t par.Team, n int, solve func(lo, hi int)) {
	if n == 0 {
		return
	}
	width := roundUp(share(n, min(blockCols, max(48, n/4))), simd.MaxTileCols)
	t = t.Limit(int(min(1e6, float64(l.Rows)*float64(l.Rows)*float64(n)/worthSharing)))
	t.Spans(n, width, func(_, lo, hi int) { solve(lo, hi) })
}

// forward sets b ← L⁻¹b by halves, so that nearly all the work is products.
func (l Cholesky) forward(t par.Team, b Mat) {
	n := l.Rows
	if n <= smallSolve {
		for i := range n {
			l.substitute(b, i, 0, i)
		}
		return
	}
	h := half(n)
	l.block(0, h).forward(t, b.RowSlice(0, h))
	AddMul(t, b.RowSlice(h, n), -1, l.Slice(h, n, 0, h), b.RowSlice(0, h))
	l.block(h, n).forward(t, b.RowSlice(h, n))
}

// backward sets b ← L⁻ᵀb.
func (l Cholesky) backward(t par.Team, b Mat) {
	n := l.Rows
	if n <= smallSolve {
		for i := n - 1; i >= 0; i-- {
			l.substitute(b, i, i+1, n)
		}
		return
	}
	h := half(n)
	l.block(h, n).backward(t, b.RowSlice(h, n))
	AddMul(t, b.RowSlice(0, h), -1, l.Slice(0, h, h, n), b.RowSlice(h, n))
	l.block(0, h).backward(t, b.RowSlice(0, h))
}

// substitute solves for row i of b, given its rows [lo, hi).
func (l Cholesky) substitute(b Mat, i, lo, hi int) {
	row := l.Row(i)
	simd.Substitute(b.Row(i), row[lo:hi], b.RowSlice(lo, hi).Data, b.Stride, 1/row[i])
}
