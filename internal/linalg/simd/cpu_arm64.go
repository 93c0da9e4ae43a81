//go:build !purego

package simd

// tiers returns the tiers that this CPU can run. Every arm64 CPU has NEON.
func tiers() []Tier { return []Tier{Go, NEON} }

//go:noescape
func tileNEON(k int, alpha float64, a *float64, lda int, b, c *float64, ldc int)
