package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// To binary rows, a larger and rougher process looks much like smaller coefficients. So the likelihood has a ridge, and
// the slopes move along it. This file measures that ridge by a few trials near the top, climbs the rest of it, and adds
// its share to the errors of the fixed coefficients b:
//
//	Cov b += J H⁻¹ Jᵀ,   J = db/dθ,   H = -∂²ℓ/∂θ²
//
// The Gaussian model's information will not do for H. It holds the rows' stand-ins still, which makes it up to
// fifteen times too large, so that a search which trusts it stops short.

// ridge is the neighbourhood of a trial. Its coordinates go along the axes of that information, in its standard errors.
type ridge struct {
	axes      dense.Mat // a row for each, in all the parameters
	moves     dense.Mat // Jᵀ
	curvature dense.Mat // H
}

// ridgeMismatch ends the sweeps of these trials. Their gradients must be good enough to take differences of.
const ridgeMismatch = 0.001

// withRidge returns the trial at the top of the ridge, whose covariance allows for that.
func (s *latentSearch) withRidge(at latentFit) (_ latentFit, err error) {
	at, err = s.moveTo(at, at.point(), ridgeMismatch)
	if err == nil {
		_, err = s.differentiate(&at)
	}
	if err != nil {
		return at, err
	}
	r, err := s.measureRidge(at)
	if err != nil {
		return at, err
	}
	const leastGain = 0.025 // in log-likelihood: about a fifth of a standard error
	s.hessian = r.amend(s.Team, at.derivatives.Hessian)
	at, err = s.climb(at, accuracy{gain: leastGain, mismatch: ridgeMismatch})
	if err != nil {
		return at, err
	}
	first := at.task.firstFixed(at.estimate)
	dense.AddMul(s.Team, at.estimate.Cov.Square(first, len(at.estimate.Coef)), 1, r.moves.T(), dense.Mul(s.Team, r.curvatureTo(-1), r.moves))
	return at, nil
}

// amend returns the Gaussian model's Hessian, with the ridge's curvature along its axes. There it had a curvature of 1.
func (r *ridge) amend(t parallel.Team, hessian dense.Mat) dense.Mat {
	excess := r.curvatureTo(1)
	duals := r.axes.Clone()
	for k := range duals.Rows {
		excess.Add(k, k, -1)
		simd.Scale(duals.Row(k), 1/simd.Dot(duals.Row(k), duals.Row(k)))
	}
	amended := hessian.Clone()
	dense.AddMul(t, amended, -1, duals.T(), dense.Mul(t, excess, duals))
	return amended
}

// along returns a trial's point after a move, as far as the bounds allow.
func (s *latentSearch) along(at *latentFit, move []float64) []float64 {
	point := at.point()
	lo, hi := s.bounds(at)
	for k, v := range move {
		point[k] = max(lo[k], min(hi[k], point[k]+v))
	}
	return point
}

// measureRidge takes a step along each axis.
func (s *latentSearch) measureRidge(at latentFit) (r ridge, err error) {
	const (
		stride  = 2   // which stands out from what the sweeps leave of the gradient's error
		longest = 0.6 // in θ, over which the likelihood is still about quadratic
	)
	fixed := func(of *latentFit) []float64 { return of.estimate.Coef[of.task.firstFixed(of.estimate):] }
	r.axes = axesOf(at.derivatives.Hessian, at.Sizes())
	r.moves = dense.New(r.axes.Rows, len(fixed(&at)))
	r.curvature = dense.New(r.axes.Rows, r.axes.Rows)
	onAxes := func(gradient []float64) []float64 {
		return dense.MulT(s.Team, dense.View(1, len(gradient), gradient), r.axes).Data
	}
	gradient := onAxes(at.derivatives.Gradient)
	for k := range r.axes.Rows {
		length := min(stride, longest/floats.Norm(r.axes.Row(k), 2))
		length = s.awayFromBounds(&at, r.axes.Row(k), math.Copysign(length, gradient[k]))
		move := slices.Clone(r.axes.Row(k))
		simd.Scale(move, length)
		near, err := s.moveTo(at, s.along(&at, move), ridgeMismatch)
		if err != nil {
			return r, err
		}
		floats.SubTo(r.moves.Row(k), fixed(&near), fixed(&at))
		simd.Scale(r.moves.Row(k), 1/length)
		q, err := s.jointSearch.differentiate(&near.jointFit)
		if err != nil {
			return r, err
		}
		floats.SubTo(r.curvature.Row(k), gradient, onAxes(q.Gradient))
		simd.Scale(r.curvature.Row(k), 1/length)
	}
	return r, nil
}

// awayFromBounds returns the length of a step along an axis, or its opposite if less of that is cut off.
func (s *latentSearch) awayFromBounds(at *latentFit, axis []float64, length float64) float64 {
	kept := func(length float64) float64 {
		move := slices.Clone(axis)
		simd.Scale(move, length)
		return floats.Distance(s.along(at, move), at.point(), 2)
	}
	const rounding = 1.001
	if kept(-length) > rounding*kept(length) {
		return -length
	}
	return length
}

// axesOf returns the axes of the ellipsoid of one standard error in some of the parameters, the longest first.
func axesOf(hessian dense.Mat, some []int) dense.Mat {
	const leastInformation = 0.25 // an SE of 2, which spans all the plausible values
	information := mat.NewSymDense(len(some), nil)
	for i, row := range some {
		for j, column := range some {
			information.SetSym(i, j, -hessian.At(row, column))
		}
	}
	values, vectors := eigenpairs(information)
	axes := dense.New(len(some), hessian.Cols)
	for k, value := range values {
		for i, column := range some {
			axes.Set(k, column, vectors.At(i, k)/math.Sqrt(max(leastInformation, value)))
		}
	}
	return axes
}

// curvatureTo returns a power of the nearest H that is symmetric and clearly positive.
func (r *ridge) curvatureTo(power float64) dense.Mat {
	const leastCurvature = 0.1 // of the Gaussian model's. The differences cannot tell less from none.
	size := r.curvature.Rows
	symmetric := mat.NewSymDense(size, nil)
	for i := range size {
		for j := range size {
			symmetric.SetSym(i, j, (r.curvature.At(i, j)+r.curvature.At(j, i))/2)
		}
	}
	values, vectors := eigenpairs(symmetric)
	raised := dense.New(size, size)
	for k, value := range values {
		vector := mat.Col(nil, k, vectors)
		for i, v := range vector {
			simd.AddScaled(raised.Row(i), v*math.Pow(max(leastCurvature, value), power), vector)
		}
	}
	return raised
}

// eigenpairs returns those of a small matrix, in rising order. One that is not finite has none.
func eigenpairs(m *mat.SymDense) (values []float64, vectors *mat.Dense) {
	var decomposition mat.EigenSym
	if !decomposition.Factorize(m, true) {
		return nil, nil
	}
	vectors = new(mat.Dense)
	decomposition.VectorsTo(vectors)
	return decomposition.Values(nil), vectors
}
