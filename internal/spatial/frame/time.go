package frame

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
)

const (
	timeRank = 200 // as for space
	// leastSample is the fewest distinct times that a stream keeps, which is as many as an exact basis is made for.
	leastSample = 2000

	// MostAxes is the most axes of time that a model may have.
	MostAxes = 2

	// Products of a spatial and a temporal vector are kept down to productShare of the largest eigenvalue,
	// and up to MostProducts of them, as in Murakami, Shirota, Kajita and Kajita (2024).
	productShare = 0.25
	// MostProducts is the most columns of a space-time term.
	MostProducts = 600

	// Squared distances around a circle overflow or vanish for a period beyond these.
	leastPeriod = 1e-50
	mostPeriod  = 1e100
)

// CheckTime refuses options that do not fit the data's axes.
func CheckTime(o moran.Time, axes []moran.Column) error {
	names := linear.Names(axes, func(c moran.Column) string { return c.Name })
	if len(axes) > MostAxes {
		return job.Refuse(moran.ErrRange, "Coords.Time", "there are %d time axes, %s: give 1 or 2", len(axes), linear.List(names))
	}
	if len(axes) == 0 && len(o.Keep) > 0 {
		return job.Refuse(moran.ErrTooFew, "Coords.Time", "option Time.Keep needs a time axis: set Coords.Time")
	}
	for _, name := range slices.Sorted(maps.Keys(o.Periods)) {
		if !slices.Contains(names, name) {
			return job.Refuse(moran.ErrName, name,
				"option Time.Periods names %q, which is not a time axis: the data have %s", name, linear.List(names))
		}
		if p := o.Periods[name]; !(p >= leastPeriod && p <= mostPeriod) {
			return job.Refuse(moran.ErrRange, name, "the period of %q is %v: it must be above 0, and finite", name, p)
		}
	}
	return job.NotNegative("Time.Rank", o.Rank)
}

// Recipe returns the recipe for a basis of time.
func Recipe(o moran.Time) *spatial.Recipe {
	return &spatial.Recipe{Rank: cmp.Or(o.Rank, timeRank), LeastSample: leastSample}
}

// Place lays times along a line, or around a circle whose length is the period. There, distance is the
// chord, and times that differ by whole periods and by rounding are one.
func Place(times []float64, period float64) moran.Coords {
	c := moran.Coords{X: times, Y: make([]float64, len(times))}
	if period == 0 {
		return c
	}
	c.X = make([]float64, len(times))
	for i, t := range times {
		const steps = 1e8 // in a period: far finer than any clock, and far coarser than rounding
		phase := math.Mod(math.Round(math.Mod(t, period)/period*steps)+steps, steps)
		sin, cos := math.Sincos(2 * math.Pi * phase / steps)
		c.X[i] = period / (2 * math.Pi) * cos
		c.Y[i] = period / (2 * math.Pi) * sin
	}
	return c
}

// AddAxis builds a basis on the distinct ones of some placed times, and pairs it with that of space. It
// is exact below 2,000 of them.
func (f *Frame) AddAxis(j *job.Job, name string, placed moran.Coords, o moran.Time) error {
	a := Axis{Name: name, Period: o.Periods[name]}
	sites, err := spatial.NewSites(j.Team, placed)
	if err != nil {
		return err
	}
	if sites.Len() < 2 {
		return job.Refuse(moran.ErrCollinear, name,
			"the time axis %q is constant, or its period is its step: remove it, or check the data", name)
	}
	sites.Radius = a.Period / (2 * math.Pi)
	if sites.Len() > 2 {
		a.Basis, err = Recipe(o).BuildOn(j, sites, (*spatial.Builder).Either)
		if err != nil {
			return err
		}
		a.Basis.Deferred = false
		a.Basis.Sites = &spatial.Sites{Points: sites.Slice(0, 0), Radius: sites.Radius}
	}
	if a.Basis != nil && len(a.Basis.Values) == 0 {
		a.Basis = nil
	} else if a.Basis != nil && !o.Separate && len(f.Space.Values) > 0 {
		a.Reach = reach(f.Space.Values, a.Basis.Values)
	}
	f.Axes = append(f.Axes, a)
	return nil
}

// reach returns, for each leading vector of space, how many vectors of time multiply it.
func reach(space, time []float64) (counts []int) {
	var products []float64
	for _, lambda := range space {
		for _, mu := range time {
			products = append(products, lambda*mu)
		}
	}
	slices.Sort(products)
	floor := productShare * space[0] * time[0]
	if len(products) > MostProducts {
		floor = max(floor, products[len(products)-1-MostProducts])
	}
	for _, lambda := range space {
		const margin = 1e-9 // keeps or drops equal eigenvalues together
		count := 0
		for count < len(time) && lambda*time[count] > floor*(1+margin) {
			count++
		}
		if count > 0 {
			counts = append(counts, count)
		}
	}
	return counts
}

// Warnings returns the warnings of all the bases.
func (f Frame) Warnings() []string {
	warnings := slices.Clone(f.Space.Warnings)
	for _, a := range f.Axes {
		if a.Basis == nil {
			warnings = append(warnings, fmt.Sprintf(
				"the time axis %q has too few distinct values for a smooth pattern, and is not used: make it a group", a.Name))
		} else if len(a.Basis.Warnings) > 0 {
			warnings = append(warnings, fmt.Sprintf(
				"a gap of %.4g in the time axis %q sets its range, which blurs its basis: check for a wrong time",
				a.Basis.Range, a.Name))
		}
	}
	return warnings
}
