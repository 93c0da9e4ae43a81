package radix

import (
	"math"
	"math/bits"
)

// scale gives each key in some range a prefix, of prefixBits bits, which never falls as the key rises.
type scale struct {
	// The prefix is usually the leading bits in which the keys differ.
	least  uint64
	unused uint // the bits before those
	// Keys of both signs span nearly all exponents, which would leave few digits. Their prefix is their place in the range.
	lowest, perUnit float64
}

func newScale(lowest, highest float64) scale {
	perUnit := (1<<prefixBits - 1) / (highest - lowest)
	if lowest < 0 && highest > 0 && perUnit > 0 && !math.IsInf(perUnit, 1) {
		return scale{lowest: lowest, perUnit: perUnit}
	}
	least := orderedBits(lowest)
	return scale{least: least, unused: uint(bits.LeadingZeros64(orderedBits(highest) - least))}
}

func (s scale) prefix(key float64) uint64 {
	if s.perUnit > 0 {
		return uint64(int64((key - s.lowest) * s.perUnit))
	}
	return (orderedBits(key) - s.least) << s.unused >> (64 - prefixBits)
}

// isExact reports whether keys that differ have different prefixes.
func (s scale) isExact() bool { return s.unused >= 64-prefixBits }

// orderedBits returns an integer that sorts as v does. It flips every bit of a negative number,
// and only the sign bit of any other.
func orderedBits(v float64) uint64 {
	const signBit = 1 << 63
	pattern := math.Float64bits(v + 0)            // Adding 0 turns -0 into 0.
	allIfNegative := uint64(int64(pattern) >> 63) // The shift copies the sign bit, with no branch to mispredict.
	return pattern ^ (allIfNegative | signBit)
}

// widened returns a range that also holds a key. It is quicker than min and max, which must look for NaN.
func widened(lowest, highest, key float64) (float64, float64) {
	if key < lowest {
		lowest = key
	}
	if key > highest {
		highest = key
	}
	return lowest, highest
}
