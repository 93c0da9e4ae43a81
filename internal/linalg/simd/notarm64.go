//go:build !arm64 || purego

package simd

// This declaration lets the dispatch in [Tile] be written once, for every architecture.
var tileNEON func(k int, alpha float64, a *float64, lda int, b, c *float64, ldc int)
