// Package term holds the kinds of random term that a mixed model can have. A term is some columns of the
// design, with a prior for their coefficients.
//
// Each kind is one file, and one line in the table of kinds below. The engine never asks for a term's
// kind. It needs to know only how the columns are stored, which is in one of three forms:
//
//	form      the columns are                                  kinds
//	Grouping  indicators, stored as one level for each row     factor
//	Field     a block of the frame, times a covariate          surface, time, space-time
//	Function  functions of a covariate, times that covariate   curve
//
// docs/extending.md walks through adding a kind.
package term

import (
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/reml"
)

// kinds offers each kind of term, in the order of their columns: groupings, then fields, then functions.
var kinds = []kind{
	{offer: offerFactors},
	{offer: offerSurfaces, check: checkSpace, checkSums: checkSpaceSums},
	{offer: offerTimes, check: checkTime, checkSums: checkTimeSums},
	{offer: offerSpaceTimes},
	{offer: offerCurves, check: checkCurves, checkSums: checkCurveSums},
}

// kind says when a model has terms of one kind. Only offer is needed.
type kind struct {
	// offer returns the terms that the options ask for and the data allow, and any warnings.
	offer func(s *Setting) (List, []string)
	// check refuses options that contradict each other, or the columns of the data.
	check func(o *Options, d *moran.Data) error
	// checkSums refuses options that need columns which sums lack, given the options that those were made under.
	checkSums func(wanted, summed *Options, covariates []string) error
}

// Term is a run of random columns. A value never changes.
type Term interface {
	// Label tells the term from every other in its model.
	Label() Label
	// Prior returns the prior of its coefficients, in which coefficient j has the SD σ exp(a + α Decay[j]).
	Prior() reml.Prior
	// Width returns the number of its columns in a design row. A field may have fewer coefficients than that.
	Width() int
	// Describe returns the fitted term, as a user sees it.
	Describe(f Fitted) moran.Term
	// AtCeiling returns the warning for a variance at its upper bound, or nothing if that can only mean
	// a perfect fit.
	AtCeiling() string
}

// Grouping is a term whose columns are the indicators of some levels.
type Grouping interface {
	Term
	Levels() *Levels
}

// Field is a term whose columns are a block of the frame, times its covariate.
type Field interface {
	Term
	// Block returns the block's number.
	Block() int
	// Expansion turns the block's rows of a tile into the term's columns in the likelihood.
	Expansion() dense.Block
}

// Function is a term whose columns are some functions of its covariate, times that covariate.
type Function interface {
	Term
	// Eval sets column i of dst to the functions at xᵢ. They must be smooth, and average 0 over the fitted rows.
	Eval(dst dense.Mat, x []float64)
}

// Label names a term.
type Label struct {
	Kind   moran.TermKind
	Name   string // of the covariate, or of the factor
	Column int    // of the covariate whose coefficient varies; the intercept is 0, and so is any factor
	Axis   string // of time, if it has one
}

// String returns the label for display, such as "age (spatial)".
func (l Label) String() string { return l.Name + " (" + l.Kind.String() + ")" }

// Fitted is what a fit has found of one term.
type Fitted struct {
	reml.TermEstimate
	Coef  []float64 // of its columns in the likelihood
	Sigma float64
	RMS   float64 // of its covariate, by which its columns were divided
}

// base gives a kind the methods that most kinds share.
type base struct {
	label Label
	prior reml.Prior
}

func (b *base) Label() Label      { return b.label }
func (b *base) Prior() reml.Prior { return b.prior }
func (b *base) Width() int        { return len(b.prior.Decay) }
func (b *base) AtCeiling() string { return "" }

// Describe gives the standard deviation of the first coefficient, in the caller's units.
func (b *base) Describe(f Fitted) moran.Term {
	out := moran.Term{Name: b.label.Name, Kind: b.label.Kind, Axis: b.label.Axis}
	if f.On() {
		out.SD = f.Sigma * math.Exp(f.A) / f.RMS
		out.Alpha = f.Alpha
		out.EDF = f.EDF
	}
	return out
}
