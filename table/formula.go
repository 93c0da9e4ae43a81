package table

import (
	"math"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/limit"
	"github.com/gomoran/moran/table/internal/expr"
)

// A name that is no column may be an expression, such as log(price), and a covariate may be an interaction of several
// factors, such as log(area):roof. Each factor is an expression or a category.

// parse returns the expression that some text stands for.
func (f *File) parse(text string) (*expr.Expr, error) {
	e, fault := expr.Parse(text, f.Has)
	if e == nil {
		return nil, f.explainFault(text, fault)
	}
	return e, nil
}

// split returns the factors of a covariate.
func (f *File) split(text string) ([]string, error) {
	factors, fault := expr.Factors(text, f.Has)
	if factors == nil {
		return nil, f.explainFault(text, fault)
	}
	return factors, nil
}

func (f *File) explainFault(text string, fault expr.Fault) error {
	switch {
	case slices.Contains([]string{"factor", "as.factor", "C"}, fault.Function):
		return job.Refuse(moran.ErrName, text, "%s has no column %q: name the column alone, and make it a category", f.name, text)
	case fault.Function != "":
		return job.Refuse(moran.ErrName, text, "%s has no column %q, and %q is none of the functions %s", f.name, text, fault.Function, expr.Functions)
	case fault.Operator != 0:
		return job.Refuse(moran.ErrName, text, "%s has no column %q: for arithmetic write I(%[2]s), for several covariates "+
			"name each on its own, and for an interaction write a:b", f.name, text)
	case fault.Column != "":
		return job.Refuse(moran.ErrName, text, "%s has no column %q, nor the %q in it: it has %s", f.name, text, fault.Column, f.listNames())
	}
	return f.errNoColumn(text)
}

// factorsOf returns those of a covariate that has been resolved.
func (c *Columns) factorsOf(name string) []string {
	if factors, isInteraction := c.interactions[name]; isInteraction {
		return factors
	}
	return []string{name}
}

// firstLevels returns, for each factor of a covariate, the first of its levels that gets a dummy. As in R, a category
// leaves out its first level if the model has the covariate's other factors without it, since that term stands for it.
func (c *Columns) firstLevels(name string) []int {
	factors := c.factorsOf(name)
	first := make([]int, len(factors))
	for k := range factors {
		others := slices.Delete(slices.Clone(factors), k, k+1)
		isOthers := func(name string) bool { return areSameFactors(c.factorsOf(name), others) }
		if len(c.Levels[factors[k]]) > 0 && (len(others) == 0 || slices.ContainsFunc(c.X, isOthers)) {
			first[k] = 1
		}
	}
	return first
}

func areSameFactors(a, b []string) bool {
	isMissing := func(factor string) bool {
		return !slices.ContainsFunc(b, func(other string) bool { return strings.EqualFold(factor, other) })
	}
	return len(a) == len(b) && !slices.ContainsFunc(a, isMissing)
}

// spansIntercept reports whether a covariate has a dummy for every cell of some categories. The first is then left out.
func (c *Columns) spansIntercept(name string) bool {
	isNumber := func(factor string) bool { return len(c.Levels[factor]) == 0 }
	return !slices.ContainsFunc(c.factorsOf(name), isNumber) && !slices.Contains(c.firstLevels(name), 1)
}

// expand is [Columns.Covariates] for one name, as it is spelt in X. The levels of the last factor change the fastest.
func (c *Columns) expand(name string) []string {
	factors := c.factorsOf(name)
	isCategory := func(factor string) bool { return len(c.Levels[factor]) > 0 }
	if !slices.ContainsFunc(factors, isCategory) {
		return []string{name}
	}
	names := []string{""}
	for k, first := range c.firstLevels(name) {
		var longer []string
		for _, start := range names {
			if k > 0 {
				start += ":"
			}
			if !isCategory(factors[k]) {
				longer = append(longer, start+factors[k])
			}
			for _, level := range c.Levels[factors[k]][first:] {
				longer = append(longer, start+factors[k]+"="+level)
			}
		}
		names = longer
	}
	if c.spansIntercept(name) {
		return names[1:]
	}
	return names
}

// width returns about how many names [Columns.expand] would, or a number beyond the limit.
func (c *Columns) width(name string) int {
	width := 1
	for _, factor := range c.factorsOf(name) {
		width = min(width*max(1, len(c.Levels[factor])-1), limit.Columns+1)
	}
	return width
}

// formula fills some parts of the data from the fields that it has added to a builder.
type formula struct {
	name    string
	factors []factor
	outputs []*[]float64
	skipped int // cells before that of the first output
}

// factor is an expression in some fields, or the category of one.
type factor struct {
	fields     []int // their places in the builder
	expression *expr.Expr
	values     []float64 // of those fields, in the latest row
	firstLevel int
}

// addFormula adds the fields that a name needs.
func (b *builder) addFormula(name string, isCovariate bool, outputs ...*[]float64) (err error) {
	c := &b.options
	texts := []string{name}
	own := formula{name: name, outputs: outputs}
	if isCovariate {
		texts = c.factorsOf(name)
	}
	if isCovariate && c.spansIntercept(name) {
		own.skipped = 1
	}
	for k, text := range texts {
		var next factor
		if levels := c.Levels[text]; isCovariate && len(levels) > 0 {
			next = factor{fields: []int{len(b.fields)}, firstLevel: c.firstLevels(name)[k]}
			b.fields = append(b.fields, field{name: text, levels: numberLevels(levels)})
			own.factors = append(own.factors, next)
			continue
		}
		next.expression, err = b.file.parse(text)
		if err != nil {
			return err
		}
		for _, column := range next.expression.Columns {
			next.fields = append(next.fields, len(b.fields))
			b.fields = append(b.fields, field{name: column, numbers: new([]float64), isCovariate: isCovariate && column == text})
		}
		next.values = make([]float64, len(next.fields))
		own.factors = append(own.factors, next)
	}
	b.formulas = append(b.formulas, own)
	return nil
}

// add appends the values for the row that the fields have just read. They are NaN if it lacks a value, or has a problem.
func (f *formula) add(fields []field) (problem string) {
	product, cell, problem := f.evaluate(fields)
	for k, output := range f.outputs {
		v := 0.0
		if k == cell-f.skipped || math.IsNaN(product) {
			v = product
		}
		*output = append(*output, v)
	}
	return problem
}

// evaluate returns the product of the expressions, and the cell of the categories, which is negative if it has no dummy.
func (f *formula) evaluate(fields []field) (product float64, cell int, problem string) {
	product = 1
	hasDummy := true
	for _, own := range f.factors {
		if own.expression == nil {
			category := &fields[own.fields[0]]
			if category.latestLevel < 0 {
				return math.NaN(), 0, ""
			}
			cell = cell*(len(category.levels)-own.firstLevel) + category.latestLevel - own.firstLevel
			hasDummy = hasDummy && category.latestLevel >= own.firstLevel
			continue
		}
		for k, place := range own.fields {
			numbers := *fields[place].numbers
			own.values[k] = numbers[len(numbers)-1]
		}
		if slices.ContainsFunc(own.values, math.IsNaN) {
			return math.NaN(), 0, ""
		}
		v, problem := own.expression.Evaluate(own.values)
		if problem != "" {
			return math.NaN(), 0, problem
		}
		product *= v
	}
	if !isFinite(product) {
		return math.NaN(), 0, "is too large a number: divide its factors by their units"
	}
	if !hasDummy {
		cell = -1
	}
	return product, cell, ""
}
