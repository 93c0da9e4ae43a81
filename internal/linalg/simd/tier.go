package simd

import "slices"

// Tier is an instruction set for which the kernels exist.
type Tier int

// The tiers, slowest first.
const (
	Go Tier = iota
	NEON
	AVX2
	AVX512
)

var tierNames = [...]string{Go: "Go", NEON: "NEON", AVX2: "AVX2", AVX512: "AVX-512"}

// String returns the name of the instruction set.
func (t Tier) String() string { return tierNames[t] }

// The number of float64 values in a vector register.
const (
	lanesAVX2   = 4
	lanesAVX512 = 8
)

var active = slices.Max(tiers())

// Active returns the tier in use.
func Active() Tier { return active }

// avx reports whether the active tier has assembly for all the kernels; NEON has only the tile. On other
// architectures than amd64 the answer is a constant, so that the compiler drops the branches that need it.
func avx() bool { return onAMD64 && active >= AVX2 }

// EachTier calls f under every tier that this machine has. It is for tests,
// and nothing else may use the package meanwhile.
func EachTier(f func(Tier)) {
	defer func(t Tier) { active = t }(active)
	for _, active = range tiers() {
		f(active)
	}
}

// MaxTileRows and MaxTileCols are the size of the largest tile of any tier.
const (
	MaxTileRows = 12
	MaxTileCols = 16
)

// TileShape returns the size of the block of c that [Tile] updates. The block's sums stay in
// registers, so its size follows from how many of those the tier has.
func TileShape() (rows, cols int) {
	switch Active() {
	case AVX512:
		return 12, 16
	case AVX2, NEON:
		return 6, 8
	default:
		return 4, 4
	}
}
