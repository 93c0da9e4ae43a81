package model

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/term"
)

// Coefficient is one coefficient as a function of place, time and its covariate, in the caller's units.
// With a = [the blocks of its fields, 1, its functions], less any parts that it lacks,
//
//	β = Coefᵀa,  SE = σ unit √(aᵀ Variance a)
type Coefficient struct {
	Coef     []float64
	Variance dense.Form

	name       string
	column     int
	fields     []term.Field
	constant   bool // a has the 1
	functions  []term.Function
	shortRange bool // the short-range part adds to it
	unit       float64
}

// LayCoefficient returns the shape of a column's coefficient, with no Coef or Variance. It also returns the
// column of a design row that each element of a stands for. The constant is a contrast of all the fixed
// columns, so its entry only holds the place.
func LayCoefficient(d *design.Design, column int) (c Coefficient, index []int) {
	c = Coefficient{name: d.Columns[column].Name, column: column, constant: true, unit: 1 / d.Columns[column].RMS()}
	next := d.Levels - d.Absorbed
	// belongs passes over a term's columns, and takes them if they are the coefficient's.
	belongs := func(t term.Term) bool {
		first := next
		next += t.Width()
		if t.Label().Column != column {
			return false
		}
		for j := first; j < next; j++ {
			index = append(index, j)
		}
		return true
	}
	for _, t := range d.Fields {
		if belongs(t) {
			c.fields = append(c.fields, t)
		}
	}
	for _, t := range d.Functions {
		if belongs(t) {
			c.functions = append(c.functions, t)
		}
	}
	return c, slices.Insert(index, c.fieldWidth(), next)
}

// NewCoefficient extracts the coefficient of a column, given the covariance of a design row's coefficients.
func (p *Predictor) NewCoefficient(column int, cov dense.Mat) Coefficient {
	d := &p.Design
	c, index := LayCoefficient(d, column)
	firstFixed := d.Terms.Width()
	one := c.fieldWidth()
	contrast := d.Columns.Contrast(column)
	simd.Scale(contrast, d.Columns[column].RMS())
	pick := func(dst, row []float64) {
		for i, from := range index {
			dst[i] = row[from]
		}
		dst[one] = simd.Dot(contrast, row[firstFixed:])
	}

	joint := dense.New(len(index), len(index))
	for i, from := range index {
		pick(joint.Row(i), cov.Row(from))
	}
	withContrast := make([]float64, cov.Cols)
	for i, weight := range contrast {
		if weight != 0 {
			simd.AddScaled(withContrast, weight, cov.Row(firstFixed+i))
		}
	}
	pick(joint.Row(one), withContrast)
	c.Variance = dense.NewForm(joint)

	c.Coef = make([]float64, len(index))
	pick(c.Coef, p.Coef)
	simd.Scale(c.Coef, p.Y.Scale*c.unit)
	if column == 0 {
		c.Coef[one] += p.Y.Centre
	}
	return c
}

// embed writes a whole coefficient as a function of a design row's coefficients, in a column of dst for each
// column of a. dst must hold zeros.
func (c Coefficient) embed(d *design.Design, dst, a dense.Mat) {
	_, index := LayCoefficient(d, c.column)
	for i, to := range index {
		if i != c.fieldWidth() {
			copy(dst.Row(to), a.Row(i))
		}
	}
	for j, weight := range d.Columns.Contrast(c.column) {
		simd.Affine(dst.Row(d.Terms.Width()+j), a.Row(c.fieldWidth()), 0, weight/c.unit)
	}
}

// fieldWidth returns the number of elements of a that belong to fields.
func (c Coefficient) fieldWidth() (sum int) {
	for _, t := range c.fields {
		sum += t.Width()
	}
	return sum
}

// Varies reports whether the coefficient differs among rows.
func (c Coefficient) Varies() bool { return len(c.fields) > 0 || len(c.functions) > 0 || c.shortRange }

// TestMean tests the constant part of the coefficient, which is its mean.
func (c Coefficient) TestMean(sigma, df float64) moran.Coef {
	one := c.fieldWidth()
	return linear.Test(c.name, c.Coef[one], sigma*(c.unit*math.Sqrt(c.Variance.Diagonal(one))), df)
}

// terms returns its fields, and then its functions.
func (c Coefficient) terms() (all term.List) {
	for _, t := range c.fields {
		all = append(all, t)
	}
	for _, t := range c.functions {
		all = append(all, t)
	}
	return all
}

