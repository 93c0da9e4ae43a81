package term

import (
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial/frame"
)

// field is what surfaces, times and space-times share: the eigenvectors of one block, whose
// coefficients have variances vⱼ² ∝ λⱼ^α.
type field struct {
	base
	basis frame.Eigenbasis
}

// newField returns the term of some eigenvectors on a covariate.
func newField(label Label, basis frame.Eigenbasis) field {
	decay := make([]float64, len(basis.Values))
	for j, lambda := range basis.Values {
		decay[j] = math.Log(lambda/basis.Values[0]) / 2
	}
	return field{base{label, reml.Prior{Decay: decay}}, basis}
}

func (f *field) Block() int { return f.basis.Block }

// Width is that of the whole block, though the term may use only its leading eigenvectors.
func (f *field) Width() int { return f.basis.Expansion.Width() }

func (f *field) Expansion() dense.Block { return f.basis.Expansion.Leading(len(f.prior.Decay)) }

// Describe gives the SD as τσ, where vⱼ = τ √(λⱼ^α Σλ / Σλ^α).
func (f *field) Describe(fitted Fitted) moran.Term {
	out := f.base.Describe(fitted)
	values := f.basis.Values[:len(f.prior.Decay)]
	var sum, powers float64
	for _, lambda := range values {
		sum += lambda
		powers += math.Pow(lambda/values[0], out.Alpha)
	}
	out.SD *= math.Sqrt(powers / sum) // τ over v₁
	out.Moran = MoranShare(values, fitted.Coef)
	return out
}

// MoranShare returns the Moran coefficient of Eγ over the largest possible, which is Σγⱼ²λⱼ / (λ₁ Σγⱼ²).
func MoranShare(values, gamma []float64) float64 {
	pattern := 0.0
	for j, lambda := range values {
		pattern += gamma[j] * gamma[j] * lambda / values[0]
	}
	if pattern == 0 {
		return 0
	}
	return pattern / simd.Dot(gamma, gamma)
}
