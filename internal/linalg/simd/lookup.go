package simd

import "math"

// These kernels fetch their operands by index.

// PiecesPerOctave is how many pieces of a [Cubic] lie between one power of 2 and the next.
const PiecesPerOctave = 1 << pieceBits

const (
	pieceBits  = 5
	pieceShift = 52 - pieceBits // the bits of a float's fraction that remain for the place within a piece
)

// Cubic is a piecewise cubic function whose pieces grow with its argument, so that the leading bits of a float
// number its piece, and no logarithm or root is needed. With P = [PiecesPerOctave], piece P e + j starts at
//
//	Least 2ᵉ (1 + j/P)
//
// and is a polynomial in the distance from there, over Least 2ᵉ. Arguments are clamped to the pieces' span.
type Cubic struct {
	Least  float64      // a power of 2
	Pieces [][4]float64 // the coefficients, from the constant up
}

// Eval sets dstᵢ = f(xᵢ). The two may be the same slice.
func (f *Cubic) Eval(dst, x []Batch) {
	if len(dst) == 0 {
		return
	}
	x = x[:len(dst)]
	least := math.Float64bits(f.Least)
	most := math.Float64frombits(least + uint64(len(f.Pieces))<<pieceShift - 1)
	switch Active() {
	case AVX512:
		cubicAVX512(len(dst)*Lanes, &dst[0][0], &x[0][0], &f.Pieces[0][0], f.Least, most)
	case AVX2:
		cubicAVX2(len(dst)*Lanes, &dst[0][0], &x[0][0], &f.Pieces[0][0], f.Least, most)
	default:
		values := Flat(dst)
		for i, v := range Flat(x) {
			if !(v > f.Least) {
				v = f.Least
			}
			bits := math.Float64bits(min(v, most))
			c := &f.Pieces[(bits-least)>>pieceShift]
			u := math.Float64frombits(bits&(1<<pieceShift-1)|math.Float64bits(1)) - 1
			values[i] = c[0] + u*(c[1]+u*(c[2]+u*c[3]))
		}
	}
}

// WholeBatches rounds a length up to a multiple of [Lanes].
func WholeBatches(n int) int { return (n + Lanes - 1) / Lanes * Lanes }

// Combine sets dst += Σⱼ weightⱼ row(indexⱼ), for rows that start ldr apart. The length of dst must be a
// multiple of [Lanes].
func Combine(dst, rows []float64, ldr int, index []int32, weight []float64) {
	if len(dst)%Lanes != 0 {
		panic("simd: Combine needs whole batches")
	}
	weight = weight[:len(index)]
	if !avx() || len(dst) == 0 || len(index) == 0 {
		for j, i := range index {
			AddScaled(dst, weight[j], rows[int(i)*ldr:])
		}
		return
	}
	_ = rows[lastOf(index)*ldr+len(dst)-1]
	if Active() == AVX512 {
		combineAVX512(len(dst), &dst[0], &rows[0], ldr, &index[0], &weight[0], len(index))
	} else {
		combineAVX2(len(dst), &dst[0], &rows[0], ldr, &index[0], &weight[0], len(index))
	}
}

// AddRows adds row j of src to row indexⱼ of dst. The rows start lds and ldd apart, and their length n must be a multiple of [Lanes].
func AddRows(n int, dst []float64, ldd int, index []int32, src []float64, lds int) {
	if n%Lanes != 0 {
		panic("simd: AddRows needs whole batches")
	}
	if !avx() || n == 0 || len(index) == 0 {
		for j, i := range index {
			addScaledGo(dst[int(i)*ldd:][:n], 1, src[j*lds:][:n])
		}
		return
	}
	_ = dst[lastOf(index)*ldd+n-1]
	_ = src[(len(index)-1)*lds+n-1]
	if Active() == AVX512 {
		addRowsAVX512(n, &dst[0], ldd, &index[0], &src[0], lds, len(index))
	} else {
		addRowsAVX2(n, &dst[0], ldd, &index[0], &src[0], lds, len(index))
	}
}

// lastOf returns the largest index, where a negative one counts as huge.
func lastOf(index []int32) int {
	last := uint32(0)
	for _, i := range index {
		last = max(last, uint32(i))
	}
	return int(last)
}

const (
	// leastPrefetched is the length from which a slice is unlikely to be in the second cache.
	leastPrefetched = 1 << 16
	// prefetchAhead is how many values are asked for ahead of their use. That takes longer than a read from memory does.
	prefetchAhead = 256
)

// Prefetch asks for the chosen values of a long x, which will soon be read or written. Many more such requests can be under
// way than reads can, so scattered values arrive about twice as fast.
func Prefetch(x []float64, index []int32) {
	if avx() && len(x) >= leastPrefetched && len(index) > 0 {
		prefetchAMD64(len(index), &x[0], &index[0])
	}
}

// Gather sets dstₖ = x[indexₖ].
func Gather(dst, x []float64, index []int32) {
	for len(index) > 0 {
		some := index[:min(len(index), prefetchAhead)]
		index = index[len(some):]
		Prefetch(x, index[:min(len(index), prefetchAhead)])
		to := dst[:len(some)]
		for k, i := range some {
			to[k] = x[i]
		}
		dst = dst[len(some):]
	}
}

// Scatter sets dst[indexₖ] = xₖ.
func Scatter(dst, x []float64, index []int32) {
	for len(index) > 0 {
		some := index[:min(len(index), prefetchAhead)]
		index = index[len(some):]
		Prefetch(dst, index[:min(len(index), prefetchAhead)])
		for k, v := range x[:len(some)] {
			dst[some[k]] = v
		}
		x = x[len(some):]
	}
}
