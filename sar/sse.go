package sar

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// profiledSSE is SSE(ρ): the sum of squared errors of the standardised response, with the
// coefficients b at their least squares values for each ρ.
type profiledSSE interface {
	// at returns the sum and its derivative in ρ, at a cost that does not depend on n.
	at(rho float64) (sum, slope float64)
	// fit returns b, its covariance given ρ divided by σ², and the residuals ε.
	fit(rho float64) (b []float64, cov dense.Mat, residuals []float64)
}

// lagSSE is the sum of squared errors of the lag and Durbin models. With M for the projection that
// takes residuals on X, it is the parabola
//
//	‖M(y - ρWy)‖² = minimum + curvature (ρ - vertex)²
//
// The form on the right loses no digits when the minimum is small.
type lagSSE struct {
	*linear.Regression
	lagResiduals, lagCoefs     []float64 // from the regression on X of Wy, less y's centre
	vertex, minimum, curvature float64
}

// vertexRidge multiplies the rounding error of a sum of squares, to give a ridge for the vertex. If
// X explains Wy exactly, the vertex is then near 0, and not one rounding error divided by another.
const vertexRidge = 1e6

func newLagSSE(r *linear.Regression, w graph.Graph) *lagSSE {
	y := slices.Clone(r.Residuals)
	r.AddFit(y, 1, r.Trend)
	s := &lagSSE{Regression: r}
	s.lagResiduals = make([]float64, w.Len())
	w.MulVec(s.lagResiduals, y)
	simd.AddScaled(s.lagResiduals, r.Y.Centre/r.Y.Scale, w.Excess())
	s.lagCoefs = r.Remove(s.lagResiduals)

	rounding := float64(len(y)) * linear.RoundingVariance
	s.curvature = simd.Dot(s.lagResiduals, s.lagResiduals)
	s.vertex = simd.Dot(s.lagResiduals, r.Residuals) / (s.curvature + vertexRidge*rounding)
	_, _, residuals := s.fit(s.vertex)
	s.minimum = simd.Dot(residuals, residuals) + rounding
	return s
}

func (s *lagSSE) at(rho float64) (sum, slope float64) {
	offset := rho - s.vertex
	return s.minimum + s.curvature*offset*offset, 2 * s.curvature * offset
}

// fit regresses y - ρWy on X, by subtracting ρ times the regression of Wy from the regression of y.
func (s *lagSSE) fit(rho float64) (b []float64, cov dense.Mat, residuals []float64) {
	b = slices.Clone(s.Trend)
	simd.AddScaled(b, -rho, s.lagCoefs)
	residuals = slices.Clone(s.Residuals)
	simd.AddScaled(residuals, -rho, s.lagResiduals)
	cov = dense.New(len(b), len(b))
	s.Gram.Inverse(parallel.Team{}, cov)
	return b, cov, residuals
}

// errorSSE is the sum of squared errors of the error model. It is least squares on the columns
//
//	(I - λW)Z = (1 - λ)Z + λD,  Z = [X y],  D = Z - WZ
//
// The form on the right loses no digits as λ nears 1. Here y is the response less its ordinary
// least squares fit.
type errorSSE struct {
	*linear.Regression
	w          graph.Graph
	zz, zd, dd dense.Mat // ZᵀZ, ZᵀD + DᵀZ and DᵀD
}

func newErrorSSE(t parallel.Team, r *linear.Regression, w graph.Graph) *errorSSE {
	k, n := r.X.Rows, r.X.Cols
	width := k + 1 // of Z, and of D
	// Each row of this matrix is a column of [Z D].
	columns := dense.New(2*width, n)
	columns.RowSlice(0, k).Copy(r.X)
	copy(columns.Row(k), r.Residuals)
	t.Each(width, func(_, j int) {
		z := columns.Row(j)
		d := columns.Row(width + j)
		w.MulVec(d, z)
		simd.Scale(d, -1)
		simd.AddScaled(d, 1, z)
	})
	// The intercept's column of D is 1 - W1. Taking it from the excess makes it exactly 0 in a standardised row.
	simd.Affine(columns.Row(width), w.Excess(), 0, -1)
	gram := dense.MulT(t, columns, columns)
	s := &errorSSE{
		Regression: r,
		w:          w,
		zz:         gram.Square(0, width).Clone(),
		zd:         gram.Slice(0, width, width, 2*width).Clone(),
		dd:         gram.Square(width, 2*width).Clone(),
	}
	simd.AddScaled(s.zd.Data, 1, s.zd.T().Data)
	return s
}

// combine returns the sum of the three matrices of inner products, with the given weights.
func (s *errorSSE) combine(zz, zd, dd float64) dense.Mat {
	g := dense.New(s.zz.Rows, s.zz.Rows)
	simd.AddScaled(g.Data, zz, s.zz.Data)
	simd.AddScaled(g.Data, zd, s.zd.Data)
	simd.AddScaled(g.Data, dd, s.dd.Data)
	return g
}

// solve does least squares on the inner products of the columns at λ,
//
//	G(λ) = (1 - λ)²ZᵀZ + λ(1 - λ)(ZᵀD + DᵀZ) + λ²DᵀD
//
// It returns the coefficients, the factor of X's block of G, and the sum of squared errors.
// That sum is +Inf if the block is singular.
func (s *errorSSE) solve(lambda float64) (b []float64, gram dense.Cholesky, sum float64) {
	k := s.zz.Rows - 1
	g := s.combine((1-lambda)*(1-lambda), lambda*(1-lambda), lambda*lambda)
	gram, err := dense.Eliminate(parallel.Team{}, g, k)
	if err != nil {
		return make([]float64, k), s.Gram, math.Inf(1)
	}
	b = slices.Clone(g.Row(k)[:k])
	gram.Backward(b)
	return b, gram, max(0, g.At(k, k)) + float64(s.X.Cols)*linear.RoundingVariance
}

// at uses SSE = cᵀG(λ)c for c = (b, -1). Since b minimises that sum, its slope is cᵀG′(λ)c.
func (s *errorSSE) at(lambda float64) (sum, slope float64) {
	c, _, sum := s.solve(lambda)
	c = append(c, -1)
	derivative := s.combine(-2*(1-lambda), 1-2*lambda, 2*lambda)
	for i, weight := range c {
		slope += weight * simd.Dot(c, derivative.Row(i))
	}
	return sum, slope
}

func (s *errorSSE) fit(lambda float64) (b []float64, cov dense.Mat, residuals []float64) {
	b, gram, _ := s.solve(lambda)
	cov = dense.New(len(b), len(b))
	gram.Inverse(parallel.Team{}, cov)

	// The residuals are ε = u - λWu, for u = y - Xb.
	residuals = slices.Clone(s.Residuals)
	s.AddFit(residuals, -1, b)
	lag := make([]float64, len(residuals))
	s.w.MulVec(lag, residuals)
	simd.AddScaled(residuals, -lambda, lag)

	simd.AddScaled(b, 1, s.Trend) // puts back the fit that was taken out of y
	return b, cov, residuals
}
