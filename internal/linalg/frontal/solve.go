package frontal

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Solve sets x ← (shift I + scale A)⁻¹ x, by the last factorisation, which must have been
// kept. It overwrites scratch, of the same length. Solves may run at the same time.
func (f *Factor) Solve(t parallel.Team, x, scratch csr.Strip) {
	t.Spans(len(x), 1<<14, func(_, lo, hi int) {
		for k := lo; k < hi; k++ {
			scratch[k] = x[f.order[k]]
		}
	})
	// A subtree reaches beyond itself only into the rest of its root, and keeps those sums apart.
	beyond := make([]csr.Strip, len(f.subtrees))
	t.Each(len(f.subtrees), func(_, k int) {
		var turned []float64
		root := &f.fronts[f.subtrees[k][1]]
		beyond[k] = make(csr.Strip, root.rest)
		for s := f.subtrees[k][0]; s <= f.subtrees[k][1] && (s%64 != 0 || t.Err() == nil); s++ {
			turned = f.forward(s, scratch, root, beyond[k], turned)
		}
	})
	for k, sums := range beyond {
		rows, _ := f.restOf(&f.fronts[f.subtrees[k][1]])
		for i := range sums {
			simd.AddScaled(scratch[rows[i]][:], 1, sums[i][:])
		}
	}
	for k := 0; k < len(f.top) && t.Err() == nil; k++ {
		f.forward(f.top[k], scratch, &f.fronts[len(f.fronts)-1], nil, nil)
	}
	for k := len(f.top) - 1; k >= 0 && t.Err() == nil; k-- {
		f.backward(f.top[k], scratch, x[:0])
	}
	t.Each(len(f.subtrees), func(_, k int) {
		var room csr.Strip
		for s := f.subtrees[k][1]; s >= f.subtrees[k][0] && (s%64 != 0 || t.Err() == nil); s-- {
			room = f.backward(s, scratch, room[:0])
		}
	})
	t.Spans(len(x), 1<<14, func(_, lo, hi int) {
		for k := lo; k < hi; k++ {
			x[f.order[k]] = scratch[k]
		}
	})
}

// forward solves for a front's rows of x, and takes their share from the later ones. It returns its buffer.
func (f *Factor) forward(s int32, x csr.Strip, root *front, beyond csr.Strip, turned []float64) []float64 {
	front := &f.fronts[s]
	pivots, _, lower := f.panel(s)
	own := x[front.first:][:front.pivots]
	for i := range own {
		simd.Substitute(own[i][:], pivots.Row(i)[:i], own.Flat(), csr.Width, 1/pivots.At(i, i))
	}
	rows, _ := f.restOf(front)
	outside, _ := f.restOf(root)
	for lo := 0; lo < len(rows); lo += 32 {
		chunk := rows[lo:min(lo+32, len(rows))]
		turned = slices.Grow(turned[:0], len(chunk)*len(own))
		l := dense.View(len(chunk), len(own), turned)
		l.CopyT(lower.ColSlice(lo, lo+len(chunk)))
		for k, i := range chunk {
			to := &x[i]
			if i >= root.first+root.pivots {
				place, _ := slices.BinarySearch(outside, i)
				to = &beyond[place]
			}
			simd.Substitute(to[:], l.Row(k), own.Flat(), csr.Width, 1)
		}
	}
	return turned
}

// backward solves for a front's rows, given the later ones. It gathers them in some room, which it returns.
func (f *Factor) backward(s int32, x, room csr.Strip) csr.Strip {
	front := &f.fronts[s]
	rows, _ := f.restOf(front)
	own := x[front.first:][:front.pivots]
	size := front.size()
	room = append(room, own...)
	for _, i := range rows {
		room = append(room, x[i])
	}
	for i := len(own) - 1; i >= 0; i-- {
		u := f.panels[s][i*size:][i:size]
		simd.Substitute(room[i][:], u[1:], room.Flat()[(i+1)*csr.Width:], csr.Width, 1/u[0])
	}
	copy(own, room)
	return room
}

// InverseDiagonal returns the diagonal of the inverse Z, from a Cholesky factor that was
// kept. Going down the tree, each front gets Z₂₂ from its parent, and then
//
//	Y = U₁₁⁻¹U₁₂,  Z₁₂ = -Y Z₂₂,  Z₁₁ = (L₁₁U₁₁)⁻¹ - Z₁₂Yᵀ
func (f *Factor) InverseDiagonal() []float64 {
	diagonal := make([]float64, len(f.order))
	waiting := map[int32]dense.Mat{}
	for s := int32(len(f.fronts)) - 1; s >= 0 && f.team.Err() == nil; s-- {
		front := &f.fronts[s]
		k := int(front.pivots)
		size := front.size()
		z, found := waiting[s]
		delete(waiting, s)
		if !found {
			z = dense.New(size, size)
		}
		pivots, upper, _ := f.panel(s)
		y := upper.Clone()
		right := z.Slice(0, k, k, size)
		pivots.BackwardMat(f.team, y)
		dense.AddMul(f.team, right, -1, y, z.Square(k, size))
		z.Slice(k, size, 0, k).CopyT(right)
		pivots.Inverse(f.team, z.Square(0, k))
		dense.AddMulT(f.team, z.Square(0, k), -1, right, y)
		for i := range k {
			diagonal[f.order[int(front.first)+i]] = z.At(i, i)
		}
		for c := front.child; c != none; c = f.fronts[c].sibling {
			child := &f.fronts[c]
			_, within := f.restOf(child)
			waiting[c] = dense.New(child.size(), child.size())
			for i, r := range within {
				from := z.Row(int(r))
				to := waiting[c].Row(int(child.pivots) + i)[child.pivots:]
				for j, column := range within {
					to[j] = from[column]
				}
			}
		}
	}
	return diagonal
}
