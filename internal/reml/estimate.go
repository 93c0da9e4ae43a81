package reml

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Settings steers [Problem.Solve].
type Settings struct {
	// Price is the gain in ℓ that an optional term must bring for each of its
	// parameters: 1 for AIC, and ½ log n for BIC.
	Price float64
	// MaxIterations limits the Newton steps from any one start. 0 means [DefaultIterations].
	MaxIterations int
	// Step, if not nil, is called at each Newton step, from any worker.
	Step func()
	// Trying, if not nil, is called with each term that is about to be scanned, added or dropped.
	Trying func(term int)
	// IsFinishing, if not nil, says when to end the search with the best point so far, which has then not converged.
	IsFinishing func() bool
}

// Estimate is a solved problem.
type Estimate struct {
	LogLik float64
	LogDet float64   // the log|P| in it
	D      float64   // d, the penalised sum of squares
	SSE    float64   // Σwe², which is d less the penalty
	Coef   []float64 // Vu, for every column of [Z X]
	Cov    dense.Mat // V P⁻¹ V: the covariance of Coef, over σ²
	Terms  []TermEstimate

	// For each level of the absorbed factor: its effect, and h. Given the other coefficients
	// c, the effect has variance σ²h, and moves by -h B c.
	Effects, Shrink []float64

	Converged  bool
	Exhaustive bool // the search for a better set of terms ran to its end
	Iterations int

	spare []float64 // storage that the search has done with
}

// Square returns an n × n matrix of zeros. The first that fits there takes over the storage of the search's factor.
func (e *Estimate) Square(n int) dense.Mat {
	if len(e.spare) < n*n {
		return dense.New(n, n)
	}
	m := dense.View(n, n, e.spare)
	e.spare = nil
	clear(m.Data)
	return m
}

// TermEstimate is the outcome for one term.
type TermEstimate struct {
	Param
	Relative  Param // with a measured from where its strongest column is as strong as the noise
	Kept      bool  // false if it was optional, and dropped
	AtCeiling bool  // its variance is at the upper bound
	EDF       float64
}

// Optimum is a set of terms, and their best parameters.
type Optimum struct {
	at   []Param
	kept []bool
	// Score is LogLik less the price of the terms.
	LogLik, Score float64
	// Forms is d as a bilinear form, for each pair of the side columns and then y.
	Forms                 dense.Mat
	Converged, Exhaustive bool
	Iterations            int

	problem *Problem // that it was found for
	solver  *solver  // that found it, whose storage an estimate may take over
}

// Keeps reports whether term k is in the set.
func (o Optimum) Keeps(k int) bool { return o.kept[k] }

// Relative returns the parameters of term k, as [Prior.Start] takes them.
func (o Optimum) Relative(k int) Param {
	return Param{o.at[k].A - o.problem.terms[k].unit, o.at[k].Alpha}
}

// Only returns the optimum as a start for a problem that has just the terms which it keeps.
func (o Optimum) Only() Optimum {
	fewer := Optimum{LogLik: o.LogLik, Score: o.Score, Converged: o.Converged, Exhaustive: o.Exhaustive, Iterations: o.Iterations}
	for k, kept := range o.kept {
		if kept {
			fewer.at = append(fewer.at, o.at[k])
			fewer.kept = append(fewer.kept, true)
		}
	}
	return fewer
}

// Solve chooses among the optional terms and maximises the likelihood.
func (p *Problem) Solve(t parallel.Team, settings Settings) (*Estimate, error) {
	return p.Estimate(t, p.Search(t, settings))
}

// Search chooses the terms and finds their variance parameters, which is the first half of [Problem.Solve].
func (p *Problem) Search(t parallel.Team, settings Settings) Optimum {
	rough := *p
	rough.Corrected = false
	s := rough.newSearch(t, settings)
	best, exhaustive := s.choose()
	rough.Corrected = p.Corrected
	return s.optimum(p, best, exhaustive)
}

// Refine climbs from the optimum of a similar problem. Given the zero value, it places the terms with which a search starts.
func (p *Problem) Refine(t parallel.Team, settings Settings, from Optimum) Optimum {
	s := p.newSearch(t, settings)
	start := candidate{point{at: from.at, converged: true}, from.kept}
	if from.at == nil {
		start = p.started()
		start.kept = p.first()
		start.point = s.ascend(start.at, start.kept)
		from.Exhaustive = true
	}
	s.iterations += from.Iterations
	return s.optimum(p, start, from.Exhaustive)
}

// Resume climbs from the starts of the terms, all of which it keeps.
func (p *Problem) Resume(t parallel.Team, settings Settings) Optimum {
	return p.newSearch(t, settings).optimum(p, p.started(), true)
}

