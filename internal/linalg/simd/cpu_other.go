//go:build (!amd64 && !arm64) || purego

package simd

// tiers returns the only tier of a build without assembly.
func tiers() []Tier { return []Tier{Go} }
