package family

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// rule is Gauss's for a standard normal variable.
var rule = func() (r struct{ x, weight [16]float64 }) {
	quad.Hermite{}.FixedLocations(r.x[:], r.weight[:], math.Inf(-1), math.Inf(1))
	for k := range r.x {
		r.x[k] = math.Sqrt2 * r.x[k]
		r.weight[k] /= math.SqrtPi
	}
	return r
}()

// Mean returns that of a response at a predictor, and dμ/dη. noise is the SD of a warped one about η.
func (l *Law) Mean(eta, exposure, noise float64) (mean, slope float64) {
	if !l.Warped() {
		mean, slope, _ = l.moments(eta, exposure)
		return mean, slope
	}
	for k, x := range rule.x {
		y, dy := l.Warp.Invert(eta + noise*x)
		mean += rule.weight[k] * y
		slope += rule.weight[k] * dy
	}
	return mean, slope
}

// Forecast is the distribution of a new observation at some rows.
type Forecast struct {
	Law
	Rows
	// Linear is η. SD is its error, with the noise if the response is warped; that one is t on DF.
	Linear, SD []float64
	DF         float64
}

// Moments returns the mean and the variance at a row, over the error of η too.
func (f *Forecast) Moments(i int) (mean, variance float64) {
	var values [len(rule.x)]float64
	o := f.At(i)
	for k, x := range rule.x {
		if f.Warped() {
			values[k], _ = f.Warp.Invert(f.Linear[i] + f.SD[i]*x)
		} else {
			// An error beyond 3 comes of separation, where it is far from normal.
			var own float64
			values[k], own, _ = f.moments(f.Linear[i]+min(3, f.SD[i])*x, o.Exposure)
			variance += rule.weight[k] * own * f.Dispersion / o.Weight
		}
		mean += rule.weight[k] * values[k]
	}
	for k, v := range values {
		variance += rule.weight[k] * (v - mean) * (v - mean)
	}
	if f.Family == moran.Binomial { // one trial can have no more
		variance = min(variance, mean*(o.Exposure-mean))
	}
	return mean, variance
}

// steps is a distribution on first, first + 1, …, each over a unit. One too wide to list is a gamma.
type steps struct {
	first, unit, last float64
	cumulative        []float64
	wide              distuv.Gamma
}

// set makes it the negative binomial or the beta-binomial with a row's moments, or their limit if the
// variance is too small for that. A row with the weight w is the mean of w counts.
func (s *steps) set(f *Forecast, i int) {
	mean, variance := f.Moments(i)
	o := f.At(i)
	mean *= o.Weight
	variance = variance * o.Weight * o.Weight
	s.unit = o.Weight
	s.last = math.Inf(1)
	s.cumulative = s.cumulative[:0]
	mean = max(mean, 1e-300)
	if math.IsNaN(0 * (mean + variance)) {
		s.wide = distuv.Gamma{Alpha: math.Inf(1), Beta: 1} // all its quantiles are as high as can be
		return
	}
	excess := max(0, variance/mean-1)
	ratio := func(k float64) float64 { return (mean + k*excess) / ((k + 1) * (1 + excess)) } // of the next probability
	if f.Family == moran.Binomial {
		n := max(1, math.Round(o.Exposure*o.Weight))
		p := max(1e-15, min(1-1e-15, mean/(o.Exposure*o.Weight)))
		rho := max(0, min(0.999, (variance/(n*p*(1-p))-1)/max(1, n-1)))
		gamma := rho / (1 - rho)
		s.last = n
		ratio = func(k float64) float64 { return (n - k) * (p + k*gamma) / ((k + 1) * (1 - p + (n-k-1)*gamma)) }
	}
	sd := math.Sqrt(max(variance, min(mean, s.last-mean)))
	end := min(s.last, math.Ceil(mean+12*sd+20*(1+excess)))
	s.first = max(0, math.Floor(mean-12*sd))
	if end-s.first > 2e4 || mean > 1e12 {
		s.wide = distuv.Gamma{Alpha: max(1e-300, mean/sd*(mean/sd)), Beta: mean / sd / sd}
		return
	}
	for k, p, sum := s.first, 1.0, 0.0; k <= end; k, p = k+1, p*ratio(k) {
		sum += p
		if sum > 1e200 {
			scale(s.cumulative, 1/sum)
			p, sum = p/sum, 1
		}
		s.cumulative = append(s.cumulative, sum)
	}
	scale(s.cumulative, 1/s.cumulative[len(s.cumulative)-1])
}

