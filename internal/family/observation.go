package family

import (
	"fmt"

	"github.com/gomoran/moran"
)

// Observation is one row. Its exposure and its weight are 1 if the data have none.
type Observation struct{ Y, Exposure, Weight float64 }

// Observations is the columns that make observations. Any may be empty.
type Observations struct{ Y, Exposure, Weight []float64 }

// ObservationsOf returns the observations in some data.
func ObservationsOf(d *moran.Data) Observations {
	return Observations{Y: d.Y, Exposure: d.Offset, Weight: d.Weight}
}

// At returns row i.
func (r Observations) At(i int) Observation {
	o := Observation{Exposure: 1, Weight: 1}
	if len(r.Y) > 0 {
		o.Y = r.Y[i]
	}
	if len(r.Exposure) > 0 {
		o.Exposure = r.Exposure[i]
	}
	if len(r.Weight) > 0 {
		o.Weight = r.Weight[i]
	}
	return o
}

// checkEach refuses the first row in which fault finds something wrong.
func checkEach(d *moran.Data, fault func(Observation) string) error {
	rows := ObservationsOf(d)
	for i, y := range d.Y {
		if what := fault(rows.At(i)); what != "" {
			message := fmt.Sprintf(`"Y" is %v in row %d (index %d): %s`, y, i+1, i, what)
			return &moran.InputError{Kind: moran.ErrRange, Name: "Y", Row: i, Message: message}
		}
	}
	return nil
}
