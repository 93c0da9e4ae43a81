//go:build !amd64 || purego

package simd

const onAMD64 = false

// These declarations let each dispatch be written once, for every architecture.
var (
	tileAVX2, tileAVX512     func(k int, alpha float64, a *float64, lda int, b, c *float64, ldc, ahead int)
	edgeAVX2, edgeAVX512     func(k int, alpha float64, a *float64, lda int, b, c *float64, ldc, shape int, mask *int64)
	spreadAVX2, spreadAVX512 func(n int, dst *float64, ldd int, src *float64, lds int)
	recurAVX2, recurAVX512   func(n, columns int, y, x *float64, start *int, index *int32, value *float64, scale, shift, keep float64) int

	expNegAVX2, expNegAVX512                 func(n int, x *float64, scale float64)
	expNegSqrtAVX2, expNegSqrtAVX512         func(n int, x *float64, scale float64)
	transposeAVX2, transposeAVX512           func(n int, dst *float64, ldd int, src *float64, lds int)
	rotateAVX2                               func(n int, x, cs *float64)
	dotAVX2, dotAVX512                       func(n int, x, y *float64) float64
	substituteAVX2, substituteAVX512         func(n int, dst *float64, k int, c, rows *float64, ldr int, scale float64)
	addScaledAVX2, addScaledAVX512           func(n int, dst, x *float64, alpha float64)
	addSquaredDiffAVX2, addSquaredDiffAVX512 func(n int, dst, x *float64, centre float64)
	affineAVX2, affineAVX512                 func(n int, dst, x *float64, centre, scale float64)
	reduceAVX2, reduceAVX512                 func(n int, dst, x *float64, alpha float64) float64
	boundsAVX2                               func(n int, x *float64) (lo, hi float64)
	padAVX2, padAVX512                       func(n int, dst, src *float64, lds int, mask *int64)
	forwardAVX2, forwardAVX512               func(n int, x, l *float64, ldl int, one float64)
	backwardAVX2, backwardAVX512             func(n int, x, l *float64, ldl int, one float64)
	mulAVX2, mulAVX512                       func(n int, dst, x, y *float64)
	addMulAVX2, addMulAVX512                 func(n int, dst, x, y *float64)

	updateAndMultiplyAVX2, updateAndMultiplyAVX512 func(n int, a *float64, lda int, v, w, x, y *float64)

	addProductsAVX2, addProductsAVX512   func(n int, dst, a *float64, lda int, x *float64, incx, k int)
	subProductsAVX2, subProductsAVX512   func(n int, dst, a *float64, lda int, x *float64, incx, k int)
	addDistancesAVX2, addDistancesAVX512 func(n int, dst, a *float64, lda int, x *float64, incx, k int)
	scaleLanesAVX2, scaleLanesAVX512     func(n int, dst, by *float64)
	inverseRootAVX2, inverseRootAVX512   func(x *float64, least, one float64)
	cubicAVX2, cubicAVX512               func(n int, dst, x, table *float64, least, most float64)
	addRowsAVX2, addRowsAVX512           func(n int, dst *float64, ldd int, index *int32, src *float64, lds, k int)
	decayFromAVX2, decayFromAVX512       func(n int, dst, x, y *float64, centreX, centreY, scale, less float64)
	prefetchAMD64                        func(n int, x *float64, index *int32)
	quadraticAVX2, quadraticAVX512       func(n int, dst, f *float64, ldf int, a *float64, lda, odd, size int)
	mulRowsAVX2, mulRowsAVX512           func(n int, dst, rows *float64, ldr int, by *float64, k int)
	markBelowAVX2                        func(n int, marks *uint64, x *float64, bound float64)
	combineAVX2, combineAVX512           func(n int, dst, rows *float64, ldr int, index *int32, weight *float64, k int)
)
