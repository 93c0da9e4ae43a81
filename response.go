package moran

// Family is the distribution of a response, given its predictor.
type Family int

const (
	// Gaussian has normal errors, after any warp.
	Gaussian Family = iota
	// LogGaussian is spmoran's approximation for counts: a weighted Gaussian fit to about
	// log((y + ½)/exposure). It takes one step, and is biased where many counts are small.
	LogGaussian
	// Poisson is for counts, whose mean is exposure × exp(predictor).
	Poisson
	// Binomial is for successes in some trials, whose log odds are the predictor.
	Binomial
	// Gamma is for positive amounts, such as prices or rainfall, whose mean is exposure × exp(predictor)
	// and whose standard deviation is proportional to that. Its dispersion is always estimated.
	Gamma
	// NegativeBinomial is for counts that are more spread than Poisson's. Their mean μ is exposure × exp(predictor),
	// and their variance μ + μ²/θ. The likelihood estimates θ.
	NegativeBinomial
	// Tweedie is for amounts that may be exactly 0, such as rainfall or claims. Their mean μ is
	// exposure × exp(predictor), and their variance φμᵖ. The likelihood estimates φ, and p in [1.01, 1.99].
	Tweedie
	// Student has errors with a t distribution, so that outliers hardly move the fit. The likelihood estimates
	// their scale, and their degrees of freedom in [2.01, 1000].
	Student
)

// String returns the family's name.
func (f Family) String() string {
	return enum("Family", int(f), "Gaussian", "log-Gaussian", "Poisson", "binomial", "Gamma",
		"negative binomial", "Tweedie", "Student")
}

// Response says how Y is distributed. The zero value is Gaussian.
//
// For counts, Data.Offset is the exposure, and not its logarithm. For Binomial it is the number of
// trials. Both are 1 by default. Y may also be a proportion, with the trials in Data.Weight.
type Response struct {
	Family Family
	// Overdispersed multiplies the variance of a Poisson or binomial response by a dispersion, which
	// is estimated from Pearson's statistic.
	Overdispersed bool
	// BoxCox warps a positive Gaussian response to ((y/g)^λ - 1)/λ, where g is its geometric mean.
	BoxCox bool
	// Layers warps it, after that, by so many sinh-arcsinh layers, at most 10. They suit a response of
	// any sign, and leave it with mean 0 and standard deviation 1. One or two are usual.
	Layers int
}

// ResponseFit is what a fit found of its response.
type ResponseFit struct {
	Response
	Lambda float64 // of Box-Cox, in [-5, 5]
	// Dispersion is the ratio of the variance to that of a Poisson or binomial count, or to the square
	// of a Gamma response's mean. It is Tweedie's φ, and the square of Student's scale. Deviance measures the
	// misfit. Both are 0 for a Gaussian response.
	Dispersion, Deviance float64
	// Shape is the negative binomial's θ, Tweedie's power, or Student's degrees of freedom. Otherwise it is 0.
	Shape float64
}

// Density is the distribution of a response over all rows, if its warped values are normal.
type Density struct{ Y, Warped, Density []float64 }
