package dense

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Diagonal is a block diagonal matrix D. Its blocks need not be square.
type Diagonal []Block

// Block is one block of a [Diagonal]. Its columns are those of Mat, followed by one column of the
// identity for each element of Picks: column k of these has its 1 in row Picks[k], and Mat is 0 in that row.
type Block struct {
	Mat
	Picks []int32
	// Skeleton, unless it is nil, has for each column k of Mat a row that is 1 there and otherwise 0, or [NoRow].
	Skeleton []int32
	identity bool // The block is the identity matrix, and has neither columns in Mat nor Picks.
}

// Identity returns the n × n identity matrix as a block, which needs no storage.
func Identity(n int) Block { return Block{Mat: Mat{Rows: n}, identity: true} }

// Width returns the number of columns of the block, including those of its Picks.
func (b Block) Width() int {
	if b.identity {
		return b.Rows
	}
	return b.Cols + len(b.Picks)
}

// T returns the transpose of a block that has no Picks.
func (b Block) T() Block {
	if b.identity {
		return b
	}
	return Block{Mat: b.Mat.T()}
}

// Leading returns the first n rows of a block that has no Picks.
func (b Block) Leading(n int) Block {
	if n == b.Rows {
		return b
	}
	if !b.identity {
		return Block{Mat: b.RowSlice(0, n)}
	}
	m := New(n, b.Rows)
	for i := range n {
		m.Set(i, i, 1)
	}
	return Block{Mat: m}
}

// IsIdentity reports whether every block of D came from [Identity].
func (d Diagonal) IsIdentity() bool {
	return !slices.ContainsFunc(d, func(b Block) bool { return !b.identity })
}

// Dims returns the numbers of rows and columns of D.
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

// addAll sets m += other.
func (m Mat) addAll(other Mat) {
	for i := range m.Rows {
		simd.AddScaled(m.Row(i), 1, other.Row(i))
	}
}

// AddMul sets c += D a. If c has fewer rows than D, only those rows of the product are computed.
func (d Diagonal) AddMul(t parallel.Team, c, a Mat) {
	d.each(func(b Block, i, j int) {
		to := c.RowSlice(min(i, c.Rows), min(i+b.Rows, c.Rows))
		AddMul(t, to, 1, b.RowSlice(0, to.Rows), a.RowSlice(j, j+b.Cols))
		if b.identity {
			to.addAll(a.RowSlice(j, j+b.Rows))
		}
		for k, row := range b.Picks {
			if int(row) < to.Rows {
				simd.AddScaled(to.Row(int(row)), 1, a.Row(j+b.Cols+k))
			}
		}
	})
}

// Mul returns the product D a in a new matrix.
func (d Diagonal) Mul(t parallel.Team, a Mat) Mat {
	rows, _ := d.Dims()
	c := New(rows, a.Cols)
	d.AddMul(t, c, a)
	return c
}

// After returns the product a D, in a matrix from the arena. If a has fewer columns than D has rows,
// the missing columns count as zeros.
func (d Diagonal) After(t parallel.Team, arena *Arena, a Mat) Mat {
	_, cols := d.Dims()
	c := arena.New(a.Rows, cols)
	d.each(func(b Block, i, j int) {
		from := a.ColSlice(min(i, a.Cols), min(i+b.Rows, a.Cols))
		AddMul(t, c.ColSlice(j, j+b.Cols), 1, from, b.RowSlice(0, from.Cols))
		if b.identity {
			c.ColSlice(j, j+from.Cols).Copy(from)
		}
		if len(b.Picks) == 0 {
			return
		}
		for r := range a.Rows {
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

// AddSandwich sets the lower triangle of c += D s Dᵀ, given both triangles of the symmetric matrix s.
// The Picks of each block must be in increasing order.
func (d Diagonal) AddSandwich(t parallel.Team, arena *Arena, c, s Mat) {
	widest := 0
	for _, b := range d {
		widest = max(widest, b.Width())
	}
	// addColumns adds the columns of c that block k makes.
	addColumns := func(t parallel.Team, store []float64, k int) {
		i, j := d[:k].Dims()
		d[k:].addFirstColumns(t, store, c.Square(i, c.Rows), s.Square(j, s.Rows))
	}
	// A team loses less on a few long tasks than on sharing out each small product.
	// Each worker needs a store, so that is only for blocks that are narrow beside the whole.
	const blocksPerWorker = 3
	if t.Size() > 1 && c.Rows >= blocksPerWorker*t.Size()*widest {
		stores := parallel.NewScratch(t, func() *[]float64 { return new(New(c.Rows, widest).Data) })
		t.Each(len(d), func(worker, k int) { addColumns(t.Solo(), *stores.Of(worker), k) })
		return
	}
	store := arena.Uncleared(c.Rows, widest).Data
	for k := range d {
		addColumns(t, store, k)
	}
}

// addFirstColumns does [Diagonal.AddSandwich] for the columns of the first block b. It finds that block's columns of D s,
// in a store, and then c gets those times bᵀ.
func (d Diagonal) addFirstColumns(t parallel.Team, store []float64, c, s Mat) {
	b := d[0]
	if b.Rows == 0 {
		return
	}
	to := c.ColSlice(0, b.Rows)
	ds := View(c.Rows, b.Width(), store)
	clear(ds.Data)
	d.AddMul(t, ds, s.ColSlice(0, b.Width()))
	if b.identity {
		to.addAll(ds)
		return
	}
	RankUpdateT(t, to.RowSlice(0, b.Rows), 1, ds.Slice(0, b.Rows, 0, b.Cols), b.Mat)
	AddMulT(t, to.RowSlice(b.Rows, to.Rows), 1, ds.Slice(b.Rows, to.Rows, 0, b.Cols), b.Mat)
	if len(b.Picks) == 0 {
		return
	}
	for r := range to.Rows {
		dst := to.Row(r)
		src := ds.Row(r)[b.Cols:]
		for k, column := range b.Picks {
			if int(column) > r {
				break // The rest lie above the diagonal.
			}
			dst[column] += src[k]
		}
	}
}
