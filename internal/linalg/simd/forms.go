package simd

// These kernels take a variable in each row of a matrix, and an observation in each column.

// HasQuadratic reports whether the active tier has the [Quadratic] kernel.
func HasQuadratic() bool { return avx() }

// Quadratic sets dstₚ = aₚᵀ F aₚ, for at least [Lanes] columns aₚ of a. F is a lower triangle of size ≥ 1 rows, with zeros
// above its diagonal. Its rows start ldf apart, and those of a start lda apart. It may be called only if [HasQuadratic] is true.
func Quadratic(dst []float64, size int, f []float64, ldf int, a []float64, lda int) {
	const stripRows = 3 // which the assembly takes at once
	n := len(dst)
	_ = f[(size-1)*ldf+size-1]
	_ = a[(size-1)*lda+n-1]
	span := func(first, count int) {
		if Active() == AVX512 {
			quadraticAVX512(count, &dst[first], &f[0], ldf, &a[first], lda, size%stripRows, size)
		} else {
			quadraticAVX2(count, &dst[first], &f[0], ldf, &a[first], lda, size%stripRows, size)
		}
	}
	if n%Lanes > 0 {
		span(n-Lanes, Lanes) // This overlaps the batch before it.
	}
	span(0, n-n%Lanes)
}

// MulRows multiplies k rows, which start ldr apart, by one more, element by element. It packs the products end to end in dst.
func MulRows(dst, rows []float64, ldr, k int, by []float64) {
	n := len(by)
	if !avx() || n%Lanes != 0 || n == 0 || k == 0 {
		for i := range k {
			Mul(dst[i*n:][:n], rows[i*ldr:], by)
		}
		return
	}
	_ = dst[k*n-1]
	_ = rows[(k-1)*ldr+n-1]
	if Active() == AVX512 {
		mulRowsAVX512(n, &dst[0], &rows[0], ldr, &by[0], k)
	} else {
		mulRowsAVX2(n, &dst[0], &rows[0], ldr, &by[0], k)
	}
}
