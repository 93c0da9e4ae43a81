package simd

// Tier is an instruction set for which the kernels exist.
type Tier int

// The tiers, slowest first.
const (
	Go Tier = iota
	AVX2
	AVX512
)

func (t Tier) String() string { return [...]string{"Go", "AVX2", "AVX-512"}[t] }

var active = best()

// Active returns the tier in use.
func Active() Tier {
	if !hasAssembly {
		return Go // a constant, so that the compiler drops the other branches
	}
	return active
}

// EachTier calls f under every tier that this machine has. It is for tests,
// and nothing else may use the package meanwhile.
func EachTier(f func(Tier)) {
	defer func(t Tier) { active = t }(active)
	for active = Go; active <= best(); active++ {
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
	case AVX2:
		return 6, 8
	default:
		return 4, 4
	}
}
