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

// search maximises
//
//	ℓ(ρ) = log|I - ρW| - (n/2)(1 + log(2π SSE(ρ)/n))
//
// ρ stands for λ too. W is divided by its largest row sum, the unit, and ρ multiplied by it.
type search struct {
	*job.Job
	*system
	*spectrum
	Options
	form        form
	regression  *linear.Regression
	squares     squares
	n, unit     float64
	exactTraces bool

	samples        []sample
	kept           float64 // the ρ whose factor can solve, or NaN
	factorizations int
	steps          int
	converged      bool
	advance        func(int)
	err            error
}

func newSearch(j *job.Job, g graph.Graph, r *linear.Regression, f form, o Options) (*search, error) {
	s := &search{Job: j, Options: o, form: f, regression: r, n: float64(g.Len()), unit: 1, kept: math.NaN()}
	if !standardized(g) {
		s.unit = slices.Max(g.RowSums())
		g.Matrix = g.Map(func(_, _ int, v float64) float64 { return v / s.unit })
	}
	system := sync.OnceValue(func() *system { return newSystem(g.Matrix) })
	var factor *frontal.Factor
	var errs [2]error
	advance := j.Stage("analysis", 2)
	j.Each(2, func(_, task int) {
		defer advance(1)
		if task == 0 {
			factor, errs[0] = analyze(j, g.Matrix, func() (*csr.Matrix, bool) { return system().matrix() })
			return
		}
		s.spectrum, errs[1] = sketch(j, system(), standardized(g))
		if f == errorForm {
			s.squares = newErrorSquares(j.Solo(), r, g)
		} else {
			s.squares = newLagSquares(r, g)
		}
	})
	err := cmp.Or(j.Err(), errs[0], errs[1])
	if err != nil {
		return nil, err
	}
	s.system = system()
	s.factor = factor
	if o.Solver == Eigenvalues {
		s.spectrum, err = eigenvalues(j, s.system, s.spectrum)
	}
	return s, err
}

// run returns the estimate, with a factor kept at it or very near.
func (s *search) run() (rho float64, err error) {
	s.advance = s.Stage("factorisations", 0)
	s.converged = true
	exact := func(rho float64) float64 { return s.logLik(rho, s.evaluate(rho, false)) }
	switch s.Solver {
	case Northstar:
		rho = s.follow()
	case GoldenSection:
		// The bracket is sure only for real eigenvalues, so an answer at its end is not trusted.
		lo, hi := s.bracket()
		rho = s.golden(exact, lo, hi)
		if s.converged && min(rho-lo, hi-rho) < 1e-6*s.hi {
			rho = s.golden(exact, s.lo, s.hi)
		}
	case PlainSearch:
		rho = s.golden(exact, s.lo, s.hi)
	case Eigenvalues:
		rho = s.peak(s.through(nil), s.lo, s.hi)
	case FirstStep:
		rho = s.leastSquares()
	}
	// An estimate on the very edge may need a step inward.
	for back := 1e-8; !s.near(rho) && s.err == nil; back *= 4 {
		if math.IsInf(s.evaluate(rho, true), -1) {
			rho *= 1 - min(back, 0.5)
		}
	}
	return rho, s.err
}

// near reports whether the kept factor can stand for the one at ρ. The larger the graph, the
// dearer another would be, and the larger the error of the traces beside its own.
func (s *search) near(rho float64) bool {
	share := 1e-5
	if s.exactTraces {
		share = 1e-8
	} else if s.n >= large {
		share = 1e-3
	}
	return math.Abs(rho-s.kept) <= share*s.room(rho)
}

func (s *search) logLik(rho, logDet float64) float64 {
	sum, _ := s.squares.at(rho)
	return logDet - s.n/2*(1+math.Log(2*math.Pi*sum/s.n))
}

func (s *search) slope(c curve, rho float64) float64 {
	sum, slope := s.squares.at(rho)
	return c.logDet(rho)[1] - s.n/2*slope/sum
}

// evaluate factors at ρ. If that is beyond the range, it returns -Inf and ends the range there.
func (s *search) evaluate(rho float64, keep bool) float64 {
	if s.err != nil {
		return math.Inf(-1)
	}
	logDet, err := s.factor.Compute(1, -rho, keep)
	s.factorizations++
	s.kept = math.NaN()
	s.advance(1)
	switch {
	case err == nil:
		s.samples = append(s.samples, sample{rho, logDet})
		if keep {
			s.kept = rho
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

// spent counts a step, and reports whether the search must end instead.
func (s *search) spent() bool {
	if s.steps == s.MaxIterations || s.err != nil {
		s.converged = false
		return true
	}
	s.steps++
	return false
}

// leastSquares is NORTHSTAR's first step: the minimum of the squared errors, just within the range.
func (s *search) leastSquares() float64 {
	lo, hi := 0.9999*s.lo, 0.9999*s.hi
	if lag, ok := s.squares.(*lagSquares); ok {
		return min(hi, max(lo, lag.vertex))
	}
	return scan(func(rho float64) (float64, float64) {
		sum, slope := s.squares.at(rho)
		return -sum, -slope
	}, lo, hi)
}

// bracket returns the range between 0 and the first step, since the determinant only pulls ρ
// toward 0.
func (s *search) bracket() (lo, hi float64) {
	first := s.leastSquares()
	switch {
	case first > 0.999*s.hi:
		return 0, s.hi
	case first < 0.999*s.lo:
		return s.lo, 0
	default:
		return min(0, first), max(0, first)
	}
}

func (s *search) golden(f func(float64) float64, lo, hi float64) float64 {
	const share = math.Phi - 1
	left := hi - share*(hi-lo)
	right := lo + share*(hi-lo)
	atLeft := f(left)
	atRight := f(right)
	for hi-lo > 1e-7*s.hi && !s.spent() {
		// If both are beyond the range, the maximum is toward 0.
		if atLeft > atRight || atLeft == atRight && left > 0 {
			hi, right, atRight, left = right, left, atLeft, right-share*(right-lo)
			atLeft = f(left)
		} else {
			lo, left, atLeft, right = left, right, atRight, left+share*(hi-left)
			atRight = f(right)
		}
	}
	if atLeft > atRight {
		return left
	}
	return right
}

// peak returns the highest point of ℓ on a curve.
func (s *search) peak(c curve, lo, hi float64) float64 {
	return scan(func(rho float64) (float64, float64) { return s.logLik(rho, c.logDet(rho)[0]), s.slope(c, rho) }, lo, hi)
}

// scan maximises a cheap function strictly between lo and hi: on a grid, and then by its slope.
func scan(f func(x float64) (value, slope float64), lo, hi float64) float64 {
	const cells = 64
	step := (hi - lo) / cells
	best := 1
	highest := math.Inf(-1)
	for k := 1; k < cells; k++ {
		if value, _ := f(lo + float64(k)*step); value > highest {
			best = k
			highest = value
		}
	}
	margin := 1e-8 * step
	return bisect(func(x float64) float64 {
		_, slope := f(x)
		return slope
	}, lo+float64(best-1)*step+margin, lo+float64(best+1)*step-margin)
}

// bisect returns where a slope turns from rising to falling, or the end that it points to.
func bisect(slope func(float64) float64, lo, hi float64) float64 {
	for range 55 {
		if mid := (lo + hi) / 2; slope(mid) > 0 {
			lo = mid
		} else {
			hi = mid
		}
	}
	return (lo + hi) / 2
}
