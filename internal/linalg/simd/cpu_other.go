//go:build (!amd64 && !arm64) || purego

package simd

func tiers() []Tier { return []Tier{Go} }
