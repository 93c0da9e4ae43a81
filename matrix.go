package moran

import (
	"slices"

	"gonum.org/v1/gonum/mat"
)

// FromMatrix copies a gonum matrix into a [Data], given a name for each of its columns. The column named
// y is the response; pass "" for none. The two columns named in coords, if any, are the coordinates. All
// the other columns are covariates.
func FromMatrix(m mat.Matrix, names []string, y string, coords ...string) (*Data, error) {
	if m == nil {
		return nil, refuse(ErrTooFew, "m", "the matrix is nil")
	}
	if _, cols := m.Dims(); cols != len(names) {
		return nil, refuse(ErrLength, "names", "there are %d names for %d columns: give one for each", len(names), cols)
	}
	if len(coords) != 0 && len(coords) != 2 {
		return nil, refuse(ErrLength, "coords", "there are %d coordinates: name two, or none", len(coords))
	}
	d := new(Data)
	for j, name := range names {
		d.X = append(d.X, Column{name, mat.Col(nil, j, m)})
	}
	if err := d.checkNames(); err != nil {
		return nil, err
	}

	// take moves the named column out of the covariates, and into dst.
	take := func(name string, dst *[]float64) error {
		j := slices.IndexFunc(d.X, func(c Column) bool { return c.Name == name })
		if j < 0 {
			return refuse(ErrName, name, "%q is not a column, or is used twice: the matrix has %q", name, names)
		}
		*dst = d.X[j].Values
		d.X = slices.Concat(d.X[:j], d.X[j+1:])
		return nil
	}
	if y != "" {
		if err := take(y, &d.Y); err != nil {
			return nil, err
		}
	}
	if len(coords) > 0 {
		if err := take(coords[0], &d.Coords.X); err != nil {
			return nil, err
		}
		if err := take(coords[1], &d.Coords.Y); err != nil {
			return nil, err
		}
	}
	return d, nil
}
