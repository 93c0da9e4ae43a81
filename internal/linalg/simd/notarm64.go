//go:build !arm64 || purego

package simd

var tileNEON func(k int, alpha float64, a *float64, lda int, b, c *float64, ldc int)
