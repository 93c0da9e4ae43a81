package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// ShortRange is a model's short-range part: a process in the intercept, and in the coefficients of some
// standardised covariates.
type ShortRange struct {
	Process *noise.ShortRange
	Columns []int // of the design, for each of the process's; the first is 0
}

// WithShortRange returns the model with a short-range part. Its results and fitted values are as before.
func (m Model) WithShortRange(s *ShortRange) Model {
	m.ShortRange = s
	m.Coefficients = slices.Clone(m.Coefficients)
	for _, column := range s.Columns {
		m.Coefficients[column].shortRange = true
	}
	return m
}

// ShortRangeTerms describes the short-range part of each coefficient.
func (m *Model) ShortRangeTerms() (terms []moran.Term) {
	p := m.ShortRange.Process
	for k, column := range m.ShortRange.Columns {
		c := m.Design.Columns[column]
		terms = append(terms, moran.Term{Name: c.Name, Kind: shortRangeKind, SD: p.Sigma * p.Tau[k] / c.Scale, Range: p.Range})
	}
	return terms
}

// ofCoefficient returns the f for which fᵀw is the part's share of a column's coefficient.
func (m *Model) ofCoefficient(column int) []float64 {
	contrast := m.Design.Columns.Contrast(column)
	f := make([]float64, len(m.ShortRange.Columns))
	for k, own := range m.ShortRange.Columns {
		f[k] = contrast[own]
	}
	return f
}

// ofRow returns the f for which fᵀw is the part's share of η at a row.
func (m *Model) ofRow(rows design.Rows, i int) []float64 {
	if rows.Bare {
		return m.ofCoefficient(0)
	}
	f := make([]float64, len(m.ShortRange.Columns))
	f[0] = 1
	for k := 1; k < len(f); k++ {
		column := m.ShortRange.Columns[k]
		c := m.Design.Columns[column]
		f[k] = (rows.X[column][i] - c.Centre) / c.Scale
	}
	return f
}

// shortRangeAt returns the part's share of η at each row, and the SD of that.
func (m *Model) shortRangeAt(t parallel.Team, rows design.Rows) (means, sds []float64) {
	means = make([]float64, rows.N)
	sds = make([]float64, rows.N)
	m.ShortRange.Process.Predict(t, rows.Places.Places().Points(t), func(i int, of func([]float64) (float64, float64)) {
		mean, variance := of(m.ofRow(rows, i))
		means[i] = mean
		sds[i] = math.Sqrt(variance)
	})
	return means, sds
}

// addShortRange adds the part to a predictor, and its error to any standard errors.
func (m *Model) addShortRange(t parallel.Team, v *Values, rows design.Rows) {
	means, sds := m.shortRangeAt(t, rows)
	floats.Add(v.Eta, means)
	v.Parts = append(v.Parts, Part{shortRangeKind, means})
	for i, se := range v.SE {
		v.SE[i] = math.Hypot(se, sds[i])
	}
}

// addShortRangeMoments adds the part to the moments of some coefficients.
func (m *Model) addShortRangeMoments(t parallel.Team, rows design.Rows, coefficients []Coefficient, to []moments) {
	functionals := make([][]float64, len(coefficients))
	for k, c := range coefficients {
		functionals[k] = m.ofCoefficient(c.column)
	}
	sigma := m.Covariance.Sigma
	m.ShortRange.Process.Predict(t, rows.Places.Places().Points(t), func(i int, of func([]float64) (float64, float64)) {
		for k, c := range coefficients {
			if c.shortRange {
				mean, variance := of(functionals[k])
				to[k].mean[i] += mean
				to[k].variance[i] += variance / (sigma * c.unit * sigma * c.unit)
			}
		}
	})
}

// shortRangeOfSums returns what gives the variance of the part's sum over some rows, each at its share. It
// returns nil if there is no part.
func (m *Model) shortRangeOfSums(t parallel.Team, rows design.Rows, shares []float64) func(members []int32) float64 {
	if m.ShortRange == nil {
		return nil
	}
	_, sds := m.shortRangeAt(t, rows)
	simd.Mul(sds, sds, shares)
	points := rows.Places.Places().Points(t)
	return func(members []int32) float64 { return m.ShortRange.Process.SumVariance(points, members, sds) }
}
