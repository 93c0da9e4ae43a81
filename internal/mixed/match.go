package mixed

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linear"
)

// match finds the model's columns and factors in d, by name. Nothing else in d is
// looked at, so Y and extra columns may have missing values.
func (m *Model) match(j *job.Job, d *moran.Data, bare bool) (rows table, err error) {
	used := moran.Data{Coords: d.Coords}
	used.Coords.Time = nil
	if !bare {
		const cure = "add it, or ask for SpatialOnly"
		var factors []string
		for _, t := range m.terms.of(moran.Group) {
			factors = append(factors, t.name)
		}
		if used.X, err = linear.Named(d.X, m.covariates(), "column", cure, columnName); err != nil {
			return rows, err
		}
		if used.Groups, err = linear.Named(d.Groups, factors, "group", cure, func(g moran.Factor) string { return g.Name }); err != nil {
			return rows, err
		}
		used.Weight = d.Weight
	}
	if err := used.Validate(); err != nil {
		return rows, err
	}
	rows = table{n: used.Len(), x: [][]float64{nil}, bare: bare}
	for _, x := range used.X {
		rows.x = append(rows.x, x.Values)
	}
	for k, g := range used.Groups {
		rows.levels = append(rows.levels, m.terms[k].factor.levels(j.Team, g.Labels))
	}
	if len(used.Weight) > 0 {
		rows.weight = used.Weight
	}
	rows.places, err = m.basis.At(j.Team, used.Coords)
	return rows, err
}

func columnName(c moran.Column) string { return c.Name }
