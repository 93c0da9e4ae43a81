package model

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/term"
)

// Match finds the model's columns and groups in d, by name. Nothing else in d is looked at, so Y and extra
// columns may have missing values. Bare rows need only their places.
func (m *Model) Match(t parallel.Team, d *moran.Data, bare bool) (design.Rows, error) {
	used, err := m.usedOf(d, bare)
	if err != nil {
		return design.Rows{}, err
	}
	space := m.Design.Frame.Space
	// Metres where degrees belong are better explained by their system than by their range.
	if err := cmp.Or(space.CheckSystem(d.Coords), used.Validate()); err != nil {
		return design.Rows{}, err
	}
	places, err := space.At(t, used.Coords)
	if err != nil {
		return design.Rows{}, err
	}
	rows := design.NumbersOf(used)
	rows.Bare = bare
	rows.Places = m.Design.Frame.At(t, places, used.Coords.Time)
	for k, g := range used.Groups {
		rows.Levels = append(rows.Levels, m.Design.Groups[k].Of(t, g.Labels))
	}
	return rows, nil
}

// usedOf returns the parts of some data that the model uses, in the design's order.
func (m *Model) usedOf(d *moran.Data, bare bool) (used *moran.Data, err error) {
	used = &moran.Data{Coords: d.Coords}
	var axes []string
	for _, a := range m.Design.Frame.Axes {
		needed := a.Basis != nil || m.ShortRange != nil && slices.Contains(m.ShortRange.axes(), a.Name)
		if needed && (!bare || len(d.Coords.Time) > 0) {
			axes = append(axes, a.Name)
		}
	}
	used.Coords.Time, err = linear.Named(d.Coords.Time, axes, "time axis", "add it to Coords.Time", linear.ColumnName)
	if err != nil || bare {
		return used, err
	}

	const cure = "add it, or ask for SpatialOnly"
	used.X, err = linear.Named(d.X, m.Design.Covariates(), "column", cure, linear.ColumnName)
	if err != nil {
		return nil, err
	}
	groups := linear.Names(m.Design.Groups, func(l *term.Levels) string { return l.Name })
	used.Groups, err = linear.Named(d.Groups, groups, "group", cure, linear.FactorName)
	if err != nil {
		return nil, err
	}
	used.Weight = d.Weight
	if _, isNormal := m.Family.(family.Normal); !isNormal {
		used.Offset = d.Offset
	}
	if m.Exposed && len(d.Offset) == 0 {
		return nil, job.Refuse(moran.ErrName, "Offset",
			"the model was fitted with exposures: set Data.Offset, to ones for rates or probabilities")
	}
	return used, nil
}
