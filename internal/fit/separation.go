package fit

import (
	"fmt"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linear"
)

// If some covariates predict a GLM's outcomes with certainty, their coefficients have no finite estimate. This file finds them.

// These are variances of the coefficient of a standardised column.
const (
	// uselessVariance is that of a standard error of 10 on the scale of the link, which says nothing.
	uselessVariance = 100
	// hopelessVariance ends a search whose shape would keep it going. A few more steps would leave its rows no weight at all.
	hopelessVariance = 1e9
)

// runaways returns the fixed coefficients that still take steps, though their variance is above some limit.
func (t *task) runaways(at iterate, variance float64) (names []string) {
	const leastStep = 0.02 // a coefficient that has converged moves by far less
	if _, isScored := at.family.(family.Scored); isScored {
		return nil // no outcome is certain there, and η has the unit of the response
	}
	first := t.firstFixed(at.estimate)
	for j, step := range at.drift {
		if math.Abs(step) > leastStep && at.estimate.Cov.At(first+j, first+j)*dispersionOf(at.family) > variance {
			names = append(names, t.design.Columns[j].Name)
		}
	}
	return names
}

// separation returns a warning if some fixed coefficients are running away, or else nothing.
func (t *task) separation(at iterate) string {
	names := t.runaways(at, uselessVariance)
	if len(names) > 1 && names[0] == moran.Intercept {
		names = names[1:] // it only follows the others
	}
	if len(names) == 0 {
		return ""
	}
	return fmt.Sprintf("the rows are separated by %s: some are predicted with certainty, so these coefficients have no finite estimate, "+
		"and their tests mean nothing; remove them, merge rare levels, or make a category a group", linear.List(names))
}
