package frontal

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const (
	// permuteSpan is the number of rows that one task puts in order. It is 1 MiB of a strip, which repays a task.
	permuteSpan = 1 << 14
	// frontsPerSolveCheck is the number of fronts that are solved between checks for cancellation.
	frontsPerSolveCheck = 64
	// transposedRows is the number of rows of L₂₁ that are transposed at a time, so that they are used while in cache.
	transposedRows = 32
)

// Solve sets x ← (shift I + scale A)⁻¹ x, by the last factorisation, which must have been
// kept. It overwrites scratch, which is as long as x. Several solves may run at the same time.
func (f *Factor) Solve(t parallel.Team, x, scratch csr.Strip) {
	ordered := scratch
	t.Spans(len(x), permuteSpan, func(_, lo, hi int) {
		for k := lo; k < hi; k++ {
			ordered[k] = x[f.order[k]]
		}
	})
	f.solveLower(t, ordered)
	// x is free until the solution is copied back. It holds any front, so lending it saves an allocation in each solve.
	f.solveUpper(t, ordered, x)
	t.Spans(len(x), permuteSpan, func(_, lo, hi int) {
		for k := lo; k < hi; k++ {
			x[f.order[k]] = ordered[k]
		}
	})
}

// solveLower sets x ← L⁻¹x, going up the tree.
func (f *Factor) solveLower(t parallel.Team, x csr.Strip) {
	// A subtree reaches beyond itself only into the rest of its root. It keeps those sums apart,
	// so that no two workers write to one row.
	beyond := make([]csr.Strip, len(f.subtrees))
	t.Each(len(f.subtrees), func(_, k int) {
		tree := f.subtrees[k]
		root := &f.fronts[tree.root]
		beyond[k] = make(csr.Strip, root.rest)
		var buffer []float64
		for s := tree.first; s <= tree.root && (s%frontsPerSolveCheck != 0 || t.Err() == nil); s++ {
			buffer = f.forward(s, x, root, beyond[k], buffer)
		}
	})
	for k, sums := range beyond {
		rows, _ := f.restOf(&f.fronts[f.subtrees[k].root])
		for i := range sums {
			simd.AddScaled(x[rows[i]][:], 1, sums[i][:])
		}
	}
	lastRoot := &f.fronts[len(f.fronts)-1] // No row lies beyond this front.
	for k := 0; k < len(f.top) && t.Err() == nil; k++ {
		f.forward(f.top[k], x, lastRoot, nil, nil)
	}
}

// solveUpper sets x ← U⁻¹x, going down the tree. The fronts above the subtrees gather their rows in topBuffer.
func (f *Factor) solveUpper(t parallel.Team, x, topBuffer csr.Strip) {
	for k := len(f.top) - 1; k >= 0 && t.Err() == nil; k-- {
		f.backward(f.top[k], x, topBuffer)
	}
	t.Each(len(f.subtrees), func(_, k int) {
		tree := f.subtrees[k]
		var buffer csr.Strip
		for s := tree.root; s >= tree.first && (s%frontsPerSolveCheck != 0 || t.Err() == nil); s-- {
			buffer = f.backward(s, x, buffer)
		}
	})
}

// forward solves for the pivots' rows of front s, and subtracts their share from the rest:
//
//	x₁ ← L₁₁⁻¹x₁,  x₂ ← x₂ - L₂₁x₁
//
// The share of a row that comes after the root's pivots goes to beyond, which has a row for each of the root's rest.
// forward returns the buffer, which it may have grown.
func (f *Factor) forward(s int32, x csr.Strip, root *front, beyond csr.Strip, buffer []float64) []float64 {
	front := &f.fronts[s]
	pivots, _, lower := f.panel(s)
	x1 := x[front.first:][:front.pivots]
	for i := range x1 {
		simd.Substitute(x1[i][:], pivots.Row(i)[:i], x1.Flat(), csr.Width, 1/pivots.At(i, i))
	}
	rows, _ := f.restOf(front)
	beyondRows, _ := f.restOf(root)
	for lo := 0; lo < len(rows); lo += transposedRows {
		chunk := rows[lo:min(lo+transposedRows, len(rows))]
		buffer = slices.Grow(buffer[:0], len(chunk)*len(x1))
		l21 := dense.View(len(chunk), len(x1), buffer)
		l21.CopyT(lower.ColSlice(lo, lo+len(chunk)))
		for k, i := range chunk {
			to := &x[i]
			if i >= root.first+root.pivots {
				place, _ := slices.BinarySearch(beyondRows, i)
				to = &beyond[place]
			}
			simd.Substitute(to[:], l21.Row(k), x1.Flat(), csr.Width, 1)
		}
	}
	return buffer
}

// backward solves for the pivots' rows of front s, given the rest:
//
//	x₁ ← U₁₁⁻¹(x₁ - U₁₂x₂)
//
// It gathers the front's rows of x in the buffer, which it may grow, and returns the buffer.
func (f *Factor) backward(s int32, x, buffer csr.Strip) csr.Strip {
	front := &f.fronts[s]
	rows, _ := f.restOf(front)
	x1 := x[front.first:][:front.pivots]
	size := front.size()
	buffer = append(buffer[:0], x1...)
	for _, i := range rows {
		buffer = append(buffer, x[i])
	}
	for i := len(x1) - 1; i >= 0; i-- {
		u := f.panels[s][i*size:][i:size] // row i of U, from its diagonal on
		simd.Substitute(buffer[i][:], u[1:], buffer.Flat()[(i+1)*csr.Width:], csr.Width, 1/u[0])
	}
	copy(x1, buffer)
	return buffer
}

// Transposed returns a factor that solves with the transpose of the last matrix that was kept. It serves only for that.
func (f *Factor) Transposed() *Factor {
	if f.Symmetric {
		return f
	}
	out := *f
	out.panels = make([][]float64, len(f.panels))
	f.team.Spans(len(f.panels), frontsPerSolveCheck, func(_, lo, hi int) {
		for s := int32(lo); s < int32(hi); s++ {
			out.panels[s] = make([]float64, len(f.panels[s]))
			pivots, upper, lower := f.panel(s)
			newPivots, newUpper, newLower := out.panel(s)
			newPivots.CopyT(pivots.Mat)
			newUpper.Copy(lower)
			newLower.Copy(upper)
		}
	})
	return &out
}
