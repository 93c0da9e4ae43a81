package linear

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
)

// Reach is the means of a matrix's diagonal, and of its row sums.
type Reach struct{ Direct, Total float64 }

// parts returns the direct, indirect and total parts.
func (r Reach) parts() [3]float64 { return [3]float64{r.Direct, r.Total - r.Direct, r.Total} }

// Multipliers is the reach of S = (I - ρW)⁻¹, or what stands for it, and of SW. A
// covariate with coefficient β, and θ on its lag, has the effects of βS + θSW.
type Multipliers struct{ Own, Lagged Reach }

// Slope returns (m - other) / step.
func (m Multipliers) Slope(other Multipliers, step float64) Multipliers {
	slope := func(a, b Reach) Reach { return Reach{(a.Direct - b.Direct) / step, (a.Total - b.Total) / step} }
	return Multipliers{slope(m.Own, other.Own), slope(m.Lagged, other.Lagged)}
}

// Impacts is coefficients in the caller's units, as their effects need them.
type Impacts struct {
	Covariates Columns // they follow the intercept
	FirstLag   int     // where their lags start, or 0 if they have none
	Coef       []float64
	Cov        dense.Mat // given ρ
	Slope      []float64 // how Coef moves with ρ
}

// At returns the direct, indirect and total effect of covariate k.
func (i Impacts) At(m Multipliers, k int) [3]float64 { return i.apply(m, k, i.Coef) }

func (i Impacts) apply(m Multipliers, k int, coef []float64) (out [3]float64) {
	for part, own := range m.Own.parts() {
		if out[part] = own * coef[1+k]; i.FirstLag > 0 {
			out[part] += m.Lagged.parts()[part] * coef[i.FirstLag+k]
		}
	}
	return out
}

// Variances returns those of the effects of covariate k, given ρ.
func (i Impacts) Variances(m Multipliers, k int) (out [3]float64) {
	withOwn, withLag := i.apply(m, k, i.Cov.Row(1+k)), i.apply(m, k, i.Cov.Row(i.FirstLag+k))
	for part, own := range m.Own.parts() {
		if out[part] = own * withOwn[part]; i.FirstLag > 0 {
			out[part] += m.Lagged.parts()[part] * withLag[part]
		}
	}
	return out
}

// Wald returns the effects, with intervals by the delta method. It takes the
// multipliers, their derivatives in ρ, and ρ's variance.
func (i Impacts) Wald(m, slope Multipliers, ofRho, level float64) (effects []moran.Effect) {
	for k, c := range i.Covariates {
		var parts [3]moran.Interval
		for part, estimate := range i.At(m, k) {
			withRho := i.At(slope, k)[part] + i.apply(m, k, i.Slope)[part]
			parts[part] = Wald(estimate, i.Variances(m, k)[part]+withRho*withRho*ofRho, level)
		}
		effects = append(effects, moran.Effect{Name: c.Name, Direct: parts[0], Indirect: parts[1], Total: parts[2]})
	}
	return effects
}
