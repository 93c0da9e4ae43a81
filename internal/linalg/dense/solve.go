package dense

import (
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const (
	// maxPackedSolve is the most rows of right-hand sides that fit in one packed block of the usual width.
	maxPackedSolve = blockValues / blockCols

	// A narrow band of rows wastes less work on the diagonal, but L is read once for every band.
	// So matrices of up to maxNarrowBanded rows get narrow bands, and larger ones get wide bands.
	narrowBand      = 16
	wideBand        = 32
	maxNarrowBanded = 256
	// maxBanded is the size of the largest matrix whose bands fit in a packed block. A larger one is factored
	// and inverted by halves.
	maxBanded = blockValues / wideBand

	// inverseRowsPerWorker is the number of rows that repays a worker in an inversion. It is below
	// factorRowsPerWorker because the bands of an inverse do not wait for each other.
	inverseRowsPerWorker = 96

	// Right-hand sides are cut into about solveTasks tasks, to be shared among workers. But each task reads
	// all of L, so up to minSolveCols of them are never cut.
	solveTasks   = 4
	minSolveCols = 48
)

// bandWidth returns the number of rows in a band of a matrix of size n.
func bandWidth(n int) int {
	if n <= maxNarrowBanded {
		return narrowBand
	}
	return wideBand
}

// Forward sets x ← L⁻¹x, by forward substitution.
func (l Cholesky) Forward(x []float64) {
	for i := range l.Rows {
		row := l.Row(i)
		x[i] = (x[i] - simd.Dot(row[:i], x)) / row[i]
	}
}

// Backward sets x ← L⁻ᵀx, by back substitution.
func (l Cholesky) Backward(x []float64) {
	for i := l.Rows - 1; i >= 0; i-- {
		row := l.Row(i)
		x[i] = (x[i] - simd.Dot(row[i+1:], x[i+1:])) / row[i]
	}
}

// Solve sets x ← A⁻¹x, where A = L Lᵀ is the factored matrix.
func (l Cholesky) Solve(x []float64) {
	l.Forward(x)
	l.Backward(x)
}

// ForwardMat sets b ← L⁻¹b, for a right-hand side in each column of b.
func (l Cholesky) ForwardMat(t parallel.Team, b Mat) {
	mustMatch(b.Rows == l.Rows)
	l.byColumns(t, b.Cols, func(lo, hi int) { l.forward(t.Solo(), b.ColSlice(lo, hi)) })
}

// BackwardMat sets b ← L⁻ᵀb, for a right-hand side in each column of b.
func (l Cholesky) BackwardMat(t parallel.Team, b Mat) {
	mustMatch(b.Rows == l.Rows)
	l.byColumns(t, b.Cols, func(lo, hi int) { l.backward(t.Solo(), b.ColSlice(lo, hi)) })
}

// Inverse sets both triangles of dst to Q = A⁻¹. A large matrix is inverted by halves. With W = L₁₁⁻ᵀL₂₁ᵀ,
//
//	Q₂₂ = (L₂₂L₂₂ᵀ)⁻¹,  Q₂₁ = -Q₂₂Wᵀ,  Q₁₁ = (L₁₁L₁₁ᵀ)⁻¹ - W Q₂₁
func (l Cholesky) Inverse(t parallel.Team, dst Mat) {
	n := l.Rows
	mustMatch(dst.Rows == n && dst.Cols == n)
	if n <= maxBanded {
		width := bandWidth(n)
		t.Limit(n/inverseRowsPerWorker).Spans(n, width, func(_, lo, hi int) {
			l.block(lo, n).invertBand(dst.Square(lo, n), hi-lo)
		})
		return
	}
	h := splitPoint(n)
	q11 := dst.Square(0, h)
	q12 := dst.Slice(0, h, h, n)
	q21 := dst.Slice(h, n, 0, h)
	q22 := dst.Square(h, n)
	l.block(0, h).Inverse(t, q11)
	l.block(h, n).Inverse(t, q22)

	// W borrows the storage of Q₁₂, which is written last. Storage of its own would add a quarter to a large matrix.
	w := q12
	w.Copy(l.Slice(0, h, h, n))
	l.block(0, h).BackwardMat(t, w)
	q21.Zero()
	AddMulT(t, q21, -1, q22, w)
	RankUpdate(t, q11, -1, w, q21)
	q11.Mirror()
	q12.CopyT(q21)
}

// invertBand sets the first width rows and columns of dst to those of A⁻¹. A trailing block of an inverse
// depends only on the same trailing block of the factor, so this serves for every band.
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

// byColumns shares n right-hand sides among the team, in spans that depend on the sizes alone.
func (l Cholesky) byColumns(t parallel.Team, n int, solve func(lo, hi int)) {
	if n == 0 {
		return
	}
	widthLimit := min(blockCols, max(minSolveCols, n/solveTasks))
	width := roundUp(equalPiece(n, widthLimit), simd.MaxTileCols)
	t = teamFor(t, float64(l.Rows)*float64(l.Rows)*float64(n))
	t.Spans(n, width, func(_, lo, hi int) { solve(lo, hi) })
}

// forward sets b ← L⁻¹b, for at most blockCols columns. It halves the rows until they fit in a packed block.
func (l Cholesky) forward(t parallel.Team, b Mat) {
	n := l.Rows
	if n <= maxPackedSolve {
		l.solvePacked(b, false)
		return
	}
	h := splitPoint(n)
	l.block(0, h).forward(t, b.RowSlice(0, h))
	AddMul(t, b.RowSlice(h, n), -1, l.Slice(h, n, 0, h), b.RowSlice(0, h))
	l.block(h, n).forward(t, b.RowSlice(h, n))
}

// backward sets b ← L⁻ᵀb, in the same way as forward.
func (l Cholesky) backward(t parallel.Team, b Mat) {
	n := l.Rows
	if n <= maxPackedSolve {
		l.solvePacked(b, true)
		return
	}
	h := splitPoint(n)
	l.block(h, n).backward(t, b.RowSlice(h, n))
	AddMul(t, b.RowSlice(0, h), -1, l.Slice(0, h, h, n), b.RowSlice(h, n))
	l.block(0, h).backward(t, b.RowSlice(0, h))
}

// solvePacked sets b ← L⁻¹b, or b ← L⁻ᵀb if backward, for a b that fits in one packed block.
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

// solve sets the packed block B ← L⁻¹B, or B ← L⁻ᵀB if backward. Each strip of rows subtracts its product with the
// rows that are solved, and then has only a small triangle left. The ragged strip goes first, when there is no
// product to subtract. The relay, if there is one, counts the rows of L that are ready.
func (p *packer) solve(l Cholesky, cols int, backward bool, factored *parallel.Relay) {
	mr, nr := simd.TileShape()
	n := l.Rows
	rows := (n-1)%mr + 1 // in the strip
	for done := 0; done < n; {
		i := done // the first row of the strip
		firstSolved := 0
		if backward {
			i = n - done - rows
			firstSolved = n - done
		}
		factored.Await(i + rows)
		for j := 0; j < cols; j += nr {
			panel := p.panels[j*n:]
			if done > 0 {
				simd.Tile(done, -1, l.Data[i*l.Stride+firstSolved:], l.Stride, panel[firstSolved*nr:], panel[i*nr:], nr, 0)
			}
			simd.Triangle(rows, panel[i*nr:], l.Data[i*l.Stride+i:], l.Stride, backward)
		}
		done += rows
		rows = mr
	}
}
