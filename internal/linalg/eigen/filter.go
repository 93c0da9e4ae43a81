package eigen

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// These numbers choose the degree of the Chebyshev filter. Growth is counted in natural logarithms.
const (
	// maxLead is how far a leading eigenvector may outgrow the vectors that are being filtered.
	// A factor of e²² leaves them six digits, which the next round restores.
	maxLead = 22
	// maxGrowth is how far a vector may outgrow the damped part of the spectrum in one round. A factor of
	// e³⁰ is 1e13, and beyond it that part would soon be lost in rounding.
	maxGrowth = 30
	// overshoot is the factor by which the filter aims below the tolerance, since a near miss costs another round.
	overshoot = 10
	// minDegree ensures some progress in each round. maxDegree bounds the work before the cut is moved again.
	minDegree = 2
	maxDegree = 2000
	// minRate stands in for a rate of zero or less, so that it can be divided by.
	minRate = 1e-9
)

// growthRate returns the log of the factor by which each degree of the filter amplifies an eigenvector with
// the value λ. With [floor, cut] mapped to [-1, 1], the Chebyshev polynomial is Tₖ(t) = cosh(k acosh t) above 1.
func (s *subspace) growthRate(lambda float64) float64 {
	t := (2*lambda - s.cut - s.floor) / (s.cut - s.floor)
	return math.Acosh(max(1, t))
}

// filterDegree returns the degree that would converge the wanted rows among [lo, hi), unless that would let the
// leading unlocked vector swamp them. The last of the rows grows at ownRate.
func (s *subspace) filterDegree(lo, hi int, ownRate float64) int {
	lastWanted := min(hi, s.wanted) - 1
	worstResidual := slices.Max(s.residuals[min(lo, lastWanted) : lastWanted+1])
	excess := max(1, worstResidual/(residualTolerance*s.radius))
	toConverge := math.Log(overshoot*excess) / max(s.growthRate(s.values[lastWanted]), minRate)
	toBeSwamped := maxLead / max(s.growthRate(s.values[s.locked])-ownRate, minRate)
	toReachRounding := maxGrowth / max(ownRate, minRate)
	return int(max(minDegree, min(toConverge, toBeSwamped, toReachRounding, maxDegree)))
}

// filter multiplies rows [lo, hi), which the strip x holds, by a Chebyshev polynomial of B = (A - centre I)/halfWidth:
//
//	T₀ = I,  T₁ = B,  Tₖ₊₁ = 2B Tₖ - Tₖ₋₁
//
// Locked vectors that would swamp the rows are projected out on the way.
func (s *subspace) filter(lo, hi int, x, y csr.Strip) {
	ownRate := s.growthRate(s.values[hi-1])
	degree := s.filterDegree(lo, hi, ownRate)

	// The first so many locked vectors would gain more than maxLead, and the very first does so within the period.
	dominant := 0
	for dominant < s.locked && (s.growthRate(s.values[dominant])-ownRate)*float64(degree) > maxLead {
		dominant++
	}
	toBeSwamped := maxLead / max(s.growthRate(s.values[0])-ownRate, minRate)
	period := int(max(1, min(toBeSwamped, maxDegree)))

	centre := (s.cut + s.floor) / 2
	halfWidth := (s.cut - s.floor) / 2
	s.step(y, x, 1/halfWidth, centre, 0)
	for k := 1; k < degree && s.team.Err() == nil; k++ {
		if k%period == 0 && dominant > 0 {
			s.deflate(x, dominant)
			s.deflate(y, dominant)
		}
		s.step(x, y, 2/halfWidth, centre, 1)
		x, y = y, x
	}
	s.x.RowSlice(lo, hi).CopyT(columns(y, hi-lo))
}

// deflate projects the first count locked vectors out of the strip x.
func (s *subspace) deflate(x csr.Strip, count int) {
	solo := s.team.Solo()
	locked := s.x.RowSlice(0, count)
	vectors := columns(x, csr.Width)
	coefs := dense.Mul(solo, locked, vectors).T()
	parts := dense.Mul(solo, coefs, locked)
	simd.AddScaled(vectors.Data, -1, parts.T().Data)
}
