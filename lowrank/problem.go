package lowrank

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// problem holds all that the likelihood needs to know of the rows. S changes a column x only within
// the span of the eigenvectors E, so x is held as its coordinates there and its inner products outside:
//
//	EᵀSx = Eᵀx + diag(ρΛ/(1 - ρΛ)) Eᵀx,  (I - EEᵀ)Sx = (I - EEᵀ)x
//
// The response is y - S X trend, for coefficients, the trend, that fit y well outside the span.
// That changes no estimate, and keeps the digits of a close fit.
type problem struct {
	form
	Options
	*linear.Regression
	basis      *Basis
	n          int
	covariates int // which follow the intercept, and come before any lags

	// These have a row for each fixed column, and a last row for the response.
	along   dense.Mat // Eᵀx at ρ = 0
	source  dense.Mat // Eᵀx for the part of each column that spills over
	outside dense.Mat // the inner products of the columns (I - EEᵀ)x

	trend      []float64
	ones       []float64 // Eᵀ1
	meanDegree float64   // 1ᵀW1/n
}

func newProblem(j *job.Job, r *linear.Regression, b *Basis, f form, o Options) *problem {
	k, n := r.X.Rows, r.X.Cols
	p := &problem{form: f, Options: o, Regression: r, basis: b, n: n}
	for _, v := range b.w.Value {
		p.meanDegree += v / float64(n)
	}

	// Split the columns into their coordinates along E, and the rest.
	rest := dense.New(k+1, n)
	rest.RowSlice(0, k).Copy(r.X)
	copy(rest.Row(k), r.Residuals)
	p.along = dense.MulT(j.Team, b.vectors, rest).T()
	dense.AddMul(j.Team, rest, -1, p.along, b.vectors)
	p.ones = p.along.Row(0)

	// Move the trend from the least squares fit on all of y to the fit outside the span.
	change := regressLastRow(j.Team, rest)
	p.trend = slices.Clone(r.Trend)
	for l := range k {
		p.trend[l] += change[l]
		simd.AddScaled(rest.Row(k), -change[l], rest.Row(l))
		simd.AddScaled(p.along.Row(k), -change[l], p.along.Row(l))
	}
	p.outside = dense.MulT(j.Team, rest, rest)
	p.outside.Add(k, k, float64(n)*linear.RoundingVariance)

	// A covariate spills over with its mean, and the intercept, in row 0, does not spill over at all.
	p.source = dense.New(k+1, len(b.values))
	for l := 1; l < k; l++ {
		c := r.Columns[l]
		copy(p.source.Row(l), p.along.Row(l))
		simd.AddScaled(p.source.Row(l), c.Centre/c.Scale, p.ones)
		simd.AddScaled(p.source.Row(k), -p.trend[l], p.source.Row(l))
	}
	return p
}

// regressLastRow returns the coefficients of a matrix's last row on its other rows, or zeros if that fails.
// They need only be close, since any trend gives the same estimates.
func regressLastRow(t parallel.Team, rows dense.Mat) []float64 {
	// A column within the span of E leaves a row of zeros. This share of a standardised column's sum of
	// squares is enough to make the inner products positive definite.
	const ridge = 1e-12
	k := rows.Rows - 1
	gram := dense.MulT(t, rows, rows)
	for l := range k {
		gram.Add(l, l, ridge*float64(rows.Cols))
	}
	coefs := make([]float64, k)
	if chol, err := dense.Factor(t, gram.Square(0, k)); err == nil {
		copy(coefs, gram.Row(k))
		chol.Solve(coefs)
	}
	return coefs
}

// spillFactors returns the diagonal of ρΛ/(1 - ρΛ): the share that S adds along each eigenvector.
func (p *problem) spillFactors(rho float64) []float64 {
	factors := make([]float64, len(p.basis.values))
	for j, value := range p.basis.values {
		factors[j] = rho * value / (1 - rho*value)
	}
	return factors
}

// sourceOf returns EᵀXb, the part of the mean that spills over. The coefficients b are standardised, and X
// is uncentred and lacks the intercept.
func (p *problem) sourceOf(b []float64) []float64 {
	sum := make([]float64, p.source.Cols)
	for l, coef := range b {
		simd.AddScaled(sum, coef, p.source.Row(l))
	}
	return sum
}

// residuals returns y - SXb - Eγ, for the standardised response.
func (p *problem) residuals(e estimate) []float64 {
	// y - Xb comes from the least squares residuals, and how far b is from the least squares coefficients.
	residuals := slices.Clone(p.Residuals)
	shift := slices.Clone(e.b)
	simd.AddScaled(shift, -1, p.Trend)
	p.AddFit(residuals, -1, shift)
	// The process and the spill-overs both lie within the span of E.
	within := slices.Clone(e.gamma)
	simd.AddMul(within, p.spillFactors(e.rho), p.sourceOf(e.b))
	for j, coef := range within {
		simd.AddScaled(residuals, -coef, p.basis.vectors.Row(j))
	}
	return residuals
}

// sigma estimates σ from the sum of squared residuals, or if calibrated from the penalised sum of squares d.
func (p *problem) sigma(sse, d float64, calibrated bool) float64 {
	squares := sse
	if calibrated {
		squares = max(sse, d)
	}
	return math.Sqrt(max(0, squares) / float64(p.n-len(p.Columns)))
}

// calibratedSigma estimates σ from the penalised sum of squares d, whatever the options say.
func (p *problem) calibratedSigma(sse, d float64) float64 { return p.sigma(sse, d, true) }
