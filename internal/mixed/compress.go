package mixed

import (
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

// fill sets dst to the rows from lo on, given their fixed columns.
func (y *response) fill(dst []float64, fixed dense.Mat, lo int) {
	simd.Affine(dst, y.values[lo:], y.Centre, 1/y.Scale)
	for j, b := range y.trend {
		simd.AddScaled(dst, -b, fixed.Row(j))
	}
}

// compress sums the inner products of all rows. Spans of rows are summed apart
// and merged in order, so the number of workers changes nothing.
func (d *design) compress(j *job.Job, advance func(int), rows table, ys []response) (*reml.Parts, error) {
	shape := d.shape(len(ys))
	type worker struct {
		*reader
		sums *reml.Accumulator
	}
	team := j.Limit(int(min(j.Memory/2/(shape.Bytes()+min(tallyBytes, shape.LevelBytes(d.levels))), 1e6)))
	workers := par.NewScratch(team, func() *worker { return &worker{d.newReader(rows, len(ys)), reml.NewAccumulator(shape)} })
	total := reml.NewAccumulator(shape)

	first := shape.Plain - len(ys)
	team.Reduce(rows.n, span(rows.n, shape.LevelBytes(1), d.levels), func(id, from, to int) {
		w := workers.Of(id)
		for lo := from; lo < to && team.Err() == nil; lo += spatial.TileRows {
			tile := w.tile(lo, min(lo+spatial.TileRows, to))
			for k := range ys {
				ys[k].fill(tile.Plain.Row(first+k), tile.Plain.RowSlice(first-len(d.columns), first), lo)
			}
			w.sums.Add(team, tile)
		}
		advance(to - from)
	}, func(id int) { total.Merge(workers.Of(id).sums) })
	if err := j.Err(); err != nil {
		return nil, err
	}
	return total.Parts(j.Team, d.basis.Expansion()), j.Err()
}

// compressFixed is a quick pass, without the terms.
func (d *design) compressFixed(j *job.Job, advance func(int), rows table, ys []response) (*reml.Parts, error) {
	rows.levels = nil
	return (&design{basis: &spatial.Basis{}, columns: d.columns, meanWeight: d.meanWeight}).compress(j, advance, rows, ys)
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
