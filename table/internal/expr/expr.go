// Package expr computes a number from the columns of a row, as log(price/area) or age^2 does.
package expr

import (
	"fmt"
	"math"
	"slices"
)

// Expr is an expression. It never changes.
type Expr struct {
	// Columns holds the name of each column that it uses, once.
	Columns []string
	root    *node
}

// node is a column, a constant, a function of one node, or an operator between two.
type node struct {
	column      string
	constant    float64
	function    *function
	operator    byte
	left, right *node // a function has only the first
}

type function struct {
	apply func(float64) float64
	// outside describes an argument that has no finite result, given its value.
	outside string
}

const noLogarithm = "takes the logarithm of %v, which has none: correct the value, empty it and drop incomplete rows, or use log1p for counts"

var functions = map[string]*function{
	"log":   {math.Log, noLogarithm},
	"ln":    {math.Log, noLogarithm},
	"log2":  {math.Log2, noLogarithm},
	"log10": {math.Log10, noLogarithm},
	"log1p": {math.Log1p, "takes log1p of %v, which must be above -1: correct the value, or empty it and drop incomplete rows"},
	"sqrt":  {math.Sqrt, "takes the square root of %v, which has none: correct the value, or empty it and drop incomplete rows"},
	"exp":   {math.Exp, "takes the exponential of %v, which is too large: divide it by its unit first"},
	"abs":   {apply: math.Abs},
	"i":     {apply: func(v float64) float64 { return v }}, // as R writes arithmetic
}

// Functions lists those that an expression may call, for a message.
const Functions = "log, log1p, log2, log10, sqrt, exp, abs and I"

// Evaluate returns the value, given one for each of [Expr.Columns]. If it is not finite, problem says why, in words that
// follow the expression's text.
func (e *Expr) Evaluate(values []float64) (v float64, problem string) { return e.at(e.root, values) }

func (e *Expr) at(n *node, values []float64) (v float64, problem string) {
	switch {
	case n.column != "":
		return values[slices.Index(e.Columns, n.column)], ""
	case n.left == nil:
		return n.constant, ""
	}
	left, problem := e.at(n.left, values)
	if problem != "" {
		return math.NaN(), problem
	}
	if n.function != nil {
		v = n.function.apply(left)
		if !isFinite(v) {
			return math.NaN(), fmt.Sprintf(n.function.outside, left)
		}
		return v, ""
	}
	right, problem := e.at(n.right, values)
	if problem != "" {
		return math.NaN(), problem
	}
	v = operate(n.operator, left, right)
	if !isFinite(v) {
		return math.NaN(), fmt.Sprintf("takes %v %c %v, which is no finite number: correct the value, or empty it and drop incomplete rows", left, n.operator, right)
	}
	return v, ""
}

func operate(operator byte, left, right float64) float64 {
	switch operator {
	case '+':
		return left + right
	case '-':
		return left - right
	case '*':
		return left * right
	case '/':
		return left / right
	}
	return math.Pow(left, right)
}

func isFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
