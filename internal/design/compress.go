package design

import (
	"slices"

	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Response says how y is scaled for the engine: it is standardised, and then loses a trend on the fixed
// columns. Estimates shift by that trend and are otherwise the same, but the residual sum of squares no
// longer loses digits when the covariates explain nearly everything.
type Response struct {
	linear.Column
	Trend []float64 // on the standardised columns
}

// Outcome is a response, and its value at each row.
type Outcome struct {
	Response
	Values []float64
}

// Regression is what a pass over some rows regresses on the design.
type Regression struct {
	Outcomes []Outcome
	// Sides are columns that are no part of the model, but whose inner products a driver needs: the derivatives
	// of a warp, or the correction of a GLM's determinant. They are not scaled, and come before the fixed ones.
	Sides [][]float64
	Noise noise.Weights
	// Correlated, unless it is nil, takes the place of Noise, whose weights it has.
	Correlated *Correlated
}

// summer adds up the rows of cells, for one worker.
type summer struct {
	*Reader
	Regression
	team    parallel.Team
	weights []float64
	narrow  []*gram.Accumulator // for each depth of cells
	arenas  []dense.Arena       // scratch for expanding those, for the one worker of the team
}

func (d *Design) newSummer(t parallel.Team, rows Rows, r Regression) *summer {
	reader := d.newReader(rows, len(r.Sides), len(r.Outcomes))
	weights := make([]float64, min(rows.N, spatial.TileRows))
	return &summer{Reader: reader, Regression: r, team: t, weights: weights, arenas: make([]dense.Arena, t.Size())}
}

// whitened returns a cell's rows [lo, hi), with the weights under which their errors have equal variance.
func (s *summer) whitened(c *frame.Cell, lo, hi int) gram.Tile {
	tile := s.withResponses(c, lo, hi)
	tile.Weight = s.weights[:hi-lo]
	s.Noise.Whiten(&tile, s.rows.Weight, c.Rows[lo:hi])
	return tile
}

// withResponses returns a cell's rows [lo, hi), with their responses.
func (s *summer) withResponses(c *frame.Cell, lo, hi int) gram.Tile {
	rows := c.Rows[lo:hi]
	for _, y := range s.Outcomes {
		simd.Prefetch(y.Values, rows)
	}
	tile := s.Tile(c, lo, hi)
	fixed := s.fixed(tile)
	firstOutcome := tile.Plain.Rows - len(s.Outcomes)
	firstSide := firstOutcome - fixed.Rows - len(s.Sides)
	for k, side := range s.Sides {
		Gather(tile.Plain.Row(firstSide+k), side, rows)
	}
	for k, y := range s.Outcomes {
		dst := tile.Plain.Row(firstOutcome + k)
		Gather(dst, y.Values, rows)
		simd.Affine(dst, dst, y.Centre, 1/y.Scale)
		for j, b := range y.Trend {
			simd.AddScaled(dst, -b, fixed.Row(j))
		}
	}
	return tile
}

// sum sets an accumulator to the sums of a cell, on the cell's own functions.
func (s *summer) sum(sums *gram.Accumulator, c *frame.Cell, depth int) {
	sums.Reset(gram.Shape{Layout: gram.Layout{Widths: c.Widths, Runs: s.shape.Runs}, Plain: s.shape.Plain})
	s.add(sums, c, depth)
}

// add adds the rows of a cell that has the accumulator's functions.
func (s *summer) add(sums *gram.Accumulator, c *frame.Cell, depth int) {
	c.Tiles(s.team, func(lo, hi int) { sums.Add(s.team, s.whitened(c, lo, hi)) })
	for _, part := range c.Parts {
		if part.Up == nil {
			s.add(sums, part, depth)
			continue
		}
		if depth == len(s.narrow) {
			s.narrow = append(s.narrow, new(gram.Accumulator))
		}
		s.sum(s.narrow[depth], part, depth+1)
		sums.AddNarrow(s.team, s.arenas, s.narrow[depth:depth+1], []dense.Diagonal{part.Whole()})
	}
}

// Compress sums the inner products of [terms | sides | fixed columns | outcomes]. Parts of the rows are
// summed apart and added in order, so the number of workers changes nothing. This is the one place where rows
// are whitened: every inner product of every fit comes from here.
func (d *Design) Compress(j *job.Job, advance func(int), rows Rows, r Regression) (*gram.Products, error) {
	if r.Correlated != nil {
		return d.compressCorrelated(j, advance, rows, r)
	}
	shape := d.Shape(len(r.Sides) + len(r.Outcomes))
	perWorker := float64(cellsAtOnce(shape))*shape.Bytes() + min(tallyBytes, shape.LevelBytes(d.Levels))
	team := WorkersWithin(j, 2*perWorker) // so that they take half of the limit
	summers := parallel.NewScratch(team, func() *summer { return d.newSummer(team.Solo(), rows, r) })
	total := gram.NewAccumulator(shape)

	cells := rows.Places.Cells()
	sumCells(team, summers, total, cells, cellsAtOnce(shape), advance)
	// Sums over levels are taken on the frame's own functions, whether or not there are cells.
	if cells == nil || d.Levels > 0 {
		spans := rows.Places.Spans(rows.N, SpanRows(rows.N, shape.LevelBytes(1), d.Levels))
		own := parallel.NewScratch(team, func() *gram.Accumulator { return gram.NewAccumulator(shape) })
		sumSpan := func(worker, k, _ int) {
			spans[k].Tiles(team, func(lo, hi int) {
				tile := summers.Of(worker).whitened(spans[k], lo, hi)
				if d.Levels > 0 {
					own.Of(worker).AddLevels(tile)
				}
				if cells == nil {
					own.Of(worker).Add(team, tile)
					advance(hi - lo)
				}
			})
		}
		team.Reduce(len(spans), 1, sumSpan, func(worker int) { total.Merge(own.Of(worker)) })
	}
	if err := j.Err(); err != nil {
		return nil, err
	}
	var expansions dense.Diagonal
	for _, t := range d.Fields {
		expansions = append(expansions, t.Expansion())
	}
	return total.Products(j.Team, expansions), j.Err()
}

// cellsAtOnce returns how many cells a worker sums before all are added to the total. With more of them the workers wait less
// for each other, and hold more sums.
func cellsAtOnce(shape gram.Shape) int {
	const (
		slightBytes = 8e6 // of the total. The sums of a cell are usually a fifth of that.
		manyPairs   = 20  // With fewer, the pass is a small part of a fit.
	)
	if shape.Bytes() <= slightBytes && shape.Pairs() >= manyPairs {
		return 4
	}
	return 2
}

// sumCells adds the rows of some cells to a total, so many cells for each worker at a time.
func sumCells(t parallel.Team, summers parallel.Scratch[summer], total *gram.Accumulator, cells []*frame.Cell, perWorker int, advance func(int)) {
	sums := make([]*gram.Accumulator, perWorker*t.Size())
	ups := make([]dense.Diagonal, len(sums))
	arenas := make([]dense.Arena, t.Size())
	for some := range slices.Chunk(cells, len(sums)) {
		t.Each(len(some), func(worker, k int) {
			if sums[k] == nil {
				sums[k] = new(gram.Accumulator)
			}
			ups[k] = some[k].Whole()
			summers.Of(worker).sum(sums[k], some[k], 0)
			advance(len(some[k].Rows))
		})
		if t.Err() == nil {
			total.AddNarrow(t, arenas, sums[:len(some)], ups)
		}
	}
}

// CompressFixed is a quick [Design.Compress], of the fixed columns and the outcomes alone.
func (d *Design) CompressFixed(j *job.Job, advance func(int), rows Rows, r Regression) (*gram.Products, error) {
	fixed := New(frame.Frame{Space: new(spatial.Basis)}, d.Columns, nil)
	rows.Levels = nil
	rows.Places = fixed.Frame.At(j.Team, spatial.Locations{}, nil)
	return fixed.Compress(j, advance, rows, r)
}

// WorkersWithin returns as many of a job's workers as its memory limit allows, if each takes so many bytes.
func WorkersWithin(j *job.Job, bytes float64) parallel.Team {
	return j.Limit(int(min(j.Memory/bytes, float64(j.Size()))))
}

// tallyBytes is what a worker may spend on sums over levels or areas.
const tallyBytes = 8e6

// SpanRows returns the number of rows in one task of a pass over n rows. Each row may start another of some
// tallied sums, which limits it.
func SpanRows(n int, bytesPerSum float64, sums int) int {
	const (
		leastTiles = 4  // enough to repay a merge
		mostTiles  = 64 // beyond which the merges cost nothing
		tasks      = 64 // enough that many workers stay busy
	)
	tiles := min(mostTiles, max(leastTiles, n/spatial.TileRows/tasks))
	if bytesPerSum*float64(sums) > tallyBytes {
		tiles = min(tiles, max(leastTiles, int(tallyBytes/bytesPerSum/spatial.TileRows)))
	}
	return tiles * spatial.TileRows
}
