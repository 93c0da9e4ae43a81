package mixed

import (
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spline"
)

// term is a run of random columns.
type term struct {
	kind   moran.TermKind
	name   string
	column int // the covariate that it multiplies; 0, the intercept, for a factor
	prior  reml.Term
	width  int // its columns in a design row; G has len(prior.Decay)

	spline *spline.Basis // of a curve
	factor *factor
}

// terms are in the order of their columns: factors, surfaces and then curves.
type terms []term

// of returns the terms of one kind.
func (ts terms) of(kind moran.TermKind) terms {
	is := func(t term) bool { return t.kind == kind }
	lo := max(0, slices.IndexFunc(ts, is))
	hi := lo
	for hi < len(ts) && is(ts[hi]) {
		hi++
	}
	return ts[lo:hi]
}

// find returns the place of the term of a kind on a covariate, or -1.
func (ts terms) find(kind moran.TermKind, column int) int {
	return slices.IndexFunc(ts, func(t term) bool { return t.kind == kind && t.column == column })
}

// width counts the terms' columns in a design row.
func (ts terms) width() (sum int) {
	for _, t := range ts {
		sum += t.width
	}
	return sum
}

// size counts the terms' columns in G.
func (ts terms) size() (sum int) {
	for _, t := range ts {
		sum += len(t.prior.Decay)
	}
	return sum
}

// span returns the columns of term k in G.
func (ts terms) span(k int) (lo, hi int) { return ts[:k].size(), ts[:k+1].size() }
