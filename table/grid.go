package table

import (
	"context"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/table/internal/geotiff"
)

// GridOptions describes a raster of square cells, on which to predict.
type GridOptions struct {
	// Bounds is what the cells must cover: the least x, the least y, the greatest x and the greatest y. They start
	// at its north-west corner.
	Bounds [4]float64
	// Cell is that size, in the unit of the coordinates.
	Cell float64
	// CRS is the reference system, as in [moran.Coords].
	CRS string
	// Values has some columns, with the text of the one value that each has everywhere.
	Values map[string]string
}

// mostCells keeps a slip in the size of a cell from filling a disk.
const mostCells = 1e9

// Grid returns a table with a row at the centre of each cell, from the north-west corner on. It holds no rows in memory.
func Grid(ctx context.Context, o GridOptions) (*File, error) {
	if !(o.Cell > 0 && isFinite(o.Cell)) {
		return nil, job.Refuse(moran.ErrRange, "Cell", "option Cell is %v: it must be above 0", o.Cell)
	}
	const slack = 1e-9 // cells, so that a bound on an edge does not add a cell by rounding
	columns := max(1, math.Ceil((o.Bounds[2]-o.Bounds[0])/o.Cell-slack))
	rows := max(1, math.Ceil((o.Bounds[3]-o.Bounds[1])/o.Cell-slack))
	switch {
	case !(o.Bounds[0] <= o.Bounds[2] && o.Bounds[1] <= o.Bounds[3]):
		return nil, job.Refuse(moran.ErrRange, "Bounds", "option Bounds is %v: give the least x and y, and then the greatest", o.Bounds)
	case !(columns*rows <= mostCells):
		return nil, job.Refuse(moran.ErrRange, "Cell", "option Cell is %v, which makes %.3g cells: the most is %g, so give a larger one", o.Cell, columns*rows, mostCells)
	}
	l := lattice{Grid: &geotiff.Grid{
		Columns: int(columns), Rows: int(rows),
		Origin: [2]float64{o.Bounds[0], o.Bounds[3]}, Across: [2]float64{o.Cell, 0}, Down: [2]float64{0, -o.Cell},
	}}
	f := &File{name: "the grid", open: fromMemory(nil), names: slices.Sorted(maps.Keys(o.Values)), system: systemOf(o.CRS)}
	for _, name := range f.names {
		l.cells = append(l.cells, []byte(strings.TrimSpace(o.Values[name])))
	}
	f.format = l
	f.setGrid(l.Grid)
	return f.examine(ctx)
}

// lattice is a raster whose pixels are all alike.
type lattice struct {
	*geotiff.Grid
	cells [][]byte
}

func (lattice) recordNoun() string { return "cell" }

func (l lattice) scan(_ context.Context, _ contents, _ []int, visit func(*record) error) error {
	r := &record{cells: l.cells}
	for row := range l.Rows {
		if err := visitRow(l.Grid, row, r, func(int) {}, visit); err != nil {
			return err
		}
	}
	return nil
}
