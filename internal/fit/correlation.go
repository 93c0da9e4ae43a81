package fit

import (
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/diagnose"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// A model without a short-range part takes its errors to be independent. This file warns if they are clearly not.

// The cures that the warning can name.
const (
	setFine         = "set the option Fine (--fine)"
	setFineInMemory = "fit the rows in memory, or a part of their region, with the option Fine (--fine)"
	groupTheSites   = "no short-range part helped, so if many rows share each place, make that a group"
	changeTheFamily = "this response can have no short-range part, so use a family that can, such as Poisson, NegativeBinomial or Binomial " +
		"without Overdispersed; or give it a basis of higher rank (--rank), or make small areas a group (--group)"
	mergeTheLevels = "with so many group levels this response can have no short-range part, so merge levels, or leave out a group that only names the sites"
	chooseTheBasis = "set the option ChooseBasis, or give a basis of higher rank (--rank); or use Fine (--fine) in place of the option Noise"
)

// correlationCure returns the cure for a fit in memory without the option Fine.
func (s *Spec) correlationCure() string {
	if len(s.Noise) > 0 {
		return chooseTheBasis
	}
	return setFine
}

// canBeCorrelated reports whether a model has residuals in space.
func canBeCorrelated(m *model.Model) bool {
	return m.Design.Frame.Space.Graph == nil && !slices.Contains(m.Results.Warnings, linear.Perfect)
}

// withCorrelationWarning checks a model of rows in memory.
func withCorrelationWarning(t parallel.Team, m model.Model, cure string) model.Model {
	const sites = 50_000 // at which the least correlation has a z of 11
	if !canBeCorrelated(&m) {
		return m
	}
	places := m.Training.Rows.Places
	points, residuals := places.Places().Pooled(t, places.Clumps(sites), m.Training.Residuals)
	return warnIfCorrelated(t, m, points, residuals, cure)
}

// withStreamedCorrelationWarning checks a model of a stream on a sample of its rows, which may be nil.
func withStreamedCorrelationWarning(j *job.Job, m model.Model, sample *moran.Data) (model.Model, error) {
	if sample == nil || !canBeCorrelated(&m) {
		return m, nil
	}
	rows, err := m.Design.StreamRows(j.Team, sample)
	if err != nil {
		return model.Model{}, err
	}
	values, err := m.Evaluate(j, "residuals", rows, model.Wanted{})
	if err != nil {
		return model.Model{}, err
	}
	residuals := values.Eta
	normal, isNormal := m.Family.(family.Normal)
	if !isNormal {
		residuals, _ = m.Link(m.Family.(family.Nonlinear), values).Means(j.Team, rows, values.Eta)
	}
	for i, y := range sample.Y {
		if isNormal {
			y, _ = normal.Transform(y)
		}
		residuals[i] = y - residuals[i]
	}
	return warnIfCorrelated(j.Team, m, rows.Places.Places().Points(j.Team), residuals, setFineInMemory), j.Err()
}

// warnIfCorrelated warns if the residuals of near neighbours are still clearly alike.
func warnIfCorrelated(t parallel.Team, m model.Model, points geom.Points, residuals []float64, cure string) model.Model {
	correlation, z := noise.Correlation(t, points, residuals)
	return m.WithWarning(diagnose.Correlated(correlation, z, cure)...)
}
