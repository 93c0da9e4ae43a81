package dense

import (
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const (
	packedSolve = blockCols        // the most rows of right-hand sides that are solved in one packed block
	banded      = blockValues / 32 // the largest matrix that is factored or inverted in bands, not by halves
)

// bandWidth returns the rows in a band. A narrow one wastes less on the diagonal, and reads L more often.
func bandWidth(n int) int {
	if n <= 256 {
		return 16
	}
	return blockValues / banded
}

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
func (l Cholesky) ForwardMat(t parallel.Team, b Mat) {
	mustMatch(b.Rows == l.Rows)
	l.byColumns(t, b.Cols, func(lo, hi int) { l.forward(t.Solo(), b.ColSlice(lo, hi)) })
}

// BackwardMat sets b ← L⁻ᵀb.
func (l Cholesky) BackwardMat(t parallel.Team, b Mat) {
	mustMatch(b.Rows == l.Rows)
	l.byColumns(t, b.Cols, func(lo, hi int) { l.backward(t.Solo(), b.ColSlice(lo, hi)) })
}

// Inverse sets all of dst = A⁻¹. A large one goes by halves. With W = L₁₁⁻ᵀL₂₁ᵀ,
//
//	Q₂₂ = (L₂₂L₂₂ᵀ)⁻¹,  Q₂₁ = -Q₂₂Wᵀ,  Q₁₁ = (L₁₁L₁₁ᵀ)⁻¹ - W Q₂₁
func (l Cholesky) Inverse(t parallel.Team, dst Mat) {
	n := l.Rows
	mustMatch(dst.Rows == n && dst.Cols == n)
	if n <= banded {
		width := bandWidth(n)
		t.Limit(n/96).Spans(n, width, func(_, lo, hi int) { l.block(lo, n).invertBand(dst.Square(lo, n), hi-lo) })
		return
	}
	h := half(n)
	first := dst.Square(0, h)
	second := dst.Square(h, n)
	w := dst.Slice(0, h, h, n)
	below := dst.Slice(h, n, 0, h)
	l.block(0, h).Inverse(t, first)
	l.block(h, n).Inverse(t, second)
	w.Copy(l.Slice(0, h, h, n))
	l.block(0, h).BackwardMat(t, w)
	below.Zero()
	AddMulT(t, below, -1, second, w)
	RankUpdate(t, first, -1, w, below)
	first.Mirror()
	w.CopyT(below)
}

// invertBand sets the first rows and columns of dst to those of A⁻¹. The last rows and columns of an inverse
// depend on those of the factor alone, so this serves for every band.
func (l Cholesky) invertBand(dst Mat, width int) {
	block := newPacker()
	defer block.release()
	block.packIdentity(l.Rows, width)
	block.solve(l, width, false, nil)
	block.solve(l, width, true, nil)
	block.unpack(dst.ColSlice(0, width))
	block.unpackT(dst.RowSlice(0, width))
	dst.Square(0, width).Mirror()
}

// byColumns shares out n right-hand sides, in bands that depend on sizes alone.
func (l Cholesky) byColumns(t parallel.Team, n int, solve func(lo, hi int)) {
	if n == 0 {
		return
	}
	width := roundUp(share(n, min(blockCols, max(48, n/4))), simd.MaxTileCols)
	t = t.Limit(int(min(1e6, float64(l.Rows)*float64(l.Rows)*float64(n)/worthSharing)))
	t.Spans(n, width, func(_, lo, hi int) { solve(lo, hi) })
}

// forward sets b ← L⁻¹b, for at most blockCols columns. It goes by halves until they fit in a packed block.
func (l Cholesky) forward(t parallel.Team, b Mat) {
	n := l.Rows
	if n <= packedSolve {
		l.solvePacked(b, false)
		return
	}
	h := half(n)
	l.block(0, h).forward(t, b.RowSlice(0, h))
	AddMul(t, b.RowSlice(h, n), -1, l.Slice(h, n, 0, h), b.RowSlice(0, h))
	l.block(h, n).forward(t, b.RowSlice(h, n))
}

// backward sets b ← L⁻ᵀb.
func (l Cholesky) backward(t parallel.Team, b Mat) {
	n := l.Rows
	if n <= packedSolve {
		l.solvePacked(b, true)
		return
	}
	h := half(n)
	l.block(h, n).backward(t, b.RowSlice(h, n))
	AddMul(t, b.RowSlice(0, h), -1, l.Slice(0, h, h, n), b.RowSlice(h, n))
	l.block(0, h).backward(t, b.RowSlice(0, h))
}

func (l Cholesky) solvePacked(b Mat, backward bool) {
	if b.Rows == 0 {
		return
	}
	block := newPacker()
	defer block.release()
	block.pack(b)
	block.solve(l, b.Cols, backward, nil)
	block.unpack(b)
}

// solve sets the packed block B ← L⁻¹B, or L⁻ᵀB. Each strip takes off a product with the rows that are
// solved, and then has only a small triangle left. The ragged strip goes first, when there is no product.
// The relay, if there is one, counts the rows of L that are ready.
func (p *packer) solve(l Cholesky, cols int, backward bool, factored *parallel.Relay) {
	mr, nr := simd.TileShape()
	n := l.Rows
	for done, rows := 0, (n-1)%mr+1; done < n; done, rows = done+rows, mr {
		i, solved := done, 0 // the first row of each
		if backward {
			i, solved = n-done-rows, n-done
		}
		factored.Await(i + rows)
		for j := 0; j < cols; j += nr {
			panel := p.panels[j*n:]
			if done > 0 {
				simd.Tile(done, -1, l.Data[i*l.Stride+solved:], l.Stride, panel[solved*nr:], panel[i*nr:], nr, 0)
			}
			simd.Triangle(rows, panel[i*nr:], l.Data[i*l.Stride+i:], l.Stride, backward)
		}
	}
}
