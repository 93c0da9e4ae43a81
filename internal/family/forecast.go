package family

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Prediction is what a model says of one row.
type Prediction struct {
	Eta, SE          float64 // the predictor, and its standard error
	NoiseSD          float64 // of a normal response about its predictor
	Exposure, Weight float64
	// Latent says that the error is mostly that of a latent process. It is then truly normal, and may be large.
	Latent bool
}

// Probability is that of a quantile, with what all rows share of that quantile.
type Probability struct {
	P     float64
	T     float64 // the quantile of the t distribution that a predictor's error has
	Noise float64 // the quantile of the standard noise, if the family is additive
}

// additive is a family whose response is η plus a multiple of some standard noise.
type additive interface {
	noiseQuantile(p float64) float64
}

// Distribution is the distribution of one new observation.
type Distribution interface {
	Quantile(l Probability) float64
}

// scored is a distribution whose CRPS needs no quadrature.
type scored interface {
	crps(y float64) float64
}

// node is a point of a quadrature rule.
type node struct{ x, weight float64 }

// ruleSize nodes give the mean of exp(3x), for a standard normal x, to five digits.
const ruleSize = 16

// normalRule is Gauss and Hermite's rule for the mean of a function of a standard normal variable.
var normalRule = func() (rule [ruleSize]node) {
	var x, weight [ruleSize]float64
	quad.Hermite{}.FixedLocations(x[:], weight[:], math.Inf(-1), math.Inf(1))
	for k := range rule {
		rule[k] = node{math.Sqrt2 * x[k], weight[k] / math.SqrtPi}
	}
	return rule
}()

// fineRule is the trapezoid rule for such a mean. It follows a logistic curve over an error of up to 10, where
// [normalRule] is good only up to mostCoarseSE.
var fineRule = func() (rule []node) {
	const half = (2*mostLatentSE + fineMargin) / fineStep
	for k := -half; k <= half; k++ {
		x := k * fineStep
		rule = append(rule, node{x, fineStep * distuv.UnitNormal.Prob(x)})
	}
	return rule
}()

const (
	mostCoarseSE = 2
	fineStep     = 0.125
	fineMargin   = 6 // SDs on either side of where the function times the density peaks
)

// errorOf returns the error of η that a forecast allows for, and a rule that suits it.
func errorOf(f Family, p Prediction) (se float64, rule []node) {
	se = p.cappedSE()
	if !p.Latent || se <= mostCoarseSE {
		return se, normalRule[:]
	}
	reach := float64(fineMargin)
	if _, isBounded := f.(Attenuated); !isBounded {
		reach += 2 * se // where exp(2η) has its weight
	}
	middle := len(fineRule) / 2
	half := int(reach / fineStep)
	return se, fineRule[middle-half : middle+half+1]
}

// cappedSE returns the error of η that a forecast allows for.
func (p Prediction) cappedSE() float64 {
	if p.Latent {
		return min(mostLatentSE, p.SE)
	}
	return min(mostSE, p.SE)
}

// averageOver returns the moments of y, given its moments at each value of a normal variable. The variance
// is the mean of the variances, plus the variance of the means.
func averageOver(centre, sd float64, at func(x float64) (mean, variance float64)) (mean, variance float64) {
	return averageBy(normalRule[:], centre, sd, at)
}

// averageBy is [averageOver] by some rule.
func averageBy(rule []node, centre, sd float64, at func(x float64) (mean, variance float64)) (mean, variance float64) {
	means := make([]float64, 0, ruleSize)
	for _, node := range rule {
		own, ownVariance := at(centre + sd*node.x)
		means = append(means, own)
		mean += node.weight * own
		variance += node.weight * ownVariance
	}
	for k, node := range rule {
		variance += node.weight * (means[k] - mean) * (means[k] - mean)
	}
	return mean, variance
}

// AveragedMean is [Nonlinear.Mean] averaged over the error of η. It also returns the SD that this error gives μ.
func AveragedMean(f Nonlinear, p Prediction) (mean, slope, sd float64) {
	se, rule := errorOf(f, p)
	at := func(eta float64) (mean, slope float64) {
		known := p
		known.Eta = eta
		return f.Mean(known)
	}
	mean, variance := averageBy(rule, p.Eta, se, func(eta float64) (float64, float64) {
		mean, _ := at(eta)
		return mean, 0
	})
	for _, node := range rule {
		_, own := at(p.Eta + se*node.x)
		slope += node.weight * own
	}
	return mean, slope, math.Sqrt(variance)
}

// Forecast is the distribution of a new observation at each of some rows.
type Forecast struct {
	Family Nonlinear
	Rows   []Prediction
	DF     float64 // of the predictor's error
}

// Len returns the number of rows.
func (f *Forecast) Len() int { return len(f.Rows) }

func (f *Forecast) distribution(row int, buffer *[]float64) Distribution {
	p := f.Rows[row]
	if _, ok := f.Family.(divisible); ok && p.Latent && p.SE > partSE {
		return newMixture(f.Family, p)
	}
	return f.Family.Distribution(p, buffer)
}

func (f *Forecast) levels(p []float64) []Probability {
	levels := make([]Probability, len(p))
	for k := range p {
		levels[k] = Probability{P: p[k], T: stat.TQuantile(p[k], f.DF)}
		if sum, ok := f.Family.(additive); ok {
			levels[k].Noise = sum.noiseQuantile(p[k])
		}
	}
	return levels
}

// Quantiles returns quantile p[k] of each row, as Quantiles[k][row].
func (f *Forecast) Quantiles(t parallel.Team, p []float64) [][]float64 {
	const rowsPerTask = 256 // each may list thousands of probabilities
	out := make([][]float64, len(p))
	for k := range out {
		out[k] = make([]float64, f.Len())
	}
	levels := f.levels(p)
	t.Spans(f.Len(), rowsPerTask, func(_, lo, hi int) {
		var buffer []float64
		for i := lo; i < hi; i++ {
			d := f.distribution(i, &buffer)
			for k, level := range levels {
				out[k][i] = d.Quantile(level)
			}
		}
	})
	return out
}

// CRPS returns the mean of ∫(F(t) - 1[y ≤ t])² dt. Where F is not listed, that is twice the integral of
// the quantiles' pinball loss, taken in normal scores.
func (f *Forecast) CRPS(y []float64) (sum float64) {
	const (
		lastScore = 5.0  // 3e-7 of the probability lies beyond it
		step      = 0.05 // the loss has a kink, so the error is of the order of its square
	)
	var p, weights []float64
	for x := -lastScore; x < lastScore; x += step {
		p = append(p, distuv.UnitNormal.CDF(x))
		weights = append(weights, 2*step*distuv.UnitNormal.Prob(x))
	}
	levels := f.levels(p)
	var buffer []float64
	for i, observed := range y {
		d := f.distribution(i, &buffer)
		if exact, ok := d.(scored); ok {
			sum += exact.crps(observed)
			continue
		}
		for k, level := range levels {
			q := d.Quantile(level)
			sum += weights[k] * max(level.P*(observed-q), (1-level.P)*(q-observed))
		}
	}
	return sum / float64(len(y))
}
