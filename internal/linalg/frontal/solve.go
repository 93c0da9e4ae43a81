package frontal

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// Solve sets x ← (shift I + scale A)⁻¹ x, by the last factorisation, which must have been
// kept. It overwrites scratch, of the same length. Solves may run at the same time.
func (f *Factor) Solve(x, scratch csr.Strip) {
	for k, i := range f.order {
		scratch[k] = x[i]
	}
	var turned []float64
	for s := int32(0); int(s) < len(f.fronts) && (s%64 != 0 || f.team.Err() == nil); s++ {
		front := &f.fronts[s]
		pivots, _, lower := f.panel(s)
		own := scratch[front.first:][:front.pivots]
		for i := range own {
			simd.Substitute(own[i][:], pivots.Row(i)[:i], own.Flat(), csr.Width, 1/pivots.At(i, i))
		}
		rows, _ := f.restOf(front)
		for lo := 0; lo < len(rows); lo += 32 {
			chunk := rows[lo:min(lo+32, len(rows))]
			turned = slices.Grow(turned[:0], len(chunk)*len(own))
			l := dense.View(len(chunk), len(own), turned)
			l.CopyT(lower.ColSlice(lo, lo+len(chunk)))
			for k, i := range chunk {
				simd.Substitute(scratch[i][:], l.Row(k), own.Flat(), csr.Width, 1)
			}
		}
	}
	// x is free to hold one front's rows at a time.
	for s := int32(len(f.fronts)) - 1; s >= 0 && (s%64 != 0 || f.team.Err() == nil); s-- {
		front := &f.fronts[s]
		rows, _ := f.restOf(front)
		own, size := scratch[front.first:][:front.pivots], front.size()
		copy(x, own)
		for k, i := range rows {
			x[len(own)+k] = scratch[i]
		}
		for i := len(own) - 1; i >= 0; i-- {
			u := f.panels[s][i*size:][i:size]
			simd.Substitute(x[i][:], u[1:], x.Flat()[(i+1)*csr.Width:], csr.Width, 1/u[0])
		}
		copy(own, x)
	}
	for k, i := range f.order {
		x[i] = scratch[k]
	}
}

// InverseDiagonal returns the diagonal of the inverse Z, from a Cholesky factor that was
// kept. Going down the tree, each front gets Z₂₂ from its parent, and then
//
//	Y = U₁₁⁻¹U₁₂,  Z₁₂ = -Y Z₂₂,  Z₁₁ = (L₁₁U₁₁)⁻¹ - Z₁₂Yᵀ
func (f *Factor) InverseDiagonal() []float64 {
	diagonal, waiting := make([]float64, len(f.order)), map[int32]dense.Mat{}
	for s := int32(len(f.fronts)) - 1; s >= 0 && f.team.Err() == nil; s-- {
		front := &f.fronts[s]
		k, size := int(front.pivots), front.size()
		z, found := waiting[s]
		if delete(waiting, s); !found {
			z = dense.New(size, size)
		}
		pivots, upper, _ := f.panel(s)
		y, right := upper.Clone(), z.Slice(0, k, k, size)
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
				from, to := z.Row(int(r)), waiting[c].Row(int(child.pivots) + i)[child.pivots:]
				for j, column := range within {
					to[j] = from[column]
				}
			}
		}
	}
	return diagonal
}
