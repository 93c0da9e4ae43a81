package frame

import (
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Positions is a frame at some places and times.
type Positions struct {
	Frame
	factors []spatial.Locations // space, and then each axis
	cells   []*Cell             // once it is divided
}

// At returns rows at their places, and at the times of each axis, which it finds by name. The blocks of
// an axis that is not there are 0.
func (f Frame) At(t parallel.Team, places spatial.Locations, times []moran.Column) Positions {
	r := Positions{Frame: f, factors: make([]spatial.Locations, 1+len(f.Axes))}
	r.factors[0] = places.In(f.Space)
	for k, a := range f.Axes {
		if i := slices.IndexFunc(times, func(c moran.Column) bool { return c.Name == a.Name }); i >= 0 && a.Basis != nil {
			c := Place(times[i].Values, a.Period)
			r.factors[1+k] = a.Basis.AtDistinct(t, geom.Points{c.X, c.Y})
		}
	}
	return r
}

// Places returns the rows in space.
func (r Positions) Places() spatial.Locations { return r.factors[0] }

// leading returns the eigenvectors of space that products use, in terms of a tile's rows.
func (f Frame) leading() dense.Mat {
	count := 0
	for _, a := range f.Axes {
		count = max(count, len(a.Reach))
	}
	if f.Space.Deferred {
		return f.Space.Map.RowSlice(0, count)
	}
	m := dense.New(count, f.Space.Width())
	for i := range count {
		m.Set(i, i, 1)
	}
	return m
}

// Reader evaluates tiles for one worker.
type Reader struct {
	Positions
	readers       []*spatial.Reader
	tile, scratch []float64
}

// NewReader returns one with its own buffers.
func (r Positions) NewReader() *Reader {
	return &Reader{Positions: r, readers: make([]*spatial.Reader, len(r.factors))}
}

// Tile returns a cell's functions at its rows [lo, hi), at most [spatial.TileRows]. The next call
// overwrites it.
func (r *Reader) Tile(c *Cell, lo, hi int) dense.Mat {
	n := hi - lo
	width := sum(c.Widths)
	if cap(r.tile) < width*n {
		r.tile = make([]float64, max(width*min(spatial.TileRows, 2*n), 2*cap(r.tile))) // with room for the tiles of other cells
	}
	tile := dense.View(width, n, r.tile[:width*n])
	at := 0
	blocks := make([]dense.Mat, len(c.Widths))
	for k, w := range c.Widths {
		blocks[k] = tile.RowSlice(at, at+w)
		at += w
	}
	for k, f := range r.factors {
		switch {
		case f.Basis == nil || blocks[k].Rows == 0:
			blocks[k].Zero()
		case c.patches != nil && c.patches[k] != nil:
			f.Fill(blocks[k], c.patches[k], c.points[k].Slice(lo, hi))
		default:
			if r.readers[k] == nil {
				r.readers[k] = f.NewReader()
			}
			r.readers[k].Fill(blocks[k], c.Rows[lo:hi])
		}
	}
	if c.leading.Rows == 0 {
		return tile
	}
	r.scratch = append(r.scratch[:0], make([]float64, c.leading.Rows*n)...)
	vectors := dense.View(c.leading.Rows, n, r.scratch)
	dense.AddMul(parallel.Team{}, vectors, 1, c.leading, blocks[0])
	for k, a := range r.Axes {
		time := blocks[1+k]
		products := blocks[1+len(r.Axes)+k]
		row := 0
		for i, reach := range a.Reach {
			if c.patches != nil && c.patches[1+k] != nil {
				reach = time.Rows
			}
			for j := range reach {
				simd.Mul(products.Row(row), vectors.Row(i), time.Row(j))
				row++
			}
		}
	}
	return tile
}
