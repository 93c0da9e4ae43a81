//go:build !purego

package simd

import "golang.org/x/sys/cpu"

const hasAssembly = true

func best() Tier {
	switch {
	case !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return Go
	case !cpu.X86.HasAVX512F:
		return AVX2
	default:
		return AVX512
	}
}
