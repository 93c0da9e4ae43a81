package dense

import (
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Grams holds several weighted Gram matrices, which are symmetric and of one size. Many small ones would spend most
// of a product on their ragged edges, so they are held by element: row i(i+1)/2 + j of a table has element (i, j)
// of every matrix, for j ≤ i. Otherwise the matrices lie end to end. The sizes alone decide the layout.
type Grams struct {
	n, count  int
	byElement bool
	Data      []float64
}

const (
	// maxByElement is the size of the largest matrices that may be held by element. Larger ones lose
	// little to their ragged edges.
	maxByElement = 128
	// rowProductCost is the cost of forming aᵢ ∘ aⱼ, counted in columns of the table.
	rowProductCost = 4
	// gramBlockCols is the greatest width of a packed block of data. It is a whole number of tiles, and holds the
	// usual basis of 200 vectors in one block.
	gramBlockCols = 208
	// gramsPerCheck is the number of matrices that are updated between checks for cancellation.
	gramsPerCheck = 64
)

// ViewGrams returns count matrices of size n × n, which use the start of data as their storage.
// They take at most count n² values.
func ViewGrams(n, count int, data []float64) Grams {
	if cheaperByElement(n, count) {
		return Grams{n: n, count: count, byElement: true, Data: data[:triangleSize(n)*count]}
	}
	return Grams{n: n, count: count, byElement: false, Data: data[:n*n*count]}
}

// cheaperByElement compares the multiply-adds that one observation costs in each layout, in units of n/2.
// The table has about n²/2 rows, each of which costs its columns, rounded up, and a product of two rows of data.
// A matrix by itself has n rows, which whole tiles of mr × nr widen from n/2 to about (n + mr + nr)/2 columns.
func cheaperByElement(n, count int) bool {
	if n > maxByElement || count > formCols {
		return false
	}
	mr, nr := simd.TileShape()
	byElement := n * (triangleCols(count) + rowProductCost)
	byMatrix := count * (n + mr + nr)
	return byElement < byMatrix
}

// triangleSize returns the number of elements in a triangle of n rows, with its diagonal.
func triangleSize(n int) int { return n * (n + 1) / 2 }

// table returns the storage of matrices that are held by element.
func (g Grams) table() Mat { return View(triangleSize(g.n), g.count, g.Data) }

// matrix returns matrix p of those that lie end to end.
func (g Grams) matrix(p int) Mat { return View(g.n, g.n, g.Data[p*g.n*g.n:]) }

// Mirror fills in the upper triangles of the matrices. Call it after the last addition, and before [Grams.At].
func (g Grams) Mirror(t parallel.Team) {
	if !g.byElement {
		t.Each(g.count, func(_, p int) { g.matrix(p).Mirror() })
	}
}

// At returns matrix p, with both its triangles. The result may share the storage of g, so it must not be changed.
func (g Grams) At(arena *Arena, p int) Mat {
	if !g.byElement {
		return g.matrix(p)
	}
	m := arena.New(g.n, g.n)
	for i := range g.n {
		for j := range i + 1 {
			m.Set(i, j, g.Data[(triangleSize(i)+j)*g.count+p])
		}
	}
	m.Mirror()
	return m
}

// Add adds a diag(w[p]) aᵀ to each matrix p. Each column of a and of w belongs to one observation.
// It runs on the calling goroutine, and uses the team only to learn of cancellation.
func (g Grams) Add(t parallel.Team, a, w Mat) {
	mustMatch(a.Rows == g.n && w.Rows == g.count && a.Cols == w.Cols)
	if len(g.Data) == 0 || a.Cols == 0 {
		return
	}
	block := newPacker()
	defer block.release()
	cols := roundUp(equalPiece(g.n, gramBlockCols), simd.MaxTileCols)
	if g.byElement {
		cols = g.count
	}
	depth := blockDepth(a.Cols, cols)
	for k0 := 0; k0 < a.Cols; k0 += depth {
		k1 := min(k0+depth, a.Cols)
		data := a.ColSlice(k0, k1)
		weights := w.ColSlice(k0, k1)
		if g.byElement {
			block.addByElement(g.table(), data, weights)
			continue
		}
		for j0 := 0; j0 < g.n; j0 += cols {
			j1 := min(j0+cols, g.n)
			block.packT(data.RowSlice(j0, j1))
			for p := 0; p < g.count && (p%gramsPerCheck > 0 || t.Err() == nil); p++ {
				block.addTriangle(g.matrix(p).Slice(j0, g.n, j0, j1), data.RowSlice(j0, g.n), weights.Row(p))
			}
		}
	}
}

// addTriangle adds a diag(w) B to the lower part of c, where B is the packed block. Strips are counted from
// the foot of c, so that the ragged one is the shortest.
func (p *packer) addTriangle(c, a Mat, w []float64) {
	mr, _ := simd.TileShape()
	weighted := View(mr, len(w), p.strip[:])
	for below := c.Rows; below > 0; below -= mr {
		i := max(0, below-mr)
		for r := range below - i {
			simd.Mul(weighted.Data[r*len(w):][:len(w)], a.Data[(i+r)*a.Stride:], w)
		}
		p.multiply(c.Slice(i, below, 0, min(c.Cols, triangleCols(below))), 1, weighted.RowSlice(0, below-i))
	}
}

// addByElement adds (aᵢ ∘ aⱼ) wᵀ to the table's row for each element (i, j), a strip of elements at a time.
func (p *packer) addByElement(table, a, w Mat) {
	mr, _ := simd.TileShape()
	p.packT(w)
	i, j := 0, 0 // the element that the next row of the table holds
	for first := 0; first < table.Rows; first += mr {
		products := View(min(mr, table.Rows-first), a.Cols, p.strip[:])
		for r := range products.Rows {
			simd.Mul(products.Data[r*a.Cols:][:a.Cols], a.Data[i*a.Stride:], a.Data[j*a.Stride:])
			j++
			if j > i {
				i++
				j = 0
			}
		}
		p.multiply(table.RowSlice(first, first+products.Rows), 1, products)
	}
}

// AddSandwiches adds Σₖ Dₖ Sₖ Dₖᵀ to each matrix p, where Dₖ is ds[k] and Sₖ is matrix p of others[k].
// No Dₖ may be wider than it is high. There must be an arena for each worker of the team.
func (g Grams) AddSandwiches(t parallel.Team, arenas []Arena, ds []Diagonal, others []Grams) {
	if g.byElement {
		for k, other := range others {
			arenas[0].Reset()
			g.addSandwichesByElement(t, &arenas[0], ds[k], other)
		}
		return
	}
	t.Each(g.count, func(id, p int) {
		for k, other := range others {
			arenas[id].Reset()
			s := other.At(&arenas[id], p)
			if !other.byElement {
				s.Mirror()
			}
			ds[k].AddSandwich(t.Solo(), &arenas[id], g.matrix(p), s)
		}
	})
}

// addSandwichesByElement finds D S for all the matrices in one product, and then row i of all the (D S)Dᵀ in one more.
func (g Grams) addSandwichesByElement(t parallel.Team, arena *Arena, d Diagonal, other Grams) {
	mustMatch(other.byElement)
	n, count := other.n, g.count
	s := arena.New(n, n*count)
	ds := arena.New(g.n, n*count)
	// Columns [j count, (j+1) count) of s hold column j of every S, in both triangles.
	for i := range n {
		row := other.Data[triangleSize(i)*count : triangleSize(i+1)*count]
		copy(s.Row(i), row)
		for j := range i {
			copy(s.Row(j)[i*count:], row[j*count:][:count])
		}
	}
	d.AddMul(t, ds, s)
	t.Each(g.n, func(_, i int) {
		d.AddMul(t.Solo(), g.table().RowSlice(triangleSize(i), triangleSize(i+1)), View(n, count, ds.Row(i)))
	})
}
