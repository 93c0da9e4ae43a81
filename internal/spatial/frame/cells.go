package frame

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Cell is some rows, and functions whose combinations give every block there.
type Cell struct {
	Rows []int32
	// Parts, if there are any, share out the rows.
	Parts []*Cell
	// Up, unless it is nil, gives each block of the enclosing cell, or of the frame, in terms of its own.
	Up []dense.Diagonal
	functions
	points []geom.Points // of the rows, in space and on each axis
}

type functions struct {
	Widths  []int            // of each block
	patches []*spatial.Patch // for space and each axis, or nil
	leading dense.Mat        // the eigenvectors of space that products use, in terms of block 0
}

// Spans returns n rows in order, as cells of some length with the frame's own functions.
func (r Positions) Spans(n, length int) []*Cell {
	rows := spatial.Count(n)
	own := functions{Widths: r.Widths(), leading: r.leading()}
	var cells []*Cell
	for part := range slices.Chunk(rows, length) {
		cells = append(cells, &Cell{Rows: part, functions: own})
	}
	return cells
}

// Cell returns some rows as a cell with the frame's own functions.
func (r Positions) Cell(rows []int32) *Cell {
	return &Cell{Rows: rows, functions: functions{Widths: r.Widths(), leading: r.leading()}}
}

// WithoutFunctions returns some rows as a cell whose blocks are all empty, for a reader that needs only their numbers.
func (r Positions) WithoutFunctions(rows []int32) *Cell {
	return &Cell{Rows: rows, functions: functions{Widths: make([]int, 1+2*len(r.Axes))}}
}

// Cells returns the cells that [Positions.Divide] found, the most work first, or nil.
func (r Positions) Cells() []*Cell { return r.cells }

// Descent carries some state down to the tiles of cells, for one worker.
type Descent[S any] struct {
	Team parallel.Team
	// Narrow moves the state to a cell that has Up. The arena lasts while its rows are visited.
	Narrow func(wide S, c *Cell, arena *dense.Arena) S
	Tile   func(state S, c *Cell, lo, hi int)
	arenas []*dense.Arena // for each depth
}

// Visit goes through a cell.
func (d *Descent[S]) Visit(c *Cell, state S) { d.visit(c, state, 0) }

func (d *Descent[S]) visit(c *Cell, state S, depth int) {
	if c.Up != nil && d.Team.Err() == nil {
		if depth == len(d.arenas) {
			d.arenas = append(d.arenas, new(dense.Arena))
		}
		d.arenas[depth].Reset()
		state = d.Narrow(state, c, d.arenas[depth])
		depth++
	}
	for _, part := range c.Parts {
		d.visit(part, state, depth)
	}
	c.Tiles(d.Team, func(lo, hi int) { d.Tile(state, c, lo, hi) })
}

// Tiles cuts a cell that has no parts into even runs of rows.
func (c *Cell) Tiles(t parallel.Team, tile func(lo, hi int)) {
	if c.Parts != nil {
		return
	}
	count := (len(c.Rows) + spatial.TileRows - 1) / spatial.TileRows
	// All but the last have whole batches of rows, so that each row of a tile starts on a cache line.
	edge := func(k int) int { return min(len(c.Rows), simd.WholeBatches(k*len(c.Rows)/count)) }
	for k := 0; k < count && t.Err() == nil; k++ {
		tile(edge(k), edge(k+1))
	}
}

const (
	// leastDivided is the fewest rows that repay the search for cells.
	leastDivided = 4096
	// topCells is about how many cells are shared among the workers. It depends on no number of workers, so
	// that neither do the results.
	topCells = 24
	// Each of those is expanded to all the functions, which costs as much as some thousands of its rows do. So
	// there are fewer, down to fewestTopCells, unless they have amplyRepaid rows.
	fewestTopCells = 12
	amplyRepaid    = 20_000
)

