// Package simd holds the innermost loops: the tile of the matrix product, vector operations, quadratic
// forms, a sparse product, reads by index, batches of small matrices, and the exponential.
//
// The kernels have generated assembly for amd64, and all but [Edge] and [Quadratic] have a plain Go
// form. [Tile] has assembly for arm64 too. The form is chosen once, from the CPU's
// features, and the purego build tag leaves only the Go form. The kernels are
// written here because gonum has no fused multiply-add kernels and no vector
// exponential.
//
// A function's first slice sets the length; the others may be longer. An argument
// such as lda is a stride: the distance between the starts of two rows of a.
package simd

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg simd -arm64 ../kernels_arm64.s
