package predict

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/job"
)

// LeastSquares fits Y on the covariates alone, with any weights, and with no regard to space, groups or the kind of
// response. Its predictions are the baseline that a model should beat. An offset multiplies the mean and the variance, as it
// does those of a count. A covariate that says nothing in these rows, such as the dummy of a region that is held
// out, gets no effect.
func LeastSquares(ctx context.Context, d *moran.Data) (Model, error) {
	if err := linear.CheckResponse(d); err != nil {
		return nil, err
	}
	m := &leastSquares{meanWeight: 1, exposed: len(d.Offset) > 0, y: linear.Measure("Y", d.Y)}
	if m.exposed {
		m.y.Centre = 0
	}
	if len(d.Weight) > 0 {
		m.meanWeight = floats.Sum(d.Weight) / float64(d.Len())
	}
	for _, x := range d.X {
		m.columns = append(m.columns, linear.Measure(x.Name, x.Values))
	}
	size := len(d.X) + 1
	if err := linear.CheckRows(d.Len(), size+1); err != nil {
		return nil, err
	}

	// The ridge is far below any real column's sum of squares, and gives a constant or collinear one a solution.
	const ridge = 1e-10
	gram := mat.NewSymDense(size, nil)
	moments := mat.NewVecDense(size, nil)
	row := mat.NewVecDense(size, nil)
	for i, y := range d.Y {
		variance := m.read(row, d, d.X, i)
		gram.SymRankOne(gram, 1/variance, row)
		moments.AddScaledVec(moments, (y-m.y.Centre)/variance, row)
	}
	for j := 1; j < size; j++ {
		gram.SetSym(j, j, gram.At(j, j)+ridge*gram.At(0, 0))
	}
	var factor mat.Cholesky
	if !factor.Factorize(gram) || factor.InverseTo(&m.covariance) != nil || factor.SolveVecTo(&m.coefs, moments) != nil {
		return nil, job.Refuse(moran.ErrRange, "X", "least squares cannot be solved: the weights or the offsets differ too much")
	}
	m.df = float64(d.Len() - size)
	for i, y := range d.Y {
		variance := m.read(row, d, d.X, i)
		residual := y - m.y.Centre - mat.Dot(row, &m.coefs)
		m.variance += residual * residual / variance / m.df
	}
	m.variance += linear.RoundingVariance * m.y.Scale * m.y.Scale
	return m, ctx.Err()
}

type leastSquares struct {
	y          linear.Column
	columns    []linear.Column
	exposed    bool
	meanWeight float64

	coefs        mat.VecDense
	covariance   mat.SymDense // over σ²
	variance, df float64
}

// read fills in the design's row i, and returns the variance of its noise over σ².
func (m *leastSquares) read(row *mat.VecDense, d *moran.Data, x []moran.Column, i int) (variance float64) {
	exposure := 1.0
	if m.exposed {
		exposure = d.Offset[i]
	}
	row.SetVec(0, exposure)
	for j, c := range m.columns {
		var value float64
		if c.Min < c.Max {
			value = (x[j].Values[i] - c.Centre) / c.Scale
		}
		row.SetVec(j+1, exposure*value)
	}
	if len(d.Weight) == 0 {
		return exposure
	}
	return exposure * m.meanWeight / d.Weight[i]
}

// Predict gives the means, and on request their standard errors and the quantiles.
func (m *leastSquares) Predict(ctx context.Context, d *moran.Data, options *Options) (*Result, error) {
	o := job.Options(options)
	if err := job.Probabilities("Quantiles", o.Quantiles...); err != nil {
		return nil, err
	}
	if err := d.Validate(); err != nil {
		return nil, err
	}
	names := linear.Names(m.columns, func(c linear.Column) string { return c.Name })
	x, err := linear.Named(d.X, names, "column", "add it", linear.ColumnName)
	if err != nil {
		return nil, err
	}
	if m.exposed && len(d.Offset) == 0 {
		return nil, job.Refuse(moran.ErrName, "Offset", "the model was fitted with exposures: set Data.Offset")
	}
	r := &Result{DF: m.df}
	row := mat.NewVecDense(len(x)+1, nil)
	for i := range d.Len() {
		noise := m.read(row, d, x, i)
		ofMean := max(0, mat.Inner(row, &m.covariance, row))
		r.Mean = append(r.Mean, m.y.Centre+mat.Dot(row, &m.coefs))
		r.MeanSE = append(r.MeanSE, math.Sqrt(m.variance*ofMean))
		r.SE = append(r.SE, math.Sqrt(m.variance*(ofMean+noise)))
	}
	for _, p := range o.Quantiles {
		r.Quantiles = append(r.Quantiles, floats.AddScaledTo(slices.Clone(r.Mean), r.Mean, stat.TQuantile(p, m.df), r.SE))
	}
	if !o.SE {
		r.SE = nil
		r.MeanSE = nil
	}
	return r, ctx.Err()
}
