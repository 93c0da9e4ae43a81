package dense

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// These two work on a tile of data, with a variable in each row of a and an
// observation in each column. They run on one worker. Strips are counted from
// the foot of the triangle, so that the ragged one is the shortest.

// AddGrams sets c[p] += a diag(w[p]) aᵀ for each row p of w. The symmetric
// products share one packing of a, and have one stride.
func AddGrams(c []Mat, a, w Mat) {
	mustMatch(len(c) == w.Rows && a.Cols == w.Cols && !slices.ContainsFunc(c, func(m Mat) bool { return m.Stride != c[0].Stride }))
	if a.Rows == 0 || a.Cols == 0 {
		return
	}
	mr, nr := simd.TileShape()
	block := newPacker()
	defer block.release()
	// Per element, the triangles lose some columns to whole tiles, and the other way loses weights and pays to deal out its sums.
	if count := len(c); count <= formCols && a.Cols <= blockValues/formCols &&
		(reach(count)+2+24*count/a.Cols)*a.Rows < count*(a.Rows+mr+nr) {
		block.addGramsByElement(c, a, w)
		return
	}
	cols := roundUp(share(a.Rows, 208), simd.MaxTileCols)
	depth := blockDepth(a.Cols, cols)
	for k0 := 0; k0 < a.Cols; k0 += depth {
		k1 := min(k0+depth, a.Cols)
		weighted := View(mr, k1-k0, block.strip[:])
		for j0 := 0; j0 < a.Rows; j0 += cols {
			j1 := min(j0+cols, a.Rows)
			block.packT(a.Slice(j0, j1, k0, k1))
			for p := range c {
				weights := w.Row(p)[k0:k1]
				for below := a.Rows; below > j0; below -= mr {
					i := max(j0, below-mr)
					for r := range below - i {
						simd.Mul(weighted.Data[r*len(weights):][:len(weights)], a.Data[(i+r)*a.Stride+k0:], weights)
					}
					block.multiply(c[p].Slice(i, below, j0, min(j1, reach(below))), 1, weighted.RowSlice(0, below-i))
				}
			}
		}
	}
}

// addGramsByElement is faster for many small triangles. The products aᵢ ∘ aⱼ for a strip of elements meet all the weights at once.
func (p *packer) addGramsByElement(c []Mat, a, w Mat) {
	mr, _ := simd.TileShape()
	p.packT(w)
	products, sums := View(mr, a.Cols, p.strip[:]), View(mr, reach(len(c)), p.result[:])
	var places [simd.MaxTileRows]int
	for i, j := 0, 0; i < a.Rows; {
		count := 0
		for ; count < mr && i < a.Rows; count++ {
			simd.Mul(products.Data[count*a.Cols:][:a.Cols], a.Data[i*a.Stride:], a.Data[j*a.Stride:])
			if places[count], j = i*c[0].Stride+j, j+1; j > i {
				i, j = i+1, 0
			}
		}
		clear(sums.Data)
		p.multiply(sums, 1, products) // any rows left from the last strip are not used
		for k := range c {
			to, from := c[k].Data, sums.Data[k:]
			for r, place := range places[:count] {
				to[place] += from[r*sums.Stride]
			}
		}
	}
}

// Form is the quadratic form of a symmetric matrix S, folded onto a triangle
// F = diag(S) + 2 lower(S) so that it takes half the work.
type Form struct{ Folded Mat }

// NewForm folds s, in place.
func NewForm(s Mat) Form {
	for i := range s.Rows {
		simd.Scale(s.Row(i)[:i], 2)
		clear(s.Row(i)[i+1:])
	}
	return Form{s}
}

// Diagonal returns Sⱼⱼ.
func (f Form) Diagonal(j int) float64 { return f.Folded.At(j, j) }

// Block returns the form of rows and columns [lo, hi) of S.
func (f Form) Block(lo, hi int) Form { return Form{f.Folded.Square(lo, hi)} }

// Eval sets dst[j] = aⱼᵀ S aⱼ for each column aⱼ of a.
func (f Form) Eval(dst []float64, a Mat) {
	mustMatch(a.Rows == f.Folded.Rows && a.Cols == len(dst))
	if clear(dst); a.Rows == 0 {
		return
	}
	if a.Cols == 1 { // packing would cost more than it saves
		x := a.T().Data
		for i, v := range x {
			dst[0] += v * simd.Dot(x[:i+1], f.Folded.Row(i))
		}
		return
	}
	mr, _ := simd.TileShape()
	block := newPacker()
	defer block.release()
	depth := blockDepth(a.Rows, formCols)
	for j0 := 0; j0 < a.Cols; j0 += formCols {
		j1 := min(j0+formCols, a.Cols)
		for k0 := 0; k0 < a.Rows; k0 += depth {
			k1 := min(k0+depth, a.Rows)
			block.pack(a.Slice(k0, k1, j0, j1))
			for below := a.Rows; below > k0; below -= mr {
				i := max(k0, below-mr)
				fa := View(below-i, j1-j0, block.result[:])
				clear(fa.Data)
				block.multiply(fa, 1, f.Folded.Slice(i, below, k0, min(k1, below)))
				for r := i; r < below; r++ {
					simd.AddMul(dst[j0:j1], fa.Row(r-i), a.Row(r)[j0:])
				}
			}
		}
	}
}
