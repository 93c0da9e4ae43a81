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
	last := uint32(0)
	for _, i := range index {
		last = max(last, uint32(i))
	}
	_ = rows[int(last)*ldr+len(dst)-1]
	if Active() == AVX512 {
		combineAVX512(len(dst), &dst[0], &rows[0], ldr, &index[0], &weight[0], len(index))
	} else {
		combineAVX2(len(dst), &dst[0], &rows[0], ldr, &index[0], &weight[0], len(index))
	}
}
