// Package vecchia is the short-range process of a model: the part of its error ε that near rows share. With
// multipliers xₖ, of which the first is 1, and case weights w,
//
//	Cov(εᵢ, εⱼ) / σ² = M(dᵢⱼ) Σₖ τₖ² xᵢₖ xⱼₖ + δᵢⱼ η²/wᵢ
//
// for a Matérn correlation M of a distance that may depend on direction. Vecchia's approximation puts the rows
// in an order, and conditions each on its nearest earlier ones alone:
//
//	εᵢ = Σⱼ bᵢⱼ εⱼ + σ sᵢ √vᵢ zᵢ,  z ~ N(0, I)
//
// The weights b and the variance v come from the small covariance matrix of those neighbours. The local scale s
// follows the size of the neighbours' own z. With s = 1, and every earlier row as a neighbour, this is exact.
//
// The steps, each in a file, are:
//
//	readings.go      rows at one place are reduced to a few readings
//	layout.go        readings are ordered from coarse to fine, and get their neighbours
//	neighborhood.go  eight conditional distributions are found at once
//	whiten.go        those turn rows into independent ones, which is all that the mixed model needs
//	score.go         the gradient and the information of the likelihood, in the parameters of parameters.go
//	differentiate.go those of one reading, eight at once
//	latent.go        the parameters where the noise is known, as under counts
//	scale.go         the local scale
//	krige.go         new points, each by itself
//	joint.go         new points together
//
// The symbols are those of docs/fine.md.
package vecchia
