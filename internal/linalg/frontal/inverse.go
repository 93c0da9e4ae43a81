package frontal

import "github.com/gomoran/moran/internal/linalg/dense"

// InverseDiagonal returns the diagonal of Z = (shift I + scale A)⁻¹, from a Cholesky factor that was
// kept. Going down the tree, each front gets Z₂₂ from its parent, and then
//
//	Y = U₁₁⁻¹U₁₂,  Z₁₂ = -Y Z₂₂,  Z₁₁ = (L₁₁U₁₁)⁻¹ - Z₁₂Yᵀ
func (f *Factor) InverseDiagonal() []float64 {
	diagonal := make([]float64, len(f.order))
	waiting := map[int32]dense.Mat{} // Z on each front whose parent is done, with only Z₂₂ filled in
	for s := int32(len(f.fronts)) - 1; s >= 0 && f.team.Err() == nil; s-- {
		front := &f.fronts[s]
		k := int(front.pivots)
		size := front.size()
		z, found := waiting[s]
		delete(waiting, s)
		if !found { // The front is a root.
			z = dense.New(size, size)
		}
		pivots, upper, _ := f.panel(s)
		y := upper.Clone()
		pivots.BackwardMat(f.team, y)
		z11 := z.Square(0, k)
		z12 := z.Slice(0, k, k, size)
		dense.AddMul(f.team, z12, -1, y, z.Square(k, size))
		z.Slice(k, size, 0, k).CopyT(z12)
		pivots.Inverse(f.team, z11)
		dense.AddMulT(f.team, z11, -1, z12, y)
		for i := range k {
			diagonal[f.order[int(front.first)+i]] = z.At(i, i)
		}
		for c := front.lastChild; c != none; c = f.fronts[c].previousSibling {
			waiting[c] = f.inheritInverse(&f.fronts[c], z)
		}
	}
	return diagonal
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
