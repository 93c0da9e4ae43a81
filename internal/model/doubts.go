package model

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/predict"
)

// doubts returns the warnings for some new rows, which have been matched to the model.
func (m *Model) doubts(d *moran.Data, rows design.Rows) []predict.Warning {
	warnings := []predict.Warning{farPlaces(rows)}
	for _, axis := range m.Design.Frame.Axes {
		k := slices.IndexFunc(d.Coords.Time, func(c moran.Column) bool { return c.Name == axis.Name })
		if k >= 0 && axis.Basis != nil && axis.Period == 0 {
			fitted := axis.Basis.Extent
			warnings = append(warnings, farValues(predict.FarTime, d.Coords.Time[k], fitted.Min[0], fitted.Max[0], axis.Basis.Margin()))
		}
	}
	if !rows.Bare {
		for j, c := range m.Design.Columns[1:] {
			warnings = append(warnings, FarCovariate(c, rows.X[j+1]))
		}
		for k, l := range m.Design.Groups {
			given := slices.IndexFunc(d.Groups, func(g moran.Factor) bool { return g.Name == l.Name })
			warnings = append(warnings, unseenLevels(l, d.Groups[given], rows.Levels[k]))
		}
	}
	// A copy, so that a result without warnings has nil.
	return append([]predict.Warning(nil), slices.DeleteFunc(warnings, func(w predict.Warning) bool { return w.Rows == 0 })...)
}

func farPlaces(rows design.Rows) predict.Warning {
	w := predict.Warning{Doubt: predict.FarPlace}
	w.Rows, w.First = rows.Places.Places().Far()
	w.Message = spatial.FarMessage
	return w
}

// FarCovariate counts the values that lie outside a covariate's fitted range, by more than the length of that range.
func FarCovariate(c linear.Column, values []float64) predict.Warning {
	return farValues(predict.FarValue, moran.Column{Name: c.Name, Values: values}, c.Min, c.Max, c.Max-c.Min)
}

// farValues counts the values that lie outside [lo, hi] by more than a margin.
func farValues(doubt predict.Doubt, c moran.Column, lo, hi, margin float64) predict.Warning {
	w := predict.Warning{Doubt: doubt, Name: c.Name}
	far := func(v float64) bool { return v < lo-margin || v > hi+margin }
	if least, most := simd.Bounds(c.Values); !far(least) && !far(most) {
		return w
	}
	w.First = slices.IndexFunc(c.Values, far)
	for _, v := range c.Values[w.First:] {
		if far(v) {
			w.Rows++
		}
	}
	w.Message = fmt.Sprintf("a value of %q, such as %.7g, far outside the fitted %.7g to %.7g: check its unit",
		c.Name, c.Values[w.First], lo, hi)
	return w
}

// unseenLevels counts the rows whose levels are new. If one of their labels is another spelling of a known one,
// as after a spreadsheet has dropped its zeros, the message says so.
func unseenLevels(l *term.Levels, given moran.Factor, levels []int32) predict.Warning {
	w := predict.Warning{Doubt: predict.UnseenLevel, Name: given.Name}
	w.First = slices.IndexFunc(levels, func(level int32) bool { return level < 0 })
	if w.First < 0 {
		return w
	}
	hint := ""
	for i, level := range levels {
		if level >= 0 {
			continue
		}
		w.Rows++
		if label := given.Labels[i]; hint == "" && l.Respell(label) != "" {
			hint = fmt.Sprintf(": the fit has %q for %q, so spell them alike, with any leading zeros and in the same letter case",
				l.Respell(label), label)
		}
	}
	w.Message = fmt.Sprintf("a label of %q that the fit never saw, such as %q, and so no group effect%s",
		given.Name, given.Labels[w.First], hint)
	return w
}
