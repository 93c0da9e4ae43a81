//go:build !amd64 || purego

package simd

const onAMD64 = false

// These declarations let kernels.go hold each dispatch once, for every architecture.
var (
	tileAVX2, tileAVX512             func(k int, alpha float64, a *float64, lda int, b, c *float64, ldc, ahead int)
	edgeAVX2, edgeAVX512             func(k int, alpha float64, a *float64, lda int, b, c *float64, ldc, shape int, mask *int64)
	spreadAVX2, spreadAVX512         func(n int, dst *float64, ldd int, src *float64)
	recurAVX2, recurAVX512           func(n int, y, x *float64, start *int, index *int32, value *float64, scale, shift, keep float64) int
	expNegAVX2, expNegAVX512         func(n int, x *float64, scale float64)
	expNegSqrtAVX2, expNegSqrtAVX512 func(n int, x *float64, scale float64)
	transposeAVX2                    func(n int, dst *float64, ldd int, src *float64, lds int)
	rotateAVX2                       func(n int, x, cs *float64)
	dotAVX2                          func(n int, x, y *float64) float64
	substituteAVX2, substituteAVX512 func(n int, dst *float64, k int, c, rows *float64, ldr int, scale float64)
	addScaledAVX2                    func(n int, dst, x *float64, alpha float64)
	addSquaredDiffAVX2               func(n int, dst, x *float64, centre float64)
	affineAVX2                       func(n int, dst, x *float64, centre, scale float64)
	mulAVX2, addMulAVX2              func(n int, dst, x, y *float64)
	updateAndMultiplyAVX2            func(n int, a, v, w, x, y *float64, vi, wi, xi float64) float64
)
