package simd

// Slices are cut to the length that the assembly will touch, so that a wrong
// size panics here rather than corrupting memory there.

// Tile sets c += alpha a b for one block of [TileShape]. The rows of a hold
// k ≥ 1 values and start lda apart, those of c start ldc apart, and the k rows
// of b are packed end to end. Meanwhile the k values from a[ahead] on are
// fetched into cache; they need not exist.
func Tile(k int, alpha float64, a []float64, lda int, b, c []float64, ldc, ahead int) {
	rows, cols := TileShape()
	_ = a[(rows-1)*lda+k-1]
	_ = b[k*cols-1]
	_ = c[(rows-1)*ldc+cols-1]
	switch Active() {
	case AVX512:
		tileAVX512(k, alpha, &a[0], lda, &b[0], &c[0], ldc, ahead)
	case AVX2:
		tileAVX2(k, alpha, &a[0], lda, &b[0], &c[0], ldc, ahead)
	case NEON:
		tileNEON(k, alpha, &a[0], lda, &b[0], &c[0], ldc)
	default:
		tileGo(k, alpha, a, lda, b, c, ldc)
	}
}

// HasEdge reports whether the active tier has the [Edge] kernel.
func HasEdge() bool { return avx() }

// masks holds the lane masks for ragged edges: masks[MaxTileCols-n:] starts with n lanes that are set.
var masks = [2 * MaxTileCols]int64{-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1}

// Edge sets c += alpha a b for the top left rows × cols corner of a tile. Its other arguments and its rounding
// are those of [Tile]. It may be called only if [HasEdge] is true.
func Edge(rows, cols, k int, alpha float64, a []float64, lda int, b, c []float64, ldc int) {
	_, width := TileShape()
	_ = a[(rows-1)*lda+k-1]
	_ = b[k*width-1]
	_ = c[(rows-1)*ldc+cols-1]
	// The assembly has a loop for each shape: each number of rows, with one register across or with two.
	// The mask picks the lanes of the last register.
	lanes := width / 2
	shape := 2 * (rows - 1)
	lastLanes := cols
	if cols > lanes {
		shape++
		lastLanes -= lanes
	}
	mask := &masks[MaxTileCols-lastLanes]
	if Active() == AVX512 {
		edgeAVX512(k, alpha, &a[0], lda, &b[0], &c[0], ldc, shape, mask)
		return
	}
	edgeAVX2(k, alpha, &a[0], lda, &b[0], &c[0], ldc, shape, mask)
}

// Spread copies n rows, each as wide as a tile. They start lds apart in src, and ldd apart in dst.
func Spread(n int, dst []float64, ldd int, src []float64, lds int) {
	if n == 0 {
		return
	}
	_, cols := TileShape()
	_ = dst[(n-1)*ldd+cols-1]
	_ = src[(n-1)*lds+cols-1]
	switch Active() {
	case AVX512:
		spreadAVX512(n, &dst[0], ldd, &src[0], lds)
	case AVX2:
		spreadAVX2(n, &dst[0], ldd, &src[0], lds)
	default:
		spreadGo(n, cols, dst, ldd, src, lds)
	}
}

// Pad copies n rows of cols ≥ 1 values, which start lds apart in src, into the packed panel dst.
// It fills each row out to the width of a tile with zeros.
func Pad(n, cols int, dst, src []float64, lds int) {
	_, width := TileShape()
	_ = dst[n*width-1]
	_ = src[(n-1)*lds+cols-1]
	mask := &masks[MaxTileCols-cols]
	switch Active() {
	case AVX512:
		padAVX512(n, &dst[0], &src[0], lds, mask)
	case AVX2:
		padAVX2(n, &dst[0], &src[0], lds, mask)
	default:
		padGo(n, cols, width, dst, src, lds)
	}
}

