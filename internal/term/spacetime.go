package term

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial/frame"
)

// SpaceTime lets the surface of a coefficient change along one axis of time. Its columns are products of
// the leading eigenvectors of space and of time.
type SpaceTime struct{ field }

// NewSpaceTime returns the term of a column on an axis.
func NewSpaceTime(f frame.Frame, columns linear.Columns, column, axis int) *SpaceTime {
	label := Label{Kind: moran.SpaceTime, Name: columns[column].Name, Column: column, Axis: f.Axes[axis].Name}
	return &SpaceTime{newField(label, f.OfProducts(axis))}
}

// offerSpaceTimes leaves each to be tried once the other terms are chosen, since it has many columns.
func offerSpaceTimes(s *Setting) (terms List, _ []string) {
	if s.Time.Separate {
		return nil, nil
	}
	for axis, a := range s.Frame.Axes {
		for column, c := range s.Columns {
			if len(a.Reach) == 0 || !s.variesInTime(column, c.Name) {
				continue
			}
			t := NewSpaceTime(s.Frame, s.Columns, column, axis)
			t.prior.Late = true
			terms = append(terms, t)
		}
	}
	return terms, nil
}
