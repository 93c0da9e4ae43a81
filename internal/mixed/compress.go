package mixed

import (
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
)

// response is y as the engine sees it: standardised, and less its least squares
// trend. Estimates shift by that trend and are otherwise the same, but d no
// longer loses digits when the covariates explain nearly everything.
type response struct {
	column
	values []float64
	trend  []float64 // on the standardised columns
}

func (y *response) fill(t reml.Tile, lo int) {
	dst := t.Plain.Row(t.Plain.Rows - 1)
	simd.Affine(dst, y.values[lo:], y.centre, 1/y.scale)
	for j, b := range y.trend {
		simd.AddScaled(dst, -b, t.Plain.Row(j))
	}
}

// compress sums the inner products of all rows. Spans of rows are summed apart
// and merged in order, so the number of workers changes nothing.
func (d *design) compress(j *job.Job, stage string, rows table, y *response) (*reml.Accumulator, error) {
	shape := d.shape(len(d.columns) + 1)
	type worker struct {
		*reader
		sums *reml.Accumulator
	}
	team := j.Limit(int(min(j.Memory/2/shape.Bytes(), 1e6)))
	workers := par.NewScratch(team, func() *worker { return &worker{d.newReader(rows), reml.NewAccumulator(shape)} })
	total, advance := reml.NewAccumulator(shape), j.Stage(stage, rows.n)

	team.Reduce(rows.n, span(rows.n), func(id, first, last int) {
		w := workers.Of(id)
		for lo := first; lo < last && team.Err() == nil; lo += spatial.TileRows {
			tile := w.tile(lo, min(lo+spatial.TileRows, last))
			y.fill(tile, lo)
			w.sums.Add(team, tile)
		}
		advance(last - first)
	}, func(id int) { total.Merge(workers.Of(id).sums) })
	return total, team.Err()
}

// span returns the rows in one task: enough to repay a merge, and few enough
// that many workers stay busy.
func span(n int) int { return spatial.TileRows * min(64, max(4, n/spatial.TileRows/64)) }
