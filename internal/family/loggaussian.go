package family

import (
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran"
)

// logGaussian is the approximation for counts of Murakami and Matsui (2021), which spmoran uses. It is
// fitted as Gaussian, and predicts as an overdispersed Poisson family does.
type logGaussian struct {
	estimated
	counts poisson
}

func newLogGaussian(e Estimates) Family {
	return &logGaussian{estimated{e}, poisson{counted{estimated{e}}}}
}

func (*logGaussian) Check(d *moran.Data) error {
	return checkEach(d, func(o Observation) string {
		if o.Y < 0 {
			return negativeCount
		}
		return ""
	})
}

func (*logGaussian) KnowsScale() bool { return false }
func (*logGaussian) Parameters() int  { return 1 }

func (f *logGaussian) String() string { return f.describe("counts, by the log-Gaussian approximation") }

// Approximate returns log((y + ½)/exposure) - (1 + zeros/2)/(y + ½), with the weight y + ½.
func (*logGaussian) Approximate(o Observation, zeros float64) Working {
	shifted := o.Y + 0.5
	return Working{Response: math.Log(shifted/o.Exposure) - (1+zeros/2)/shifted, Weight: o.Weight * shifted}
}

func (f *logGaussian) Misfit(o Observation, eta float64) Misfit      { return f.counts.Misfit(o, eta) }
func (f *logGaussian) Mean(p Prediction) (mean, slope float64)       { return f.counts.Mean(p) }
func (f *logGaussian) Moments(p Prediction) (mean, variance float64) { return f.counts.Moments(p) }

func (f *logGaussian) Distribution(p Prediction, buffer *[]float64) Distribution {
	return f.counts.Distribution(p, buffer)
}

func (f *logGaussian) Draw(p Prediction, source *rand.Rand) float64 { return f.counts.Draw(p, source) }

func (f *logGaussian) Cumulative(p Prediction, y float64) (below, upTo float64) {
	return f.counts.Cumulative(p, y)
}
