package dense

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
)

// Diagonal is a block diagonal matrix D. Its blocks need not be square.
type Diagonal []Mat

// Identity returns a block that has no storage, and serves only in a [Diagonal].
func Identity(n int) Mat { return Mat{Rows: n, Cols: n} }

func (m Mat) isIdentity() bool { return m.Data == nil && m.Rows == m.Cols }

// IsIdentity reports whether all the blocks are.
func (d Diagonal) IsIdentity() bool {
	return !slices.ContainsFunc(d, func(b Mat) bool { return !b.isIdentity() })
}

// Dims returns the size of D.
func (d Diagonal) Dims() (rows, cols int) {
	for _, b := range d {
		rows, cols = rows+b.Rows, cols+b.Cols
	}
	return rows, cols
}

// T returns Dᵀ.
func (d Diagonal) T() Diagonal {
	out := make(Diagonal, len(d))
	for k, b := range d {
		if out[k] = b; !b.isIdentity() {
			out[k] = b.T()
		}
	}
	return out
}

// each visits the blocks, with the row and the column at which each starts.
func (d Diagonal) each(visit func(b Mat, i, j int)) {
	i, j := 0, 0
	for _, b := range d {
		visit(b, i, j)
		i, j = i+b.Rows, j+b.Cols
	}
}

func (m Mat) addAll(other Mat) {
	for i := range m.Rows {
		simd.AddScaled(m.Row(i), 1, other.Row(i))
	}
}

// AddMul sets c += D a.
func (d Diagonal) AddMul(t par.Team, c, a Mat) {
	d.each(func(b Mat, i, j int) {
		if to, from := c.RowSlice(i, i+b.Rows), a.RowSlice(j, j+b.Cols); b.isIdentity() {
			to.addAll(from)
		} else {
			AddMul(t, to, 1, b, from)
		}
	})
}

// Mul returns D a.
func (d Diagonal) Mul(t par.Team, a Mat) Mat {
	rows, _ := d.Dims()
	c := New(rows, a.Cols)
	d.AddMul(t, c, a)
	return c
}

// After returns a D.
func (d Diagonal) After(t par.Team, a Mat) Mat {
	_, cols := d.Dims()
	c := New(a.Rows, cols)
	d.each(func(b Mat, i, j int) {
		if to, from := c.ColSlice(j, j+b.Cols), a.ColSlice(i, i+b.Rows); b.isIdentity() {
			to.Copy(from)
		} else {
			AddMul(t, to, 1, from, b)
		}
	})
	return c
}

// AddSandwich sets the symmetric c += D s Dᵀ, given both triangles of s. The scratch is as large as D.
func (d Diagonal) AddSandwich(t par.Team, c, s Mat, scratch []float64) {
	ds := View(c.Rows, s.Rows, scratch)
	clear(ds.Data)
	d.AddMul(t, ds, s)
	d.each(func(b Mat, i, j int) {
		to, from := c.Slice(i, c.Rows, i, i+b.Rows), ds.Slice(i, c.Rows, j, j+b.Cols)
		if b.isIdentity() {
			to.addAll(from)
			return
		}
		RankUpdateT(t, to.RowSlice(0, b.Rows), 1, from.RowSlice(0, b.Rows), b)
		AddMulT(t, to.RowSlice(b.Rows, to.Rows), 1, from.RowSlice(b.Rows, to.Rows), b)
	})
}

// Of returns the form of z, where a = D z.
func (f Form) Of(t par.Team, d Diagonal) Form {
	m := d.After(t, d.After(t, f.Folded).T())
	for i := range m.Rows {
		for j := range i {
			m.Add(i, j, m.At(j, i))
			m.Set(j, i, 0)
		}
	}
	return Form{m}
}
