//go:build !purego

package simd

import "golang.org/x/sys/cpu"

const onAMD64 = true

// tiers returns the tiers that this CPU can run.
func tiers() []Tier {
	switch {
	case !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return []Tier{Go}
	case !cpu.X86.HasAVX512F:
		return []Tier{Go, AVX2}
	default:
		return []Tier{Go, AVX2, AVX512}
	}
}
