package expr

import (
	"slices"
	"strconv"
	"strings"
)

// A column's name may hold spaces, brackets and signs, so the text cannot be cut into tokens first. Instead each piece of
// it is a column if the file has one of that name, and is otherwise split at an operator that leaves two valid pieces.

// longest is the most bytes in an expression. The work of parsing grows as their cube at worst.
const longest = 300

// Fault says why some text is no expression. At most one field is set, and none if the text as a whole names no column.
type Fault struct {
	Column   string // a piece that is not one
	Function string // a name before brackets that is not one
	// Operator is a +, - or * outside all brackets. In R those join terms, so they are not taken for arithmetic.
	Operator byte
}

// Parse reads some text, given a test for the names of columns. It returns nil if that fails.
func Parse(text string, isColumn func(string) bool) (*Expr, Fault) {
	text = strings.TrimSpace(text)
	if len(text) > longest && !isColumn(text) {
		return nil, Fault{}
	}
	p := parser{isColumn: isColumn, known: map[string]*node{}}
	e := &Expr{root: p.parse(text)}
	if e.root == nil && p.fault.Column == text {
		return nil, Fault{}
	}
	if e.root == nil {
		return nil, p.fault
	}
	e.collect(e.root)
	_, isBracketed := insideBrackets(text)
	switch {
	case len(e.Columns) == 0:
		return nil, Fault{}
	case strings.IndexByte("+-*", e.root.operator) >= 0 && !isBracketed:
		return nil, Fault{Operator: e.root.operator}
	}
	return e, Fault{}
}

// Factors splits an interaction such as log(area):roof at its colons. Any other valid text is one factor. The result is
// nil if some factor is not valid.
func Factors(text string, isColumn func(string) bool) ([]string, Fault) {
	whole, fault := Parse(text, isColumn)
	if whole != nil {
		return []string{text}, Fault{}
	}
	colons := outsideBrackets(text, ":")
	if len(colons) == 0 || len(text) > longest {
		return nil, fault
	}
	// The first factor is the longest valid one, since a column's own name may have a colon.
	for _, at := range slices.Backward(colons) {
		var first *Expr
		first, fault = Parse(text[:at], isColumn)
		if first == nil {
			fault = fault.or(text[:at])
			continue
		}
		rest, fault := Factors(text[at+1:], isColumn)
		if rest == nil {
			return nil, fault.or(text[at+1:])
		}
		for k, factor := range rest {
			rest[k] = strings.TrimSpace(factor)
		}
		return slices.Insert(rest, 0, strings.TrimSpace(text[:at])), Fault{}
	}
	return nil, fault
}

// or blames a piece, unless the fault is already known.
func (f Fault) or(piece string) Fault {
	if f == (Fault{}) {
		f.Column = strings.TrimSpace(piece)
	}
	return f
}

func (e *Expr) collect(n *node) {
	if n == nil {
		return
	}
	if n.column != "" && !slices.Contains(e.Columns, n.column) {
		e.Columns = append(e.Columns, n.column)
	}
	e.collect(n.left)
	e.collect(n.right)
}

type parser struct {
	isColumn func(string) bool
	known    map[string]*node // the pieces so far, with nil for those that failed
	fault    Fault            // the first
}

func (p *parser) parse(text string) *node {
	text = strings.TrimSpace(text)
	n, seen := p.known[text]
	if !seen && text != "" {
		n = p.parseAnew(text)
		p.known[text] = n
	}
	return n
}

func (p *parser) parseAnew(text string) *node {
	if p.isColumn(text) {
		return &node{column: text}
	}
	if name, isQuoted := insideBackticks(text); isQuoted && p.isColumn(name) {
		return &node{column: name}
	}
	if n := parseConstant(text); n != nil {
		return n
	}
	for _, operators := range []string{"+-", "*/"} {
		for _, at := range slices.Backward(outsideBrackets(text, operators)) {
			if n := join(p.parse(text[:at]), text[at], p.parse(text[at+1:])); n != nil {
				return n
			}
		}
	}
	if rest, isNegative := strings.CutPrefix(text, "-"); isNegative {
		return join(&node{}, '-', p.parse(rest))
	}
	for _, at := range outsideBrackets(text, "^") {
		power := parseConstant(text[at+1:]) // before any column that is named 2
		if power == nil {
			power = p.parse(text[at+1:])
		}
		if n := join(p.parse(text[:at]), '^', power); n != nil {
			return n
		}
	}
	return p.parseCall(text)
}

// parseCall reads a function of an expression, or an expression in plain brackets.
func (p *parser) parseCall(text string) *node {
	name, _, _ := strings.Cut(text, "(")
	inside, isBracketed := insideBrackets(text[len(name):])
	if !isBracketed {
		p.fault = p.fault.or(text)
		return nil
	}
	name = strings.TrimSpace(name)
	argument := p.parse(inside)
	called, isKnown := functions[strings.ToLower(name)]
	switch {
	case argument == nil, name == "":
		return argument
	case !isKnown:
		p.fault = Fault{Function: name}
		return nil
	}
	return &node{function: called, left: argument}
}

func parseConstant(text string) *node {
	v, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || !isFinite(v) {
		return nil
	}
	return &node{constant: v}
}

func join(left *node, operator byte, right *node) *node {
	if left == nil || right == nil {
		return nil
	}
	return &node{left: left, operator: operator, right: right}
}

// outsideBrackets returns where some text has any of some bytes, outside all brackets and backticks.
func outsideBrackets(text, wanted string) (places []int) {
	depth := 0
	isQuoted := false
	for at := range len(text) {
		c := text[at]
		switch {
		case c == '`':
			isQuoted = !isQuoted
			continue
		case isQuoted:
			continue
		case c == '(':
			depth++
		case c == ')':
			depth--
		}
		if depth == 0 && strings.IndexByte(wanted, c) >= 0 {
			places = append(places, at)
		}
	}
	return places
}

// insideBrackets returns what lies between a first bracket and its partner, if that ends the text.
func insideBrackets(text string) (inside string, ok bool) {
	closings := outsideBrackets(text, ")")
	if !strings.HasPrefix(text, "(") || len(closings) == 0 || closings[0] != len(text)-1 {
		return "", false
	}
	return text[1 : len(text)-1], true
}

func insideBackticks(text string) (inside string, ok bool) {
	inside = strings.Trim(text, "`")
	return inside, text == "`"+inside+"`"
}
