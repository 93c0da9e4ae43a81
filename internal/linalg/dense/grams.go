package dense

import (
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Grams is some symmetric matrices of one size. Many small ones would spend most of a product on their ragged
// edges, so they are held by element: row i(i+1)/2 + j of a table has element (i, j) of each, for j ≤ i.
// Others lie end to end. The sizes alone decide which.
type Grams struct {
	n, count  int
	byElement bool
	Data      []float64
}

// ViewGrams returns count matrices of n rows, on the start of data. They take at most count n² values.
func ViewGrams(n, count int, data []float64) Grams {
	mr, nr := simd.TileShape()
	// Per element, a triangle loses some columns to whole tiles. The table does too, and pays for a product of two rows.
	if n <= 128 && count <= formCols && (reach(count)+4)*n < count*(n+mr+nr) {
		return Grams{n: n, count: count, byElement: true, Data: data[:triangle(n)*count]}
	}
	return Grams{n: n, count: count, byElement: false, Data: data[:n*n*count]}
}

func triangle(n int) int { return n * (n + 1) / 2 }

func (g Grams) table() Mat       { return View(triangle(g.n), g.count, g.Data) }
func (g Grams) matrix(p int) Mat { return View(g.n, g.n, g.Data[p*g.n*g.n:]) }

// Mirror makes them ready for [Grams.At].
func (g Grams) Mirror(t parallel.Team) {
	if !g.byElement {
		t.Each(g.count, func(_, p int) { g.matrix(p).Mirror() })
	}
}

// At returns both triangles of matrix p, to be read.
func (g Grams) At(room *Arena, p int) Mat {
	if !g.byElement {
		return g.matrix(p)
	}
	m := room.New(g.n, g.n)
	for i := range g.n {
		for j := range i + 1 {
			m.Set(i, j, g.Data[(triangle(i)+j)*g.count+p])
		}
	}
	m.Mirror()
	return m
}

// Add adds a diag(w[p]) aᵀ to each matrix p, for a tile of data with an observation in each column.
// Only the team's cancellation is used.
func (g Grams) Add(t parallel.Team, a, w Mat) {
	mustMatch(a.Rows == g.n && w.Rows == g.count && a.Cols == w.Cols)
	if len(g.Data) == 0 || a.Cols == 0 {
		return
	}
	block := newPacker()
	defer block.release()
	cols := roundUp(share(g.n, 208), simd.MaxTileCols)
	if g.byElement {
		cols = g.count
	}
	for k0, depth := 0, blockDepth(a.Cols, cols); k0 < a.Cols; k0 += depth {
		a, w := a.ColSlice(k0, min(k0+depth, a.Cols)), w.ColSlice(k0, min(k0+depth, a.Cols))
		if g.byElement {
			block.addByElement(g.table(), a, w)
			continue
		}
		for j := 0; j < g.n; j += cols {
			block.packT(a.RowSlice(j, min(j+cols, g.n)))
			for p := 0; p < g.count && (p%64 > 0 || t.Err() == nil); p++ {
				block.addTriangle(g.matrix(p).Slice(j, g.n, j, min(j+cols, g.n)), a.RowSlice(j, g.n), w.Row(p))
			}
		}
	}
}

// addTriangle adds a diag(w) B to the lower part of c. Strips are counted from its foot, so that the ragged one is the shortest.
func (p *packer) addTriangle(c, a Mat, w []float64) {
	mr, _ := simd.TileShape()
	weighted := View(mr, len(w), p.strip[:])
	for below := c.Rows; below > 0; below -= mr {
		i := max(0, below-mr)
		for r := range below - i {
			simd.Mul(weighted.Data[r*len(w):][:len(w)], a.Data[(i+r)*a.Stride:], w)
		}
		p.multiply(c.Slice(i, below, 0, min(c.Cols, reach(below))), 1, weighted.RowSlice(0, below-i))
	}
}

// addByElement lets the products aᵢ ∘ aⱼ for a strip of elements meet all the weights at once.
func (p *packer) addByElement(table, a, w Mat) {
	mr, _ := simd.TileShape()
	p.packT(w)
	for first, i, j := 0, 0, 0; first < table.Rows; first += mr {
		products := View(min(mr, table.Rows-first), a.Cols, p.strip[:])
		for r := range products.Rows {
			simd.Mul(products.Data[r*a.Cols:][:a.Cols], a.Data[i*a.Stride:], a.Data[j*a.Stride:])
			j++
			if j > i {
				i, j = i+1, 0
			}
		}
		p.multiply(table.RowSlice(first, first+products.Rows), 1, products)
	}
}

// AddSandwiches adds D S Dᵀ to each matrix, where S is its fellow in others[k] and D is ds[k]. No D may be wider
// than it is high. Each worker has a room.
func (g Grams) AddSandwiches(t parallel.Team, rooms []Arena, ds []Diagonal, others []Grams) {
	if g.byElement {
		for k, other := range others {
			rooms[0].Reset()
			g.addSandwichesByElement(t, &rooms[0], ds[k], other)
		}
		return
	}
	t.Each(g.count, func(id, p int) {
		for k, other := range others {
			rooms[id].Reset()
			s := other.At(&rooms[id], p)
			if !other.byElement {
				s.Mirror()
			}
			ds[k].AddSandwich(t.Solo(), &rooms[id], g.matrix(p), s)
		}
	})
}

// addSandwichesByElement takes one product for every D S, and then one for each row i of every (D S)Dᵀ.
func (g Grams) addSandwichesByElement(t parallel.Team, room *Arena, d Diagonal, other Grams) {
	mustMatch(other.byElement)
	n, count := other.n, g.count
	s := room.New(n, n*count)
	half := room.New(g.n, n*count)
	for i := range n {
		row := other.Data[triangle(i)*count : triangle(i+1)*count]
		copy(s.Row(i), row)
		for j := range i {
			copy(s.Row(j)[i*count:], row[j*count:][:count])
		}
	}
	d.AddMul(t, half, s)
	t.Each(g.n, func(_, i int) {
		d.AddMul(t.Solo(), g.table().RowSlice(triangle(i), triangle(i+1)), View(n, count, half.Row(i)))
	})
}
