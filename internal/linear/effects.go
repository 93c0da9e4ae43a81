package linear

import (
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/stat"
)

// Reach is the means of a matrix's diagonal, and of its row sums.
type Reach struct{ Direct, Total float64 }

// parts returns the direct, indirect and total parts.
func (r Reach) parts() [3]float64 { return [3]float64{r.Direct, r.Total - r.Direct, r.Total} }

// Multipliers is the reach of S = (I - ρW)⁻¹, or what stands for it, and of SW. A
// covariate with coefficient β, and θ on its lag, has the effects of βS + θSW.
type Multipliers struct{ Own, Lagged Reach }

// Impacts is coefficients in the caller's units, as their effects need them.
type Impacts struct {
	Covariates Columns // they follow the intercept
	Lags       []int   // the index in Coef of each one's lag, or 0 if it has none
	Coef       []float64
	Cov        dense.Mat // given ρ
	Slope      []float64 // how Coef moves with ρ
	DF         float64   // of the estimates' t distribution, or 0 for the normal
}

// At returns the direct, indirect and total effect of covariate k.
func (i Impacts) At(m Multipliers, k int) [3]float64 { return i.apply(m, k, i.Coef) }

func (i Impacts) apply(m Multipliers, k int, coef []float64) (out [3]float64) {
	for part, own := range m.Own.parts() {
		out[part] = own * coef[1+k]
		if i.Lags[k] > 0 {
			out[part] += m.Lagged.parts()[part] * coef[i.Lags[k]]
		}
	}
	return out
}

// variances returns those of the effects of covariate k, given ρ.
func (i Impacts) variances(m Multipliers, k int) (out [3]float64) {
	withOwn := i.apply(m, k, i.Cov.Row(1+k))
	withLag := i.apply(m, k, i.Cov.Row(i.Lags[k]))
	for part, own := range m.Own.parts() {
		out[part] = own * withOwn[part]
		if i.Lags[k] > 0 {
			out[part] += m.Lagged.parts()[part] * withLag[part]
		}
	}
	return out
}

// Limit is a confidence limit of ρ, as a step from the estimate, and the multipliers there.
type Limit struct {
	Step float64
	Multipliers
}

// Deviate returns how many standard errors a normal interval reaches.
func Deviate(level float64) float64 { return math.Sqrt2 * math.Erfinv(level) }

// Intervals returns the effects. They are far from linear in ρ, so each limit adds, in
// squares, the move that a limit of ρ makes and the error of the coefficients given ρ.
func (i Impacts) Intervals(m Multipliers, limits [2]Limit, level float64) (effects []moran.Effect) {
	z := Deviate(level)
	df := Normal
	if i.DF > 0 {
		df = i.DF
		z = stat.TQuantile((1+level)/2, df)
	}
	for k, c := range i.Covariates {
		var parts [3]moran.Interval
		for part, estimate := range i.At(m, k) {
			var down, up float64
			for _, l := range limits {
				move := i.At(l.Multipliers, k)[part] + l.Step*i.apply(l.Multipliers, k, i.Slope)[part] - estimate
				down = min(down, move)
				up = max(up, move)
			}
			own := z * math.Sqrt(max(0, i.variances(m, k)[part]))
			down = math.Hypot(down, own)
			up = math.Hypot(up, own)
			towardZero := down
			if estimate < 0 {
				towardZero = up
			}
			parts[part] = moran.Interval{
				Estimate: estimate,
				Lower:    estimate - down,
				Upper:    estimate + up,
				P:        Test("", estimate, towardZero/z, df).P,
			}
		}
		effects = append(effects, moran.Effect{Name: c.Name, Direct: parts[0], Indirect: parts[1], Total: parts[2]})
	}
	return effects
}
