package simd

// Dot returns the inner product Σ xᵢyᵢ.
func Dot(x, y []float64) float64 {
	y = y[:len(x)]
	switch {
	case !avx() || len(x) == 0:
		return dotGo(x, y)
	case Active() == AVX512:
		return dotAVX512(len(x), &x[0], &y[0])
	default:
		return dotAVX2(len(x), &x[0], &y[0])
	}
}

// AddScaled sets dst += alpha x.
func AddScaled(dst []float64, alpha float64, x []float64) {
	x = x[:len(dst)]
	switch {
	case !avx() || len(dst) == 0:
		addScaledGo(dst, alpha, x)
	case Active() == AVX512:
		addScaledAVX512(len(dst), &dst[0], &x[0], alpha)
	default:
		addScaledAVX2(len(dst), &dst[0], &x[0], alpha)
	}
}

// Reduce sets dst += alpha x, and returns the new sum of squares Σ dstᵢ².
func Reduce(dst []float64, alpha float64, x []float64) float64 {
	x = x[:len(dst)]
	switch {
	case !avx() || len(dst) == 0:
		addScaledGo(dst, alpha, x)
		return dotGo(dst, dst)
	case Active() == AVX512:
		return reduceAVX512(len(dst), &dst[0], &x[0], alpha)
	default:
		return reduceAVX2(len(dst), &dst[0], &x[0], alpha)
	}
}

// Bounds returns the least and the greatest of one or more values, none of them NaN. It never returns -0.
func Bounds(x []float64) (lo, hi float64) {
	if !avx() || len(x) < lanesAVX2 {
		lo, hi = boundsGo(x)
	} else {
		lo, hi = boundsAVX2(len(x), &x[0])
	}
	return unsignedZero(lo), unsignedZero(hi)
}

// unsignedZero turns -0 into 0, and leaves every other value as it is.
func unsignedZero(v float64) float64 { return v + 0 }

// WordBits is the number of marks in a word.
const WordBits = 64

// MarkBelow sets bit i of the marks if xᵢ < bound, and clears the others. The lowest bit of a word comes first.
func MarkBelow(marks []uint64, x []float64, bound float64) {
	clear(marks)
	done := 0
	if whole := marks[:len(x)/WordBits]; avx() && len(whole) > 0 {
		markBelowAVX2(len(whole), &whole[0], &x[0], bound)
		done = len(whole) * WordBits
	}
	for i := done; i < len(x); i++ {
		mark := uint64(0)
		if x[i] < bound {
			mark = 1
		}
		marks[i/WordBits] |= mark << (i % WordBits)
	}
}

// Affine sets dst = (x - centre) scale.
func Affine(dst, x []float64, centre, scale float64) {
	x = x[:len(dst)]
	switch {
	case !avx() || len(dst) == 0:
		affineGo(dst, x, centre, scale)
	case Active() == AVX512:
		affineAVX512(len(dst), &dst[0], &x[0], centre, scale)
	default:
		affineAVX2(len(dst), &dst[0], &x[0], centre, scale)
	}
}

// Scale sets x *= alpha.
func Scale(x []float64, alpha float64) { Affine(x, x, 0, alpha) }

// Mul sets dst = x ∘ y, element by element.
func Mul(dst, x, y []float64) {
	x = x[:len(dst)]
	y = y[:len(dst)]
	switch {
	case !avx() || len(dst) == 0:
		mulGo(dst, x, y)
	case Active() == AVX512:
		mulAVX512(len(dst), &dst[0], &x[0], &y[0])
	default:
		mulAVX2(len(dst), &dst[0], &x[0], &y[0])
	}
}

// AddMul sets dst += x ∘ y.
func AddMul(dst, x, y []float64) {
	x = x[:len(dst)]
	y = y[:len(dst)]
	switch {
	case !avx() || len(dst) == 0:
		addMulGo(dst, x, y)
	case Active() == AVX512:
		addMulAVX512(len(dst), &dst[0], &x[0], &y[0])
	default:
		addMulAVX2(len(dst), &dst[0], &x[0], &y[0])
	}
}

// AddSquaredDiff sets dstᵢ += (xᵢ - centre)².
func AddSquaredDiff(dst, x []float64, centre float64) {
	x = x[:len(dst)]
	switch {
	case !avx() || len(dst) == 0:
		addSquaredDiffGo(dst, x, centre)
	case Active() == AVX512:
		addSquaredDiffAVX512(len(dst), &dst[0], &x[0], centre)
	default:
		addSquaredDiffAVX2(len(dst), &dst[0], &x[0], centre)
	}
}

// StripRows is the number of rows that [UpdateAndMultiply] takes at once.
const StripRows = 4

// UpdateAndMultiply is one strip's share of a symmetric rank-2 update and of the product with x that follows it, in
// one pass. The length of y is a multiple of [StripRows]. The strip a is the last rows of a matrix of that size, with
// both triangles of its corner. For each of those rows i,
//
//	aᵢ -= vᵢ w + wᵢ v;  yᵢ = aᵢ · x;  yⱼ += xᵢ aᵢⱼ, for each j before the strip
func UpdateAndMultiply(y, a []float64, lda int, v, w, x []float64) {
	n := len(y)
	a = a[:(StripRows-1)*lda+n]
	v = v[:n]
	w = w[:n]
	x = x[:n]
	switch {
	case !avx():
		updateAndMultiplyGo(y, a, lda, v, w, x)
	case Active() == AVX512:
		updateAndMultiplyAVX512(n, &a[0], lda, &v[0], &w[0], &x[0], &y[0])
	default:
		updateAndMultiplyAVX2(n, &a[0], lda, &v[0], &w[0], &x[0], &y[0])
	}
}
