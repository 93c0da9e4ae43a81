package mixed

import (
	"slices"

	"github.com/gomoran/moran/internal/frame"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/par"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
)

// response is y as the engine sees it: standardised, and less its least squares
// trend. Estimates shift by that trend and are otherwise the same, but d no
// longer loses digits when the covariates explain nearly everything.
type response struct {
	linear.Column
	values []float64
	trend  []float64 // on the standardised columns
}

// fill sets dst to some rows, given their fixed columns.
func (y *response) fill(dst []float64, fixed dense.Mat, rows []int32) {
	gather(dst, y.values, rows)
	simd.Affine(dst, dst, y.Centre, 1/y.Scale)
	for j, b := range y.trend {
		simd.AddScaled(dst, -b, fixed.Row(j))
	}
}

// summer adds up the rows of cells, for one worker.
type summer struct {
	*reader
	team   par.Team
	ys     []response
	sums   *reml.Accumulator
	narrow []*reml.Accumulator // for each depth of cells
}

func (s *summer) tile(c *frame.Cell, lo, hi int) reml.Tile {
	tile, first := s.reader.tile(c, lo, hi), s.shape.Plain-len(s.ys)
	for k := range s.ys {
		s.ys[k].fill(tile.Plain.Row(first+k), tile.Plain.RowSlice(first-len(s.columns), first), c.Rows[lo:hi])
	}
	return tile
}

// add sums a cell on its own functions, and then turns that into those of the enclosing sums.
func (s *summer) add(to *reml.Accumulator, c *frame.Cell, depth int) {
	sums := to
	if c.Up != nil {
		if depth == len(s.narrow) {
			s.narrow = append(s.narrow, new(reml.Accumulator))
		}
		sums, depth = s.narrow[depth], depth+1
		sums.Reset(reml.Shape{Layout: reml.Layout{Widths: c.Widths, Terms: s.shape.Terms}, Plain: s.shape.Plain})
	}
	for _, part := range c.Parts {
		s.add(sums, part, depth)
	}
	if c.Tiles(s.team, func(lo, hi int) { sums.Add(s.team, s.tile(c, lo, hi)) }); c.Up != nil {
		to.AddNarrow(s.team, sums, slices.Concat(c.Up...))
	}
}

// compress sums the inner products of all rows. Cells are summed apart and merged in order, so the
// number of workers changes nothing. Sums over levels are taken on the frame's own functions.
func (d *design) compress(j *job.Job, advance func(int), rows table, ys []response) (*reml.Parts, error) {
	shape := d.shape(len(ys))
	team := j.Limit(int(min(j.Memory/2/(2*shape.Bytes()+min(tallyBytes, shape.LevelBytes(d.levels))), 1e6)))
	workers := par.NewScratch(team, func() *summer { return &summer{d.newReader(rows, len(ys)), team, ys, reml.NewAccumulator(shape), nil} })
	total, cells := reml.NewAccumulator(shape), rows.places.Cells()
	merge := func(id int) { total.Merge(workers.Of(id).sums) }
	team.Reduce(len(cells), 1, func(id, k, _ int) {
		workers.Of(id).add(workers.Of(id).sums, cells[k], 0)
		advance(len(cells[k].Rows))
	}, merge)
	if cells == nil || d.levels > 0 {
		spans := rows.places.Spans(rows.n, span(rows.n, shape.LevelBytes(1), d.levels))
		team.Reduce(len(spans), 1, func(id, k, _ int) {
			w := workers.Of(id)
			spans[k].Tiles(team, func(lo, hi int) {
				tile := w.tile(spans[k], lo, hi)
				if d.levels > 0 {
					w.sums.AddLevels(tile)
				}
				if cells == nil {
					w.sums.Add(team, tile)
					advance(hi - lo)
				}
			})
		}, merge)
	}
	if err := j.Err(); err != nil {
		return nil, err
	}
	var expansions dense.Diagonal
	for k := range d.Blocks() {
		expansions = append(expansions, d.Block(k).Expansion)
	}
	return total.Parts(j.Team, expansions), j.Err()
}

// compressFixed is a quick pass, without the terms.
func (d *design) compressFixed(j *job.Job, advance func(int), rows table, ys []response) (*reml.Parts, error) {
	fixed := design{Frame: frame.Frame{Space: new(spatial.Basis)}, columns: d.columns, meanWeight: d.meanWeight}
	rows.levels, rows.places = nil, fixed.At(j.Team, spatial.Rows{}, nil)
	return fixed.compress(j, advance, rows, ys)
}

// tallyBytes is what a worker may spend on sums over levels or areas.
const tallyBytes = 8e6

// span returns the rows in one task: enough to repay a merge, and few enough
// that many workers stay busy. Each row may start another of the tallied sums.
func span(n int, bytesPerSum float64, sums int) int {
	tiles := min(64, max(4, n/spatial.TileRows/64))
	if bytesPerSum*float64(sums) > tallyBytes {
		tiles = min(tiles, max(4, int(tallyBytes/bytesPerSum/spatial.TileRows)))
	}
	return tiles * spatial.TileRows
}
