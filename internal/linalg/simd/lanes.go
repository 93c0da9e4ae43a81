package simd

import (
	"math"
	"unsafe"
)

// Lanes is the number of small problems that are solved at once, one in each lane of the vector registers.
const Lanes = 8

// Batch holds the same element of each of those problems. Arithmetic on batches is lane by lane.
type Batch = [Lanes]float64

// Flat returns the values of some batches as one slice, which shares their storage.
func Flat(x []Batch) []float64 {
	if len(x) == 0 {
		return nil
	}
	return unsafe.Slice(&x[0][0], len(x)*Lanes)
}

// The next three kernels take k columns of a, which start lda apart, and k batches of x, which lie incx apart.

// AddProducts sets dstᵢ += Σⱼ aᵢⱼ xⱼ.
func AddProducts(dst, a []Batch, lda int, x []Batch, incx, k int) {
	if !checkColumns(dst, a, lda, x, incx, k) {
		return
	}
	switch Active() {
	case AVX512:
		addProductsAVX512(len(dst), &dst[0][0], &a[0][0], lda, &x[0][0], incx, k)
	case AVX2:
		addProductsAVX2(len(dst), &dst[0][0], &a[0][0], lda, &x[0][0], incx, k)
	default:
		addProductsGo(dst, a, lda, x, incx, k, 1)
	}
}

// SubProducts sets dstᵢ -= Σⱼ aᵢⱼ xⱼ.
func SubProducts(dst, a []Batch, lda int, x []Batch, incx, k int) {
	if !checkColumns(dst, a, lda, x, incx, k) {
		return
	}
	switch Active() {
	case AVX512:
		subProductsAVX512(len(dst), &dst[0][0], &a[0][0], lda, &x[0][0], incx, k)
	case AVX2:
		subProductsAVX2(len(dst), &dst[0][0], &a[0][0], lda, &x[0][0], incx, k)
	default:
		addProductsGo(dst, a, lda, x, incx, k, -1)
	}
}

// AddDistances sets dstᵢ += Σⱼ (aᵢⱼ - xⱼ)².
func AddDistances(dst, a []Batch, lda int, x []Batch, incx, k int) {
	if !checkColumns(dst, a, lda, x, incx, k) {
		return
	}
	switch Active() {
	case AVX512:
		addDistancesAVX512(len(dst), &dst[0][0], &a[0][0], lda, &x[0][0], incx, k)
	case AVX2:
		addDistancesAVX2(len(dst), &dst[0][0], &a[0][0], lda, &x[0][0], incx, k)
	default:
		for j := range k {
			centre := &x[j*incx]
			for i := range dst {
				for lane, v := range &a[j*lda+i] {
					dst[i][lane] += (v - centre[lane]) * (v - centre[lane])
				}
			}
		}
	}
}

// checkColumns panics if the operands are too short, and reports whether there is any work.
func checkColumns(dst, a []Batch, lda int, x []Batch, incx, k int) bool {
	if len(dst) == 0 || k == 0 {
		return false
	}
	_ = a[(k-1)*lda+len(dst)-1]
	_ = x[(k-1)*incx]
	return true
}

func addProductsGo(dst, a []Batch, lda int, x []Batch, incx, k int, sign float64) {
	for i := range dst {
		var s0, s1, s2, s3, s4, s5, s6, s7 float64 // the compiler keeps no array in registers
		for j := range k {
			u := &a[j*lda+i]
			v := &x[j*incx]
			s0 += u[0] * v[0]
			s1 += u[1] * v[1]
			s2 += u[2] * v[2]
			s3 += u[3] * v[3]
			s4 += u[4] * v[4]
			s5 += u[5] * v[5]
			s6 += u[6] * v[6]
			s7 += u[7] * v[7]
		}
		for lane, sum := range (Batch{s0, s1, s2, s3, s4, s5, s6, s7}) {
			dst[i][lane] += sign * sum
		}
	}
}

// ScaleLanes sets dstᵢ *= by.
func ScaleLanes(dst []Batch, by *Batch) {
	switch {
	case !avx() || len(dst) == 0:
		factor := *by
		for i := range dst {
			for lane, v := range factor {
				dst[i][lane] *= v
			}
		}
	case Active() == AVX512:
		scaleLanesAVX512(len(dst), &dst[0][0], &by[0])
	default:
		scaleLanesAVX2(len(dst), &dst[0][0], &by[0])
	}
}

// InverseRoot sets x = 1/√max(x, least).
func InverseRoot(x *Batch, least float64) {
	switch Active() {
	case AVX512:
		inverseRootAVX512(&x[0], least, 1)
	case AVX2:
		inverseRootAVX2(&x[0], least, 1)
	default:
		for lane, v := range x {
			x[lane] = 1 / math.Sqrt(max(v, least))
		}
	}
}
