package lowrank

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
)

// problem is all that the likelihood needs of the rows. S changes a column only
// within the span of E, where it adds source diag(ρΛ/(1 - ρΛ)) to along.
//
// The response is y less S X trend, for a trend that fits it well outside that span.
// That changes no estimate, and keeps the digits of a close fit.
type problem struct {
	form
	Options
	*linear.Regression
	basis *Basis
	n     int

	along, source dense.Mat // a row for each fixed column and y
	outside       dense.Mat
	trend         []float64
	ones          []float64 // Eᵀ1
	meanDegree    float64   // 1ᵀW1/n
}

func newProblem(j *job.Job, r *linear.Regression, b *Basis, f form, o Options) *problem {
	k, n := r.X.Rows, r.X.Cols
	p := &problem{form: f, Options: o, Regression: r, basis: b, n: n}
	for _, v := range b.w.Value {
		p.meanDegree += v / float64(n)
	}
	rest := dense.New(k+1, n)
	rest.RowSlice(0, k).Copy(r.X)
	copy(rest.Row(k), r.Residuals)
	p.along = dense.MulT(j.Team, b.vectors, rest).T()
	dense.AddMul(j.Team, rest, -1, p.along, b.vectors)

	// Any trend would do, so a ridge can see to columns that lie within the span.
	gram := dense.MulT(j.Team, rest, rest)
	change := make([]float64, k)
	for l := range k {
		gram.Add(l, l, 1e-12*float64(n))
	}
	if chol, err := dense.Factor(j.Team, gram.Square(0, k)); err == nil {
		copy(change, gram.Row(k))
		chol.Solve(change)
	}
	p.trend = slices.Clone(r.Trend)
	p.ones = p.along.Row(0)
	p.source = dense.New(k+1, len(b.values))
	for l, c := range r.Columns {
		p.trend[l] += change[l]
		simd.AddScaled(rest.Row(k), -change[l], rest.Row(l))
		simd.AddScaled(p.along.Row(k), -change[l], p.along.Row(l))
		if l > 0 { // a covariate spills over with its mean, and the intercept not at all
			copy(p.source.Row(l), p.along.Row(l))
			simd.AddScaled(p.source.Row(l), c.Centre/c.Scale, p.ones)
			simd.AddScaled(p.source.Row(k), -p.trend[l], p.source.Row(l))
		}
	}
	p.outside = dense.MulT(j.Team, rest, rest)
	p.outside.Add(k, k, float64(n)*linear.RoundingVariance)
	return p
}

// spill sets dst to ρΛ/(1 - ρΛ).
func (p *problem) spill(dst []float64, rho float64) []float64 {
	for j, value := range p.basis.values {
		dst[j] = rho * value / (1 - rho*value)
	}
	return dst
}

// spilling returns Eᵀ X b, for the standardised coefficients b and uncentred X.
func (p *problem) spilling(b []float64) []float64 {
	sum := make([]float64, p.source.Cols)
	for l, coef := range b {
		simd.AddScaled(sum, coef, p.source.Row(l))
	}
	return sum
}

// residuals returns those of the standardised response.
func (p *problem) residuals(e estimate) []float64 {
	out := slices.Clone(p.Residuals)
	shift := slices.Clone(e.b)
	simd.AddScaled(shift, -1, p.Trend)
	p.AddFit(out, -1, shift)
	within := slices.Clone(e.gamma)
	simd.AddMul(within, p.spill(make([]float64, len(within)), e.rho), p.spilling(e.b))
	for j, coef := range within {
		simd.AddScaled(out, -coef, p.basis.vectors.Row(j))
	}
	return out
}

// sigma estimates σ from the squared residuals, or from d if calibrated.
func (p *problem) sigma(squares, d float64, calibrated bool) float64 {
	if calibrated {
		squares = max(squares, d)
	}
	return math.Sqrt(max(0, squares) / float64(p.n-len(p.Columns)))
}
