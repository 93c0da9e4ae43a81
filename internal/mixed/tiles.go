package mixed

import (
	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// table is rows of data, matched to a design.
type table struct {
	family.Rows
	n      int
	x      [][]float64 // for each column of the design; nil for the intercept
	levels [][]int32   // for each factor
	side   [][]float64
	places frame.Rows
	// bare rows have locations alone, and stand for the intercept's fields.
	bare bool
}

// newTable returns the numbers of some data, whose columns are in the design's order.
func newTable(d *moran.Data) table {
	t := table{Rows: family.Rows{Y: d.Y, Exposure: d.Offset, Weight: d.Weight}, n: d.Len(), x: [][]float64{nil}}
	for _, x := range d.X {
		t.x = append(t.x, x.Values)
	}
	return t
}

func meanWeight(d *moran.Data) float64 {
	if len(d.Weight) == 0 {
		return 1
	}
	return floats.Sum(d.Weight) / float64(len(d.Weight))
}

// cells returns those that the rows were divided into, or else spans of a length.
func (t table) cells(length int) []*frame.Cell {
	if cells := t.places.Cells(); cells != nil {
		return cells
	}
	return t.places.Spans(t.n, length)
}

// divide returns the rows in cells, if that pays for so many quadratic forms at each.
func (d *design) divide(t parallel.Team, rows table, forms int) table {
	if !d.undivided && forms > 0 {
		rows.places = rows.places.Divide(t, forms)
	}
	return rows
}

// reader makes tiles of a table, for one worker.
type reader struct {
	*design
	table
	bases                         *frame.Reader
	shape                         reml.Shape
	varying                       []int
	x, multipliers, plain, weight []float64
}

func (d *design) newReader(t table, responses int) *reader {
	shape := d.shape(responses)
	n := min(t.n, spatial.TileRows)
	return &reader{
		design: d, table: t, bases: t.places.NewReader(), shape: shape, varying: d.terms.multipliers(),
		x: make([]float64, len(d.columns)*n), multipliers: make([]float64, shape.Multipliers()*n),
		plain: make([]float64, shape.Plain*n), weight: make([]float64, n),
	}
}

// gather sets dst to some rows of x, or to ones if that is empty.
func gather(dst, x []float64, rows []int32) {
	if len(x) == 0 {
		ones(dst)
		return
	}
	for k, i := range rows {
		dst[k] = x[i]
	}
}

// scatter undoes gather, unless dst is nil.
func scatter(dst, x []float64, rows []int32) {
	for k := 0; k < len(rows) && dst != nil; k++ {
		dst[rows[k]] = x[k]
	}
}

// tile returns a cell's rows [lo, hi). Its last plain rows are left for the responses.
func (r *reader) tile(c *frame.Cell, lo, hi int) reml.Tile {
	rows := c.Rows[lo:hi]
	x := dense.View(len(r.columns), hi-lo, r.x)
	t := reml.Tile{
		Layout:      reml.Layout{Widths: c.Widths, Terms: r.shape.Terms},
		Basis:       r.bases.Tile(c, lo, hi),
		Multipliers: dense.View(len(r.varying), hi-lo, r.multipliers),
		Plain:       dense.View(r.shape.Plain, hi-lo, r.plain),
		Weight:      r.weight[:hi-lo],
	}
	if r.bare {
		t.Multipliers.Zero()
		if len(r.varying) > 0 && r.varying[0] == 0 {
			ones(t.Multipliers.Row(0))
		}
		return t
	}
	for j, values := range r.table.x {
		gather(x.Row(j), values, rows)
	}
	for k, j := range r.varying {
		simd.Affine(t.Multipliers.Row(k), x.Row(j), 0, 1/r.columns[j].RMS())
	}
	rest := t.Plain
	for _, term := range r.terms.of(moran.NonSpatial) {
		multiplier := rest.Row(term.width) // the next row is still free
		simd.Affine(multiplier, x.Row(term.column), 0, 1/r.columns[term.column].RMS())
		term.spline.Eval(rest.RowSlice(0, term.width), x.Row(term.column))
		for j := range term.width {
			simd.Mul(rest.Row(j), rest.Row(j), multiplier)
		}
		rest = rest.RowSlice(term.width, rest.Rows)
	}
	for j := range r.terms.of(side).width() {
		gather(rest.Row(0), r.side[j], rows)
		rest = rest.RowSlice(1, rest.Rows)
	}
	for j, c := range r.columns {
		simd.Affine(rest.Row(j), x.Row(j), c.Centre, 1/c.Scale)
	}
	for _, all := range r.table.levels {
		levels := make([]int32, len(rows))
		for k, i := range rows {
			levels[k] = all[i]
		}
		t.Levels = append(t.Levels, levels)
	}
	gather(t.Weight, r.Weight, rows)
	if len(r.Weight) > 0 {
		simd.Scale(t.Weight, 1/r.meanWeight)
	}
	return t
}

func ones(dst []float64) {
	for i := range dst {
		dst[i] = 1
	}
}
