package dense

import (
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// AddMul sets c += alpha a b.
func AddMul(t parallel.Team, c Mat, alpha float64, a, b Mat) {
	mustMatch(a.Cols == b.Rows && c.Cols == b.Cols)
	product{c: c, alpha: alpha, a: a, b: b}.run(t)
}

// AddMulT sets c += alpha a bᵀ.
func AddMulT(t parallel.Team, c Mat, alpha float64, a, b Mat) {
	mustMatch(a.Cols == b.Cols && c.Cols == b.Rows)
	product{c: c, alpha: alpha, a: a, b: b, transposed: true}.run(t)
}

// RankUpdate sets c += alpha a b for a symmetric product, such as a aᵀ, in half
// the time of [AddMul].
func RankUpdate(t parallel.Team, c Mat, alpha float64, a, b Mat) {
	mustMatch(a.Cols == b.Rows && c.Cols == b.Cols && c.Rows == c.Cols)
	product{c: c, alpha: alpha, a: a, b: b, lower: true}.run(t)
}

// RankUpdateT is [RankUpdate] for a bᵀ.
func RankUpdateT(t parallel.Team, c Mat, alpha float64, a, b Mat) {
	mustMatch(a.Cols == b.Cols && c.Cols == b.Rows && c.Rows == c.Cols)
	product{c: c, alpha: alpha, a: a, b: b, transposed: true, lower: true}.run(t)
}

// Mul returns a b.
func Mul(t parallel.Team, a, b Mat) Mat {
	c := New(a.Rows, b.Cols)
	AddMul(t, c, 1, a, b)
	return c
}

// MulT returns a bᵀ.
func MulT(t parallel.Team, a, b Mat) Mat {
	c := New(a.Rows, b.Rows)
	AddMulT(t, c, 1, a, b)
	return c
}

// product is c += alpha a b, or a bᵀ, on all of c or on its lower triangle.
type product struct {
	c, a, b           Mat
	alpha             float64
	transposed, lower bool
}

const (
	worthSharing = 1 << 21 // multiply-adds that repay waking a worker
	mostRows     = 2400    // in one task
)

// run gives each task its own rectangle of c. Sums over k are cut by the
// shapes alone, so the cut of c, which follows the team, cannot change them.
func (p product) run(t parallel.Team) {
	m := p.c.Rows
	n := p.c.Cols
	k := p.a.Cols
	mustMatch(p.a.Rows == m)
	if m == 0 || n == 0 || k == 0 {
		return
	}
	cols := roundUp(share(n, blockCols), simd.MaxTileCols)
	depth := blockDepth(k, cols)
	t = t.Limit(int(min(1e6, float64(m)*float64(n)*float64(k)/worthSharing)))
	if t.Size() > 1 || n > cols || m > mostRows {
		p.divide(t, cols, depth)
		return
	}
	p.rectangle(t, 0, m, 0, n, depth) // without a closure, small products allocate nothing
}

func (p product) divide(t parallel.Team, cols, depth int) {
	m, n := p.c.Rows, p.c.Cols
	across, down := (n+cols-1)/cols, 1
	if t.Size() > 1 {
		down = (4*t.Size() + across - 1) / across
	}
	rows := roundUp(share(m, max(96, min(mostRows, (m+down-1)/down))), simd.MaxTileRows)
	t.Each(across*((m+rows-1)/rows), func(_, task int) {
		i, j := task/across*rows, task%across*cols
		p.rectangle(t, i, min(i+rows, m), j, min(j+cols, n), depth)
	})
}

func (p product) rectangle(t parallel.Team, i0, i1, j0, j1, depth int) {
	mr, _ := simd.TileShape()
	if p.lower {
		i0 = max(i0, j0/mr*mr)
		if i0 >= i1 {
			return
		}
	}
	block := newPacker()
	defer block.release()
	for k0 := 0; k0 < p.a.Cols && t.Err() == nil; k0 += depth {
		k1 := min(k0+depth, p.a.Cols)
		if p.transposed {
			block.packT(p.b.Slice(j0, j1, k0, k1))
		} else {
			block.pack(p.b.Slice(k0, k1, j0, j1))
		}
		for i := i0; i < i1; i += mr {
			below := min(i+mr, i1)
			right := j1
			if p.lower {
				right = max(j0, min(j1, reach(below)))
			}
			block.multiply(p.c.Slice(i, below, j0, right), p.alpha, p.a.Slice(i, below, k0, k1))
		}
	}
}
