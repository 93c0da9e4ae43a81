package family

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// A latent process can leave η with an error of 1 or more. Under a log link the rate is then log-normal, which no gamma
// variable of the same moments is like: that would have far too many zeros. So the error is split into narrow parts,
// each of which the family's own distribution serves.

// divisible is a family whose forecast can be such a mixture.
type divisible interface {
	// part returns the distribution function of a new observation with a small error of η, and the step between its
	// values, which is 0 for an amount.
	part(p Prediction) (cdf func(y float64) float64, step float64)
}

// partSE is the error of η in one part. At that, matching its moments moves a 95 % interval by 3 % at most.
const partSE = 0.125

// mixture is a distribution on 0 and above.
type mixture struct {
	shares []float64
	parts  []func(y float64) float64
	step   float64
	// All but a few millionths of the probability is at 0, or between these.
	least, most float64
}

// newMixture splits an error of η that is larger than a part's.
func newMixture(f Nonlinear, p Prediction) *mixture {
	const (
		lastScore = 4.5          // 3e-6 of the probability lies beyond it
		spacing   = 1.5 * partSE // at which the sum of the parts has ripples of 3e-4
		margin    = 30           // in SDs of the last part, which may be very skewed
		smallest  = 1e-6         // share of the first part's mean that is told from 0
	)
	se := p.cappedSE()
	sd := math.Sqrt(se*se - partSE*partSE)
	half := math.Ceil(lastScore * sd / min(sd, spacing))
	m := &mixture{}
	part := p
	part.SE = partSE
	var total float64
	for k := -half; k <= half; k++ {
		score := lastScore * k / half
		part.Eta = p.Eta + sd*score
		var cdf func(float64) float64
		cdf, m.step = f.(divisible).part(part)
		m.parts = append(m.parts, cdf)
		m.shares = append(m.shares, distuv.UnitNormal.Prob(score))
		total += distuv.UnitNormal.Prob(score)
	}
	for k := range m.shares {
		m.shares[k] /= total
	}
	mean, variance := f.Moments(part)
	m.most = mean + margin*(math.Sqrt(variance)+m.step)
	m.least = max(m.step, smallest*mean*math.Exp(-2*lastScore*sd))
	return m
}

func (m *mixture) cdf(y float64) (sum float64) {
	for k, part := range m.parts {
		sum += m.shares[k] * part(y)
	}
	return sum
}

// between returns a value about midway between two, in their logarithms. It is the lower if there is none.
func (m *mixture) between(lo, hi float64) float64 {
	middle := math.Sqrt(max(lo, m.least)) * math.Sqrt(hi)
	if m.step > 0 {
		return max(lo, m.step*min(math.Round(middle/m.step), math.Round(hi/m.step)-1))
	}
	return middle
}

func (m *mixture) Quantile(l Probability) float64 {
	const digits = 1e-5 // of the result, which is far within the error of the parts
	if m.cdf(0) >= l.P {
		return 0
	}
	lo, hi := 0.0, m.most
	if m.step > 0 {
		hi = m.step * math.Ceil(hi/m.step)
	}
	for {
		middle := m.between(lo, hi)
		if !(middle > lo && hi-middle > digits*hi) {
			return hi
		}
		if m.cdf(middle) >= l.P {
			hi = middle
		} else {
			lo = middle
		}
	}
}

// crps integrates over each step of a small count, and above those over intervals that grow with their values.
func (m *mixture) crps(y float64) float64 {
	const (
		growth  = 0.05 // under half of a part's width, which gives three digits
		settled = 1e-5 // of the probability, whose square adds nothing
	)
	var sum, lo float64
	for lo < m.most {
		width := max(m.least, growth*lo)
		at := lo + width/2
		if m.step > 0 {
			steps := 2*math.Floor(width/m.step/2) + 1 // odd, so that one is in the middle
			width = steps * m.step
			at = lo + (width-m.step)/2
		}
		p := m.cdf(at)
		below := max(0, min(width, y-lo))
		sum += below*p*p + (width-below)*(1-p)*(1-p)
		lo += width
		if p > 1-settled {
			break
		}
	}
	return sum + max(0, y-lo) + max(0, -y)
}