// sharesRows reports whether another coefficient has the same a.
func (c Coefficient) sharesRows(other Coefficient) bool {
	sameBlock := func(a, b term.Field) bool { return a.Block() == b.Block() }
	return c.constant == other.constant && slices.Equal(c.functions, other.functions) && slices.EqualFunc(c.fields, other.fields, sameBlock)
}

// slice returns the part of the coefficient that elements [lo, hi) of a make, which belong to some terms.
func (c Coefficient) slice(lo, hi int, terms term.List) Coefficient {
	return Coefficient{
		Coef:      c.Coef[lo:hi],
		Variance:  c.Variance.Block(lo, hi),
		name:      c.name,
		column:    c.column,
		fields:    term.OfForm[term.Field](terms),
		functions: term.OfForm[term.Function](terms),
		unit:      c.unit,
	}
}

// curve returns the coefficient as a function of its covariate alone: the constant and the functions.
func (c Coefficient) curve() Coefficient {
	curve := c.slice(c.fieldWidth(), len(c.Coef), c.terms()[len(c.fields):])
	curve.constant = true
	return curve
}

// variation is what the terms of one kind add to a coefficient.
type variation struct {
	kind moran.TermKind
	Coefficient
}

// variations splits a coefficient, less its constant, by the kinds of its terms. Those of a kind are neighbours.
func (c Coefficient) variations() (parts []variation) {
	terms := c.terms()
	lo := 0
	for first := 0; first < len(terms); {
		if first == len(c.fields) {
			lo++ // past the 1
		}
		kind := terms[first].Label().Kind
		end := first + 1
		for end < len(terms) && terms[end].Label().Kind == kind {
			end++
		}
		hi := lo + terms[first:end].Width()
		parts = append(parts, variation{kind, c.slice(lo, hi, terms[first:end])})
		first, lo = end, hi
	}
	if c.shortRange {
		short := c.slice(0, 0, nil)
		short.shortRange = true
		parts = append(parts, variation{shortRangeKind, short})
	}
	return parts
}

// up returns the coefficient's a in terms of the same on a cell's own functions.
func (c Coefficient) up(cell *frame.Cell) (up dense.Diagonal) {
	for _, field := range c.fields {
		up = append(up, cell.Up[field.Block()]...)
	}
	inFields, _ := up.Dims()
	return append(up, dense.Identity(len(c.Coef)-inFields))
}

// fillRest sets the rows of a that follow the fields: the 1, and the functions, which are 0 if x is nil.
func (c Coefficient) fillRest(rest dense.Mat, x []float64) {
	rest.Zero()
	row := 0
	if c.constant {
		design.Ones(rest.Row(0))
		row++
	}
	if x == nil {
		return
	}
	for _, t := range c.functions {
		t.Eval(rest.RowSlice(row, row+t.Width()), x)
		row += t.Width()
	}
}

// moments is a coefficient's estimate at some rows, and aᵀ Variance a.
type moments struct{ mean, variance []float64 }

func newMoments(n int) moments {
	return moments{hugepages.Make[float64](n), hugepages.Make[float64](n)}
}

func (m moments) slice(lo, hi int) moments { return moments{m.mean[lo:hi], m.variance[lo:hi]} }

// fill sets the moments, given each row's a as a column.
func (c Coefficient) fill(dst moments, a dense.Mat) {
	clear(dst.mean)
	simd.Substitute(dst.mean, c.Coef, a.Data, a.Stride, -1)
	c.Variance.Eval(dst.variance, a)
}

// marginal returns dμ/dx = (β + xβ′) dμ/dη at each row. A central difference gives xβ′(x).
func (c Coefficient) marginal(beta, x, slopes []float64) []float64 {
	const h = 1e-6 // relative to x; near the cube root of the rounding error
	effects := slices.Clone(beta)
	if len(c.functions) > 0 {
		functions := c.slice(c.fieldWidth()+1, len(c.Coef), c.terms()[len(c.fields):])
		for lo := 0; lo < len(x); lo += spatial.TileRows {
			n := min(spatial.TileRows, len(x)-lo)
			a := dense.New(len(functions.Coef), n)
			moved := make([]float64, n)
			for _, step := range []float64{-h, h} {
				simd.Affine(moved, x[lo:], 0, 1+step)
				functions.fillRest(a, moved)
				for i, coef := range functions.Coef {
					simd.AddScaled(effects[lo:lo+n], coef/(2*step), a.Row(i))
				}
			}
		}
	}
	simd.Mul(effects, effects, slopes)
	return effects
}
