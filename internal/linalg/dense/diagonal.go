package dense

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Diagonal is a block diagonal matrix D. Its blocks need not be square.
type Diagonal []Block

// Block is a matrix, and then some columns of the identity: each has its 1 in the row that it picks.
type Block struct {
	Mat
	Picks []int32
	whole bool // it picks every row, in order
}

// Identity returns a block that has no storage.
func Identity(n int) Block { return Block{Mat: Mat{Rows: n}, whole: true} }

// Width counts the columns.
func (b Block) Width() int {
	if b.whole {
		return b.Rows
	}
	return b.Cols + len(b.Picks)
}

// T returns the transpose of a block that has no Picks.
func (b Block) T() Block {
	if b.whole {
		return b
	}
	return Block{Mat: b.Mat.T()}
}

// Leading returns the first n rows of a block that has no Picks.
func (b Block) Leading(n int) Block {
	if n == b.Rows {
		return b
	}
	if !b.whole {
		return Block{Mat: b.RowSlice(0, n)}
	}
	m := New(n, b.Rows)
	for i := range n {
		m.Set(i, i, 1)
	}
	return Block{Mat: m}
}

// IsIdentity reports whether all the blocks are.
func (d Diagonal) IsIdentity() bool {
	return !slices.ContainsFunc(d, func(b Block) bool { return !b.whole })
}

// Dims returns the size of D.
func (d Diagonal) Dims() (rows, cols int) {
	for _, b := range d {
		rows += b.Rows
		cols += b.Width()
	}
	return rows, cols
}

// each visits the blocks, with the row and the column at which each starts.
func (d Diagonal) each(visit func(b Block, i, j int)) {
	i, j := 0, 0
	for _, b := range d {
		visit(b, i, j)
		i += b.Rows
		j += b.Width()
	}
}

func (m Mat) addAll(other Mat) {
	for i := range m.Rows {
		simd.AddScaled(m.Row(i), 1, other.Row(i))
	}
}

// AddMul sets c += D a, for as many rows as c has.
func (d Diagonal) AddMul(t parallel.Team, c, a Mat) {
	d.each(func(b Block, i, j int) {
		to := c.RowSlice(min(i, c.Rows), min(i+b.Rows, c.Rows))
		AddMul(t, to, 1, b.RowSlice(0, to.Rows), a.RowSlice(j, j+b.Cols))
		if b.whole {
			to.addAll(a.RowSlice(j, j+b.Rows))
		}
		for k, row := range b.Picks {
			if int(row) < to.Rows {
				simd.AddScaled(to.Row(int(row)), 1, a.Row(j+b.Cols+k))
			}
		}
	})
}

// Mul returns D a.
func (d Diagonal) Mul(t parallel.Team, a Mat) Mat {
	rows, _ := d.Dims()
	c := New(rows, a.Cols)
	d.AddMul(t, c, a)
	return c
}

// After returns a D. Any columns that a lacks count as zeros.
func (d Diagonal) After(t parallel.Team, room *Arena, a Mat) Mat {
	_, cols := d.Dims()
	c := room.New(a.Rows, cols)
	d.each(func(b Block, i, j int) {
		from := a.ColSlice(min(i, a.Cols), min(i+b.Rows, a.Cols))
		AddMul(t, c.ColSlice(j, j+b.Cols), 1, from, b.RowSlice(0, from.Cols))
		if b.whole {
			c.ColSlice(j, j+from.Cols).Copy(from)
		}
		for r := 0; r < a.Rows && len(b.Picks) > 0; r++ {
			dst := c.Row(r)[j+b.Cols:]
			src := from.Row(r)
			for k, row := range b.Picks {
				if int(row) < len(src) {
					dst[k] = src[row]
				}
			}
		}
	})
	return c
}

// AddSandwich sets the symmetric c += D s Dᵀ, given both triangles of s. Picks must rise.
func (d Diagonal) AddSandwich(t parallel.Team, room *Arena, c, s Mat) {
	widest := 0
	rest := d
	for _, b := range d {
		widest = max(widest, b.Width())
	}
	store := room.New(c.Rows, widest).Data
	d.each(func(b Block, i, j int) {
		to := c.Slice(i, c.Rows, i, i+b.Rows)
		from := View(c.Rows-i, b.Width(), store)
		if len(rest) < len(d) {
			clear(from.Data)
		}
		rest.AddMul(t, from, s.Slice(j, s.Rows, j, j+b.Width()))
		rest = rest[1:]
		if b.whole {
			to.addAll(from)
			return
		}
		RankUpdateT(t, to.RowSlice(0, b.Rows), 1, from.Slice(0, b.Rows, 0, b.Cols), b.Mat)
		AddMulT(t, to.RowSlice(b.Rows, to.Rows), 1, from.Slice(b.Rows, to.Rows, 0, b.Cols), b.Mat)
		for r := 0; r < to.Rows && len(b.Picks) > 0; r++ {
			dst := to.Row(r)
			src := from.Row(r)[b.Cols:]
			for k := 0; k < len(b.Picks) && int(b.Picks[k]) <= r; k++ {
				dst[b.Picks[k]] += src[k]
			}
		}
	})
}

// Of returns the form of z, where a = D z.
func (f Form) Of(t parallel.Team, room *Arena, d Diagonal) Form {
	rows, cols := d.Dims()
	folded := room.New(cols, cols)
	defer room.rewind(room.mark())
	half := room.New(cols, rows)
	const band = 144 // rows of the triangle that are taken as a rectangle
	for lo, free := 0, room.mark(); lo < rows; lo += band {
		hi := min(lo+band, rows)
		half.ColSlice(lo, hi).CopyT(d.After(t, room, f.Folded.Slice(lo, hi, 0, hi)))
		room.rewind(free)
	}
	m := d.After(t, room, half)
	folded.CopyT(m)
	for i := range cols {
		simd.AddScaled(folded.Row(i)[:i], 1, m.Row(i))
		clear(folded.Row(i)[i+1:])
	}
	return Form{folded}
}
