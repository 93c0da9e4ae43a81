package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
)

// A shaped family has parameters θ of its own. Each pass of reweighted least squares also takes one Newton step in
// them, toward the maximum of Laplace's approximation. With the terms' variances held, its gradient is
//
//	Σ ∂ℓᵢ/∂θ  -  ½ Σ Var(ηᵢ) ∂(wᵢ/φ)/∂θ  -  ½ Σ Var(ηᵢ) (w′ᵢ/φ) dηᵢ/dθ
//
// The first two are sums over the rows. In the last, dη/dθ is the fit to a side column, ∂²ℓ/∂η∂θ over w/φ.

// mostShapeParameters is the most that a family has. It lets their sums live on the stack.
const mostShapeParameters = 2

// shapeStep is that of the differences in θ. Their error, of the order of its square, is far below a standard error,
// and second differences keep half their digits.
const shapeStep = 1e-3

// longestShapeStep is the most that a pass moves a parameter: a factor of 20.
const longestShapeStep = 3

// shape is where the search for θ has come to. The zero value serves a family that has none.
type shape struct {
	family.Search
	theta []float64
	paces []pace

	// These are the families at θ, a step above and below it in each parameter, and a step above it in all.
	family       family.GLM
	above, below []family.GLM
	corner       family.GLM
}

// newShape starts a search.
func newShape(search family.Search) shape {
	theta := make([]float64, len(search.Parameters))
	for k, p := range search.Parameters {
		theta[k] = p.Start
	}
	return shape{Search: search, paces: slices.Repeat([]pace{{stride: 1, reach: longestShapeStep}}, len(theta))}.movedTo(theta)
}

func (s shape) movedTo(theta []float64) shape {
	s.theta = theta
	s.family = s.At(theta)
	s.above = nil
	s.below = nil
	corner := slices.Clone(theta)
	for k := range theta {
		near := slices.Clone(theta)
		near[k] = theta[k] + shapeStep
		s.above = append(s.above, s.At(near))
		near[k] = theta[k] - shapeStep
		s.below = append(s.below, s.At(near))
		corner[k] += shapeStep
	}
	s.corner = s.At(corner)
	return s
}

// shapeSums is the derivatives of ℓ by θ that are sums over the rows.
type shapeSums struct {
	gradient  [mostShapeParameters]float64
	curvature [mostShapeParameters]float64 // -∂²ℓ/∂θₖ²
	cross     float64                      // -∂²ℓ/∂θ₀∂θ₁
}

func (s shapeSums) Plus(other shapeSums) shapeSums {
	for k := range mostShapeParameters {
		s.gradient[k] += other.gradient[k]
		s.curvature[k] += other.curvature[k]
	}
	s.cross += other.cross
	return s
}

func logDensity(f family.GLM, o family.Observation, eta float64) float64 {
	return f.Saturated(o) - f.Misfit(o, eta).Deviance/(2*dispersionOf(f))
}

// derivatives returns a row's share of the sums, and its value in each side column. The row has the working
// weight w and some deviance, and its η has some variance.
func (s *shape) derivatives(o family.Observation, eta, variance, w, deviance float64) (sums shapeSums, sides [mostShapeParameters]float64) {
	inEta := func(f family.GLM) (score, curvature float64) {
		work := f.Work(o, eta)
		score = work.Weight * (work.Response - eta)
		curvature = work.Weight
		if scored, ok := f.(family.Scored); ok {
			curvature = scored.Curvature(o, eta)
		}
		return score / dispersionOf(f), curvature / dispersionOf(f)
	}
	centre := s.family.Saturated(o) - deviance/(2*dispersionOf(s.family))
	var rises float64
	for k := range s.theta {
		rise := logDensity(s.above[k], o, eta) - centre
		fall := centre - logDensity(s.below[k], o, eta)
		scoreAbove, curvatureAbove := inEta(s.above[k])
		scoreBelow, curvatureBelow := inEta(s.below[k])
		sums.gradient[k] = (rise + fall - variance*(curvatureAbove-curvatureBelow)/2) / (2 * shapeStep)
		sums.curvature[k] = (fall - rise) / (shapeStep * shapeStep)
		sides[k] = (scoreAbove - scoreBelow) / (2 * shapeStep) * dispersionOf(s.family) / w
		rises += rise
	}
	if len(s.theta) > 1 {
		sums.cross = (centre + rises - logDensity(s.corner, o, eta)) / (shapeStep * shapeStep)
	}
	return sums, sides
}

