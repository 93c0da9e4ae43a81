package reml

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
)

// MaxAlpha is the upper bound of α. The lower one is 0.
const MaxAlpha = 100

// maxSignal bounds vⱼ²Gⱼⱼ, a column's ratio of signal to noise. Beyond it d
// would be lost in the rounding of yᵀWy.
const maxSignal = 1e12

// Prior describes a term: a run of random columns that share variance parameters.
type Prior struct {
	// Decay is sⱼ ≤ 0 for each column. The largest is 0.
	Decay []float64
	// Flat terms have one variance for all their columns, and no α.
	Flat bool
	// Optional terms are kept only if they improve the criterion.
	Optional bool
	// Late ones are optional too, and are tried only once the others have been chosen.
	Late bool
	// Side columns are no part of the model, but further responses: see [Optimum.Forms]. Only the
	// last term may have them.
	Side bool
	// Start, if it is not nil, is the Relative of an estimate in a similar problem, from which to climb.
	Start *Param

	start int     // its first column in G
	unit  float64 // the a at which its strongest column has vⱼ²Gⱼⱼ = 1
}

// IsSelectable reports whether a search may leave the term out.
func (t Prior) IsSelectable() bool { return t.Optional || t.Late }

// Flat returns the prior of so many columns with one variance.
func Flat(columns int, optional bool) Prior {
	return Prior{Decay: make([]float64, columns), Flat: true, Optional: optional}
}

// Sides returns the prior of so many side columns.
func Sides(columns int) Prior { return Prior{Decay: make([]float64, columns), Flat: true, Side: true} }

// Parameters returns how many parameters the term counts for in AIC and BIC.
func (t Prior) Parameters() int {
	if t.Flat {
		return 1
	}
	return 2
}

// ceiling is the upper bound of a.
func (t *Prior) ceiling() float64 { return t.unit + math.Log(maxSignal)/2 }

// Param holds the variance parameters of a term.
type Param struct{ A, Alpha float64 }

// off is a term with no variance.
var off = Param{A: math.Inf(-1)}

// On reports whether the term has any variance.
func (p Param) On() bool { return !math.IsInf(p.A, -1) }

// Problem is a likelihood to maximise.
type Problem struct {
	G        dense.Mat      // [Z X y]ᵀ W [Z X y], both triangles
	Absorbed *gram.Absorbed // a factor that has no columns in G, or nil
	N        int
	// Variance is σ², or 0 if that is to be estimated.
	Variance float64
	// Corrected makes ℓ the Laplace approximation, to first order, of a model whose weights follow its
	// predictor. The side column is s = σ²h w′/w, for leverages h, and y is the working response less s/2.
	Corrected bool

	terms    []Prior
	fixed    int     // columns of X
	ml       bool    // ML, not REML
	m        float64 // n for ML, n - K for REML
	constant float64 // the part of ℓ that no parameter changes
	yy       float64 // yᵀWy before anything was eliminated
}

// NewProblem returns the likelihood of some inner products. Their levels, and then their first other
// columns, are those of the terms in order. If any levels are to be absorbed, they are all those of
// term 0, which is flat and has no columns.
func NewProblem(products *gram.Products, absorbed int, terms []Prior, ml bool) *Problem {
	p := &Problem{N: products.N, terms: slices.Clone(terms), ml: ml, constant: products.SumLogW / 2}
	p.G, p.Absorbed = products.Matrix(absorbed)
	random := 0
	for k := range p.terms {
		t := &p.terms[k]
		top := 1e-100 // keeps the unit finite for columns of zeros
		for j := range t.Decay {
			top = max(top, p.G.At(random+j, random+j))
		}
		if p.absorbs(k) {
			top = slices.Max(p.Absorbed.Counts)
		}
		t.start = random
		t.unit = -math.Log(top) / 2
		random += len(t.Decay)
	}
	y := p.G.Rows - 1
	p.fixed = y - random
	p.m = float64(p.N)
	p.yy = p.G.At(y, y)
	if !ml {
		p.m -= float64(p.fixed)
	}
	return p
}

// M returns m: n for ML, and n - K for REML.
func (p *Problem) M() float64 { return p.m }

// absorbs reports whether term k is the absorbed factor.
func (p *Problem) absorbs(k int) bool { return k == 0 && p.Absorbed != nil }

// logLik is ℓ, given the log-determinant and d.
func (p *Problem) logLik(logDet, d float64) float64 {
	if p.Variance > 0 {
		return p.constant - (logDet+d/p.Variance+p.m*math.Log(2*math.Pi*p.Variance))/2
	}
	return p.constant - logDet/2 - p.m/2*(1+math.Log(2*math.Pi*d/p.m))
}

// precision is 1/σ², given d.
func (p *Problem) precision(d float64) float64 {
	if p.Variance > 0 {
		return 1 / p.Variance
	}
	return p.m / d
}

// selection is some columns of G, each with its vⱼ.
type selection struct {
	index []int
	v     []float64
}

// add appends columns [lo, hi) with vⱼ = 1.
func (s *selection) add(lo, hi int) {
	for j := lo; j < hi; j++ {
		s.index = append(s.index, j)
		s.v = append(s.v, 1)
	}
}

// addLive appends the columns of a term, from the first on, that can move ℓ by more than a negligible gain.
// Leaving out the others saves work, and keeps subnormal numbers out of P.
func (s *selection) addLive(p *Problem, k int, at Param, first int) {
	t := &p.terms[k]
	floor := t.unit + math.Log(negligibleGain/p.m)/2
	for j, decay := range t.Decay {
		if theta := at.A + at.Alpha*decay; theta > floor && j >= first {
			s.index = append(s.index, t.start+j)
			s.v = append(s.v, math.Exp(theta))
		}
	}
}
