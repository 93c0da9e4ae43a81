package reml

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/optimize"
)

// A Newton step misses the maximum by what the quadratic leaves out of ℓ. Most of that lies within single columns,
// where it is known in closed form. Allowing for it often saves a step, and so an inverse of P. The symbols are those of
// derivatives.go and docs/likelihood.md.

// leastBent is the fewest random columns on which a step is corrected. On fewer, the corrections cost more than the steps that they save.
const leastBent = 150

// column is what the slope of ℓ in one θⱼ depends on, if all the other columns are held.
type column struct {
	term     int
	decay    float64 // sⱼ
	variance float64 // Qⱼⱼ
	signal   float64 // m uⱼ²/d
}

// beyondLinear returns the part of ∂ℓ/∂θⱼ that is not linear in a move δ of θⱼ. By the Sherman-Morrison formula, with
// r = e^(2δ) and D = Qⱼⱼ + r(1 - Qⱼⱼ), that slope is
//
//	Qⱼⱼ/D - 1 + (m uⱼ²/d) r/D²
func (c column) beyondLinear(move float64) float64 {
	q := c.variance
	r := math.Exp(2 * move)
	divisor := q + r*(1-q)
	change := q/divisor + c.signal*r/(divisor*divisor) - q - c.signal
	curvature := 2*q*(q-1) + 2*c.signal*(2*q-1)
	return change - curvature*move
}

// bentTo returns the quadratic whose slope at the end of a step includes what is not linear in each column.
func (m localModel) bentTo(from, to []Param) optimize.Quadratic {
	gradient := slices.Clone(m.Gradient)
	for _, c := range m.columns {
		k := c.term
		extra := c.beyondLinear(to[k].A - from[k].A + (to[k].Alpha-from[k].Alpha)*c.decay)
		gradient[2*k] += extra
		gradient[2*k+1] += extra * c.decay
	}
	return optimize.Quadratic{Gradient: gradient, Hessian: m.Hessian}
}

// propose returns the end of a step within the radius and the bounds, and the Newton step that it is a correction of.
func (s *solver) propose(m localModel, from []Param, radius float64) ([]Param, optimize.Step) {
	const (
		corrections = 3    // each takes the last one's end, and so comes nearer to where the bent slope is 0
		mostChange  = 0.5  // in the length of the step. A larger correction shows that the columns do not act alone.
		interior    = 0.99 // of the radius. A longer step was cut short by it, and so does not aim at the maximum.
	)
	to, newton := s.stepOn(m.Quadratic, m.decay, from, radius)
	if m.columns == nil || newton.Bounded || newton.Length > interior*radius || newton.Gain < finalTolerance {
		return to, newton
	}
	for range corrections {
		next, bent := s.stepOn(m.bentTo(from, to), m.decay, from, radius)
		if bent.Bounded || !(math.Abs(bent.Length-newton.Length) < mostChange*newton.Length) {
			break
		}
		to = next
	}
	return to, newton
}
