package family

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
)

// gamma is a positive amount with mean μ = exposure × exp(η), and variance φμ²/w. Its shape is ν = w/φ:
//
//	log f(y) = ν log ν - log Γ(ν) + ν log(y/μ) - ν y/μ - log y
type gamma struct{ estimated }

func newGamma(e Estimates) Family { return &gamma{estimated{e}} }

func (f *gamma) Check(d *moran.Data) error {
	if err := f.refuseOverdispersed(); err != nil {
		return err
	}
	return checkEach(d, func(o Observation) string {
		if o.Y <= 0 {
			return "a Gamma response must be above 0; for exact zeros, use the family Tweedie"
		}
		return ""
	})
}

func (*gamma) KnowsScale() bool        { return false }
func (*gamma) WeighsByPrecision() bool { return true }
func (*gamma) Parameters() int         { return 1 }
func (f *gamma) String() string        { return f.describe("Gamma, with a log link") }

func (*gamma) Start(o Observation) float64 { return math.Log(o.Y / o.Exposure) }

// Work has the observed curvature y/μ as its weight.
func (f *gamma) Work(o Observation, eta float64) Working {
	// A tiny ratio would give a huge working response. Raising its weight leaves the score as it is, and
	// so the estimates, and hardly moves the determinant.
	const (
		leastCurvature = 1e-6
		// Below this shape, so many ratios are tiny that a surface would be chosen to chase them. So the floor rises.
		steadyShape  = 0.25
		highestFloor = 0.1
	)
	ratio := o.Y / logLinkMean(eta, o.Exposure)
	floor := highestFloor * (1 - f.shape(o)/steadyShape)
	if ratio < floor {
		return Working{Response: eta + (ratio-1)/floor, Weight: o.Weight * floor}
	}
	curvature := max(ratio, leastCurvature)
	return Working{Response: eta + (ratio-1)/curvature, Weight: o.Weight * curvature, DLogWeight: -1}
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
	df := 1 + 1/(6*nu)
	if nu < seriesShape {
		df = 2 * nu * (math.Log(nu) - mathext.Digamma(nu))
	}
	return Misfit{
		Deviance:     2 * o.Weight * max(0, ratio-1-math.Log(ratio)),
		Pearson:      o.Weight * (ratio - 1) * (ratio - 1),
		DispersionDF: df,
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

func (*gamma) NextDispersion(e DispersionStats) float64 { return e.ByLikelihood() }

func (*gamma) Mean(p Prediction) (mean, slope float64) {
	mean = logLinkMean(p.Eta, p.Exposure)
	return mean, mean
}

func (f *gamma) Moments(p Prediction) (mean, variance float64) {
	return linkedMoments(f, p, f.estimates.Dispersion, func(eta float64) (float64, float64) {
		mean := logLinkMean(eta, p.Exposure)
		return mean, mean * mean
	})
}

// Distribution is that of a gamma variable, times the exponential of the predictor's error. It is taken to be
// a power of another gamma variable, whose logarithm has the same mean, variance and skewness. That is
// exact for a predictor with no error, and tends to the log-normal for one with much.
func (f *gamma) Distribution(p Prediction, _ *[]float64) Distribution {
	const (
		mostShape = 1e6 // at which the logarithm is as good as normal
		halvings  = 40  // of the interval of log shapes, which leave ten digits
	)
	nu := min(mostShape, p.Weight/f.estimates.Dispersion)
	se := p.cappedSE()
	variance := trigamma(nu) + se*se
	skewness := tetragamma(nu) / math.Pow(variance, 1.5)

	// The skewness of a log-gamma variable rises toward 0 with its shape.
	lo, hi := math.Log(nu), math.Log(mostShape)
	for range halvings {
		middle := (lo + hi) / 2
		if shape := math.Exp(middle); tetragamma(shape)/math.Pow(trigamma(shape), 1.5) < skewness {
			lo = middle
		} else {
			hi = middle
		}
	}
	shape := math.Exp(lo)
	power := math.Sqrt(variance / trigamma(shape))
	meanLog := math.Log(logLinkMean(p.Eta, p.Exposure)) + mathext.Digamma(nu) - math.Log(nu)
	return gammaPower{shape: shape, power: power, logScale: meanLog - power*mathext.Digamma(shape)}
}

func (f *gamma) Draw(p Prediction, source *rand.Rand) float64 {
	nu := p.Weight / f.estimates.Dispersion
	return logLinkMean(p.Eta, p.Exposure) * distuv.Gamma{Alpha: nu, Beta: nu, Src: source}.Rand()
}

func (f *gamma) Cumulative(p Prediction, y float64) (below, upTo float64) {
	nu := p.Weight / f.estimates.Dispersion
	below = gammaCDF(distuv.Gamma{Alpha: nu, Beta: nu}, y/logLinkMean(p.Eta, p.Exposure))
	return below, below
}

// trigamma and tetragamma are the variance and the third cumulant of the logarithm of a gamma variable.
func trigamma(shape float64) float64   { return mathext.Zeta(2, shape) }
func tetragamma(shape float64) float64 { return -2 * mathext.Zeta(3, shape) }

// gammaPower is exp(logScale) G^power, for a gamma variable G of rate 1.
type gammaPower struct{ shape, power, logScale float64 }

func (d gammaPower) Quantile(l Probability) float64 {
	g := distuv.Gamma{Alpha: d.shape, Beta: 1}.Quantile(l.P)
	return math.Exp(d.logScale + d.power*math.Log(g))
}
