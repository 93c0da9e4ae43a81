package fit

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// withCorrelationWarning warns if the residuals of near neighbours are still clearly alike.
func withCorrelationWarning(t parallel.Team, m model.Model, triedFine bool) model.Model {
	const (
		sites            = 50_000 // at which the least correlation has a z of 11
		leastCorrelation = 0.05   // a smaller one changes standard errors by under 5 %
		leastZ           = 5      // which independent residuals all but never reach
	)
	_, isNormal := m.Family.(family.Normal)
	if m.Design.Frame.Space.Graph != nil || !isNormal || slices.Contains(m.Results.Warnings, linear.Perfect) {
		return m
	}
	places := m.Training.Rows.Places
	rows := places.Clumps(sites)
	residuals := make([]float64, len(rows))
	for k, i := range rows {
		residuals[k] = m.Training.Residuals[i]
	}
	correlation, z := noise.Correlation(t, places.Places().Pick(t, rows), residuals)
	if !(correlation > leastCorrelation && z > leastZ) {
		return m
	}
	cure := "set the option Fine (--fine)"
	if triedFine {
		cure = "no short-range part helped, so if many rows share each place, make that a group"
	}
	return m.WithWarning(fmt.Sprintf(
		"the residuals of neighbours are still correlated, by about %.2f, so the basis misses fine detail: %s", correlation, cure))
}
