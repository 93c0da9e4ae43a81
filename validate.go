package moran

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// maxMagnitude is the largest size of a value in the data. It keeps sums of squares far from overflow.
const maxMagnitude = 1e100

// The limits of coordinates in degrees. Longitudes may run from -180 to 180, or from 0 to 360.
const (
	maxLatitude  = 90
	maxLongitude = 360
)

// Validate returns an [*InputError] for the first fault that no model could
// accept: unequal lengths, a missing or repeated name, a missing value, or a
// value out of range. Fits call it themselves.
func (d *Data) Validate() error {
	if err := d.checkLengths(); err != nil {
		return err
	}
	if err := d.checkNames(); err != nil {
		return err
	}
	for _, f := range d.fields() {
		if err := f.checkValues(); err != nil {
			return err
		}
	}
	positive := func(v float64) bool { return v > 0 }
	err := cmp.Or(
		checkRange("Weight", d.Weight, positive, "it must be above 0; to leave a row out, use Data.Subset"),
		checkRange("Offset", d.Offset, positive, "it must be above 0"))
	if err != nil || !d.Coords.LonLat {
		return err
	}
	return cmp.Or(
		checkRange("Coords.Y", d.Coords.Y, func(v float64) bool { return math.Abs(v) <= maxLatitude },
			"a latitude lies in [-90, 90]; swap X and Y, or unset LonLat"),
		checkRange("Coords.X", d.Coords.X, func(v float64) bool { return math.Abs(v) <= maxLongitude },
			"a longitude lies in [-360, 360]; unset LonLat for projected coordinates"))
}

// checkLengths refuses nil data, and slices that do not have one value for each row.
func (d *Data) checkLengths() error {
	if d == nil {
		return refuse(ErrTooFew, "Data", "the data are nil")
	}
	if x, y := len(d.Coords.X), len(d.Coords.Y); x != y {
		return refuse(ErrLength, "Coords.Y", "Coords.X has %d values but Coords.Y has %d: give both for every row", x, y)
	}
	n := d.Len()
	fields := d.fields()
	for _, f := range fields {
		if f.len() != n && (f.required || f.len() > 0) {
			first := fields[slices.IndexFunc(fields, func(f field) bool { return f.len() > 0 })]
			return refuse(ErrLength, f.name, "%q has %d values but %q has %d: give one for every row",
				f.name, f.len(), first.name, n)
		}
	}
	return nil
}

// checkNames refuses a covariate, an axis of time or a group whose name is empty, or is repeated among its kind.
func (d *Data) checkNames() error {
	var x, time, groups []string
	for _, c := range d.X {
		x = append(x, c.Name)
	}
	for _, c := range d.Coords.Time {
		time = append(time, c.Name)
	}
	for _, g := range d.Groups {
		groups = append(groups, g.Name)
	}
	return cmp.Or(
		checkDistinct("X", x, Intercept),
		checkDistinct("Coords.Time", time),
		checkDistinct("Groups", groups))
}

// checkDistinct refuses a name in the given list that is empty, repeated or reserved.
func checkDistinct(list string, names []string, reserved ...string) error {
	seen := map[string]bool{}
	for _, name := range reserved {
		seen[name] = true
	}
	for i, name := range names {
		if name == "" {
			return refuse(ErrName, name, "%s[%d] has no name: columns are matched by name, so give it one", list, i)
		}
		if seen[name] {
			return refuse(ErrName, name, "%s[%d] has the duplicate name %q: rename or remove it", list, i, name)
		}
		seen[name] = true
	}
	return nil
}

// checkValues refuses the first value that is missing or too large.
func (f field) checkValues() error {
	const cure = "fill it in, or remove such rows with Data.DropIncomplete"
	if f.labels != nil {
		if i := slices.Index(*f.labels, ""); i >= 0 {
			return refuseRow(ErrMissing, f.name, i, "empty", cure)
		}
		return nil
	}
	// A small sum of squares shows at once that every value is within the limit. A NaN fails this test.
	if simd.Dot(*f.numbers, *f.numbers) <= maxMagnitude {
		return nil
	}
	for i, v := range *f.numbers {
		if math.Abs(v) <= maxMagnitude {
			continue // NaN fails this test too, so a valid number needs no other
		}
		if f.missing(i) {
			return refuseRow(ErrMissing, f.name, i, fmt.Sprint(v), cure)
		}
		return refuseRow(ErrRange, f.name, i, fmt.Sprint(v), fmt.Sprintf("values must lie within ±%g; rescale it", maxMagnitude))
	}
	return nil
}

// checkRange refuses the first value that is not valid.
func checkRange(name string, values []float64, valid func(float64) bool, cure string) error {
	for i, v := range values {
		if !valid(v) {
			return refuseRow(ErrRange, name, i, fmt.Sprint(v), cure)
		}
	}
	return nil
}
