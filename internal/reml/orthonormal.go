package reml

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Orthonormal is a problem whose L random columns are orthonormal, with any vⱼ. The
// random block of P is then diag(1 + v²), and eliminating it leaves
//
//	Outside + Along diag(1/(1 + v²)) Alongᵀ
//
// so ℓ costs O(LK²). It serves one worker.
type Orthonormal struct {
	Along   dense.Mat // [X y]ᵀZ
	Outside dense.Mat // [X y]ᵀ(I - ZZᵀ)[X y]

	problem        Problem
	rest           dense.Mat
	shrink, scaled []float64
}

// NewOrthonormal returns a problem of n rows, on copies of the matrices.
func NewOrthonormal(along, outside dense.Mat, n int, ml bool) *Orthonormal {
	k := along.Rows - 1
	o := &Orthonormal{
		Along: along.Clone(), Outside: outside.Clone(), problem: Problem{N: n, fixed: k, ml: ml, m: float64(n)},
		rest: dense.New(k+1, k+1), shrink: make([]float64, along.Cols), scaled: make([]float64, along.Cols),
	}
	if !ml {
		o.problem.m -= float64(k)
	}
	return o
}

// LogLik returns ℓ at the variances v², and keeps the factor of the rest.
func (o *Orthonormal) LogLik(v2 []float64) float64 {
	logDet, product := 0.0, 1.0
	for j, v := range v2 {
		o.shrink[j] = 1 / (1 + v)
		product *= 1 + v
		if product > maxProduct {
			logDet += math.Log(product)
			product = 1
		}
	}
	for k := range o.rest.Rows {
		simd.Mul(o.scaled, o.shrink, o.Along.Row(k))
		for l := range k + 1 {
			o.rest.Set(k, l, o.Outside.At(k, l)+simd.Dot(o.scaled, o.Along.Row(l)))
		}
	}
	// Rounding must not make d look small, where it is the difference of large sums.
	const rounding = 1e-14
	y := o.problem.fixed
	o.rest.Add(y, y, rounding*o.rest.At(y, y))
	return o.problem.finish(logDet+math.Log(product), o.rest)
}

// Estimate returns the estimate at the variances v², where ℓ must be finite. Its Cov
// is that of b alone, and its one term has only an EDF.
func (o *Orthonormal) Estimate(v2 []float64) *Estimate {
	k := o.problem.fixed
	e := &Estimate{LogLik: o.LogLik(v2), Cov: dense.New(k, k), Terms: make([]TermEstimate, 1)}
	gram := dense.Cholesky{Mat: o.rest.Square(0, k)}
	b := slices.Clone(o.rest.Row(k)[:k])
	gamma := slices.Clone(o.Along.Row(k))
	gram.Backward(b)
	gram.Inverse(parallel.Team{}, e.Cov)
	for l, coef := range b {
		simd.AddScaled(gamma, -coef, o.Along.Row(l))
	}
	whitened := o.Along.RowSlice(0, k).Clone()
	gram.ForwardMat(parallel.Team{}, whitened)
	leverage := make([]float64, len(v2))
	for l := range k {
		simd.AddMul(leverage, whitened.Row(l), whitened.Row(l))
	}
	e.D = o.rest.At(k, k) * o.rest.At(k, k)
	e.SSE = e.D
	for j, shrink := range o.shrink {
		e.SSE -= v2[j] * shrink * shrink * gamma[j] * gamma[j]
		e.Terms[0].EDF += v2[j] * shrink * (1 - shrink*leverage[j])
		gamma[j] *= v2[j] * shrink
	}
	e.Coef = slices.Concat(gamma, b)
	return e
}

// Draw replaces the response by one from the model with b = 0 and σ = 1. The root is
// that of Outside.
func (o *Orthonormal) Draw(root Root, v2 []float64, rng *rand.Rand) {
	for j, v := range v2 {
		o.Along.Set(o.problem.fixed, j, math.Sqrt(1+v)*rng.NormFloat64())
	}
	root.respond(o.Outside, o.problem.N-len(v2), make([]float64, o.problem.fixed), rng)
}
