package family

import (
	"math"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
)

// gamma is a positive amount with mean μ = exposure × exp(η), and variance φμ²/w. Its shape is ν = w/φ:
//
//	log f(y) = ν log ν - log Γ(ν) + ν log(y/μ) - ν y/μ - log y
type gamma struct{ estimated }

func newGamma(e Estimates) Family { return &gamma{estimated{e}} }

func (*gamma) Check(d *moran.Data) error {
	return checkEach(d, func(o Observation) string {
		if o.Y <= 0 {
			return "a Gamma response must be above 0; leave such rows out, or model them apart"
		}
		return ""
	})
}

func (*gamma) KnowsScale() bool { return false }
func (*gamma) Parameters() int  { return 1 }
func (f *gamma) String() string { return f.describe("Gamma, with a log link") }

func (*gamma) Start(o Observation) float64 { return math.Log(o.Y / o.Exposure) }

// Work has the observed curvature y/μ as its weight.
func (*gamma) Work(o Observation, eta float64) Working {
	// A tiny ratio would give a huge working response. Raising its weight leaves the score as it is, and
	// so the estimates, and hardly moves the determinant.
	const leastCurvature = 1e-6
	ratio := o.Y / logLinkMean(eta, o.Exposure)
	curvature := max(ratio, leastCurvature)
	return Working{Response: eta + (ratio-1)/curvature, Weight: o.Weight * curvature, Skew: -1}
}

// ExpectedWork has the weight 1, which is the mean of y/μ.
func (*gamma) ExpectedWork(o Observation, eta float64) Working {
	return Working{Response: eta + o.Y/logLinkMean(eta, o.Exposure) - 1, Weight: o.Weight}
}

func (f *gamma) shape(o Observation) float64 { return o.Weight / f.estimates.Dispersion }

// seriesShape is the ν from which Stirling's series keeps more digits than the gamma functions' differences do.
const seriesShape = 1e4

func (f *gamma) Misfit(o Observation, eta float64) Misfit {
	ratio := o.Y / logLinkMean(eta, o.Exposure)
	nu := f.shape(o)
	worth := 1 + 1/(6*nu)
	if nu < seriesShape {
		worth = 2 * nu * (math.Log(nu) - mathext.Digamma(nu))
	}
	return Misfit{
		Deviance: 2 * o.Weight * max(0, ratio-1-math.Log(ratio)),
		Pearson:  o.Weight * (ratio - 1) * (ratio - 1),
		Worth:    worth,
	}
}

func (f *gamma) Saturated(o Observation) float64 {
	nu := f.shape(o)
	if nu >= seriesShape {
		return math.Log(nu/(2*math.Pi))/2 - 1/(12*nu) - math.Log(o.Y)
	}
	logGamma, _ := math.Lgamma(nu)
	return nu*math.Log(nu) - nu - logGamma - math.Log(o.Y)
}

func (*gamma) NextDispersion(e Evidence) float64 { return e.ByLikelihood() }

func (*gamma) Mean(p Prediction) (mean, slope float64) {
	mean = logLinkMean(p.Eta, p.Exposure)
	return mean, mean
}

func (f *gamma) Moments(p Prediction) (mean, variance float64) {
	return linkedMoments(p, f.estimates.Dispersion, func(eta float64) (float64, float64) {
		mean := logLinkMean(eta, p.Exposure)
		return mean, mean * mean
	})
}

// Distribution is the gamma distribution with a new observation's moments.
func (f *gamma) Distribution(p Prediction, _ *[]float64) Distribution {
	mean, variance := f.Moments(p)
	return gammaVariable{gammaWith(mean, math.Sqrt(variance))}
}

type gammaVariable struct{ gamma distuv.Gamma }

func (d gammaVariable) Quantile(l Level) float64 { return d.gamma.Quantile(l.P) }

// crps is E|X - y| - ½E|X - X′|, both of which have closed forms.
func (d gammaVariable) crps(y float64) float64 {
	shape, rate := d.gamma.Alpha, d.gamma.Beta
	sizeBiased := distuv.Gamma{Alpha: shape + 1, Beta: rate}
	halfSpread := math.Exp(-mathext.Lbeta(0.5, shape)) / rate
	return y*(2*d.gamma.CDF(y)-1) - shape/rate*(2*sizeBiased.CDF(y)-1) - halfSpread
}
