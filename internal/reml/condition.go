package reml

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
)

// condition returns the problem in the listed terms alone, with the others held
// at their parameters. Eliminating the held columns from [P, VDᵀWy; ·, yᵀWy]
// leaves inner products of the same form, and moves a constant out of log|P|.
// For REML, X goes too. The absorbed factor is always held. The result lasts until the solver conditions or
// inverts again.
func (s *solver) condition(at []Param, terms ...int) (*Problem, error) {
	return s.conditionLeading(at, s.G.Rows, terms)
}

// conditionLeading is [solver.condition] for at most so many leading columns of each listed term. Its others are held too.
func (s *solver) conditionLeading(at []Param, most int, terms []int) (*Problem, error) {
	s.absorb(at)
	reduced := *s.Problem
	reduced.terms = nil
	reduced.Absorbed = nil

	var columns selection
	for k, param := range at {
		first := 0
		if slices.Contains(terms, k) {
			first = most
		}
		columns.addLive(s.Problem, k, param, first)
	}
	y := s.G.Rows - 1
	penalised := len(columns.index)
	if !s.ml {
		columns.add(y-s.fixed, y)
		reduced.fixed = 0
	}
	held := len(columns.index)
	for _, k := range terms {
		t := s.terms[k]
		t.Decay = t.Decay[:min(most, len(t.Decay))]
		columns.add(t.start, t.start+len(t.Decay))
		t.start = len(columns.index) - len(t.Decay) - held
		reduced.terms = append(reduced.terms, t)
	}
	columns.add(y-reduced.fixed, y+1)

	s.q = dense.Mat{}
	p := s.assemble(&s.qStore, columns, penalised)
	chol, err := dense.Eliminate(s.team, p, held)
	if err != nil {
		return nil, err
	}
	reduced.G = p.Square(held, p.Rows)
	reduced.G.Mirror()
	reduced.constant -= (s.absorbedLogDet + chol.LogDet()) / 2
	return &reduced, nil
}

// eachAlone visits the problem in each listed term alone, or nil if that has none. A visit may change its term
// in at, for those that follow. Holding half of the terms once serves all of the other half, so that the
// whole sweep costs under three factorisations. It ends early once halted says so.
func (s *solver) eachAlone(at []Param, terms []int, halted func() bool, visit func(k int, alone *Problem)) {
	if len(terms) == 0 {
		return
	}
	for some := range slices.Chunk(terms, (len(terms)+1)/2) {
		if halted() {
			return
		}
		reduced, err := s.condition(at, some...)
		if err != nil || len(some) == 1 {
			for _, k := range some {
				visit(k, reduced)
			}
			continue
		}
		own := make([]Param, len(some))
		places := make([]int, len(some))
		for i, k := range some {
			own[i] = at[k]
			places[i] = i
		}
		reduced.solverOn(s.team, s.inner.Of(0)).eachAlone(own, places, halted, func(i int, alone *Problem) {
			visit(some[i], alone)
			own[i] = at[some[i]]
		})
	}
}
