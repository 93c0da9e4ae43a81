package frontal

import (
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// InverseDiagonal returns the diagonal of Z = (shift I + scale A)⁻¹, from a factor that was kept. Going down the
// tree, each front gets Z₂₂ from its parent, and then with X = L₂₁L₁₁⁻¹ and Y = U₁₁⁻¹U₁₂,
//
//	Z₁₂ = -Y Z₂₂,  Z₂₁ = -Z₂₂X,  Z₁₁ = (L₁₁U₁₁)⁻¹ - Z₁₂X
func (f *Factor) InverseDiagonal() []float64 {
	diagonal := make([]float64, len(f.order))
	waiting := make([]dense.Mat, len(f.fronts)) // Z on each front whose parent is done, with only Z₂₂ filled in
	descend := func(t parallel.Team, s int32) {
		front := &f.fronts[s]
		z := waiting[s]
		waiting[s] = dense.Mat{}
		if front.parent == none {
			z = dense.New(front.size(), front.size())
		}
		f.completeInverse(t, s, z)
		for i := range int(front.pivots) {
			diagonal[f.order[int(front.first)+i]] = z.At(i, i)
		}
		for c := front.lastChild; c != none; c = f.fronts[c].previousSibling {
			waiting[c] = f.inheritInverse(&f.fronts[c], z)
		}
	}
	for k := len(f.top) - 1; k >= 0 && f.team.Err() == nil; k-- {
		descend(f.team, f.top[k])
	}
	f.team.Each(len(f.subtrees), func(_, k int) {
		tree := f.subtrees[k]
		for s := tree.root; s >= tree.first && f.team.Err() == nil; s-- {
			descend(f.team.Solo(), s)
		}
	})
	return diagonal
}

// completeInverse fills in the rest of Z on front s, given Z₂₂.
func (f *Factor) completeInverse(t parallel.Team, s int32, z dense.Mat) {
	pivots, upper, lower := f.panel(s)
	k, size := pivots.Rows, z.Rows
	z11 := z.Square(0, k)
	z12 := z.Slice(0, k, k, size)
	z21 := z.Slice(k, size, 0, k)
	z22 := z.Square(k, size)
	y := upper.Clone()
	pivots.BackwardMat(t, y)
	dense.AddMul(t, z12, -1, y, z22)
	xT := y
	if f.Symmetric {
		z21.CopyT(z12)
		pivots.Inverse(t, z11)
	} else {
		xT = lower.Clone()
		dense.Cholesky{Mat: pivots.T()}.BackwardMat(t, xT)
		dense.AddMulT(t, z21, -1, z22, xT)
		for i := range k {
			z11.Set(i, i, 1)
		}
		pivots.ForwardMat(t, z11)
		pivots.BackwardMat(t, z11)
	}
	dense.AddMulT(t, z11, -1, z12, xT)
}

// inheritInverse returns a matrix for Z on a child's front, with Z₂₂ copied from Z on its parent's.
func (p *Plan) inheritInverse(child *front, parentZ dense.Mat) dense.Mat {
	z := dense.New(child.size(), child.size())
	_, inParent := p.restOf(child)
	for i, r := range inParent {
		from := parentZ.Row(int(r))
		to := z.Row(int(child.pivots) + i)[child.pivots:]
		for j, column := range inParent {
			to[j] = from[column]
		}
	}
	return z
}
