// Package simd holds the innermost loops: the tile of the matrix product, a few
// vector operations, a sparse product, and the exponential.
//
// Each but [Edge] has a plain Go form and generated assembly for amd64, and the tile for arm64 too, chosen once from
// the CPU's features. The purego build tag leaves only the Go form. They are
// written here because gonum has no fused multiply-add kernels and no vector
// exponential.
//
// A function's first slice sets the length; the others may be longer.
package simd

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg simd -arm64 ../kernels_arm64.s
