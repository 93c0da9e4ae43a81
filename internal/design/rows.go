package design

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Rows is some rows of data, matched to a design.
type Rows struct {
	family.Observations
	N      int
	X      [][]float64 // for each fixed column; nil for the intercept
	Levels [][]int32   // for each of the design's groups
	Places frame.Positions
	Times  []moran.Column // as the data have them
	// Bare rows have coordinates but no covariates. Only the intercept's terms in space and time are evaluated there.
	Bare bool

	bases dense.Mat // see [Design.WithBases]
}

// NumbersOf returns the numbers of some data, whose covariates are in the design's order. They are yet to
// get their levels and places.
func NumbersOf(data *moran.Data) Rows {
	rows := Rows{Observations: family.ObservationsOf(data), N: data.Len(), X: [][]float64{nil}, Times: data.Coords.Time}
	for _, x := range data.X {
		rows.X = append(rows.X, x.Values)
	}
	return rows
}

// Rows returns the rows of some data, whose covariates and groups are as those of the fit.
func (d *Design) Rows(t parallel.Team, data *moran.Data, places spatial.Locations) Rows {
	rows := NumbersOf(data)
	rows.Places = d.Frame.At(t, places, data.Coords.Time)
	for _, l := range d.Groups {
		rows.Levels = append(rows.Levels, l.Of(t, data.Groups[l.Place].Labels))
	}
	return rows
}

// StreamRows is [Design.Rows] for a chunk of a stream, which it first locates.
func (d *Design) StreamRows(t parallel.Team, chunk *moran.Data) (Rows, error) {
	places, err := d.Frame.Space.InStream(t, chunk.Coords)
	if err != nil {
		return Rows{}, err
	}
	return d.Rows(t, chunk, places), nil
}

// Cells returns the cells that the rows were divided into, or else a cell for each tile.
func (r Rows) Cells() []*frame.Cell {
	if cells := r.Places.Cells(); cells != nil {
		return cells
	}
	return r.Places.Spans(r.N, spatial.TileRows)
}

// Divide returns the rows in cells, if that pays for so many quadratic forms at each row.
func (d *Design) Divide(t parallel.Team, rows Rows, forms int) Rows {
	if !d.Undivided && forms > 0 {
		rows.Places = rows.Places.Divide(t, forms)
	}
	return rows
}

// DivideForSums is [Design.Divide] for the inner products, which take a form for each pair of multipliers.
func (d *Design) DivideForSums(t parallel.Team, rows Rows) Rows {
	return d.Divide(t, rows, d.Shape(0).Pairs())
}

// Gather sets dst to some rows of x, or to ones if that is empty.
func Gather(dst, x []float64, rows []int32) {
	if len(x) == 0 {
		Ones(dst)
		return
	}
	simd.Gather(dst, x, rows)
}

// Ones sets every element to 1.
func Ones(dst []float64) {
	for i := range dst {
		dst[i] = 1
	}
}
