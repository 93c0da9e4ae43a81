package frame

import (
	"slices"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// divider makes cells, for one worker. It counts costs in the flops of a matrix product.
type divider struct {
	Frame
	team       parallel.Team
	forms      float64
	costFactor float64             // multiplies the cost of carrying a form: 1 in space alone, and otherwise withTime
	narrowers  []*spatial.Narrower // nil for a basis that has no patches
}

// These costs were fitted to timings. They steer only where cells are made, which moves no result beyond
// the tolerance of a patch.
const (
	perKernel    = 50  // to evaluate one kernel at a row
	perCandidate = 6e4 // to try one kernel for a skeleton
	perCell      = 1e7 // to make a cell and to visit it, whatever its functions

	// Whatever the forms, a patch needs so many rows for each function that it replaces, and a few more.
	rowsPerFunction = 0.3
	spareRows       = 50

	// Carrying a quadratic form from w functions down to v, or its sums back up, takes two products with Up.
	// Each of the w(w + 2v) elements that they touch costs a fixed amount, and more for each dense column of Up.
	perElement     = 8
	perDenseColumn = 0.6
	// Patches of time have no unit rows, and their products with space make many small blocks. They cost so many times as much.
	withTime = 2.5
)

// anyNarrows reports whether any of some bases can have patches.
func anyNarrows(narrowers []*spatial.Narrower) bool {
	return slices.ContainsFunc(narrowers, func(n *spatial.Narrower) bool { return n != nil })
}

func (r Positions) newDivider(t parallel.Team, forms int) *divider {
	d := &divider{Frame: r.Frame, team: t, forms: float64(forms), narrowers: make([]*spatial.Narrower, len(r.factors))}
	for k, f := range r.factors {
		if f.Basis != nil {
			d.narrowers[k] = f.NewNarrower(f.Len())
		}
	}
	d.costFactor = 1
	if anyNarrows(d.narrowers[1:]) {
		d.costFactor = withTime
	}
	return d
}

// perRow returns the cost of one row on so many functions.
func (d *divider) perRow(width float64) float64 { return width * (d.forms*width + perKernel) }

// least returns the fewest rows for which a patch within a cell is worth trying.
func (d *divider) least(c *Cell) int {
	width := float64(max(1, sum(c.Widths)))
	candidates := 0
	for k, n := range d.narrowers {
		if n != nil && c.patches[k] == nil {
			candidates += n.Centres.Len()
		} else if n != nil {
			candidates += c.patches[k].Width()
		}
	}
	finding := perCell + perCandidate*float64(candidates)
	saving := d.perRow(width) / 2 // A patch about halves the cost of a row.
	return int(d.costFactor*(rowsPerFunction*width+spareRows) + finding/saving)
}

// share returns the functions that a cell owes to space, or to one axis.
func (d *divider) share(widths []int, factor int) int {
	if factor == 0 {
		return widths[0]
	}
	return widths[factor] + widths[factor+len(d.Axes)]
}

// refine narrows a cell if it has far fewer rows than the last that was tried, and goes on with its halves.
func (d *divider) refine(c *Cell, tried int) {
	if len(c.Rows) < d.least(c) || d.team.Err() != nil {
		return
	}
	boxes := c.bounds()
	// Space needs both of its sides halved to lose many functions, and time only its one.
	quartered := 3*len(c.Rows) <= tried
	halved := 2*len(c.Rows) <= tried
	if quartered || halved && anyNarrows(d.narrowers[1:]) {
		d.narrow(c, boxes)
		tried = len(c.Rows)
	}
	if tried < 2*d.least(c) {
		return
	}
	halves := d.halve(c, boxes)
	for _, half := range halves {
		d.refine(half, tried)
	}
	if slices.ContainsFunc(halves, (*Cell).narrows) {
		c.Parts = halves
	}
}

// narrow gives a cell patches of its own, if its rows repay the way from those to the enclosing ones.
func (d *divider) narrow(c *Cell, boxes []geom.Box) {
	patches := slices.Clone(c.patches)
	for k, n := range d.narrowers {
		if n == nil {
			continue
		}
		most := d.share(c.Widths, k) * 7 / 8 // a patch that drops less than an eighth cannot pay
		if k > 0 {
			most /= 1 + len(d.Axes[k-1].Reach)
		}
		if p := n.Narrow(c.patches[k], c.points[k], boxes[k], most); p != nil {
			patches[k] = p
		}
	}
	own := functions{Widths: d.widths(patches), patches: patches, leading: c.leading}
	wide := float64(sum(c.Widths))
	narrow := float64(sum(own.Widths))
	denseColumns := 0.0 // of Up, on average over its rows
	for k, p := range patches {
		if p != c.patches[k] {
			denseColumns += float64(p.Up.Cols) * float64(d.share(c.Widths, k)) / wide
		}
	}
	saving := float64(len(c.Rows)) * (d.perRow(wide) - d.perRow(narrow))
	cost := d.costFactor * d.forms * wide * (wide + 2*narrow) * (perDenseColumn*denseColumns + perElement)
	if saving <= cost {
		return
	}
	for _, width := range c.Widths {
		c.Up = append(c.Up, dense.Diagonal{dense.Identity(width)})
	}
	for k, p := range patches {
		switch {
		case p == c.patches[k]:
		case k == 0:
			c.Up[0] = dense.Diagonal{p.Up}
			own.leading = c.Up[0].After(parallel.Team{}, nil, c.leading)
		default:
			c.Up[k] = dense.Diagonal{p.Up}
			c.Up[k+len(d.Axes)] = nil
			for _, reach := range d.Axes[k-1].Reach {
				up := p.Up
				if c.patches[k] == nil {
					up.Mat = up.RowSlice(0, reach)
				}
				c.Up[k+len(d.Axes)] = append(c.Up[k+len(d.Axes)], up)
			}
		}
	}
	c.functions = own
}

// halve cuts a cell across the longest side of the factor that has the most functions. It returns nil if
// all the rows are at one point.
func (d *divider) halve(c *Cell, boxes []geom.Box) []*Cell {
	var key []float64
	var middle float64
	best := 0
	for k, box := range boxes {
		// Halving the rows halves the functions of time, but takes less from those of space.
		worth := d.share(c.Widths, k)
		if k > 0 {
			worth *= 2
		}
		if axis, at, ok := box.Middle(); ok && worth > best {
			key = c.points[k][axis]
			middle = at
			best = worth
		}
	}
	if key == nil {
		return nil
	}
	n := slices.Concat(c.points...).Partition(c.Rows, key, middle)
	return []*Cell{c.slice(0, n), c.slice(n, len(key))}
}

func (c *Cell) slice(lo, hi int) *Cell {
	part := &Cell{Rows: c.Rows[lo:hi], functions: c.functions, points: make([]geom.Points, len(c.points))}
	for k, p := range c.points {
		if p != nil {
			part.points[k] = p.Slice(lo, hi)
		}
	}
	return part
}
