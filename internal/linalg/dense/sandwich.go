package dense

import (
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// AddSandwiches adds Σₖ Dₖ Sₖ Dₖᵀ to each matrix p, where Dₖ is ds[k] and Sₖ is matrix p of others[k].
// No Dₖ may be wider than it is high. There must be an arena for each worker of the team.
func (g Grams) AddSandwiches(t parallel.Team, arenas []Arena, ds []Diagonal, others []Grams) {
	if g.byElement {
		for k, other := range others {
			arenas[0].Reset()
			g.addSandwichesByElement(t, &arenas[0], ds[k].Split(&arenas[0]), other)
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

// sandwich adds D S Dᵀ for all the matrices of a table at once. In the order of a [Split] that is
//
//	⎡ S    S Wᵀ ⎤
//	⎣W S  W S Wᵀ⎦
//
// and each element of these is a vector, with a value for every matrix.
type sandwich struct {
	Split
	to, from Grams
	// ws has a matrix for each block of W, which holds the columns of W S that the block will multiply. Row i of it is a
	// packed block, with a row for each of those columns.
	ws []Mat
}

// linesPerTask is the number of rows or columns of a sandwich in one task. They take some tens of microseconds.
const linesPerTask = 8

func (g Grams) addSandwichesByElement(t parallel.Team, arena *Arena, d Split, other Grams) {
	mustMatch(other.byElement)
	_, nr := simd.TileShape()
	s := sandwich{Split: d, to: g, from: other}
	for _, w := range d.weights {
		s.ws = append(s.ws, arena.Uncleared(len(d.mixed), w.Cols*roundUp(g.count, nr)))
	}
	inTasks := func(lines int, add func(block *packer, line int)) {
		t.Spans(lines, linesPerTask, func(_, lo, hi int) {
			block := newPacker()
			defer block.release()
			for line := lo; line < hi; line++ {
				add(block, line)
			}
		})
	}
	inTasks(other.n, s.addColumn)
	inTasks(len(d.mixed), s.addMixedRow)
}

// addColumn adds column j of S and of W S, if that column has a unit row. It keeps what W S Wᵀ needs of the second.
func (s *sandwich) addColumn(block *packer, j int) {
	mr, nr := simd.TileShape()
	unit := int(s.units[j])
	if unit != NoRow {
		row := s.from.table().RowSlice(triangleSize(j), triangleSize(j+1))
		s.to.addToRow(unit, s.units, row)
	}
	kept, place := s.keptAs(j)
	for _, w := range s.weights {
		block.packColumn(s.from, j, w.col, w.col+w.Cols)
		for i := 0; i < w.Rows; i += mr {
			strip := block.product(w.RowSlice(i, min(i+mr, w.Rows)), s.to.count)
			if unit != NoRow {
				s.to.addToRow(unit, s.mixed[w.row+i:], strip)
			}
			if kept < 0 {
				continue
			}
			ws := s.ws[kept]
			depth := s.weights[kept].Cols
			for p := 0; p < strip.Cols; p += nr {
				simd.Spread(strip.Rows, ws.Data[(w.row+i)*ws.Stride+p*depth+place*nr:], ws.Stride, strip.Data[p:], strip.Stride)
			}
		}
	}
}

// keptAs returns the block of W that has column j, and the column's place in it. The block is -1 if there is none.
func (s *sandwich) keptAs(j int) (block, place int) {
	for k, w := range s.weights {
		if w.col <= j && j < w.col+w.Cols {
			return k, j - w.col
		}
	}
	return -1, 0
}

// addMixedRow adds row i of W S Wᵀ, up to the diagonal.
func (s *sandwich) addMixedRow(block *packer, i int) {
	mr, _ := simd.TileShape()
	own := block.panels
	for k, w := range s.weights {
		block.panels = s.ws[k].Row(i)
		block.depth = w.Cols
		end := min(w.Rows, i+1-w.row)
		for first := 0; first < end; first += mr {
			strip := block.product(w.RowSlice(first, min(first+mr, end)), s.to.count)
			s.to.addToRow(int(s.mixed[i]), s.mixed[w.row+first:], strip)
		}
	}
	block.panels = own
}

// placeOf returns the row of a table that holds element (i, j).
func placeOf(i, j int) int { return triangleSize(max(i, j)) + min(i, j) }

// addToRow adds row k of some values to element (i, columns[k]) of a table, unless that column is [NoRow]. The rows of
// the values are filled out with zeros, as the table's are.
func (g Grams) addToRow(i int, columns []int32, values Mat) {
	var buffer [simd.MaxTileRows]int32
	stride := g.table().Stride
	for k := 0; k < values.Rows; {
		places := buffer[:0]
		for _, j := range columns[k:min(k+len(buffer), values.Rows)] {
			if j == NoRow {
				break
			}
			places = append(places, int32(placeOf(i, int(j))))
		}
		simd.AddRows(stride, g.Data, stride, places, values.Data[k*values.Stride:], values.Stride)
		k += max(1, len(places))
	}
}

// packColumn makes the elements [lo, hi) of a table's column j the rows of the packed block.
func (p *packer) packColumn(g Grams, j, lo, hi int) {
	_, nr := simd.TileShape()
	table := g.table()
	p.depth = hi - lo
	for i := lo; i < hi; i++ {
		values := g.Data[placeOf(i, j)*table.Stride:][:table.Stride]
		for first := 0; first < g.count; first += nr {
			copy(p.panels[first*p.depth+(i-lo)*nr:][:nr], values[first:])
		}
	}
}

// product returns a B for one strip, on the first columns of the packed block. Each of its rows is followed by
// zeros up to the end of the widest tile. The next call overwrites it.
func (p *packer) product(a Mat, cols int) Mat {
	stride := roundUp(cols, simd.MaxTileCols)
	c := Mat{Rows: a.Rows, Cols: cols, Stride: stride, Data: p.result[:a.Rows*stride]}
	clear(c.Data)
	p.multiply(c, 1, a)
	return c
}
