package v2

import (
	"slices"

	"github.com/gomoran/moran/internal/modelfile/v1"
)

// upgradeBasis lets the centres stand in for the sites. They are the sites of an exact basis, and the
// outermost knots lie about a range inside the outermost sites.
func upgradeBasis(old v1.Basis) Basis {
	b := Basis{Basis: old}
	if len(old.Mean) == 0 {
		return b
	}
	for a, axis := range old.Centres {
		b.Min[a] = slices.Min(axis)
		b.Max[a] = slices.Max(axis)
	}
	if !old.Exact {
		for a := range b.Min {
			b.Min[a] -= old.Range
			b.Max[a] += old.Range
		}
	}
	return b
}

func upgradeFrame(old v1.Frame) Frame {
	f := Frame{Space: upgradeBasis(old.Space)}
	for _, a := range old.Axes {
		axis := Axis{Name: a.Name, Period: a.Period, Reach: a.Reach}
		if a.Basis != nil {
			b := upgradeBasis(*a.Basis)
			axis.Basis = &b
		}
		f.Axes = append(f.Axes, axis)
	}
	return f
}

// upgradeTerms joins the three lists of a frame with so many axes.
func upgradeTerms(factors []v1.Factor, absorbs bool, fields []v1.Field, axes int, curves []v1.Curve) (terms []Term) {
	for k, f := range factors {
		terms = append(terms, Term{Factor: &Factor{Factor: f, Absorbed: absorbs && k == 0}})
	}
	for _, f := range fields {
		switch {
		case f.Block == 0:
			terms = append(terms, Term{Surface: &Field{Column: f.Column}})
		case f.Block <= axes:
			terms = append(terms, Term{Time: &Field{Column: f.Column, Axis: f.Block - 1}})
		default:
			terms = append(terms, Term{SpaceTime: &Field{Column: f.Column, Axis: f.Block - 1 - axes}})
		}
	}
	for _, c := range curves {
		terms = append(terms, Term{Curve: &c})
	}
	return terms
}

func upgradeModel(old v1.Model) Model {
	return Model{
		Frame:      upgradeFrame(old.Frame),
		Columns:    old.Columns,
		Terms:      upgradeTerms(old.Factors, old.Absorbs, old.Fields, len(old.Frame.Axes), old.Curves),
		MeanWeight: old.MeanWeight,
		Response:   old.Response,
		Posterior:  old.Posterior,
		ShortRange: old.ShortRange,
		Results:    old.Results,
	}
}

func upgradePlan(old v1.Plan) Plan {
	p := Plan{
		Recipe:   old.Recipe,
		Options:  old.Options,
		Header:   old.Header,
		Surveyed: old.Surveyed,
		Seen:     old.Seen,
		Ranges:   old.Ranges,
		Outlines: old.Outlines,
	}
	if old.Frame != nil {
		f := upgradeFrame(*old.Frame)
		p.Frame = &f
	}
	return p
}
