package reml

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// An absorbed factor is term 0. Eliminating its levels from P leaves the model without the factor, on
//
//	G - Bᵀ diag(h) B,  h = v²/p,  p = 1 + v²n
//
// for the B and n of [gram.Absorbed].

// levelWeights returns scale v²/p^power for each absorbed level.
func (s *solver) levelWeights(scale float64, power int) []float64 {
	h := make([]float64, len(s.Absorbed.Counts))
	for g, n := range s.Absorbed.Counts {
		h[g] = scale * s.v2
		for range power {
			h[g] /= 1 + s.v2*n
		}
	}
	return h
}

// absorb sets g and its share of log|P| for the absorbed factor's variance. The absorbed factor is
// term 0. Most steps leave its variance alone, and cost nothing here.
func (s *solver) absorb(at []Param) {
	if s.Absorbed == nil {
		return
	}
	v2 := math.Exp(2 * at[0].A)
	if v2 == s.v2 {
		return
	}
	s.g.Copy(s.G)
	s.v2 = v2
	s.absorbedLogDet = 0
	s.last = nil
	if v2 > 0 {
		s.Absorbed.AddGram(s.team, s.g, s.levelWeights(-1, 1))
	}
	for _, n := range s.Absorbed.Counts {
		s.absorbedLogDet += math.Log1p(v2 * n)
	}
}

// absorbedU returns the absorbed factor's part of u for a response, given the rest of it: each level's
// sum of residuals from the other columns, times v/p.
func (s *solver) absorbedU(response int, rest []float64) []float64 {
	minusCoef := make([]float64, s.G.Rows)
	minusCoef[response] = 1
	for i, j := range s.index {
		minusCoef[j] = -s.v[i] * rest[i]
	}
	u := make([]float64, len(s.Absorbed.Counts))
	for g, n := range s.Absorbed.Counts {
		u[g] = math.Sqrt(s.v2) / (1 + s.v2*n) * s.Absorbed.Dot(g, minusCoef)
	}
	return u
}

// absorbedForm returns V Bᵀ diag(v²/p^power) B V, on the first n selected columns.
func (s *solver) absorbedForm(power, n int) dense.Mat {
	gram := dense.New(s.G.Rows, s.G.Rows)
	out := dense.New(n, n)
	s.Absorbed.AddGram(s.team, gram, s.levelWeights(1, power))
	for i := range n {
		from := gram.Row(s.index[i])
		to := out.Row(i)
		for j := range to {
			to[j] = s.v[i] * from[s.index[j]] * s.v[j]
		}
	}
	return out
}

// absorbedEDF returns Σ(1 - Q_gg) over the levels, given M = absorbedForm(2).
func (s *solver) absorbedEDF(q, m dense.Mat) float64 {
	sum := -simd.Dot(q.Data, m.Data)
	for _, n := range s.Absorbed.Counts {
		sum += s.v2 * n / (1 + s.v2*n)
	}
	return sum
}

// absorbedDerivatives adds the absorbed factor's share to the sums of [solver.derivatives].
// With C = diag(v/p) B V, the rows of P⁻¹ that belong to the levels are
//
//	[diag(1/p) + C Q Cᵀ, -C Q]
//
// so every sum over them is a trace of Q with M = CᵀC or M₂ = Cᵀ diag(1/p) C.
func (s *solver) absorbedDerivatives(e *expansion) {
	q := e.q
	md := s.precision(s.d)
	m := s.absorbedForm(2, q.Rows)
	qm := dense.Mul(s.team, q, m)
	squares := 2*simd.Dot(q.Data, s.absorbedForm(3, q.Rows).Data) + simd.Dot(qm.Data, qm.T().Data)

	own := 0.0
	spread := make([]float64, s.G.Rows)
	for g, u := range s.absorbedU(s.G.Rows-1, s.u) {
		p := 1 + s.v2*s.Absorbed.Counts[g]
		e.energy[0] += u * u
		own += u * u / p
		squares += (1/p - 1) * (1/p + 1)
		s.Absorbed.AddRow(spread, math.Sqrt(s.v2)/p*u, g)
	}
	for i, j := range s.index {
		e.weightedU.Set(i, 0, -s.v[i]*spread[j])
	}
	e.edf[0] = s.absorbedEDF(q, m)
	e.Gradient[0] = md*e.energy[0] - e.edf[0]
	e.Hessian.Set(0, 0, 2*squares-2*e.Gradient[0]+4*md*own)
	for k := range s.terms {
		lo, hi := s.span(k)
		for j := lo; j < hi; j++ {
			qmq := simd.Dot(qm.Row(j), q.Row(j))
			e.Hessian.Add(2*k, 0, 2*qmq)
			e.Hessian.Add(2*k+1, 0, 2*qmq*e.weight[1][j])
		}
	}
}

// scanAbsorbed is [search.peaksOfTerm] for the absorbed factor, where each trial costs a pass
// over its levels. A variance that is on is left to the joint climb.
func (s *search) scanAbsorbed(at []Param) (none float64, ridge []peak) {
	here := point{at: at}
	best := peak{Param: at[0], logLik: s.try(at).logLik}
	if at[0].On() {
		return s.try(here.with(0, off)).logLik, []peak{best}
	}
	none = best.logLik
	// From a variance that hardly matters to one that leaves the levels almost free.
	for _, a := range []float64{-5, -3, -1.5, 0, 1.5, 3, 6} {
		trial := Param{A: s.terms[0].unit + a}
		if logLik := s.try(here.with(0, trial)).logLik; logLik > best.logLik {
			best = peak{Param: trial, logLik: logLik}
		}
	}
	return none, []peak{best}
}
