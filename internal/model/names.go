package model

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/report"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/predict"
)

// This file gives each kind of term its name in the public results. It is the only one of the package that
// knows the kinds.

// shortRangeKind labels the short-range part, which is reported as a term.
const shortRangeKind = moran.ShortRange

// OfSpace returns the part of some values that the eigenvectors of space make. The parts must have been wanted.
func (v *Values) OfSpace() []float64 {
	for _, part := range v.Parts {
		if part.Kind == moran.Spatial {
			return part.Values
		}
	}
	return make([]float64, len(v.Eta))
}

// setParts puts the parts of a predictor in a result. Bare rows have only those that vary with place and time.
func setParts(r *predict.Result, v *Values, bare bool) {
	for _, part := range v.Parts {
		switch part.Kind {
		case moran.Spatial:
			r.Spatial = part.Values
		case moran.Temporal:
			r.Temporal = part.Values
		case moran.SpaceTime:
			r.SpaceTime = part.Values
		case moran.ShortRange:
			r.ShortRange = part.Values
		case moran.NonSpatial:
			r.NonSpatial = part.Values
		case moran.Group:
			r.Group = part.Values
		}
	}
	if r.Spatial == nil { // it is there even if the basis is empty
		r.Spatial = make([]float64, len(v.Eta))
	}
	r.Trend = v.Trend
	if bare {
		r.Trend = nil
		r.NonSpatial = nil
		r.Group = nil
	}
}

// averageParts returns the mean of some rows of a result, and of its parts.
func averageParts(r *predict.Result, rows []int32) predict.Area {
	return predict.Area{
		N:          len(rows),
		Mean:       mean(r.Mean, rows),
		Trend:      mean(r.Trend, rows),
		Spatial:    mean(r.Spatial, rows),
		Temporal:   mean(r.Temporal, rows),
		SpaceTime:  mean(r.SpaceTime, rows),
		ShortRange: mean(r.ShortRange, rows),
		NonSpatial: mean(r.NonSpatial, rows),
		Group:      mean(r.Group, rows),
	}
}

// setLocalPart puts one part in a local coefficient.
func setLocalPart(whole *predict.Local, kind moran.TermKind, part *predict.Local) {
	switch kind {
	case moran.Spatial:
		whole.Spatial = part
	case moran.Temporal:
		whole.Temporal = part
	case moran.SpaceTime:
		whole.SpaceTime = part
	case moran.ShortRange:
		whole.ShortRange = part
	case moran.NonSpatial:
		whole.NonSpatial = part
	}
}

// Named returns the covariates that have a term of a kind, in the data's order. A short-range part counts as
// spatial.
func (m *Model) Named(kind moran.TermKind) (names []string) {
	for column, c := range m.Coefficients {
		hasTerm := slices.ContainsFunc(c.terms(), func(t term.Term) bool { return t.Label().Kind == kind })
		if column > 0 && (hasTerm || kind == moran.Spatial && c.shortRange) {
			names = append(names, c.name)
		}
	}
	return names
}

// TermTables describes the random terms, in a table for each kind.
func (m *Model) TermTables() string {
	ofField := []string{"SD", "Alpha", "Moran I / max", "EDF"}
	surfaces := report.NewTable("Spatial variation", ofField...)
	times := report.NewTable("Temporal variation", ofField...)
	spaceTimes := report.NewTable("Space-time variation", ofField...)
	shortRange := report.NewTable("Short-range variation", "SD", "Range", "Smoothness", "Anisotropy", "Bearing")
	midRange := report.NewTable("Of that, at mid range", "Share", "Range")
	timeRanges := report.NewTable("Short range in time", "Range")
	curves := report.NewTable("Non-spatial variation", "SD", "EDF")
	factors := report.NewTable("Group effects", "SD", "EDF")
	groups := m.Results.Groups
	for _, t := range m.Results.Terms {
		switch t.Kind {
		case moran.Spatial:
			surfaces.Add(t.Name, t.SD, t.Alpha, t.Moran, t.EDF)
		case moran.Temporal:
			times.Add(t.Name+", by "+t.Axis, t.SD, t.Alpha, t.Moran, t.EDF)
		case moran.SpaceTime:
			spaceTimes.Add(t.Name+", by "+t.Axis, t.SD, t.Alpha, t.Moran, t.EDF)
		case moran.ShortRange:
			shortRange.Add(t.Name, t.SD, t.Range, t.Smoothness, t.Anisotropy, t.Bearing)
		case moran.NonSpatial:
			curves.Add(t.Name, t.SD, t.EDF)
		case moran.Group:
			factors.Add(fmt.Sprintf("%s (%d levels)", t.Name, len(groups[0].Levels)), t.SD, t.EDF)
			groups = groups[1:]
		}
	}
	if m.ShortRange != nil {
		last := m.Results.Terms[len(m.Results.Terms)-1]
		for k, axis := range m.Design.Frame.Axes {
			if last.TimeRanges[k] > 0 {
				timeRanges.Add(axis.Name, last.TimeRanges[k])
			}
		}
		if last.MidShare > 0 {
			midRange.Add("(Each term)", last.MidShare, last.MidRange)
		}
		if !m.IsLatent() {
			shortRange.Add("(Noise)", m.ShortRange.noiseSD(m))
		}
	}
	return surfaces.String() + shortRange.String() + midRange.String() + timeRanges.String() +
		times.String() + spaceTimes.String() + curves.String() + factors.String()
}
