package term

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/reml"
)

// Factor gives each level of a group an intercept of its own. Those are independent, with one variance.
type Factor struct {
	base
	levels *Levels
}

// NewFactor returns the term of some numbered levels. Absorbed ones get no columns.
func NewFactor(l *Levels) *Factor {
	columns := len(l.Labels)
	if l.Absorbed {
		columns = 0
	}
	return &Factor{base{Label{Kind: moran.Group, Name: l.Name}, reml.Flat(columns, false)}, l}
}

// Levels returns the factor's levels.
func (f *Factor) Levels() *Levels { return f.levels }

func offerFactors(s *Setting) (terms List, _ []string) {
	for _, l := range s.Factors {
		terms = append(terms, NewFactor(l))
	}
	return terms, nil
}
