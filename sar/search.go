package sar

import "math"

// maximum is where the search ended. A parameter that the model lacks is 0, and has no determinant.
type maximum struct {
	work        *effort
	rho, lambda dependence
	doubts      []string
}

// spatial returns whichever of ρ and λ the model has.
func (m maximum) spatial() (all []dependence) {
	for _, d := range []dependence{m.rho, m.lambda} {
		if d.determinant != nil {
			all = append(all, d)
		}
	}
	return all
}

// maximize finds ρ and λ.
func (p *problem) maximize(exactSites int) (maximum, error) {
	top := maximum{work: &effort{Job: p.Job, maxSteps: p.options.MaxIterations, converged: true}}
	if p.Parameters() == 0 {
		p.sumSquares(p.Team)
		return top, p.Err()
	}
	d, err := p.newDeterminant(top.work, exactSites)
	if err != nil {
		return top, err
	}
	top.work.advance = p.Stage("factorisations", 0)
	switch {
	case p.HasRho && p.HasLambda:
		return p.maximizeJointly(d)
	case p.HasRho:
		s := search{determinant: d, p: p, sse: p.leastSquaresAt(0).at}
		top.rho = d.settleAt(s.run())
	default:
		s := search{determinant: d, p: p, sse: p.errorSSE}
		top.lambda = d.settleAt(s.run())
	}
	return top, top.work.err
}

// search maximises the profile log-likelihood of a model with one spatial parameter,
//
//	ℓ(ρ) = log|I - ρW| - (n/2)(1 + log(2π SSE(ρ)/n))
//
// ρ stands for λ too.
type search struct {
	*determinant
	p *problem
	// sse returns SSE(ρ) and its derivative, at a cost that does not depend on n.
	sse func(rho float64) (sum, slope float64)
}

// run returns the estimate of ρ.
func (s *search) run() float64 {
	switch s.p.options.Solver {
	case GoldenSection:
		return s.bracketedGoldenSection()
	case PlainSearch:
		return s.goldenSection(s.lo, s.hi)
	case Eigenvalues:
		return s.globalMaximum(s.curveThrough(nil), s.lo, s.hi)
	case FirstStep:
		return s.leastSquares()
	default:
		return s.northstar()
	}
}

// logLik returns ℓ(ρ), given log|I - ρW|.
func (s *search) logLik(rho, logDet float64) float64 {
	sum, _ := s.sse(rho)
	return s.p.jacobian(rho, derivatives{value: logDet}).value + s.p.gaussianLogLik(sum)
}

// score returns the derivative ℓ′(ρ), with the log-determinant taken from a curve.
func (s *search) score(c curve, rho float64) float64 {
	sum, slope := s.sse(rho)
	return s.p.jacobian(rho, c.logDet(rho)).first - s.p.n/2*slope/sum
}

// Places near an end of ρ's range, as shares of that end. I - ρW is singular at the end itself.
const (
	// firstStepLimit is the furthest that the first step goes.
	firstStepLimit = 0.9999
	// warningLimit is just short of that, so that a first step which was cut off gets a warning.
	warningLimit = 0.9998
	// interiorLimit is where a start is no longer taken to be well inside the range.
	interiorLimit = 0.999
)

// leastSquares is NORTHSTAR's first step: it returns the ρ with the least squared errors, just within the range.
func (s *search) leastSquares() float64 {
	lo := firstStepLimit * s.lo
	hi := firstStepLimit * s.hi
	if s.p.HasRho {
		return min(hi, max(lo, s.p.vertex))
	}
	negativeSSE := func(rho float64) (value, slope float64) {
		sum, slope := s.sse(rho)
		return -sum, -slope
	}
	return gridMaximum(negativeSSE, lo, hi)
}

// bracket returns the range between 0 and the first step, since the determinant only pulls ρ
// toward 0. If the first step is near an end of ρ's range, the bracket goes all the way to that end.
func (s *search) bracket() (lo, hi float64) {
	first := s.leastSquares()
	switch {
	case first > interiorLimit*s.hi:
		return 0, s.hi
	case first < interiorLimit*s.lo:
		return s.lo, 0
	default:
		return min(0, first), max(0, first)
	}
}

// Tolerances of golden section, as shares of the upper end of ρ's range.
const (
	// goldenTolerance is the width at which the search ends. ℓ is flat at its maximum, so comparing its values
	// cannot place ρ much closer than the square root of rounding error.
	goldenTolerance = 1e-7
	// bracketEdge is ten such widths. An answer so close to an end of the bracket may have been stopped by it.
	bracketEdge = 1e-6
)

// bracketedGoldenSection searches the bracket. That is sure to hold the maximum only if W's eigenvalues
// are real, so after an answer at its end the whole range is searched.
func (s *search) bracketedGoldenSection() float64 {
	lo, hi := s.bracket()
	rho := s.goldenSection(lo, hi)
	if s.converged && min(rho-lo, hi-rho) < bracketEdge*s.hi {
		return s.goldenSection(s.lo, s.hi)
	}
	return rho
}

// goldenSection maximises the exact ℓ between lo and hi, with one factorisation for each step.
func (s *search) goldenSection(lo, hi float64) float64 {
	const share = math.Phi - 1
	logLik := func(rho float64) float64 { return s.logLik(rho, s.exactLogDet(rho, discardFactor)) }
	left := hi - share*(hi-lo)
	right := lo + share*(hi-lo)
	atLeft := logLik(left)
	atRight := logLik(right)
	for hi-lo > goldenTolerance*s.hi {
		if !s.takeStep() {
			break
		}
		// The two tie at -Inf if both are beyond the range, and the maximum is then toward 0.
		if atLeft > atRight || (atLeft == atRight && left > 0) {
			hi = right
			right = left
			atRight = atLeft
			left = hi - share*(hi-lo)
			atLeft = logLik(left)
		} else {
			lo = left
			left = right
			atLeft = atRight
			right = lo + share*(hi-lo)
			atRight = logLik(right)
		}
	}
	if atLeft > atRight {
		return left
	}
	return right
}

// globalMaximum returns the ρ between lo and hi at which ℓ is highest, with the log-determinant taken from a curve.
func (s *search) globalMaximum(c curve, lo, hi float64) float64 {
	logLik := func(rho float64) (value, slope float64) {
		return s.logLik(rho, c.logDet(rho).value), s.score(c, rho)
	}
	return gridMaximum(logLik, lo, hi)
}
