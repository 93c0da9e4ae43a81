package mixed

import (
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
)

// Surface lets one coefficient vary in space.
type Surface struct {
	Column   int // 0 is the intercept, and k is Data.X[k-1]
	Optional bool
}

// surfaces returns the terms with vⱼ² ∝ λⱼ^α, or none if the basis is empty.
func (d *design) surfaces(wanted []Surface) (out terms) {
	values := d.basis.Values
	if len(values) == 0 {
		return nil
	}
	decay := make([]float64, len(values))
	for j, lambda := range values {
		decay[j] = math.Log(lambda/values[0]) / 2
	}
	for _, s := range wanted {
		out = append(out, term{
			kind: moran.Spatial, name: d.columns[s.Column].Name, column: s.Column,
			prior: reml.Term{Decay: decay, Optional: s.Optional}, width: d.basis.Width(),
		})
	}
	return out
}

// tau returns a surface's τ over v₁, which is √(Σλ^α / (λ₁^α Σλ)).
func (d *design) tau(alpha float64) float64 {
	var sum, powers float64
	for _, lambda := range d.basis.Values {
		sum += lambda
		powers += math.Pow(lambda/d.basis.Values[0], alpha)
	}
	return math.Sqrt(powers / sum)
}

// moranShare returns the Moran coefficient of Eγ, over the largest possible.
func (d *design) moranShare(gamma []float64) float64 {
	pattern := 0.0
	for j, lambda := range d.basis.Values {
		pattern += gamma[j] * gamma[j] * lambda / d.basis.Values[0]
	}
	if pattern == 0 {
		return 0
	}
	return pattern / simd.Dot(gamma, gamma)
}
