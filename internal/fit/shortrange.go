package fit

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// withShortRange fits a short-range part to a model's residuals. It returns the model as it is unless they
// call for one.
func withShortRange(j *job.Job, m model.Model, d *moran.Data) (model.Model, error) {
	normal, isNormal := m.Family.(family.Normal)
	if !isNormal {
		return m, nil
	}
	rows, err := m.Match(j.Team, d, false)
	if err != nil {
		return m, err
	}
	rows.Places = m.Training.Rows.Places
	values, err := m.Evaluate(j, "residuals", rows, model.Wanted{})
	if err != nil {
		return m, err
	}
	sample := noise.Sample{
		Points:    rows.Places.Places().Points(j.Team),
		Residuals: make([]float64, rows.N),
		Noise:     make([]float64, rows.N),
	}
	for i, y := range d.Y {
		z, _ := normal.Transform(y)
		sample.Residuals[i] = z - values.Eta[i]
		sample.Noise[i] = m.Noise.Variance(rows.Weight, i)
	}
	columns := spatialColumns(&m.Design)
	for _, column := range columns {
		x := make([]float64, rows.N)
		design.Ones(x)
		c := m.Design.Columns[column]
		if column > 0 {
			simd.Affine(x, rows.X[column], c.Centre, 1/c.Scale)
		}
		sample.X = append(sample.X, x)
	}
	done := j.Stage("short range", 1)
	process := noise.FitShortRange(j.Team, sample)
	done(1)
	if process == nil {
		return m, j.Err()
	}

	// The model has already fitted some of the noise in these residuals.
	const leastShareLeft = 0.01 // keeps σ finite if that was nearly all of it
	process.Sigma /= math.Sqrt(max(leastShareLeft, 1-m.Results.Stats.EDF/float64(rows.N)))
	m = m.WithShortRange(&model.ShortRange{Process: process, Columns: columns[:len(process.Tau)]})
	m.Results.Terms = slices.Concat(m.Results.Terms, m.ShortRangeTerms())
	m.Training, err = refitted(j, &m, rows, d.Y)
	return m, err
}

// spatialColumns returns the intercept, and the columns whose coefficients vary in space.
func spatialColumns(d *design.Design) []int {
	columns := []int{0}
	for _, t := range d.Fields {
		if t.Block() == frame.SpaceBlock && t.Label().Column > 0 {
			columns = append(columns, t.Label().Column)
		}
	}
	return columns
}

// refitted returns a model's training with fitted values that include its short-range part.
func refitted(j *job.Job, m *model.Model, rows design.Rows, y []float64) (*model.Training, error) {
	values, err := m.ValuesAt(j, "fitted values", rows, model.Wanted{})
	if err != nil {
		return nil, err
	}
	t := &model.Training{Rows: m.Training.Rows, Workers: m.Training.Workers, Fitted: values.Eta, Residuals: make([]float64, rows.N)}
	if f, isNonlinear := m.Family.(family.Nonlinear); isNonlinear {
		t.Fitted, t.Slopes = m.Link(f).Means(j.Team, rows, values.Eta)
	}
	floats.SubTo(t.Residuals, y, t.Fitted)
	return t, j.Err()
}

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
