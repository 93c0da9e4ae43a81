package reml

import (
	"cmp"
	"fmt"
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
	Coef   []float64 // Vu, for every column of [Z X]
	Cov    dense.Mat // V P⁻¹ V: the covariance of Coef, over σ²
	Terms  []TermEstimate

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

// estimate uses up the solver: Cov takes over its storage.
func (s *solver) estimate(at []Param) (*Estimate, error) {
	logLik, err := s.profile(at)
	if err != nil {
		return nil, fmt.Errorf("moran: the likelihood cannot be evaluated: %w", err)
	}
	n, q := s.G.Rows-1, s.invert(s.chol)
	e := &Estimate{LogLik: logLik, D: s.d, Coef: make([]float64, n), Cov: dense.View(n, n, s.pStore)}
	for k, param := range at {
		e.Terms = append(e.Terms, TermEstimate{Param: param, AtCeiling: param.A >= s.terms[k].ceiling(), EDF: s.edf(q, k)})
	}
	e.Cov.Zero()
	scaled := slices.Clone(s.v)
	for i, from := range s.index {
		e.Coef[from] = s.v[i] * s.u[i]
		simd.Mul(scaled, q.Row(i), s.v)
		for j, to := range s.index {
			e.Cov.Set(from, to, s.v[i]*scaled[j])
		}
	}
	return e, nil
}
