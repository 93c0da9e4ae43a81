package weights

import (
	"cmp"
	"context"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/job"
)

// Grid links the cells of a raster, which are numbered row by row. 4 neighbours
// share a side; 8 add the corners; and 12 add the second cell in each direction
// along a row or column.
func Grid(rows, cols, neighbors int) (*Matrix, error) {
	return GridContext(context.Background(), rows, cols, neighbors, nil)
}

// GridContext is [Grid] with a context, and a limit on memory.
func GridContext(ctx context.Context, rows, cols, neighbors int, o *BuildOptions) (*Matrix, error) {
	j, err := o.start(ctx)
	if err != nil {
		return nil, err
	}
	if rows < 1 || cols < 1 {
		return nil, job.Refuse(moran.ErrRange, "rows", "the grid is %d × %d: both must be 1 or more", rows, cols)
	}
	cells := float64(rows) * float64(cols) // an int could overflow
	err = cmp.Or(
		job.OneOf("neighbors", neighbors, 4, 8, 12),
		affordLinks(j, cells*float64(neighbors), "use a coarser grid"),
	)
	if err != nil {
		return nil, err
	}
	if cells > math.MaxInt32 {
		return nil, job.Refuse(moran.ErrRange, "rows",
			"the grid is %d × %d: it may have at most %d cells", rows, cols, math.MaxInt32)
	}
	const maxOffset = 2 // no neighbour is more rows or columns away
	a := csr.New(rows*cols, rows*cols*neighbors)
	reach := squaredReach(neighbors)
	for cell := range rows * cols {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		row := cell / cols
		col := cell % cols
		for r := max(0, row-maxOffset); r <= min(rows-1, row+maxOffset); r++ {
			for c := max(0, col-maxOffset); c <= min(cols-1, col+maxOffset); c++ {
				if squared := (r-row)*(r-row) + (c-col)*(c-col); squared > 0 && squared <= reach {
					a.Append(int32(r*cols+c), 1)
				}
			}
		}
		a.EndRow()
	}
	return fromGraph(graph.Graph{Matrix: a}), nil
}

// squaredReach returns the squared distance, in cells, to the furthest of 4, 8 or 12 neighbours.
func squaredReach(neighbors int) int {
	switch neighbors {
	case 4:
		return 1 // across a side
	case 8:
		return 2 // across a corner
	default:
		return 4 // two cells along a row or column
	}
}
