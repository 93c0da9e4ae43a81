package reml

import (
	"cmp"
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Widen adds to e.Cov the error that comes of estimating the variance parameters.
// For each term, with the others held, it averages over the posterior of a and α:
//
//	Δ = E[σ² Cov γ + 2(γ - γ̂)(γ - γ̂)ᵀ] / σ̂² - Cov γ̂
//
// where γ is the estimate at those parameters. Its spread counts twice, since Cov
// at fitted parameters is short by as much again (Prasad and Rao, 1990). Only the
// positive part of Δ is added, R Rᵀ. The other coefficients follow γ by -C G, where
// C is their Cov with the term off. The absorbed factor has levels enough to pin its own
// variance, and adds nothing.
func (p *Problem) Widen(t parallel.Team, e *Estimate, advance func(terms int)) error {
	restricted := *p.plain()
	restricted.ml = false
	restricted.m = float64(p.N - p.fixed)
	s := restricted.newSolver(t)
	here := point{}
	for _, term := range e.Terms {
		here.at = append(here.at, term.Param)
	}
	for k, term := range p.terms {
		if e.Terms[k].Kept && !p.absorbs(k) {
			root, err := s.excess(here.at, k)
			err = cmp.Or(t.Err(), err)
			if err != nil {
				return err
			}
			held, err := s.estimate(here.with(k, off))
			err = cmp.Or(t.Err(), err)
			if err != nil {
				return err
			}
			lo := term.start
			hi := term.start + len(term.Decay)
			moves := dense.New(root.Rows, e.Cov.Cols)
			moves.ColSlice(lo, hi).Copy(root)
			dense.AddMul(t, moves, -1, dense.Mul(t, root, s.g.Slice(lo, hi, 0, e.Cov.Cols)), held.Cov)
			dense.RankUpdate(t, e.Cov, 1, moves.T(), moves)
		}
		advance(1)
	}
	e.Cov.Mirror()
	return t.Err()
}

// excess returns Rᵀ for term k.
func (s *solver) excess(at []Param, k int) (dense.Mat, error) {
	reduced, err := s.condition(at, k)
	if err != nil {
		return dense.Mat{}, err
	}
	one := reduced.newSolver(s.team)
	fitted, err := one.estimate(at[k : k+1])
	if err != nil {
		return dense.Mat{}, err
	}
	plain := fitted.Cov.Clone()
	delta := dense.New(plain.Rows, plain.Cols)
	for _, n := range reduced.posterior(s.team, s.prior(k, at[k])) {
		e, err := one.estimate([]Param{n.Param})
		if err != nil || s.team.Err() != nil {
			continue // only an exact fit fails, and its γ owes nothing to the prior
		}
		simd.AddScaled(delta.Data, n.weight*s.precision(fitted.D)/s.precision(e.D), e.Cov.Data)
		simd.AddScaled(delta.Data, -n.weight, plain.Data)
		simd.AddScaled(e.Coef, -1, fitted.Coef)
		for j, shift := range e.Coef {
			simd.AddScaled(delta.Row(j), 2*n.weight*shift*s.precision(fitted.D), e.Coef)
		}
	}
	pairs, err := eigen.Direct(s.team, delta, eigen.Want{})
	for j, lambda := range pairs.Values {
		simd.Scale(pairs.Vectors.Row(j), math.Sqrt(lambda))
	}
	return pairs.Vectors, err
}
