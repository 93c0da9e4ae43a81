package design

import (
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
)

// Reader makes the tiles of some rows, for one worker. Each tile overwrites the last.
type Reader struct {
	design *Design
	rows   Rows
	bases  *frame.Reader
	// A tile's plain rows are the functions, then so many that the caller fills, the fixed columns, and
	// then so many more.
	before, after int
	shape         gram.Shape

	x, multipliers, plain, scaled []float64
}

// NewReader returns a reader of design rows.
func (d *Design) NewReader(rows Rows) *Reader { return d.newReader(rows, 0, 0) }

func (d *Design) newReader(rows Rows, before, after int) *Reader {
	r := &Reader{
		design: d,
		rows:   rows,
		bases:  rows.Places.NewReader(),
		before: before,
		after:  after,
		shape:  d.Shape(before + after),
	}
	n := min(rows.N, spatial.TileRows)
	r.x = make([]float64, len(d.Columns)*n)
	r.multipliers = make([]float64, len(d.multipliers)*n)
	r.plain = make([]float64, r.shape.Plain*n)
	r.scaled = make([]float64, n)
	return r
}

// Tile returns a cell's rows [lo, hi), without weights.
func (r *Reader) Tile(c *frame.Cell, lo, hi int) gram.Tile {
	d := r.design
	rows := c.Rows[lo:hi]
	for _, values := range r.rows.X {
		simd.Prefetch(values, rows) // They arrive while the basis is evaluated.
	}
	tile := gram.Tile{
		Layout:      gram.Layout{Widths: c.Widths, Runs: d.runs},
		Basis:       r.bases.Tile(c, lo, hi),
		Multipliers: dense.View(len(d.multipliers), len(rows), r.multipliers),
		Plain:       dense.View(r.shape.Plain, len(rows), r.plain),
	}
	if r.rows.Bare {
		tile.Multipliers.Zero()
		if len(d.multipliers) > 0 && d.multipliers[0] == 0 {
			Ones(tile.Multipliers.Row(0))
		}
		return tile
	}

	x := dense.View(len(d.Columns), len(rows), r.x)
	for j, values := range r.rows.X {
		Gather(x.Row(j), values, rows)
	}
	for k, j := range d.multipliers {
		simd.Affine(tile.Multipliers.Row(k), x.Row(j), 0, 1/d.Columns[j].RMS())
	}
	r.fillFunctions(tile.Plain, x)
	fixed := r.fixed(tile)
	for j, column := range d.Columns {
		simd.Affine(fixed.Row(j), x.Row(j), column.Centre, 1/column.Scale)
	}
	for _, all := range r.rows.Levels {
		levels := make([]int32, len(rows))
		for k, i := range rows {
			levels[k] = all[i]
		}
		tile.Levels = append(tile.Levels, levels)
	}
	return tile
}

// fillFunctions sets the first plain rows: each term's functions, times its covariate.
func (r *Reader) fillFunctions(plain, x dense.Mat) {
	multiplier := r.scaled[:x.Cols]
	first := 0
	for _, t := range r.design.Functions {
		column := t.Label().Column
		own := plain.RowSlice(first, first+t.Width())
		t.Eval(own, x.Row(column))
		simd.Affine(multiplier, x.Row(column), 0, 1/r.design.Columns[column].RMS())
		for j := range own.Rows {
			simd.Mul(own.Row(j), own.Row(j), multiplier)
		}
		first += own.Rows
	}
}

// fixed returns a tile's fixed columns.
func (r *Reader) fixed(tile gram.Tile) dense.Mat {
	end := tile.Plain.Rows - r.after
	return tile.Plain.RowSlice(end-len(r.design.Columns), end)
}
