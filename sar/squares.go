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

// squares is the sum of squared errors of the standardised response, with b at its best.
type squares interface {
	// at returns the sum and its derivative, at a cost free of n.
	at(rho float64) (sum, slope float64)
	// fit returns b, its covariance given ρ over σ², and ε.
	fit(rho float64) (b []float64, cov dense.Mat, residuals []float64)
}

// lagSquares is ‖M(y - ρWy)‖², a parabola. It is held by its vertex, to keep its digits.
type lagSquares struct {
	*linear.Regression
	lag, lagTrend            []float64 // Wy less y's centre: its residuals on X, and its coefficients
	vertex, least, curvature float64
}

func newLagSquares(r *linear.Regression, w graph.Graph) *lagSquares {
	s := &lagSquares{Regression: r, lag: make([]float64, w.Len())}
	y := slices.Clone(r.Residuals)
	r.AddFit(y, 1, r.Trend)
	w.MulVec(s.lag, y)
	simd.AddScaled(s.lag, r.Y.Centre/r.Y.Scale, w.Excess())
	s.lagTrend = r.Remove(s.lag)
	floor := float64(len(y)) * linear.RoundingVariance
	s.curvature = simd.Dot(s.lag, s.lag)
	s.vertex = simd.Dot(s.lag, r.Residuals) / (s.curvature + 1e6*floor)
	_, _, e := s.fit(s.vertex)
	s.least = simd.Dot(e, e) + floor
	return s
}

func (s *lagSquares) at(rho float64) (sum, slope float64) {
	return s.least + s.curvature*(rho-s.vertex)*(rho-s.vertex), 2 * s.curvature * (rho - s.vertex)
}

func (s *lagSquares) fit(rho float64) (b []float64, cov dense.Mat, residuals []float64) {
	b = slices.Clone(s.Trend)
	cov = dense.New(len(s.Trend), len(s.Trend))
	residuals = slices.Clone(s.Residuals)
	simd.AddScaled(b, -rho, s.lagTrend)
	simd.AddScaled(residuals, -rho, s.lag)
	s.Gram.Inverse(parallel.Team{}, cov)
	return b, cov, residuals
}

// errorSquares is least squares on (I - λW)Z = (1 - λ)Z + λD, for Z = [X y] and D = Z - WZ. In
// that form no digits go as λ nears 1. y is less its trend.
type errorSquares struct {
	*linear.Regression
	w          graph.Graph
	zz, zd, dd dense.Mat // ZᵀZ, ZᵀD + DᵀZ and DᵀD
}

func newErrorSquares(t parallel.Team, r *linear.Regression, w graph.Graph) *errorSquares {
	k, n := r.X.Rows, r.X.Cols
	both := dense.New(2*(k+1), n)
	both.RowSlice(0, k).Copy(r.X)
	copy(both.Row(k), r.Residuals)
	t.Each(k+1, func(_, j int) {
		d := both.Row(k + 1 + j)
		w.MulVec(d, both.Row(j))
		simd.Scale(d, -1)
		simd.AddScaled(d, 1, both.Row(j))
	})
	simd.Affine(both.Row(k+1), w.Excess(), 0, -1)
	gram := dense.MulT(t, both, both)
	s := &errorSquares{
		Regression: r,
		w:          w,
		zz:         gram.Square(0, k+1).Clone(),
		zd:         gram.Slice(0, k+1, k+1, 2*k+2).Clone(),
		dd:         gram.Square(k+1, 2*k+2).Clone(),
	}
	simd.AddScaled(s.zd.Data, 1, s.zd.T().Data)
	return s
}

func (s *errorSquares) combine(zz, zd, dd float64) dense.Mat {
	g := dense.New(s.zz.Rows, s.zz.Rows)
	simd.AddScaled(g.Data, zz, s.zz.Data)
	simd.AddScaled(g.Data, zd, s.zd.Data)
	simd.AddScaled(g.Data, dd, s.dd.Data)
	return g
}

// solve returns the coefficients of the detrended y, the factor of X's block, and the sum.
func (s *errorSquares) solve(lambda float64) (b []float64, gram dense.Cholesky, sum float64) {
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

func (s *errorSquares) at(lambda float64) (sum, slope float64) {
	b, _, sum := s.solve(lambda)
	c := append(b, -1)
	change := s.combine(-2*(1-lambda), 1-2*lambda, 2*lambda) //nolint:gocritic // b is not used again
	for i, weight := range c {
		slope += weight * simd.Dot(c, change.Row(i))
	}
	return sum, slope
}

func (s *errorSquares) fit(lambda float64) (b []float64, cov dense.Mat, residuals []float64) {
	b, gram, _ := s.solve(lambda)
	cov = dense.New(len(b), len(b))
	residuals = slices.Clone(s.Residuals)
	lag := make([]float64, len(s.Residuals))
	gram.Inverse(parallel.Team{}, cov)
	s.AddFit(residuals, -1, b)
	s.w.MulVec(lag, residuals)
	simd.AddScaled(residuals, -lambda, lag)
	simd.AddScaled(b, 1, s.Trend)
	return b, cov, residuals
}