// started returns the set of the terms that have a start, at that start.
func (p *Problem) started() candidate {
	set := candidate{point{at: slices.Repeat([]Param{off}, len(p.terms)), converged: true}, make([]bool, len(p.terms))}
	for k, t := range p.terms {
		if t.Start != nil {
			set.at[k] = Param{t.unit + t.Start.A, t.Start.Alpha}
			set.kept[k] = true
		}
	}
	return set
}

func (s *search) optimum(p *Problem, best candidate, exhaustive bool) Optimum {
	if best.converged {
		best.point = s.climb(best.at, finalTolerance)
	}
	o := Optimum{
		at:         best.at,
		kept:       best.kept,
		LogLik:     best.logLik,
		Score:      s.scoreOf(best),
		Converged:  best.converged,
		Exhaustive: exhaustive,
		Iterations: s.iterations,
		problem:    p,
		solver:     s.solver,
	}
	if _, hi := s.sides(); hi > 0 && !math.IsInf(s.try(best.at).logLik, -1) {
		o.Forms = s.forms()
	}
	return o
}

// Estimate returns the coefficients and their covariance at an optimum, of this problem or of one with the same terms.
func (p *Problem) Estimate(t parallel.Team, o Optimum) (*Estimate, error) {
	if p.Corrected || o.solver == nil || o.problem != p {
		return p.plain().newSolver(t).conclude(o)
	}
	return o.solver.conclude(o)
}

func (s *solver) conclude(o Optimum) (*Estimate, error) {
	e, err := s.estimate(o.at)
	err = cmp.Or(s.team.Err(), err)
	if err != nil {
		return nil, err
	}
	for k := range e.Terms {
		e.Terms[k].Kept = o.kept[k]
	}
	e.Converged = o.Converged
	e.Exhaustive = o.Exhaustive
	e.Iterations = o.Iterations
	return e, nil
}

// GivenFixed returns the covariance if the last so many coefficients were known.
func (e *Estimate) GivenFixed(t parallel.Team, fixed int) (dense.Mat, error) {
	cov := e.Cov.Clone()
	n := e.Cov.Rows
	chol, err := dense.Factor(t, cov.Square(n-fixed, n).Clone())
	if err == nil {
		root := cov.RowSlice(n-fixed, n).Clone()
		chol.ForwardMat(t, root)
		dense.AddMul(t, cov, -1, root.T(), root)
	}
	return cov, err
}

// coefficients returns the part of an estimate that needs no inverse.
func (s *solver) coefficients(at []Param) (*Estimate, error) {
	logLik, err := s.profile(at)
	if err != nil {
		return nil, fmt.Errorf("moran: the likelihood cannot be evaluated: %w", err)
	}
	e := &Estimate{
		LogLik: logLik,
		LogDet: s.logDet(),
		D:      s.d,
		SSE:    s.d - simd.Dot(s.u[:s.random], s.u),
		Coef:   make([]float64, s.G.Rows-1),
	}
	for k, param := range at {
		if s.terms[k].Flat {
			param.Alpha = 0
		}
		e.Terms = append(e.Terms, TermEstimate{
			Param:     param,
			Relative:  Param{param.A - s.terms[k].unit, param.Alpha},
			Kept:      true,
			AtCeiling: param.A >= s.terms[k].ceiling(),
		})
	}
	for i, j := range s.index {
		e.Coef[j] = s.v[i] * s.u[i]
	}
	if s.Absorbed != nil {
		e.Effects = s.absorbedU(s.G.Rows-1, s.u)
		e.Shrink = s.levelWeights(1, 1)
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
		e.Terms[0].EDF = s.absorbedEDF(q, s.absorbedForm(2, q.Rows))
	}
	s.last = nil
	const rowsPerTask = 256    // enough to repay handing one out
	if q.Rows == len(e.Coef) { // No column is missing, so Q is scaled where it lies.
		s.team.Spans(q.Rows, rowsPerTask, func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				simd.Mul(q.Row(i), q.Row(i), s.v)
				simd.Scale(q.Row(i), s.v[i])
			}
		})
		e.Cov = q
		e.spare = s.pStore
		s.q = dense.Mat{}
		s.pStore, s.qStore = nil, nil
		return e, nil
	}
	// A new store is not cleared again, so that the pages of dropped terms stay untouched.
	clear(s.pStore)
	e.Cov = s.square(&s.pStore, len(e.Coef))
	s.team.Spans(q.Rows, rowsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			from := q.Row(i)
			to := e.Cov.Row(s.index[i])
			for j, column := range s.index {
				to[column] = s.v[i] * (from[j] * s.v[j])
			}
		}
	})
	return e, nil
}
