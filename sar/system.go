package sar

import (
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/frontal"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// system factors I - ρW, and solves with it. Where it can, it works on a symmetric
// matrix S = R W R⁻¹, for a diagonal R. Row-standardised symmetric weights have one.
type system struct {
	w, s   *csr.Matrix // s is w if there is none
	root   []float64   // R, or nil
	factor *frontal.Factor
}

func newSystem(w *csr.Matrix) *system {
	if !w.Mutual() {
		return &system{w: w, s: w}
	}
	// rᵢ²wᵢⱼ = rⱼ²wⱼᵢ fixes r along any tree of links, and the others must agree.
	t := w.T()
	root := make([]float64, w.Len())
	order, _ := w.Components()
	for _, i := range order {
		if root[i] == 0 {
			root[i] = 1
		}
		for p := w.Start[i]; p < w.Start[i+1]; p++ {
			j := w.Index[p]
			implied := root[i] * math.Sqrt(w.Value[p]/t.Value[p])
			if root[j] == 0 {
				root[j] = implied
			}
			if !(math.Abs(implied/root[j]-1) < 1e-12 && implied > 0x1p-100 && implied < 0x1p100) {
				return &system{w: w, s: w}
			}
		}
	}
	for p, v := range w.Value {
		t.Value[p] = math.Sqrt(v) * math.Sqrt(t.Value[p])
	}
	return &system{w: w, s: &csr.Matrix{Start: w.Start, Index: w.Index, Value: t.Value}, root: root}
}

func (y *system) symmetric() bool { return y.root != nil }

func (y *system) matrix() (s *csr.Matrix, symmetric bool) { return y.s, y.symmetric() }

// analyze prepares to factor any matrix of the form shift I + scale A. Most of that needs only its pattern,
// so it asks for A late, and whether that is symmetric.
func analyze(j *job.Job, pattern *csr.Matrix, matrix func() (*csr.Matrix, bool)) (*frontal.Factor, error) {
	plan, err := frontal.Analyze(j.Team, pattern)
	if err != nil {
		return nil, err
	}
	a, symmetric := matrix()
	plan.Symmetric = symmetric
	if err := j.Afford(plan.Bytes(), fmt.Sprintf("factoring a graph of %d sites and %d links", a.Len(), len(a.Index)),
		"use fewer neighbours, or package lowrank"); err != nil {
		return nil, err
	}
	plan.Load(j.Team, a)
	return plan.NewFactor(j.Team), j.Err()
}

// solve sets x ← (I - ρW)⁻¹x, at the last ρ that was factored.
func (y *system) solve(t parallel.Team, x, scratch csr.Strip) {
	scale := func(inverse bool) {
		t.Spans(len(y.root), 1<<14, func(_, lo, hi int) {
			for i, r := range y.root[lo:hi] {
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
	y.factor.Solve(t, x, scratch)
	scale(true)
}

// squareTrace returns tr W and tr W².
func squareTrace(w *csr.Matrix) (first, second float64) {
	for i := range w.Len() {
		columns, values := w.Row(i)
		for k, j := range columns {
			second += values[k] * w.At(int(j), i)
			if int(j) == i {
				first += values[k]
			}
		}
	}
	return first, second
}

// perron estimates the largest eigenvalue of weights whose rows sum to at most 1, by the
// growth of (I + W)ᵏ1.
func perron(j *job.Job, w *csr.Matrix) (growth float64) {
	x := slices.Repeat([]float64{1}, w.Len())
	next := make([]float64, w.Len())
	for k := 0; k < min(2000, max(100, 2e7/len(w.Index))) && j.Err() == nil; k++ {
		w.MulVec(next, x)
		growth = simd.Dot(next, x) / simd.Dot(x, x)
		simd.AddScaled(x, 1/max(growth, 1e-3), next)
		simd.Scale(x, 1/math.Sqrt(simd.Dot(x, x)))
	}
	return max(growth, 1e-3)
}
