package mixed

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
)

// table is rows of data, matched to a design.
type table struct {
	n      int
	x      [][]float64 // for each column of the design; nil for the intercept
	levels [][]int32   // for each factor
	weight []float64   // nil for equal weights
	places spatial.Rows
	// bare rows have locations alone, and stand for the intercept's surface.
	bare bool
}

// reader makes tiles of a table, for one worker.
type reader struct {
	*design
	table
	basis                      *spatial.Reader
	shape                      reml.Shape
	multipliers, plain, weight []float64
}

func (d *design) newReader(t table, responses int) *reader {
	shape, n := d.shape(responses), min(t.n, spatial.TileRows)
	r := &reader{
		design: d, table: t, shape: shape,
		multipliers: make([]float64, shape.Terms*n),
		plain:       make([]float64, shape.Plain*n),
		weight:      make([]float64, n),
	}
	if shape.Terms > 0 {
		r.basis = t.places.NewReader()
	}
	return r
}

// tile returns rows [lo, hi). Its last plain rows are left for the responses.
func (r *reader) tile(lo, hi int) reml.Tile {
	standardise := func(dst, x []float64, centre, scale float64) {
		if x == nil {
			ones(dst)
			return
		}
		simd.Affine(dst, x[lo:hi], centre, 1/scale)
	}
	t := reml.Tile{
		Basis:       dense.Mat{Cols: hi - lo},
		Multipliers: dense.View(r.shape.Terms, hi-lo, r.multipliers),
		Plain:       dense.View(r.shape.Plain, hi-lo, r.plain),
		Weight:      r.weight[:hi-lo],
	}
	if r.basis != nil {
		t.Basis = r.basis.Tile(lo, hi)
	}
	if r.bare {
		if t.Multipliers.Zero(); t.Multipliers.Rows > 0 {
			ones(t.Multipliers.Row(0))
		}
		return t
	}
	for k, term := range r.terms.of(moran.Spatial) {
		standardise(t.Multipliers.Row(k), r.x[term.column], 0, r.columns[term.column].RMS())
	}
	rest := t.Plain
	for _, term := range r.terms.of(moran.NonSpatial) {
		x, multiplier := r.x[term.column], rest.Row(term.width) // the next row is still free
		standardise(multiplier, x, 0, r.columns[term.column].RMS())
		term.spline.Eval(rest.RowSlice(0, term.width), x[lo:hi])
		for j := range term.width {
			simd.Mul(rest.Row(j), rest.Row(j), multiplier)
		}
		rest = rest.RowSlice(term.width, rest.Rows)
	}
	for j, c := range r.columns {
		standardise(rest.Row(j), r.x[j], c.Centre, c.Scale)
	}
	for _, levels := range r.table.levels {
		t.Levels = append(t.Levels, levels[lo:hi])
	}
	standardise(t.Weight, r.table.weight, 0, r.meanWeight)
	return t
}

func ones(dst []float64) {
	for i := range dst {
		dst[i] = 1
	}
}