func scale(x []float64, by float64) {
	for k := range x {
		x[k] *= by
	}
}

func (s *steps) quantile(p float64) float64 {
	if shape := s.wide.Alpha; len(s.cumulative) == 0 && shape > 100 { // Wilson and Hilferty's cube
		root := 1 - 1/(9*shape) + distuv.UnitNormal.Quantile(p)/math.Sqrt(9*shape)
		return min(s.last, math.Round(s.wide.Mean()*root*root*root)) / s.unit
	} else if len(s.cumulative) == 0 {
		return min(s.last, math.Round(s.wide.Quantile(p))) / s.unit
	}
	k, _ := slices.BinarySearch(s.cumulative, p)
	return (s.first + float64(k)) / s.unit
}

// Quantiles returns some of each row, as Quantiles[k][row].
func (f *Forecast) Quantiles(t parallel.Team, p []float64) [][]float64 {
	out := make([][]float64, len(p))
	for k := range out {
		out[k] = make([]float64, len(f.Linear))
	}
	deviates := f.deviates(p)
	t.Spans(len(f.Linear), 256, func(_, lo, hi int) {
		s := new(steps)
		row := make([]float64, len(p))
		for i := lo; i < hi; i++ {
			f.quantiles(row, s, i, p, deviates)
			for k, q := range row {
				out[k][i] = q
			}
		}
	})
	return out
}

func (f *Forecast) deviates(p []float64) (t []float64) {
	for k := 0; k < len(p) && f.Warped(); k++ {
		t = append(t, stat.TQuantile(p[k], f.DF))
	}
	return t
}

func (f *Forecast) quantiles(dst []float64, s *steps, i int, p, deviates []float64) {
	if !f.Warped() {
		s.set(f, i)
	}
	for k := range dst {
		if f.Warped() {
			dst[k], _ = f.Warp.Invert(f.Linear[i] + f.SD[i]*deviates[k])
		} else {
			dst[k] = s.quantile(p[k])
		}
	}
}

// CRPS returns the mean of ∫(F(t) - 1[y ≤ t])² dt. Where F is not listed, that is twice the integral of
// the quantiles' pinball loss, taken in normal scores.
func (f *Forecast) CRPS(y []float64) (sum float64) {
	const step = 0.05
	var p, weights []float64
	for x := -5.0; x < 5; x += step {
		p = append(p, distuv.UnitNormal.CDF(x))
		weights = append(weights, 2*step*distuv.UnitNormal.Prob(x))
	}
	s := new(steps)
	q := make([]float64, len(p))
	deviates := f.deviates(p)
	for i, y := range y {
		f.quantiles(q, s, i, p, deviates)
		if len(s.cumulative) > 0 {
			sum += s.crps(y*s.unit) / s.unit
			continue
		}
		for k, weight := range weights {
			sum += weight * max(p[k]*(y-q[k]), (1-p[k])*(q[k]-y))
		}
	}
	return sum / float64(len(y))
}

func (s *steps) crps(y float64) float64 {
	sum := max(0, s.first-y) + max(0, y-s.first-float64(len(s.cumulative)))
	for k, p := range s.cumulative {
		below := max(0, min(1, y-s.first-float64(k))) // the share of this step
		sum += below*p*p + (1-below)*(1-p)*(1-p)
	}
	return sum
}
