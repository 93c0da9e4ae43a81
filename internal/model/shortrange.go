package model

import (
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// ShortRange is a model's short-range part: a process wₖ in the intercept, and in the coefficients of some
// standardised covariates. A fit makes a [Process]. A file of format 1 may hold a [Kriged].
type ShortRange interface {
	// columns returns the design's column for each wₖ. The first is 0.
	columns() []int
	// axes names the axes of time that it needs.
	axes() []string
	// terms describes the part of each coefficient.
	terms(m *Model) []moran.Term
	// noiseSD returns that of a typical row of the mean weight.
	noiseSD(m *Model) float64
	// values returns the whole predictor at some rows.
	values(m *Model, j *job.Job, stage string, rows design.Rows, w Wanted) (*Values, error)
	// addToMoments turns the moments of the eigenvectors' share in some coefficients into those of the whole.
	addToMoments(m *Model, j *job.Job, rows design.Rows, coefficients []Coefficient, to []moments)
	// addToAreas returns what the part adds to the variance of each area's mean, over σ². It may change the areas'
	// mean design rows. It takes the part's share of η at each row.
	addToAreas(m *Model, j *job.Job, rows design.Rows, p partition, part []float64, means dense.Mat) ([]float64, error)
	// process returns the part in the form that draws are made from.
	process(m *Model, t parallel.Team) *Process
}

// WithShortRange returns the model with a short-range part, which its terms then list last. Its other results and
// its fitted values are as before.
func (m Model) WithShortRange(s ShortRange) Model {
	m.ShortRange = s
	m.Coefficients = slices.Clone(m.Coefficients)
	for _, column := range s.columns() {
		m.Coefficients[column].shortRange = true
	}
	others := slices.DeleteFunc(slices.Clone(m.Results.Terms), func(t moran.Term) bool { return t.Kind == shortRangeKind })
	m.Results.Terms = slices.Concat(others, s.terms(&m))
	return m
}

// IsLatent reports whether the model is a GLM with a short-range part. Its σ is then 1, whatever its dispersion, and the
// part's rows are normal observations that stand for the real ones.
func (m *Model) IsLatent() bool {
	_, isGLM := m.Family.(family.GLM)
	return isGLM && m.ShortRange != nil
}

// ofCoefficient returns the f for which fᵀw is the part's share of a column's coefficient.
func (m *Model) ofCoefficient(column int) (f []float64) {
	contrast := m.Design.Columns.Contrast(column)
	for _, own := range m.ShortRange.columns() {
		f = append(f, contrast[own])
	}
	return f
}

// ofRows returns what sets the f for which fᵀw is the part's share of η at a row.
func (m *Model) ofRows(rows design.Rows) func(f []float64, i int) {
	columns := m.ShortRange.columns()
	if rows.Bare {
		intercept := m.ofCoefficient(0)
		return func(f []float64, _ int) { copy(f, intercept) }
	}
	return func(f []float64, i int) {
		f[0] = 1
		for k := 1; k < len(f); k++ {
			c := &m.Design.Columns[columns[k]]
			f[k] = (rows.X[columns[k]][i] - c.Centre) / c.Scale
		}
	}
}
