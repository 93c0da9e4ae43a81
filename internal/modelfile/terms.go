package modelfile

import (
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/modelfile/wire"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/term"
)

// termRecords returns the record of each term of a design.
func termRecords(d *design.Design) []v2.Term {
	return convertAll(d.Terms, func(t term.Term) v2.Term {
		label := t.Label()
		field := &v2.Field{Column: label.Column}
		field.Axis = max(0, slices.IndexFunc(d.Frame.Axes, func(a frame.Axis) bool { return a.Name == label.Axis }))
		switch t := t.(type) {
		case *term.Factor:
			l := t.Levels()
			return v2.Term{Factor: &v2.Factor{
				Factor:   v1.Factor{Name: l.Name, Place: l.Place, Labels: l.Labels},
				Absorbed: l.Absorbed,
			}}
		case *term.Surface:
			return v2.Term{Surface: field}
		case *term.Time:
			return v2.Term{Time: field}
		case *term.SpaceTime:
			return v2.Term{SpaceTime: field}
		case *term.Curve:
			return v2.Term{Curve: &v1.Curve{Column: label.Column, Spline: *splineRecord(t.Spline)}}
		}
		panic(fmt.Sprintf("modelfile: a %T has no record", t))
	})
}

// termOf returns a term that is not a factor.
func termOf(r v2.Term, f frame.Frame, columns linear.Columns) term.Term {
	column := func(j int) int {
		wire.Require(j < len(columns), misplaced)
		return j
	}
	axis := func(k int) int {
		wire.Require(k < len(f.Axes), misplaced)
		return k
	}
	switch {
	case r.Surface != nil:
		return term.NewSurface(f, columns, column(r.Surface.Column))
	case r.Time != nil:
		return term.NewTime(f, columns, column(r.Time.Column), axis(r.Time.Axis))
	case r.SpaceTime != nil:
		return term.NewSpaceTime(f, columns, column(r.SpaceTime.Column), axis(r.SpaceTime.Axis))
	}
	wire.Require(r.Curve != nil && r.Curve.Column > 0, misplaced)
	return term.NewCurve(columns, column(r.Curve.Column), splineOf(&r.Curve.Spline))
}

const misplaced = "a term is misplaced"

// designOf returns the design of some records. A term takes memory that its record does not, so they may
// have no more columns than a triangle of so many numbers could serve.
func designOf(f frame.Frame, columnRecords []v1.Column, records []v2.Term, triangle int) design.Design {
	mostColumns := int(math.Sqrt(2 * float64(triangle)))
	columns := linear.Columns(convertAll(columnRecords, columnOf))
	wire.Require(len(columns) > 0, "there is no intercept")
	wire.Require(len(columns) <= mostColumns, wrongSize)

	terms := factorsOf(records)
	size := len(columns)
	seen := map[term.Label]bool{}
	lastBlock := 0
	for _, r := range records[len(terms):] {
		t := termOf(r, f, columns)
		size += len(t.Prior().Decay)
		wire.Require(size <= mostColumns, wrongSize)
		block := math.MaxInt // functions come after every field
		if field, isField := t.(term.Field); isField {
			block = field.Block()
		}
		wire.Require(len(t.Prior().Decay) > 0 && block >= lastBlock && !seen[t.Label()], misplaced)
		lastBlock = block
		seen[t.Label()] = true
		terms = append(terms, t)
	}
	return design.New(f, columns, terms)
}

// factorsOf returns the factors with which some records start.
func factorsOf(records []v2.Term) (terms term.List) {
	var groups []*term.Levels
	for _, r := range records {
		if r.Factor == nil {
			break
		}
		wire.Require(len(r.Factor.Labels) > 0, "a factor has no levels")
		groups = append(groups, term.NewLevels(r.Factor.Name, r.Factor.Place, r.Factor.Labels))
	}
	for _, l := range term.Number(groups, len(groups) > 0 && records[0].Factor.Absorbed) {
		terms = append(terms, term.NewFactor(l))
	}
	return terms
}

func splineRecord(b *spline.Basis) *v1.Spline {
	if b == nil {
		return nil
	}
	return &v1.Spline{Min: b.Min, Max: b.Max, Knots: b.Knots, Pieces: flatten(b.Pieces)}
}

func splineOf(r *v1.Spline) *spline.Basis {
	if r == nil {
		return nil
	}
	knots := len(r.Knots)
	wire.Require(knots >= 3, "a spline has too few knots")
	return &spline.Basis{Min: r.Min, Max: r.Max, Knots: r.Knots, Pieces: matrixOf(r.Pieces, knots-1, 4*knots)}
}