// advance takes a step, and returns its length in standard errors. The matrices have the inner products of the side
// columns, and their d. The first of those columns is s = Var(η) w′/w.
func (s shape) advance(sums shapeSums, products, d dense.Mat) (next shape, move float64) {
	gradient := sums.gradient[:len(s.theta)]
	for k := range gradient {
		gradient[k] -= (products.At(0, 1+k) - d.At(0, 1+k)) / (2 * dispersionOf(s.family))
	}
	steps := s.newtonSteps(gradient, sums)

	theta := slices.Clone(s.theta)
	s.paces = slices.Clone(s.paces)
	var gain float64
	for k, p := range s.Parameters {
		bounded := func(step float64) float64 { return max(p.Least, min(p.Most, s.theta[k]+step)) }
		s.paces[k] = s.paces[k].next(steps[k])
		theta[k] = bounded(s.paces[k].taken)
		// The gain is that of Newton's own step, so that a short reach is not taken for convergence.
		gain += math.Abs(gradient[k] * (bounded(steps[k]) - s.theta[k]))
	}
	return s.movedTo(theta), math.Sqrt(gain)
}

// pace adapts the steps in one parameter. A line search would take a pass for each trial.
type pace struct {
	newton, taken float64 // the last step, as proposed and as taken
	stride        float64 // multiplies Newton's step
	reach         float64 // limits it
}

func (p pace) next(newton float64) pace {
	persists := math.Abs(newton) > math.Abs(p.newton)/2
	switch {
	case persists && newton*p.newton > 0: // ℓ is flatter than its curvature says, as it is toward a bound
		p.stride *= 2
		p.reach = min(longestShapeStep, 2*p.reach)
	case persists && newton*p.newton < 0: // the maximum lies within the last step
		p.stride = 1
		p.reach = math.Abs(p.taken) / 2
	default:
		p.stride = 1
		p.reach = min(longestShapeStep, 2*p.reach)
	}
	p.newton = newton
	p.taken = max(-p.reach, min(p.reach, p.stride*newton))
	return p
}

// newtonSteps returns Newton's step, in the parameters that the gradient does not press against a bound. Where ℓ is not
// concave, each goes its own way uphill.
func (s *shape) newtonSteps(gradient []float64, sums shapeSums) []float64 {
	steps := make([]float64, len(s.theta))
	free := 0
	for k, p := range s.Parameters {
		g := gradient[k]
		if g == 0 || s.theta[k] == p.Least && g < 0 || s.theta[k] == p.Most && g > 0 {
			continue
		}
		free++
		steps[k] = g / max(sums.curvature[k], math.Abs(g))
	}
	if free < mostShapeParameters {
		return steps
	}
	var factor mat.Cholesky
	var joint mat.VecDense
	curvature := mat.NewSymDense(free, []float64{sums.curvature[0], sums.cross, sums.cross, sums.curvature[1]})
	if !factor.Factorize(curvature) || factor.SolveVecTo(&joint, mat.NewVecDense(free, gradient)) != nil {
		return steps
	}
	// Far from the maximum, or across a bound, the quadratic is no guide to how the parameters move together.
	for k, p := range s.Parameters {
		to := s.theta[k] + joint.AtVec(k)
		if math.Abs(joint.AtVec(k)) > 1 || to < p.Least || to > p.Most {
			return steps
		}
	}
	return joint.RawVector().Data
}

// noiseless reports whether the dispersion is at its lower bound.
func (s *shape) noiseless() bool {
	for k, p := range s.Parameters {
		if p.IsDispersion && s.theta[k] == p.Least {
			return true
		}
	}
	return false
}

// warnings returns those of the parameters that are at a bound.
func (s *shape) warnings() (warnings []string) {
	for k, p := range s.Parameters {
		if s.theta[k] == p.Least && p.AtLeast != "" {
			warnings = append(warnings, p.AtLeast)
		}
	}
	return warnings
}
