package term

import (
	"cmp"
	"maps"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
)

// Time lets a coefficient vary along one axis of time, alike at every place: β(t) = b + e(t)ᵀγ.
type Time struct{ field }

// NewTime returns the term of a column on an axis.
func NewTime(f frame.Frame, columns linear.Columns, column, axis int) *Time {
	label := Label{Kind: moran.Temporal, Name: columns[column].Name, Column: column, Axis: f.Axes[axis].Name}
	return &Time{newField(label, f.OfTime(axis))}
}

// variesInTime reports the default: a coefficient that may vary in space may vary in time too.
func (o *Options) variesInTime(column int, name string) bool {
	return o.Space.Varies(column, name) && !slices.Contains(o.Time.Constant, name)
}

func offerTimes(s *Setting) (terms List, _ []string) {
	for axis, a := range s.Frame.Axes {
		for column, c := range s.Columns {
			kept := slices.Contains(s.Time.Keep, c.Name)
			if a.Basis == nil || !kept && !s.variesInTime(column, c.Name) {
				continue
			}
			t := NewTime(s.Frame, s.Columns, column, axis)
			t.prior.Optional = column > 0 && !kept
			terms = append(terms, t)
		}
	}
	return terms, nil
}

func checkTime(options *Options, d *moran.Data) error {
	o := options.Time
	for _, name := range o.Keep {
		if slices.Contains(o.Constant, name) {
			return job.Refuse(moran.ErrMismatch, name, "options Time.Constant and Time.Keep both name %q: remove it from one", name)
		}
	}
	return cmp.Or(
		frame.CheckTime(o, d.Coords.Time),
		linear.CheckNames("Time.Constant", o.Constant, coefficients(d)),
		linear.CheckNames("Time.Keep", o.Keep, coefficients(d)),
	)
}

func checkTimeSums(wanted, summed *Options, _ []string) error {
	want, have := wanted.Time, summed.Time
	otherPeriods := len(want.Periods) > 0 && !maps.Equal(want.Periods, have.Periods)
	otherRank := want.Rank != 0 && want.Rank != have.Rank
	if otherPeriods || otherRank {
		return NotSummed("Time", "the sums have the periods %v and the rank %d in time", have.Periods, have.Rank)
	}
	return nil
}
