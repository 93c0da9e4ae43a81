package mixed

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
)

// design turns data into the columns that the engine sees. All are of order 1,
// so that units cost no digits.
type design struct {
	basis      *spatial.Basis
	columns    []column // the intercept, then the covariates
	terms      []Term
	meanWeight float64
}

// column is a variable, and how it is standardised: (x - centre) / scale.
type column struct {
	name          string
	centre, scale float64
}

var intercept = column{name: moran.Intercept, scale: 1}

// newColumn measures a mean and a standard deviation, which is 0 if the values
// differ by rounding alone.
func newColumn(name string, x []float64) column {
	lo, hi, n := slices.Min(x), slices.Max(x), float64(len(x))
	if hi-lo <= 0x1p-50*max(hi, -lo) || hi-lo < 1e-300 {
		return column{name: name, centre: lo}
	}
	var sum, squares float64
	for _, v := range x {
		sum += v - lo
	}
	centre, inverse := lo+sum/n, 1/(hi-lo)
	for _, v := range x {
		z := (v - centre) * inverse
		squares += z * z
	}
	return column{name, centre, (hi - lo) * math.Sqrt(squares/n)}
}

// rms divides a variable where it multiplies a basis. There it cannot be
// centred, since that would change the model.
func (c column) rms() float64 { return math.Hypot(c.centre, c.scale) }

func (d *design) shape(plain int) reml.Shape {
	return reml.Shape{Terms: len(d.terms), Width: d.basis.Width(), Plain: plain}
}

// table is rows of data, matched to a design.
type table struct {
	n      int
	x      [][]float64 // for each column of the design; nil for the intercept
	weight []float64   // nil for equal weights
	places spatial.Rows
}

// reader makes tiles of a table, for one worker.
type reader struct {
	*design
	table
	basis                      *spatial.Reader
	multipliers, plain, weight []float64
}

func (d *design) newReader(t table) *reader {
	r := &reader{
		design: d, table: t,
		multipliers: make([]float64, len(d.terms)*spatial.TileRows),
		plain:       make([]float64, (len(d.columns)+1)*spatial.TileRows),
		weight:      make([]float64, spatial.TileRows),
	}
	if len(d.terms) > 0 {
		r.basis = t.places.NewReader()
	}
	return r
}

// tile returns rows [lo, hi). Its last plain row is left for the response.
func (r *reader) tile(lo, hi int) reml.Tile {
	fill := func(dst, x []float64, centre, scale float64) {
		if x != nil {
			simd.Affine(dst, x[lo:hi], centre, 1/scale)
			return
		}
		for i := range dst {
			dst[i] = 1
		}
	}
	t := reml.Tile{
		Basis:       dense.Mat{Cols: hi - lo},
		Multipliers: dense.View(len(r.terms), hi-lo, r.multipliers),
		Plain:       dense.View(len(r.columns)+1, hi-lo, r.plain),
		Weight:      r.weight[:hi-lo],
	}
	if r.basis != nil {
		t.Basis = r.basis.Tile(lo, hi)
	}
	for k, term := range r.terms {
		fill(t.Multipliers.Row(k), r.x[term.Column], 0, r.columns[term.Column].rms())
	}
	for j, c := range r.columns {
		fill(t.Plain.Row(j), r.x[j], c.centre, c.scale)
	}
	fill(t.Weight, r.table.weight, 0, r.meanWeight)
	return t
}
