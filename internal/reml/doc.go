// Package reml estimates a linear mixed model from its inner products alone. It knows nothing of
// space. The model is
//
//	y = Zγ + Xb + ε,  γⱼ ~ N(0, σ²vⱼ²),  εᵢ ~ N(0, σ²/wᵢ)
//
// where the random columns Z fall into terms, and within a term
//
//	θⱼ = log vⱼ = a + α sⱼ
//
// for a known decay s. A [Problem] finds each term's a and α from the [gram.Products] of [Z X y].
//
// The symbols are those of docs/likelihood.md.
package reml
