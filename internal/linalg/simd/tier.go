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

func (t Tier) String() string { return [...]string{"Go", "NEON", "AVX2", "AVX-512"}[t] }

var active = slices.Max(tiers())

// Active returns the tier in use.
func Active() Tier { return active }

// avx reports a tier that has all the kernels. NEON has only the tile. Elsewhere than on amd64 this is a
// constant, so that the compiler drops the other branches.
func avx() bool { return onAMD64 && active >= AVX2 }

// EachTier calls f under every tier that this machine has. It is for tests,
// and nothing else may use the package meanwhile.
func EachTier(f func(Tier)) {
	defer func(t Tier) { active = t }(active)
	for _, active = range tiers() {
		f(active)
	}
}

// The largest tile of any tier.
const (
	MaxTileRows = 12
	MaxTileCols = 16
)

// TileShape returns the size of the block of c that [Tile] updates.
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
