package moran

import (
	"math"
	"slices"
)

// Data is a table of observations. Every slice is either empty or has one value
// for each row.
type Data struct {
	Y      []float64 // the response; not needed for prediction
	X      []Column  // covariates; the intercept is implied
	Coords Coords
	Groups []Factor  // independent random intercepts
	Weight []float64 // case weights: the error variance of a row is σ²/weight
	Offset []float64 // exposures of counts, or trials; see [Response]
}

// Column is a named numeric variable.
type Column struct {
	Name   string
	Values []float64
}

// Factor is a named categorical variable.
type Factor struct {
	Name   string
	Labels []string
}

// Coords holds the location of each row, in space and perhaps in time.
type Coords struct {
	X, Y   []float64
	LonLat bool     // X and Y are degrees of longitude and latitude
	Site   []string // rows with one label share one location, their mean
	Time   []Column // up to two time axes
	// CRS names the reference system of X and Y, such as "EPSG:32617", if it is known. One without a code may be given as
	// well-known text. A basis and its models keep it, and refuse coordinates that have another code. Nothing is ever reprojected.
	CRS string
}

// Intercept is the name of the first coefficient of every model.
const Intercept = "(Intercept)"

// Len returns the number of rows: the length of the first slice that is not empty.
func (d *Data) Len() int {
	for _, f := range d.fields() {
		if f.len() > 0 {
			return f.len()
		}
	}
	return 0
}

// Subset returns a copy of the given rows, in the given order. Indices start at
// 0 and may repeat.
func (d *Data) Subset(rows []int) (*Data, error) {
	if err := d.checkLengths(); err != nil {
		return nil, err
	}
	n := d.Len()
	for _, i := range rows {
		if i < 0 || i >= n {
			return nil, refuse(ErrRange, "rows", "row index %d is outside [0, %d)", i, n)
		}
	}
	s := d.shallowCopy()
	for _, f := range s.fields() {
		if f.numbers != nil {
			*f.numbers = pick(*f.numbers, rows)
		} else {
			*f.labels = pick(*f.labels, rows)
		}
	}
	return s, nil
}

// shallowCopy returns a copy that shares the values of d. Its slices can be replaced without changing d.
func (d *Data) shallowCopy() *Data {
	s := *d
	s.X = slices.Clone(d.X)
	s.Groups = slices.Clone(d.Groups)
	s.Coords.Time = slices.Clone(d.Coords.Time)
	return &s
}

// DropIncomplete returns a copy without the rows that have a NaN, an infinity
// or an empty label, and the indices of the rows that were kept. To drop the same
// sites from a graph, use weights.DropIncomplete.
func (d *Data) DropIncomplete() (complete *Data, kept []int, err error) {
	if err := d.checkLengths(); err != nil {
		return nil, nil, err
	}
	fields := d.fields()
	for i := range d.Len() {
		isMissing := func(f field) bool { return f.len() > 0 && f.missing(i) }
		if !slices.ContainsFunc(fields, isMissing) {
			kept = append(kept, i)
		}
	}
	complete, err = d.Subset(kept)
	return complete, kept, err
}

// pick returns the values at the given rows. An empty slice stands for an absent column, and stays empty.
func pick[T any](values []T, rows []int) []T {
	if len(values) == 0 {
		return nil
	}
	picked := make([]T, len(rows))
	for k, i := range rows {
		picked[k] = values[i]
	}
	return picked
}

// field points at one of the slices in a Data, of numbers or of labels. The other pointer is nil.
type field struct {
	name     string
	required bool // the user added it by name, so it may not be left empty
	numbers  *[]float64
	labels   *[]string
}

// fields lists every slice of d that has a value for each row, and also those that are empty.
func (d *Data) fields() []field {
	if d == nil {
		return nil
	}
	fields := []field{{name: "Y", numbers: &d.Y}}
	for _, columns := range [][]Column{d.X, d.Coords.Time} {
		for i, c := range columns {
			fields = append(fields, field{name: c.Name, required: true, numbers: &columns[i].Values})
		}
	}
	for i, g := range d.Groups {
		fields = append(fields, field{name: g.Name, required: true, labels: &d.Groups[i].Labels})
	}
	return append(fields,
		field{name: "Coords.X", numbers: &d.Coords.X},
		field{name: "Coords.Y", numbers: &d.Coords.Y},
		field{name: "Coords.Site", labels: &d.Coords.Site},
		field{name: "Weight", numbers: &d.Weight},
		field{name: "Offset", numbers: &d.Offset})
}

func (f field) len() int {
	if f.numbers != nil {
		return len(*f.numbers)
	}
	return len(*f.labels)
}

// missing reports whether a row holds NaN, an infinity or an empty label.
func (f field) missing(row int) bool {
	if f.numbers != nil {
		v := (*f.numbers)[row]
		return math.IsNaN(v) || math.IsInf(v, 0)
	}
	return (*f.labels)[row] == ""
}
