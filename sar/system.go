package sar

import (
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/frontal"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// system factors I - ρW, and solves with it. Where it can, it works on a symmetric matrix
// S = R W R⁻¹, for a diagonal R, so that Cholesky can take the place of LU. Symmetric weights
// that were row-standardised have such an S.
type system struct {
	w       *csr.Matrix
	similar *csr.Matrix // S, or W if no R makes it symmetric
	scaling []float64   // the diagonal of R, or nil
	factor  *frontal.Factor
}

func newSystem(w *csr.Matrix) *system {
	if !w.Mutual() {
		return &system{w: w, similar: w}
	}
	// W and Wᵀ have the same pattern, so wᵢⱼ and wⱼᵢ are at the same place in their values.
	transpose := w.T()
	scaling := symmetrizingScaling(w, transpose)
	if scaling == nil {
		return &system{w: w, similar: w}
	}
	// sᵢⱼ = √(wᵢⱼwⱼᵢ). It overwrites the transpose, which saves a number for each link.
	values := transpose.Value
	for p, v := range w.Value {
		values[p] = math.Sqrt(v) * math.Sqrt(transpose.Value[p])
	}
	return &system{w: w, similar: &csr.Matrix{Start: w.Start, Index: w.Index, Value: values}, scaling: scaling}
}

// symmetrizingScaling returns the diagonal r that makes R W R⁻¹ symmetric, or nil if there is none.
// The condition rᵢ²wᵢⱼ = rⱼ²wⱼᵢ fixes r along any tree of links, and the other links must agree.
func symmetrizingScaling(w, transpose *csr.Matrix) []float64 {
	// The sites' own order is far quicker, and serves if it reaches each from an earlier one, as it does on a whole raster.
	inOrder := make([]int32, w.Len())
	for i := range inOrder {
		inOrder[i] = int32(i)
	}
	if r := scalingAlong(inOrder, w, transpose); r != nil {
		return r
	}
	byComponent, _ := w.Components()
	return scalingAlong(byComponent, w, transpose)
}

// scalingAlong fixes r from the sites in some order. It returns nil if some link does not agree.
func scalingAlong(order []int32, w, transpose *csr.Matrix) []float64 {
	const (
		rounding   = 1e-12   // the relative error that may build up in r along a path of links
		maxScaling = 0x1p100 // keeps scaled vectors far from overflow and underflow
	)
	r := make([]float64, w.Len())
	for _, i := range order {
		if r[i] == 0 {
			r[i] = 1 // as the first site of a component
		}
		for p := w.Start[i]; p < w.Start[i+1]; p++ {
			j := w.Index[p]
			implied := r[i] * math.Sqrt(w.Value[p]/transpose.Value[p])
			if r[j] == 0 {
				r[j] = implied
			}
			agrees := math.Abs(implied/r[j]-1) < rounding
			inRange := implied > 1/maxScaling && implied < maxScaling
			if !agrees || !inRange {
				return nil
			}
		}
	}
	return r
}

func (sys *system) isSymmetric() bool { return sys.scaling != nil }

// matrix returns the matrix that is factored in place of W, in the form that [analyze] asks for.
func (sys *system) matrix() (a *csr.Matrix, symmetric bool) { return sys.similar, sys.isSymmetric() }

// analyze prepares to factor any matrix of the form shift I + scale A. Most of that work needs only
// the pattern of A, so it calls matrix late, and the caller can compute the values meanwhile.
func analyze(j *job.Job, pattern *csr.Matrix, matrix func() (a *csr.Matrix, symmetric bool)) (*frontal.Factor, error) {
	plan, err := frontal.Analyze(j.Team, pattern)
	if err != nil {
		return nil, err
	}
	a, symmetric := matrix()
	plan.Symmetric = symmetric
	task := fmt.Sprintf("factoring a graph of %d sites and %d links", a.Len(), len(a.Index))
	if err := j.Afford(plan.Bytes(), task, "use fewer neighbours, or package lowrank"); err != nil {
		return nil, err
	}
	plan.Load(j.Team, a)
	return plan.NewFactor(j.Team), j.Err()
}

// transposed returns the system of Wᵀ, for solves at the last ρ that was factored. Since Wᵀ = RSR⁻¹, it has the inverse scaling.
func (sys *system) transposed() *system {
	out := &system{w: sys.w.T(), factor: sys.factor.Transposed()}
	for _, r := range sys.scaling {
		out.scaling = append(out.scaling, 1/r)
	}
	return out
}

// lagAndSolve sets dst = Gx, for G = (I - ρW)⁻¹W. The scratch strip may be x itself.
func (sys *system) lagAndSolve(t parallel.Team, dst, x, scratch csr.Strip) {
	sys.w.Step(dst, x, 1, 0, 0)
	sys.solve(t, dst, scratch)
}

// diagonalOfG returns that of G = (I - ρW)⁻¹W, given the last ρ that was factored. It comes from (I - ρW)⁻¹ = I + ρG.
func (sys *system) diagonalOfG(rho float64) []float64 {
	const nearZero = 1e-8 // below this, dividing by ρ loses more digits than taking W for G does
	diagonal := sys.factor.InverseDiagonal()
	for i, v := range diagonal {
		if math.Abs(rho) < nearZero {
			diagonal[i] = sys.w.At(i, i)
		} else {
			diagonal[i] = (v - 1) / rho
		}
	}
	return diagonal
}

// solve sets x ← (I - ρW)⁻¹x = R⁻¹(I - ρS)⁻¹Rx, at the last ρ that was factored.
func (sys *system) solve(t parallel.Team, x, scratch csr.Strip) {
	const rowsPerTask = 1 << 14 // scaling a row is so cheap that only many repay the cost of a task
	scale := func(inverse bool) {
		t.Spans(len(sys.scaling), rowsPerTask, func(_, lo, hi int) {
			for i, r := range sys.scaling[lo:hi] {
				if inverse {
					r = 1 / r
				}
				for k := range csr.Width {
					x[lo+i][k] *= r
				}
			}
		})
	}
	scale(false)
	sys.factor.Solve(t, x, scratch)
	scale(true)
}

// factorAt returns the system of a graph, factored at ρ.
func factorAt(j *job.Job, w *csr.Matrix, rho float64) (sys *system, err error) {
	sys = newSystem(w)
	sys.factor, err = analyze(j, sys.similar, sys.matrix)
	if err != nil {
		return nil, err
	}
	_, err = sys.factor.Compute(1, -rho, keepFactor)
	return sys, err
}

// solveEach applies a solver of strips to each run of n values, in place.
func solveEach(t parallel.Team, solve func(t parallel.Team, x, scratch csr.Strip), n int, values []float64) {
	x := csr.NewStrip(n)
	scratch := csr.NewStrip(n)
	for some := range slices.Chunk(values, csr.Width*n) {
		for at, v := range some {
			x[at%n][at/n] = v
		}
		solve(t, x, scratch)
		for at := range some {
			some[at] = x[at%n][at/n]
		}
	}
}
