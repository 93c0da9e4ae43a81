package reml

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
)

// Settings steers [Problem.Solve].
type Settings struct {
	// Price is the gain in ℓ that an optional term must bring for each of its
	// parameters: 1 for AIC, and ½ log n for BIC.
	Price float64
	// MaxIterations limits the Newton steps from any one start. 0 means 200.
	MaxIterations int
	// Step, if not nil, is called at each Newton step, from any worker.
	Step func()
}

// Estimate is a solved problem.
type Estimate struct {
	LogLik float64
	D      float64   // d, the penalised sum of squares
	SSE    float64   // Σwe², which is d less the penalty
	Coef   []float64 // Vu, for every column of [Z X]
	Cov    dense.Mat // V P⁻¹ V: the covariance of Coef, over σ²
	Terms  []TermEstimate

	// For each level of the block: its effect, and h. Given the other coefficients
	// c, the effect has variance σ²h, and moves by -h B c.
	Effects, Shrink []float64

	Converged  bool
	Exhaustive bool // no other set of optional terms can be better
	Iterations int
}

// TermEstimate is the outcome for one term.
type TermEstimate struct {
	Param
	Kept      bool // false if it was optional, and dropped
	AtCeiling bool // its variance is at the upper bound
	EDF       float64
}

// Solve chooses among the optional terms and maximises the likelihood.
func (p *Problem) Solve(t par.Team, settings Settings) (*Estimate, error) {
	s := p.newSearch(t, settings)
	best, exhaustive := s.choose()
	if best.converged {
		best.point = s.climb(best.at, fine)
	}
	e, err := s.estimate(best.at)
	if err = cmp.Or(t.Err(), err); err != nil {
		return nil, err
	}
	for k := range e.Terms {
		e.Terms[k].Kept = best.kept[k]
	}
	e.Converged, e.Exhaustive, e.Iterations = best.converged, exhaustive, s.iterations
	return e, nil
}

// coefficients returns the part of an estimate that needs no inverse.
func (s *solver) coefficients(at []Param) (*Estimate, error) {
	logLik, err := s.profile(at)
	if err != nil {
		return nil, fmt.Errorf("moran: the likelihood cannot be evaluated: %w", err)
	}
	e := &Estimate{LogLik: logLik, D: s.d, SSE: s.d - simd.Dot(s.u[:s.random], s.u), Coef: make([]float64, s.G.Rows-1)}
	for k, param := range at {
		if s.terms[k].Flat {
			param.Alpha = 0
		}
		e.Terms = append(e.Terms, TermEstimate{Param: param, Kept: true, AtCeiling: param.A >= s.terms[k].ceiling()})
	}
	for i, j := range s.index {
		e.Coef[j] = s.v[i] * s.u[i]
	}
	if s.Block != nil {
		e.Effects, e.Shrink = s.blockU(), s.Block.weights(1, s.v2, 1)
		e.SSE -= simd.Dot(e.Effects, e.Effects)
		simd.Scale(e.Effects, math.Sqrt(s.v2))
	}
	return e, nil
}

// estimate uses up the solver: Cov takes over its storage.
func (s *solver) estimate(at []Param) (*Estimate, error) {
	e, err := s.coefficients(at)
	if err != nil {
		return nil, err
	}
	q := s.invert(s.chol)
	for k := range at {
		e.Terms[k].EDF = s.edf(q, k)
	}
	if s.v2 > 0 {
		e.Terms[0].EDF = s.blockEDF(q, s.blockForm(2, q.Rows))
	}
	e.Cov = dense.View(len(e.Coef), len(e.Coef), s.pStore)
	e.Cov.Zero()
	scaled := slices.Clone(s.v)
	for i, from := range s.index {
		simd.Mul(scaled, q.Row(i), s.v)
		for j, to := range s.index {
			e.Cov.Set(from, to, s.v[i]*scaled[j])
		}
	}
	return e, nil
}
