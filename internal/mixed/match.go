package mixed

import (
	"cmp"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
)

// match finds the model's columns and factors in d, by name. Nothing else in d is
// looked at, so Y and extra columns may have missing values.
func (m *Model) match(j *job.Job, d *moran.Data, bare bool) (rows table, err error) {
	used := moran.Data{Coords: d.Coords}
	var axes []string
	for _, a := range m.Axes {
		if a.Basis != nil && (!bare || len(d.Coords.Time) > 0) {
			axes = append(axes, a.Name)
		}
	}
	used.Coords.Time, err = linear.Named(d.Coords.Time, axes, "time axis", "add it to Coords.Time", columnName)
	if err != nil {
		return rows, err
	}
	if !bare {
		const cure = "add it, or ask for SpatialOnly"
		var factors []string
		for _, t := range m.terms.of(moran.Group) {
			factors = append(factors, t.name)
		}
		used.X, err = linear.Named(d.X, m.covariates(), "column", cure, columnName)
		if err != nil {
			return rows, err
		}
		used.Groups, err = linear.Named(d.Groups, factors, "group", cure, func(g moran.Factor) string { return g.Name })
		if err != nil {
			return rows, err
		}
		used.Weight = d.Weight
		if m.law.Family != moran.Gaussian {
			used.Offset = d.Offset
		}
		if m.law.Exposed && len(d.Offset) == 0 {
			return rows, job.Refuse(moran.ErrName, "Offset",
				"the model was fitted with exposures: set Data.Offset, to ones for rates or probabilities")
		}
	}
	// Metres where degrees belong are better explained by their system than by their range.
	if err := cmp.Or(m.Space.CheckSystem(d.Coords), used.Validate()); err != nil {
		return rows, err
	}
	rows = newTable(&used)
	for k, g := range used.Groups {
		rows.levels = append(rows.levels, m.terms[k].factor.levels(j.Team, g.Labels))
	}
	places, err := m.Space.At(j.Team, used.Coords)
	rows.bare = bare
	if err == nil {
		rows.places = m.At(j.Team, places, used.Coords.Time)
	}
	return rows, err
}

func columnName(c moran.Column) string { return c.Name }
