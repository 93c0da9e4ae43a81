package simd

// maxDecay is the largest t for which exp(-t) is computed. exp(-700) is still a normal number.
const maxDecay = 700

// ExpNeg sets xᵢ = exp(-scale xᵢ), for scale xᵢ ≥ 0. No result is less than exp(-700).
func ExpNeg(x []float64, scale float64) { decay(x, scale, false) }

// ExpNegSqrt sets xᵢ = exp(-√(scale xᵢ)), for scale xᵢ ≥ 0. No result is less than exp(-700).
func ExpNegSqrt(x []float64, scale float64) { decay(x, scale, true) }

// decay is [ExpNegSqrt] if root is true, and otherwise [ExpNeg].
func decay(x []float64, scale float64, root bool) {
	if !avx() {
		decayGo(x, scale, root)
		return
	}
	// The tail is padded to a batch and takes the same instructions, so that position cannot change a value.
	var block Batch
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

// decayBlocks calls the assembly of decay, for a length that is a multiple of [Lanes].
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

// DecayFrom sets dstᵢ = exp(-√(scale dᵢ²)) - less, where dᵢ is the distance from a centre to the point (xᵢ, yᵢ). It has the bits that
// [AddSquaredDiff], [ExpNegSqrt] and [Affine] would give, and takes one pass.
func DecayFrom(dst, x, y []float64, centreX, centreY, scale, less float64) {
	n := len(dst)
	x = x[:n]
	y = y[:n]
	if !avx() || n < Lanes {
		clear(dst)
		AddSquaredDiff(dst, x, centreX)
		AddSquaredDiff(dst, y, centreY)
		ExpNegSqrt(dst, scale)
		Affine(dst, dst, less, 1)
		return
	}
	span := func(first, count int) {
		if Active() == AVX512 {
			decayFromAVX512(count, &dst[first], &x[first], &y[first], centreX, centreY, scale, less)
		} else {
			decayFromAVX2(count, &dst[first], &x[first], &y[first], centreX, centreY, scale, less)
		}
	}
	span(0, n-n%Lanes)
	if n%Lanes > 0 {
		span(n-Lanes, Lanes) // This overlaps the batch before it.
	}
}