// Divide returns the rows cut into cells, if that pays for work that takes so many quadratic forms of a
// tile's column at each row. Cells are halved at the middle of their bounds, so they depend on the
// set of rows alone.
func (r Positions) Divide(t parallel.Team, forms int) Positions {
	if r.cells != nil {
		return r
	}
	n := r.factors[0].Len()
	root := &Cell{functions: functions{Widths: r.Widths(), patches: make([]*spatial.Patch, len(r.factors)), leading: r.leading()}}
	dividers := parallel.NewScratch(t, func() *divider { return r.newDivider(t, forms) })
	d := dividers.Of(0)
	// A patch comes after two halvings, so it has a quarter of the rows.
	if n < max(leastDivided, 4*d.least(root)) || !anyNarrows(d.narrowers) {
		return r
	}
	root.Rows = spatial.Count(n)
	root.points = make([]geom.Points, len(r.factors))
	for k, f := range r.factors {
		if d.narrowers[k] != nil {
			root.points[k] = f.Points(t)
		}
	}
	tops := cutDownTo(t, dividers, root, max(n/topCells, min(n/fewestTopCells, amplyRepaid), 2*d.least(root)))
	slices.SortStableFunc(tops, func(a, b *Cell) int { return cmp.Compare(len(b.Rows), len(a.Rows)) })
	neverTried := 4 * n // so many rows that each top cell tries a patch
	t.Each(len(tops), func(worker, i int) { dividers.Of(worker).refine(tops[i], neverTried) })
	if slices.ContainsFunc(tops, (*Cell).narrows) {
		slices.SortStableFunc(tops, func(a, b *Cell) int { return cmp.Compare(b.work(), a.work()) })
		r.cells = tops
	}
	return r
}

// cutDownTo halves a cell again and again, until no part has more than the most rows or can be cut.
func cutDownTo(t parallel.Team, dividers parallel.Scratch[divider], root *Cell, most int) (parts []*Cell) {
	level := []*Cell{root}
	for len(level) > 0 && t.Err() == nil {
		halves := make([][]*Cell, len(level))
		t.Each(len(level), func(worker, i int) {
			if c := level[i]; len(c.Rows) > most {
				halves[i] = dividers.Of(worker).halve(c, c.bounds())
			}
		})
		for i, c := range level {
			if halves[i] == nil {
				parts = append(parts, c)
			}
		}
		level = slices.Concat(halves...)
	}
	return parts
}

// Whole returns Up for all the blocks together, or the identity.
func (c *Cell) Whole() dense.Diagonal {
	if c.Up == nil {
		return dense.Diagonal{dense.Identity(sum(c.Widths))}
	}
	return slices.Concat(c.Up...)
}

// work counts the products of two functions at all its rows.
func (c *Cell) work() (products float64) {
	width := float64(sum(c.Widths))
	if c.Parts == nil {
		return float64(len(c.Rows)) * width * width
	}
	for _, part := range c.Parts {
		products += part.work()
	}
	return products
}

func (c *Cell) narrows() bool { return c.Up != nil || c.Parts != nil }

func (c *Cell) bounds() []geom.Box {
	boxes := make([]geom.Box, len(c.points))
	for k, p := range c.points {
		if p != nil {
			boxes[k] = p.Bounds()
		}
	}
	return boxes
}

// Clumps returns the rows of about so many sites that keep their neighbours: every few of the smallest cells. It
// returns all the rows if they are not far more, or not divided by space alone.
func (r Positions) Clumps(sites int) (rows []int32) {
	n := r.factors[0].Len()
	seen := 0
	every := min(n, r.Space.Count) / sites
	if r.cells == nil || len(r.Axes) > 0 || every < 2 {
		return spatial.Count(n)
	}
	var take func(cells []*Cell)
	take = func(cells []*Cell) {
		for _, c := range cells {
			if c.Parts != nil {
				take(c.Parts)
				continue
			}
			if len(rows) <= seen/every {
				rows = append(rows, c.Rows...)
			}
			seen += len(c.Rows)
		}
	}
	take(r.cells)
	return rows
}
