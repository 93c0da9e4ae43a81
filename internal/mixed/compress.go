package mixed

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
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
	team   parallel.Team
	ys     []response
	narrow []*reml.Accumulator // for each depth of cells
}

func (s *summer) tile(c *frame.Cell, lo, hi int) reml.Tile {
	tile := s.reader.tile(c, lo, hi)
	first := s.shape.Plain - len(s.ys)
	for k := range s.ys {
		s.ys[k].fill(tile.Plain.Row(first+k), tile.Plain.RowSlice(first-len(s.columns), first), c.Rows[lo:hi])
	}
	return tile
}

// sum sets an accumulator to the sums of a cell, on its own functions.
func (s *summer) sum(sums *reml.Accumulator, c *frame.Cell, depth int) {
	sums.Reset(reml.Shape{Layout: reml.Layout{Widths: c.Widths, Terms: s.shape.Terms}, Plain: s.shape.Plain})
	var add func(c *frame.Cell)
	add = func(c *frame.Cell) {
		c.Tiles(s.team, func(lo, hi int) { sums.Add(s.team, s.tile(c, lo, hi)) })
		for _, part := range c.Parts {
			if part.Up == nil {
				add(part)
				continue
			}
			if depth == len(s.narrow) {
				s.narrow = append(s.narrow, new(reml.Accumulator))
			}
			s.sum(s.narrow[depth], part, depth+1)
			sums.AddNarrow(s.team, s.narrow[depth:depth+1], []dense.Diagonal{part.Whole()})
		}
	}
	add(c)
}

// compress sums the inner products of all rows. Cells are summed apart and added in order, so the
// number of workers changes nothing. Sums over levels are taken on the frame's own functions.
func (d *design) compress(j *job.Job, advance func(int), rows table, ys []response) (*reml.Parts, error) {
	shape := d.shape(len(ys))
	team := j.Limit(int(min(j.Memory/2/(2*shape.Bytes()+min(tallyBytes, shape.LevelBytes(d.levels))), 1e6)))
	workers := parallel.NewScratch(team, func() *summer {
		return &summer{reader: d.newReader(rows, len(ys)), team: team.Solo(), ys: ys}
	})
	total := reml.NewAccumulator(shape)
	cells := rows.places.Cells()
	sums := make([]*reml.Accumulator, 2*team.Size())
	ups := make([]dense.Diagonal, 2*team.Size())
	for some := range slices.Chunk(cells, len(sums)) {
		team.Each(len(some), func(id, k int) {
			sums[k] = cmp.Or(sums[k], new(reml.Accumulator))
			ups[k] = some[k].Whole()
			workers.Of(id).sum(sums[k], some[k], 0)
			advance(len(some[k].Rows))
		})
		if team.Err() == nil {
			total.AddNarrow(team, sums[:len(some)], ups)
		}
	}
	if cells == nil || d.levels > 0 {
		spans := rows.places.Spans(rows.n, span(rows.n, shape.LevelBytes(1), d.levels))
		own := parallel.NewScratch(team, func() *reml.Accumulator { return reml.NewAccumulator(shape) })
		team.Reduce(len(spans), 1, func(id, k, _ int) {
			spans[k].Tiles(team, func(lo, hi int) {
				tile := workers.Of(id).tile(spans[k], lo, hi)
				if d.levels > 0 {
					own.Of(id).AddLevels(tile)
				}
				if cells == nil {
					own.Of(id).Add(team, tile)
					advance(hi - lo)
				}
			})
		}, func(id int) { total.Merge(own.Of(id)) })
	}
	if err := j.Err(); err != nil {
		return nil, err
	}
	var expansions dense.Diagonal
	for _, t := range d.terms.fields() {
		expansions = append(expansions, d.expansion(t))
	}
	return total.Parts(j.Team, expansions), j.Err()
}

// compressFixed is a quick pass, without the terms.
func (d *design) compressFixed(j *job.Job, advance func(int), rows table, ys []response) (*reml.Parts, error) {
	fixed := design{Frame: frame.Frame{Space: new(spatial.Basis)}, columns: d.columns, meanWeight: d.meanWeight}
	rows.levels = nil
	rows.places = fixed.At(j.Team, spatial.Rows{}, nil)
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
