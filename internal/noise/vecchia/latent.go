package vecchia

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/optimize"
)

// Under counts the process is latent: it is seen through normal observations that stand for the rows, and whose
// precisions are known. Those are the weights, so σ and η are 1. The element of θ that would hold the nugget then
// holds the log variance of the intercept's process.

const (
	atLogVariance = atNugget

	// These bound that variance. The first is as good as none, and at the second every outcome is all but certain.
	leastLatentVariance = 1e-6
	mostLatentVariance  = 100
)

// To binary rows, a process that is rough and large looks like a smaller one under smaller coefficients. Rare events
// hardly tell its range from none. So three weak priors hold a latent process still where the rows cannot tell.
const (
	// The prior of log ν is normal, about the exponential kernel. One SD is a factor of 2.
	typicalSmoothness   = Exponential
	smoothnessPrecision = 2
	// The prior of the SD is exponential, with this mean. At that SD, the odds vary 400-fold within one of them on either side.
	typicalSD = 3
	// The prior of the log range is flat down to this share of the places' even spacing. Below, it falls as a standard normal density does.
	leastTypicalRange = 0.5
)

// latentStart is the variance that a search starts from: that of a process which doubles a rate within one SD.
const latentStart = 0.5

// leastSharedSmoothness is the lower bound of ν for a process that must not stand in for noise.
const leastSharedSmoothness = 1.0 / 3

// Latent returns the parameters of a latent process on the same readings. Unless it may be rough, it is kept from
// becoming noise that each row has to itself. Under a logit link that would only change the shape of the link, and a
// slight gain in the likelihood would make every coefficient several times as large.
func (p Parameters) Latent(mayBeRough bool) Parameters {
	p.latent = true
	p.shared = !mayBeRough
	return p
}

// IsLatent reports whether the variance of the noise is known.
func (p Parameters) IsLatent() bool { return p.latent }

// Sizes returns the elements of θ that settle how much of a latent process the rows' neighbours leave unexplained.
func (p Parameters) Sizes() []int { return []int{atSmoothness, atLogVariance, p.atRange()} }

// latentPrior returns the log density of those priors, up to a constant. It adds their derivatives to q, unless that is nil.
func (p Parameters) latentPrior(theta []float64, q *optimize.Quadratic) float64 {
	offset := theta[atSmoothness] - math.Log(typicalSmoothness)
	cost := math.Exp(theta[atLogVariance]/2) / typicalSD
	shortfall := max(0, math.Log(leastTypicalRange*spacing(p.places))-theta[p.atRange()])
	if q != nil {
		q.Gradient[atSmoothness] -= smoothnessPrecision * offset
		q.Hessian.Add(atSmoothness, atSmoothness, -smoothnessPrecision)
		q.Gradient[atLogVariance] -= cost / 2
		q.Hessian.Add(atLogVariance, atLogVariance, -cost/4)
	}
	if q != nil && shortfall > 0 {
		q.Gradient[p.atRange()] += shortfall
		q.Hessian.Add(p.atRange(), p.atRange(), -1)
	}
	return -smoothnessPrecision*offset*offset/2 - cost - shortfall*shortfall/2
}

// IsAtCeiling reports whether a latent process is as large as it may be.
func IsAtCeiling(theta []float64) bool {
	const near = 0.9 // since the search stops short of a bound where the likelihood is flat
	return theta[atLogVariance] > math.Log(near*mostLatentVariance)
}

// withKnownNoise returns the derivatives in θ where σ is 1. A [tangent] holds the variance of the process still, and
// lowers the nugget instead. So the log variance moves along its own tangent, and along log σ² too.
func (s scoreSums) withKnownNoise() optimize.Quadratic {
	size := len(s.known) - 1
	gradient := slices.Clone(s.known)
	simd.AddScaled(gradient, 1, s.perVariance)
	gradient[atLogVariance] += gradient[size]

	s.information.Mirror()
	simd.AddScaled(s.information.Row(atLogVariance), 1, s.information.Row(size))
	q := optimize.Quadratic{Gradient: gradient[:size], Hessian: dense.New(size, size)}
	for k := range size {
		row := s.information.Row(k)
		row[atLogVariance] += row[size]
		simd.AddScaled(q.Hessian.Row(k), -1, row[:size])
	}
	return q
}
