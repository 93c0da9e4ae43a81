package reml

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
)

// condition returns the problem in the listed terms alone, with the others held
// at their parameters. Eliminating the held columns from [P, VDᵀWy; ·, yᵀWy]
// leaves inner products of the same form, and moves a constant out of log|P|.
// For REML, X goes too. The block is always held.
func (s *solver) condition(at []Param, terms ...int) (*Problem, error) {
	s.absorb(at)
	reduced := *s.Problem
	reduced.terms, reduced.Block = nil, nil

	var columns selection
	for k, param := range at {
		if !slices.Contains(terms, k) {
			columns.addLive(s.Problem, k, param)
		}
	}
	y, penalised := s.G.Rows-1, len(columns.index)
	if !s.ml {
		columns.add(y-s.fixed, y)
		reduced.fixed = 0
	}
	held := len(columns.index)
	for _, k := range terms {
		t := s.terms[k]
		columns.add(t.start, t.start+len(t.Decay))
		t.start = len(columns.index) - len(t.Decay) - held
		reduced.terms = append(reduced.terms, t)
	}
	columns.add(y-reduced.fixed, y+1)

	p := s.assemble(columns, penalised)
	chol, err := dense.Eliminate(s.team, p, held)
	if err != nil {
		return nil, err
	}
	reduced.G = p.Square(held, p.Rows).Clone()
	reduced.G.Mirror()
	reduced.constant -= (s.blockLogDet + chol.LogDet()) / 2
	return &reduced, nil
}