// Transpose sets dst[j*ldd+i] = src[i*lds+j] for i < rows and j < cols. The two may not overlap.
func Transpose(rows, cols int, dst []float64, ldd int, src []float64, lds int) {
	if rows == 0 || cols == 0 {
		return
	}
	_ = dst[(cols-1)*ldd+rows-1]
	_ = src[(rows-1)*lds+cols-1]
	// The assembly takes as many rows as a register has lanes. The last group ends at the last row, so it may
	// overlap the group before it.
	side := min(rows, cols)
	switch {
	case !avx() || side < lanesAVX2:
		transposeGo(rows, cols, dst, ldd, src, lds)
	case Active() == AVX512 && side >= lanesAVX512:
		for i := 0; i < rows; i += lanesAVX512 {
			first := min(i, rows-lanesAVX512)
			transposeAVX512(cols, &dst[first], ldd, &src[first*lds], lds)
		}
	default:
		for i := 0; i < rows; i += lanesAVX2 {
			first := min(i, rows-lanesAVX2)
			transposeAVX2(cols, &dst[first], ldd, &src[first*lds], lds)
		}
	}
}

// RotateWidth is the length of the rows that [Rotate] works on.
const RotateWidth = 16

// Rotate applies the n plane rotations in cs = c₀, s₀, c₁, s₁, …, the last one
// first, to the n+1 rows packed in x:
//
//	xᵢ, xᵢ₊₁ ← cᵢxᵢ - sᵢxᵢ₊₁, sᵢxᵢ + cᵢxᵢ₊₁
func Rotate(x, cs []float64) {
	n := len(cs) / 2
	x = x[:(n+1)*RotateWidth]
	if !avx() || n == 0 {
		rotateGo(x, cs)
		return
	}
	rotateAVX2(n, &x[n*RotateWidth], &cs[2*n-2])
}

// RecurWidth is the length of the rows that [Recur] works on: one cache line.
const RecurWidth = 8

// Recur sets y ← scale (A - shift I) x - keep y, the step of a three-term recurrence. Row i of
// A is at [start[i], start[i+1]) of index and value. A has a column for each row of x, and no more rows than columns.
func Recur(y, x [][RecurWidth]float64, start []int, index []int32, value []float64, scale, shift, keep float64) {
	n := len(y)
	x = x[:max(n, len(x))]
	index = index[:start[n]]
	value = value[:start[n]]
	if !avx() || n == 0 || len(index) == 0 {
		recurGo(y, x, start, index, value, scale, shift, keep)
		return
	}
	kernel := recurAVX2
	if Active() == AVX512 {
		kernel = recurAVX512
	}
	rowsLeft := kernel(n, len(x), &y[0][0], &x[0][0], &start[0], &index[0], &value[0], scale, shift, keep)
	if rowsLeft > 0 {
		panic("simd: column out of range")
	}
}

// Substitute sets dst = scale (dst - Σ cⱼ rowⱼ), for rows that start ldr apart:
// one step of a triangular solve.
func Substitute(dst, c, rows []float64, ldr int, scale float64) {
	if !avx() || len(dst) < lanesAVX2 || len(c) == 0 {
		substituteGo(dst, c, rows, ldr, scale)
		return
	}
	_ = rows[(len(c)-1)*ldr+len(dst)-1]
	if Active() == AVX512 && len(dst) >= lanesAVX512 {
		substituteAVX512(len(dst), &dst[0], len(c), &c[0], &rows[0], ldr, scale)
		return
	}
	substituteAVX2(len(dst), &dst[0], len(c), &c[0], &rows[0], ldr, scale)
}

// Triangle sets x ← T⁻¹x for n rows of a packed panel, where n is from 1 to the height of a tile. T is the
// lower or the upper triangle of a square matrix whose rows start ldl apart in l.
func Triangle(n int, x, l []float64, ldl int, upper bool) {
	_, width := TileShape()
	x = x[:n*width]
	lastRow := &x[(n-1)*width]
	lastPivot := &l[(n-1)*(ldl+1)]
	switch {
	case !avx():
		triangleGo(n, width, x, l, ldl, upper)
	case Active() == AVX512 && upper:
		backwardAVX512(n, lastRow, lastPivot, ldl, 1)
	case Active() == AVX512:
		forwardAVX512(n, &x[0], &l[0], ldl, 1)
	case upper:
		backwardAVX2(n, lastRow, lastPivot, ldl, 1)
	default:
		forwardAVX2(n, &x[0], &l[0], ldl, 1)
	}
}
