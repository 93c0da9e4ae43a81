package simd

// Slices are cut to the length that the assembly will touch, so that a wrong
// size panics here rather than corrupting memory there.

// Tile sets c += alpha a b for one block of [TileShape]. The rows of a hold
// k ≥ 1 values and start lda apart, those of c start ldc apart, and the k rows
// of b are packed end to end. Meanwhile the k values from a[ahead] on are
// fetched into cache; they need not exist.
func Tile(k int, alpha float64, a []float64, lda int, b, c []float64, ldc, ahead int) {
	rows, cols := TileShape()
	_, _, _ = a[(rows-1)*lda+k-1], b[k*cols-1], c[(rows-1)*ldc+cols-1]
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

// HasEdge reports whether [Edge] may be called.
func HasEdge() bool { return avx() }

// masks[8-n:] starts with n lanes that are set.
var masks = [16]int64{-1, -1, -1, -1, -1, -1, -1, -1}

// Edge is [Tile] for the top left corner of a block, and rounds as it does.
func Edge(rows, cols, k int, alpha float64, a []float64, lda int, b, c []float64, ldc int) {
	_, width := TileShape()
	_, _, _ = a[(rows-1)*lda+k-1], b[k*width-1], c[(rows-1)*ldc+cols-1]
	shape := 2 * (rows - 1)
	if cols > width/2 {
		shape, cols = shape+1, cols-width/2
	}
	if Active() == AVX512 {
		edgeAVX512(k, alpha, &a[0], lda, &b[0], &c[0], ldc, shape, &masks[8-cols])
		return
	}
	edgeAVX2(k, alpha, &a[0], lda, &b[0], &c[0], ldc, shape, &masks[8-cols])
}

// Spread copies n consecutive pieces of src, each as wide as a tile, to places
// ldd apart in dst.
func Spread(n int, dst []float64, ldd int, src []float64) {
	if n == 0 {
		return
	}
	_, cols := TileShape()
	_, _ = dst[(n-1)*ldd+cols-1], src[n*cols-1]
	switch Active() {
	case AVX512:
		spreadAVX512(n, &dst[0], ldd, &src[0])
	case AVX2:
		spreadAVX2(n, &dst[0], ldd, &src[0])
	default:
		spreadGo(n, cols, dst, ldd, src)
	}
}

// Transpose sets dst[j*ldd+i] = src[i*lds+j] for i < rows and j < cols.
func Transpose(rows, cols int, dst []float64, ldd int, src []float64, lds int) {
	if rows == 0 || cols == 0 {
		return
	}
	_, _ = dst[(cols-1)*ldd+rows-1], src[(rows-1)*lds+cols-1]
	i, whole := 0, cols&^3
	for ; avx() && i+4 <= rows; i += 4 {
		transposeAVX2(whole, &dst[i], ldd, &src[i*lds], lds)
		if whole < cols {
			transposeGo(4, cols-whole, dst[whole*ldd+i:], ldd, src[i*lds+whole:], lds)
		}
	}
	if i < rows {
		transposeGo(rows-i, cols, dst[i:], ldd, src[i*lds:], lds)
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
	if x = x[:(n+1)*RotateWidth]; !avx() || n == 0 {
		rotateGo(x, cs)
		return
	}
	rotateAVX2(n, &x[n*RotateWidth], &cs[2*n-2])
}

// RecurWidth is the length of the rows that [Recur] works on: one cache line.
const RecurWidth = 8

// Recur sets y ← scale (A - shift I) x - keep y, the step of a three-term recurrence. Row i of the
// square matrix A is at [start[i], start[i+1]) of index and value.
func Recur(y, x [][RecurWidth]float64, start []int, index []int32, value []float64, scale, shift, keep float64) {
	n, kernel := len(y), recurAVX2
	x, index, value = x[:n], index[:start[n]], value[:start[n]]
	if Active() == AVX512 {
		kernel = recurAVX512
	}
	if !avx() || len(index) == 0 {
		recurGo(y, x, start, index, value, scale, shift, keep)
	} else if kernel(n, &y[0][0], &x[0][0], &start[0], &index[0], &value[0], scale, shift, keep) > 0 {
		panic("simd: column out of range")
	}
}

// Dot returns Σ xᵢyᵢ.
func Dot(x, y []float64) float64 {
	if y = y[:len(x)]; !avx() || len(x) == 0 {
		return dotGo(x, y)
	}
	return dotAVX2(len(x), &x[0], &y[0])
}

// AddScaled sets dst += alpha x.
func AddScaled(dst []float64, alpha float64, x []float64) {
	if x = x[:len(dst)]; !avx() || len(dst) == 0 {
		addScaledGo(dst, alpha, x)
		return
	}
	addScaledAVX2(len(dst), &dst[0], &x[0], alpha)
}

// Substitute sets dst = scale (dst - Σ cⱼ rowⱼ), for rows that start ldr apart:
// one step of a triangular solve.
func Substitute(dst, c, rows []float64, ldr int, scale float64) {
	if !avx() || len(dst) < 4 || len(c) == 0 {
		substituteGo(dst, c, rows, ldr, scale)
		return
	}
	_ = rows[(len(c)-1)*ldr+len(dst)-1]
	if Active() == AVX512 && len(dst) >= 8 {
		substituteAVX512(len(dst), &dst[0], len(c), &c[0], &rows[0], ldr, scale)
		return
	}
	substituteAVX2(len(dst), &dst[0], len(c), &c[0], &rows[0], ldr, scale)
}

// Affine sets dst = (x - centre) scale.
func Affine(dst, x []float64, centre, scale float64) {
	if x = x[:len(dst)]; !avx() || len(dst) == 0 {
		affineGo(dst, x, centre, scale)
		return
	}
	affineAVX2(len(dst), &dst[0], &x[0], centre, scale)
}

// Scale sets x *= alpha.
func Scale(x []float64, alpha float64) { Affine(x, x, 0, alpha) }

// Mul sets dst = x ∘ y, element by element.
func Mul(dst, x, y []float64) {
	if x, y = x[:len(dst)], y[:len(dst)]; !avx() || len(dst) == 0 {
		mulGo(dst, x, y)
		return
	}
	mulAVX2(len(dst), &dst[0], &x[0], &y[0])
}

// AddMul sets dst += x ∘ y.
func AddMul(dst, x, y []float64) {
	if x, y = x[:len(dst)], y[:len(dst)]; !avx() || len(dst) == 0 {
		addMulGo(dst, x, y)
		return
	}
	addMulAVX2(len(dst), &dst[0], &x[0], &y[0])
}

// AddSquaredDiff sets dstᵢ += (xᵢ - centre)².
func AddSquaredDiff(dst, x []float64, centre float64) {
	if x = x[:len(dst)]; !avx() || len(dst) == 0 {
		addSquaredDiffGo(dst, x, centre)
		return
	}
	addSquaredDiffAVX2(len(dst), &dst[0], &x[0], centre)
}

// UpdateAndMultiply is one row's share of a symmetric rank-2 update and of the
// product with x that follows it, in one pass over the row a:
//
//	a += vi w + wi v;  y += xi a;  return a · x
func UpdateAndMultiply(a, v, w, x, y []float64, vi, wi, xi float64) float64 {
	n := len(a)
	if v, w, x, y = v[:n], w[:n], x[:n], y[:n]; !avx() || n == 0 {
		return updateAndMultiplyGo(a, v, w, x, y, vi, wi, xi)
	}
	return updateAndMultiplyAVX2(n, &a[0], &v[0], &w[0], &x[0], &y[0], vi, wi, xi)
}

// ExpNeg sets xᵢ = exp(-scale xᵢ), for scale xᵢ ≥ 0. Results stop at exp(-700).
func ExpNeg(x []float64, scale float64) { decay(x, scale, false) }

// ExpNegSqrt sets xᵢ = exp(-√(scale xᵢ)), like [ExpNeg].
func ExpNegSqrt(x []float64, scale float64) { decay(x, scale, true) }

func decay(x []float64, scale float64, root bool) {
	if !avx() {
		decayGo(x, scale, root)
		return
	}
	// The tail takes the same instructions, so that position cannot change a value.
	var block [32]float64
	whole := len(x) - len(x)%len(block)
	if whole > 0 {
		decayBlocks(x[:whole], scale, root)
	}
	if whole < len(x) {
		copy(block[:], x[whole:])
		decayBlocks(block[:], scale, root)
		copy(x[whole:], block[:])
	}
}

func decayBlocks(x []float64, scale float64, root bool) {
	switch {
	case Active() == AVX512 && root:
		expNegSqrtAVX512(len(x), &x[0], scale)
	case Active() == AVX512:
		expNegAVX512(len(x), &x[0], scale)
	case root:
		expNegSqrtAVX2(len(x), &x[0], scale)
	default:
		expNegAVX2(len(x), &x[0], scale)
	}
}
