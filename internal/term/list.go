package term

import (
	"slices"

	"github.com/gomoran/moran/internal/reml"
)

// List is some terms, in the order of their columns: groupings, then fields by their blocks, then functions.
type List []Term

// OfForm returns the terms that are a [Grouping], a [Field] or a [Function].
func OfForm[F Term](terms List) (found []F) {
	for _, t := range terms {
		if f, ok := t.(F); ok {
			found = append(found, f)
		}
	}
	return found
}

// Find returns the place of the term with a label, or -1.
func (terms List) Find(l Label) int {
	return slices.IndexFunc(terms, func(t Term) bool { return t.Label() == l })
}

// Width returns the number of the terms' columns in a design row.
func (terms List) Width() (sum int) {
	for _, t := range terms {
		sum += t.Width()
	}
	return sum
}

// Size returns the number of the terms' columns in the likelihood.
func (terms List) Size() (sum int) {
	for _, t := range terms {
		sum += len(t.Prior().Decay)
	}
	return sum
}

// Span returns the columns of term k in the likelihood.
func (terms List) Span(k int) (lo, hi int) { return terms[:k].Size(), terms[:k+1].Size() }

// Priors returns the prior of each term.
func (terms List) Priors() []reml.Prior {
	priors := make([]reml.Prior, len(terms))
	for k, t := range terms {
		priors[k] = t.Prior()
	}
	return priors
}

// Parameters returns how many variance parameters AIC and BIC count for the terms.
func (terms List) Parameters() (sum int) {
	for _, t := range terms {
		sum += t.Prior().Parameters()
	}
	return sum
}
