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

// RankUpdate sets the lower triangle of c += alpha a b, for a product that is symmetric, such as a aᵀ.
// It takes half the time of [AddMul].
func RankUpdate(t parallel.Team, c Mat, alpha float64, a, b Mat) {
	mustMatch(a.Cols == b.Rows && c.Cols == b.Cols && c.Rows == c.Cols)
	product{c: c, alpha: alpha, a: a, b: b, lower: true}.run(t)
}

// RankUpdateT sets the lower triangle of c += alpha a bᵀ, for a product that is symmetric, as [RankUpdate] does for a b.
func RankUpdateT(t parallel.Team, c Mat, alpha float64, a, b Mat) {
	mustMatch(a.Cols == b.Cols && c.Cols == b.Rows && c.Rows == c.Cols)
	product{c: c, alpha: alpha, a: a, b: b, transposed: true, lower: true}.run(t)
}

// Mul returns the product a b in a new matrix.
func Mul(t parallel.Team, a, b Mat) Mat {
	c := New(a.Rows, b.Cols)
	AddMul(t, c, 1, a, b)
	return c
}

// MulT returns the product a bᵀ in a new matrix.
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
	// workPerWorker is the number of multiply-adds that repays waking a worker.
	workPerWorker = 1 << 21
	// anyTeamSize is more workers than any team has. Capping a count at it keeps the count within an int.
	anyTeamSize = 1e6
	// tasksPerWorker is the number of tasks that a product aims to give each worker. More tasks even out
	// the load, but each packs its own copy of the right factor.
	tasksPerWorker = 4
	// minTaskRows is the least height that a task aims for, so that its strips repay its packing.
	minTaskRows = 96
	// maxTaskRows is the greatest height of a task. It bounds the part of c that each packed block passes over.
	maxTaskRows = 2400
)

// teamFor cuts a team down to the workers that the given number of multiply-adds repays.
func teamFor(t parallel.Team, multiplyAdds float64) parallel.Team {
	return t.Limit(int(min(anyTeamSize, multiplyAdds/workPerWorker)))
}

// run computes the product, and gives each task its own rectangle of c. The sums over k are cut by the
// shapes alone, so the cut of c, which depends on the team, cannot change them.
func (p product) run(t parallel.Team) {
	m := p.c.Rows
	n := p.c.Cols
	k := p.a.Cols
	mustMatch(p.a.Rows == m)
	if m == 0 || n == 0 || k == 0 {
		return
	}
	cols := roundUp(equalPiece(n, blockCols), simd.MaxTileCols)
	depth := blockDepth(k, cols)
	t = teamFor(t, float64(m)*float64(n)*float64(k))
	if t.Size() > 1 || n > cols || m > maxTaskRows {
		p.divide(t, cols, depth)
		return
	}
	p.rectangle(t, 0, m, 0, n, depth) // Without a closure, a small product allocates nothing.
}

// divide cuts c into a grid of rectangles that are cols wide, and shares them among the team.
func (p product) divide(t parallel.Team, cols, depth int) {
	m, n := p.c.Rows, p.c.Cols
	across := (n + cols - 1) / cols
	wantedDown := 1
	if t.Size() > 1 {
		wantedDown = (tasksPerWorker*t.Size() + across - 1) / across
	}
	wantedRows := (m + wantedDown - 1) / wantedDown
	rowLimit := max(minTaskRows, min(maxTaskRows, wantedRows))
	rows := roundUp(equalPiece(m, rowLimit), simd.MaxTileRows)
	down := (m + rows - 1) / rows
	t.Each(across*down, func(_, task int) {
		i := task / across * rows
		j := task % across * cols
		p.rectangle(t, i, min(i+rows, m), j, min(j+cols, n), depth)
	})
}

// rectangle computes rows [i0, i1) and columns [j0, j1) of c. It packs depth rows of the right factor at a time.
func (p product) rectangle(t parallel.Team, i0, i1, j0, j1, depth int) {
	mr, _ := simd.TileShape()
	if p.lower {
		i0 = max(i0, j0/mr*mr) // Strips that lie wholly above the diagonal are skipped.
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
				right = max(j0, min(j1, triangleCols(below)))
			}
			block.multiply(p.c.Slice(i, below, j0, right), p.alpha, p.a.Slice(i, below, k0, k1))
		}
	}
}
