package fit

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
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
	finishTheSearch = "first let the search run to its end"
	setFine         = "set the option Fine (--fine)"
	setFineInMemory = "fit the rows in memory, or a part of their region, with the option Fine (--fine)"
	groupTheSites   = "no short-range part helped, so if many rows share each place, make that a group"
	changeTheFamily = "this response can have no short-range part, so use a family that can, such as Poisson, NegativeBinomial or Binomial " +
		"without Overdispersed; or give it a basis of higher rank (--rank), or make small areas a group (--group)"
	mergeTheLevels = "with so many group levels this response can have no short-range part, so merge levels, or leave out a group that only names the sites"
	chooseTheBasis = "set the option ChooseBasis, or give a basis of higher rank (--rank); or use Fine (--fine) in place of the option Noise"
)

// correlationCure returns the cure for a model that has no process.
func (s *Spec) correlationCure(j *job.Job, m *model.Model) string {
	switch {
	case j.IsFinishing():
		return finishTheSearch
	case !canHaveProcess(m.Family):
		return changeTheFamily
	case m.Training == nil:
		return setFineInMemory
	case len(s.Noise) > 0:
		return chooseTheBasis
	case hasTooManyLevels(m):
		return mergeTheLevels
	case s.Fine:
		return groupTheSites
	}
	return setFine
}

// canBeCorrelated reports whether a model has residuals in space.
func canBeCorrelated(m *model.Model) bool {
	return m.Design.Frame.Space.Graph == nil && !slices.Contains(m.Results.Warnings, linear.Perfect)
}

// withCorrelationWarning checks a model of rows in memory.
func (s *Spec) withCorrelationWarning(j *job.Job, m model.Model) model.Model {
	const sites = 50_000 // at which the least correlation has a z of 11
	if !canBeCorrelated(&m) {
		return m
	}
	places := m.Training.Rows.Places
	points, residuals := places.Places().Pooled(j.Team, places.Clumps(sites), m.Training.Residuals)
	return warnIfCorrelated(j.Team, m, points, residuals, s.correlationCure(j, &m))
}

// withStreamedCorrelationWarning checks a model of a stream on a sample of its rows, which may be nil.
func (s *Spec) withStreamedCorrelationWarning(j *job.Job, m model.Model, sample *moran.Data) (model.Model, error) {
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
	return warnIfCorrelated(j.Team, m, rows.Places.Places().Points(j.Team), residuals, s.correlationCure(j, &m)), j.Err()
}

// warnIfCorrelated warns if the residuals of near neighbours are still clearly alike.
func warnIfCorrelated(t parallel.Team, m model.Model, points geom.Points, residuals []float64, cure string) model.Model {
	correlation, z := noise.Correlation(t, points, residuals)
	return m.WithWarning(diagnose.Correlated(correlation, z, cure)...)
}

// checkScoresInSpace tests the quantile residuals of some rows, unless the plain ones were already found to be
// correlated. Among skewed counts or amounts, a few huge residuals can hide the correlation of all the others.
func (s *Spec) checkScoresInSpace(j *job.Job, m *model.Model, rows design.Rows, residuals []model.Residual) []string {
	_, isNormal := m.Family.(family.Normal)
	if isNormal || m.ShortRange != nil || !canBeCorrelated(m) || slices.ContainsFunc(m.Results.Warnings, diagnose.IsCorrelated) {
		return nil
	}
	scores := make([]float64, len(residuals))
	for i, r := range residuals {
		scores[i] = r.Score
	}
	floats.AddConst(-stat.Mean(scores, nil), scores)
	correlation, z := noise.Correlation(j.Team, rows.Places.Places().Points(j.Team), scores)
	return diagnose.Correlated(correlation, z, s.correlationCure(j, m))
}
