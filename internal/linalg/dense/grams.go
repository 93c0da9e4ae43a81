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
	// maxByElement is the size of the largest matrices that may be held by element. A column of all of
	// them is then at most a packed block.
	maxByElement = 256
	// rowProductCost is the cost of forming aᵢ ∘ aⱼ, counted in columns of the table.
	rowProductCost = 4
	// tableAllowance is how much dearer an observation may be in a table, which has half the memory and far cheaper sandwiches.
	tableAllowance = 1.15
	// gramBlockCols is the greatest width of a packed block of data. It is a whole number of tiles, and holds the
	// usual basis of 200 vectors in one block.
	gramBlockCols = 208
	// gramsPerCheck is the number of matrices that are updated between checks for cancellation.
	gramsPerCheck = 64
)

// GramsLength returns the number of values that count matrices of size n × n take.
func GramsLength(n, count int) int {
	if cheaperByElement(n, count) {
		return triangleSize(n) * simd.WholeBatches(count)
	}
	return n * n * count
}

// ViewGrams returns such matrices, which use the start of data as their storage.
func ViewGrams(n, count int, data []float64) Grams {
	return Grams{n: n, count: count, byElement: cheaperByElement(n, count), Data: data[:GramsLength(n, count)]}
}

// cheaperByElement compares the multiply-adds that one observation costs in each layout, in units of n/2.
// The table has about n²/2 rows, each of which costs its columns, rounded up, and a product of two rows of data.
// A matrix by itself has n rows, which whole tiles of mr × nr widen from n/2 to about (n + mr + nr)/2 columns.
func cheaperByElement(n, count int) bool {
	if n > maxByElement || count > blockCols {
		return false
	}
	mr, nr := simd.TileShape()
	byElement := n * (triangleCols(count) + rowProductCost)
	byMatrix := count * (n + mr + nr)
	return float64(byElement) < tableAllowance*float64(byMatrix)
}

// triangleSize returns the number of elements in a triangle of n rows, with its diagonal.
func triangleSize(n int) int { return n * (n + 1) / 2 }

// table returns the storage of matrices that are held by element. Zeros fill out each row to whole batches.
func (g Grams) table() Mat {
	return Mat{Rows: triangleSize(g.n), Cols: g.count, Stride: simd.WholeBatches(g.count), Data: g.Data}
}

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
	m := arena.Uncleared(g.n, g.n)
	stride := g.table().Stride
	next := p
	for i := range g.n {
		row := m.Row(i)[:i+1]
		for j := range row {
			row[j] = g.Data[next]
			next += stride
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
		simd.MulRows(weighted.Data, a.Data[i*a.Stride:], a.Stride, below-i, w)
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
		for r := 0; r < products.Rows; {
			run := min(products.Rows-r, i+1-j)
			simd.MulRows(products.Data[r*a.Cols:], a.Data[j*a.Stride:], a.Stride, run, a.Row(i))
			r += run
			j += run
			if j > i {
				i++
				j = 0
			}
		}
		p.multiply(table.RowSlice(first, first+products.Rows), 1, products)
	}
}
