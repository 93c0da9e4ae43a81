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
	block  int // of the frame, for a field
	prior  reml.Term
	width  int           // its columns in a design row; G has len(prior.Decay)
	spline *spline.Basis // of a curve
	factor *factor
}

// side is the kind of columns that are further responses, and never part of a model.
const side moran.TermKind = -1

// A field varies in space, in time or in both.
var fieldKinds = []moran.TermKind{moran.Spatial, moran.Temporal, moran.SpaceTime}

// terms are in the order of their columns: factors, fields by their blocks, curves, and any side.
type terms []term

// of returns the terms of some kinds, which must be neighbours.
func (ts terms) of(kinds ...moran.TermKind) terms {
	is := func(t term) bool { return slices.Contains(kinds, t.kind) }
	lo := max(0, slices.IndexFunc(ts, is))
	hi := lo
	for hi < len(ts) && is(ts[hi]) {
		hi++
	}
	return ts[lo:hi]
}

func (ts terms) fields() terms { return ts.of(fieldKinds...) }

// find returns the place of a term like another, or -1.
func (ts terms) find(like term) int {
	return slices.IndexFunc(ts, func(t term) bool {
		return t.kind == like.kind && t.column == like.column && t.block == like.block
	})
}

// multipliers returns the columns that have a field, in order.
func (ts terms) multipliers() (columns []int) {
	for _, t := range ts.fields() {
		columns = append(columns, t.column)
	}
	slices.Sort(columns)
	return slices.Compact(columns)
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
