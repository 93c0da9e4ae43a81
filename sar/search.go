package sar

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/frontal"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
)

// search maximises the profile log-likelihood
//
//	ℓ(ρ) = log|I - ρW| - (n/2)(1 + log(2π SSE(ρ)/n))
//
// ρ stands for λ too. W is divided by its largest row sum, the unit, and ρ is multiplied by that unit.
type search struct {
	*job.Job
	*system
	*spectrum
	Options
	form        form
	regression  *linear.Regression
	sse         profiledSSE
	n, unit     float64
	exactTraces bool // whether the standard errors use exact traces, and not estimates

	samples        []sample
	factoredAt     float64 // the ρ whose factor is stored for solves, or NaN
	factorizations int
	steps          int
	converged      bool
	advance        func(int) // reports progress
	err            error     // the first failure, which ends the search
}

func newSearch(j *job.Job, g graph.Graph, r *linear.Regression, f form, o Options) (*search, error) {
	s := &search{Job: j, Options: o, form: f, regression: r, n: float64(g.Len()), unit: 1, factoredAt: math.NaN()}
	if !isStandardized(g) {
		s.unit = slices.Max(g.RowSums())
		g.Matrix = g.Map(func(_, _ int, v float64) float64 { return v / s.unit })
	}

	// One task analyses the pattern of W, while the other works on its values. Whichever needs the system first builds it.
	const tasks = 2
	sharedSystem := sync.OnceValue(func() *system { return newSystem(g.Matrix) })
	var factor *frontal.Factor
	var patternErr, spectrumErr error
	advance := j.Stage("analysis", tasks)
	j.Each(tasks, func(_, task int) {
		defer advance(1)
		if task == 0 {
			factor, patternErr = analyze(j, g.Matrix, func() (*csr.Matrix, bool) { return sharedSystem().matrix() })
			return
		}
		s.spectrum, spectrumErr = estimateSpectrum(j, sharedSystem(), isStandardized(g))
		if f == errorForm {
			s.sse = newErrorSSE(j.Solo(), r, g)
		} else {
			s.sse = newLagSSE(r, g)
		}
	})
	err := cmp.Or(j.Err(), patternErr, spectrumErr)
	if err != nil {
		return nil, err
	}
	s.system = sharedSystem()
	s.factor = factor
	if o.Solver == Eigenvalues {
		s.spectrum, err = exactSpectrum(j, s.system, s.spectrum)
	}
	return s, err
}

// run returns the estimate of ρ, and leaves a factor stored at it or very near it.
func (s *search) run() (rho float64, err error) {
	s.advance = s.Stage("factorisations", 0)
	s.converged = true
	switch s.Solver {
	case Northstar:
		rho = s.northstar()
	case GoldenSection:
		rho = s.bracketedGoldenSection()
	case PlainSearch:
		rho = s.goldenSection(s.lo, s.hi)
	case Eigenvalues:
		rho = s.globalMaximum(s.curveThrough(nil), s.lo, s.hi)
	case FirstStep:
		rho = s.leastSquares()
	}
	rho = s.storeFactor(rho)
	return rho, s.err
}

// storeFactor makes sure that a factor is stored for ρ. On the very edge of the range I - ρW may not
// factor, so it then moves ρ toward 0 until that succeeds. It returns the ρ that it reached.
func (s *search) storeFactor(rho float64) float64 {
	// Each retreat is a share of ρ. The first is too small to matter, and they grow fast since each costs a factorisation.
	const (
		firstRetreat = 1e-8
		growth       = 4
		maxRetreat   = 0.5
	)
	retreat := firstRetreat
	for !s.hasFactorNear(rho) && s.err == nil {
		if !s.trySample(rho, keepFactor) {
			rho *= 1 - min(retreat, maxRetreat)
		}
		retreat *= growth
	}
	return rho
}

// How far from the estimate the stored factor may be, as a share of the local scale. The larger the graph,
// the more another factorisation would cost, and the more error the traces have in any case.
const (
	exactTraceReach     = 1e-8
	estimatedTraceReach = 1e-5
	largeGraphReach     = 1e-3
)

// hasFactorNear reports whether the stored factor can stand for the factor at ρ.
func (s *search) hasFactorNear(rho float64) bool {
	reach := estimatedTraceReach
	if s.exactTraces {
		reach = exactTraceReach
	} else if s.isLarge() {
		reach = largeGraphReach
	}
	return math.Abs(rho-s.factoredAt) <= reach*s.localScale(rho)
}

// logLik returns ℓ(ρ), given log|I - ρW|.
func (s *search) logLik(rho, logDet float64) float64 {
	sum, _ := s.sse.at(rho)
	return logDet - s.n/2*(1+math.Log(2*math.Pi*sum/s.n))
}

// score returns the derivative ℓ′(ρ), with the log-determinant taken from a curve.
func (s *search) score(c curve, rho float64) float64 {
	sum, slope := s.sse.at(rho)
	return c.logDet(rho).first - s.n/2*slope/sum
}

// A factorisation can store its factor for solves, or save that memory.
const (
	keepFactor    = true
	discardFactor = false
)

// exactLogDet factors I - ρW, records the sample, and returns log|I - ρW|. If ρ proves to be beyond
// the range, it returns -Inf and ends the range there.
func (s *search) exactLogDet(rho float64, keep bool) float64 {
	if s.err != nil {
		return math.Inf(-1)
	}
	logDet, err := s.factor.Compute(1, -rho, keep)
	s.factorizations++
	s.factoredAt = math.NaN()
	s.advance(1)
	switch {
	case err == nil:
		s.samples = append(s.samples, sample{rho, logDet})
		if keep {
			s.factoredAt = rho
		}
		return logDet
	case !errors.Is(err, dense.ErrNotPositive):
		s.err = err
	case rho > 0:
		s.hi = min(s.hi, rho)
	default:
		s.lo = max(s.lo, rho)
	}
	s.samples = slices.DeleteFunc(s.samples, func(p sample) bool { return p.rho <= s.lo || p.rho >= s.hi })
	return math.Inf(-1)
}

// trySample factors I - ρW as exactLogDet does, and reports whether that succeeded.
func (s *search) trySample(rho float64, keep bool) bool {
	return !math.IsInf(s.exactLogDet(rho, keep), -1)
}

// takeStep counts one more step and returns true, unless the search has failed or has used up its steps.
func (s *search) takeStep() bool {
	if s.steps == s.MaxIterations || s.err != nil {
		s.converged = false
		return false
	}
	s.steps++
	return true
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
	if parabola, ok := s.sse.(*lagSSE); ok {
		return min(hi, max(lo, parabola.vertex))
	}
	negativeSSE := func(rho float64) (value, slope float64) {
		sum, slope := s.sse.at(rho)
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
