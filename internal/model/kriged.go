package model

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Kriged is the short-range part of a file of format 1, which was fitted to the residuals of the rest. Its error
// is taken to be independent of theirs. It is kept so that such a file predicts as it always has.
type Kriged struct {
	*noise.Kriging
	Columns []int
}

func (s *Kriged) columns() []int         { return s.Columns }
func (s *Kriged) axes() []string         { return nil }
func (s *Kriged) noiseSD(*Model) float64 { return s.Sigma }

func (s *Kriged) terms(m *Model) (terms []moran.Term) {
	for k, column := range s.Columns {
		c := m.Design.Columns[column]
		terms = append(terms, moran.Term{
			Name:       c.Name,
			Kind:       shortRangeKind,
			SD:         s.Sigma * s.Tau[k] / c.Scale,
			Range:      s.Range,
			Smoothness: vecchia.Exponential,
			Anisotropy: 1,
		})
	}
	return terms
}

// at returns the part's share of η at each row, and the SD of that.
func (s *Kriged) at(m *Model, t parallel.Team, rows design.Rows) (means, sds []float64) {
	means = make([]float64, rows.N)
	sds = make([]float64, rows.N)
	ofRow := m.ofRows(rows)
	s.Predict(t, rows.Places.Places().Points(t), func(i int, of func([]float64) (float64, float64)) {
		f := make([]float64, len(s.Columns))
		ofRow(f, i)
		mean, variance := of(f)
		means[i] = mean
		sds[i] = math.Sqrt(variance)
	})
	return means, sds
}

// noiseShare returns the variance of the noise, over the model's σ².
func (s *Kriged) noiseShare(m *Model) float64 {
	ratio := s.Sigma / m.Covariance.Sigma
	return ratio * ratio
}

func (s *Kriged) values(m *Model, j *job.Job, stage string, rows design.Rows, w Wanted) (*Values, error) {
	v, err := m.Evaluate(j, stage, rows, w)
	if err != nil {
		return nil, err
	}
	means, sds := s.at(m, j.Team, rows)
	floats.Add(v.Eta, means)
	v.Parts = append(v.Parts, Part{shortRangeKind, means})
	v.Noise = slices.Repeat([]float64{s.noiseShare(m)}, rows.N)
	for i, se := range v.SE {
		v.SE[i] = math.Hypot(se, sds[i])
	}
	return v, cmp.Or(err, j.Err())
}

func (s *Kriged) addToMoments(m *Model, j *job.Job, rows design.Rows, coefficients []Coefficient, to []moments) {
	functionals := make([][]float64, len(coefficients))
	for k, c := range coefficients {
		functionals[k] = m.ofCoefficient(c.column)
	}
	sigma := m.Covariance.Sigma
	s.Predict(j.Team, rows.Places.Places().Points(j.Team), func(i int, of func([]float64) (float64, float64)) {
		for k, c := range coefficients {
			if c.shortRange {
				mean, variance := of(functionals[k])
				to[k].mean[i] += mean
				to[k].variance[i] += variance / (sigma * c.unit * sigma * c.unit)
			}
		}
	})
}

func (s *Kriged) addToAreas(m *Model, j *job.Job, rows design.Rows, p partition, _ []float64, _ dense.Mat) ([]float64, error) {
	_, sds := s.at(m, j.Team, rows)
	simd.Mul(sds, sds, p.shares)
	points := rows.Places.Places().Points(j.Team)
	variances := make([]float64, len(p.members))
	j.Each(len(variances), func(_, area int) {
		variances[area] = s.SumVariance(points, p.members[area], sds) / (m.Covariance.Sigma * m.Covariance.Sigma)
	})
	return variances, j.Err()
}

func (s *Kriged) process(m *Model, t parallel.Team) *Process {
	kernel := vecchia.Kernel{Metric: dense.New(len(s.Points), len(s.Points)), Nugget: s.noiseShare(m)}
	kernel.Smoothness = vecchia.Exponential
	for a := range s.Points {
		kernel.Metric.Set(a, a, 1/s.Range)
	}
	for _, tau := range s.Tau {
		kernel.Variances = append(kernel.Variances, kernel.Nugget*tau*tau)
	}
	sample := vecchia.Sample{Points: s.Points, X: s.X}
	for _, variance := range s.Noise {
		sample.Weights = append(sample.Weights, 1/variance)
	}
	return newProcess(t, Observed{Columns: s.Columns, Residuals: s.Residuals, Kernel: kernel, Apart: true}, sample)
}
