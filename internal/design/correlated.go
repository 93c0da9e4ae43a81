package design

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Correlated is an error that near rows share: a process, and the neighbours of all its readings or of an unweighted
// sample. A whitened row then mixes several rows, so it is no longer a basis times a multiplier, and levels are no
// longer orthogonal. Its inner products are one plain rank update, with a column for every level.
type Correlated struct {
	*vecchia.Process
	Runs vecchia.Runs
}

const (
	// runsAtOnce is how many runs are whitened together. More share more of their neighbours, and leave the cache.
	runsAtOnce = 12
	// leastTasks is enough that many workers stay busy.
	leastTasks = 32
)

// whitener sums the inner products of whitened rows, for one worker.
type whitener struct {
	*Correlated
	team        parallel.Team
	mixer       *Mixer
	innovations *vecchia.Whitener
	sums        dense.Mat
	logJacobian float64

	mixed, transposed, readings []float64
}

func (d *Design) newWhitener(t parallel.Team, rows Rows, r Regression) *whitener {
	s := d.newSummer(t, rows, r)
	mixer := d.newMixer(s.Reader, r.Correlated.Layout, func(c *frame.Cell) gram.Tile { return s.withResponses(c, 0, len(c.Rows)) })
	return &whitener{
		Correlated:  r.Correlated,
		team:        t,
		mixer:       mixer,
		innovations: r.Correlated.NewWhitener(),
		sums:        dense.New(mixer.width, mixer.width),
	}
}

// add adds the inner products of some whitened rows.
func (w *whitener) add(rows dense.Mat) {
	w.transposed = slices.Grow(w.transposed[:0], rows.Rows*rows.Cols)
	transposed := dense.View(rows.Cols, rows.Rows, w.transposed[:rows.Rows*rows.Cols])
	transposed.CopyT(rows)
	dense.RankUpdate(w.team, w.sums, 1, transposed, rows)
}

// addInnovations adds the readings of some runs.
func (w *whitener) addInnovations(runs vecchia.Runs) {
	s := w.innovations.Innovations(runs)
	i := 0
	for _, run := range runs {
		for rank := run.First; rank < run.First+run.Len; rank++ {
			_, weights := s.Row(i)
			simd.Scale(weights, math.Sqrt(w.Precision(rank)))
			w.logJacobian += math.Log(weights[s.Width-1])
			i++
		}
	}
	w.add(w.mixer.Mix(&w.mixed, s))
}

// addContrasts adds what the readings of some places leave of their rows.
func (w *whitener) addContrasts(places [][]int32) {
	each := vecchia.Stencil{Width: 1, Ranks: slices.Concat(places...)}
	each.Weight = slices.Repeat([]float64{1}, len(each.Ranks))
	readings := w.mixer.Mix(&w.readings, &each)

	type contrast struct {
		ranks               []int32
		firstReading, index int // in readings, and among the place's rows
	}
	var rows []int32
	var contrasts []contrast
	flush := func() {
		raw := w.mixer.rawRows(rows)
		for i, c := range contrasts {
			for k, rank := range c.ranks {
				simd.AddScaled(raw.Row(i), -w.Loading(rank, c.index), readings.Row(c.firstReading+k))
			}
			simd.Scale(raw.Row(i), math.Sqrt(w.Weight(rows[i])*w.Precision(int(c.ranks[0]))/w.Nugget))
		}
		w.add(raw)
		rows = rows[:0]
		contrasts = contrasts[:0]
	}
	firstReading := 0
	for _, ranks := range places {
		members, _ := w.Members(ranks[0])
		for index, row := range members {
			rows = append(rows, row)
			contrasts = append(contrasts, contrast{ranks, firstReading, index})
			if len(rows) == spatial.TileRows && w.team.Err() == nil {
				flush()
			}
		}
		firstReading += len(ranks)
	}
	if len(rows) > 0 && w.team.Err() == nil {
		flush()
	}
}

// compressCorrelated is [Design.Compress] for an error that near rows share.
func (d *Design) compressCorrelated(j *job.Job, advance func(int), rows Rows, r Regression) (*gram.Products, error) {
	const placesAtOnce = 64 // whose rows fill a tile or more
	c := r.Correlated
	width := d.Width() + len(r.Sides) + len(r.Outcomes)
	team := WorkersWithin(j, 2*8*float64(width)*float64(width)) // so that they take half of the limit
	whiteners := parallel.NewScratch(team, func() *whitener { return d.newWhitener(team.Solo(), rows, r) })
	total := dense.New(width, width)
	logJacobian := c.LogJacobian()
	// sum shares out so many items, which add takes some at a time.
	sum := func(items, atOnce int, add func(w *whitener, lo, hi int)) {
		task := func(worker, first, last int) {
			for lo := first; lo < last && team.Err() == nil; lo += atOnce {
				add(whiteners.Of(worker), lo, min(last, lo+atOnce))
			}
		}
		team.Reduce(items, atOnce*max(1, items/atOnce/leastTasks), task, func(worker int) {
			w := whiteners.Of(worker)
			simd.AddScaled(total.Data, 1, w.sums.Data)
			logJacobian += w.logJacobian
			w.sums.Zero()
			w.logJacobian = 0
		})
	}
	sum(len(c.Runs), runsAtOnce, func(w *whitener, lo, hi int) {
		w.addInnovations(c.Runs[lo:hi])
		advance(c.Runs[lo:hi].Readings())
	})
	sum(len(c.Repeated), placesAtOnce, func(w *whitener, lo, hi int) { w.addContrasts(c.Repeated[lo:hi]) })
	advance(c.Contrasts())
	if err := j.Err(); err != nil {
		return nil, err
	}

	expansions := dense.Diagonal{dense.Identity(d.Levels)}
	for _, t := range d.Fields {
		expansions = append(expansions, t.Expansion())
	}
	expansions = append(expansions, dense.Identity(d.Shape(len(r.Sides)+len(r.Outcomes)).Plain))
	size, _ := expansions.Dims()
	products := gram.New(size, 0)
	total.Mirror()
	expansions.AddSandwich(j.Team, nil, products.G, total)
	products.G.Mirror()
	products.N = c.Runs.Readings() + c.Contrasts()
	products.SumLogW = 2 * logJacobian
	return products, j.Err()
}

// Spread returns how far the error of a design's coefficients, whose covariance over σ² is given, moves the
// innovations of a sample of the runs.
func (d *Design) Spread(t parallel.Team, rows Rows, p *vecchia.Process, sample vecchia.Runs, cov dense.Mat) map[int]dense.Mat {
	const runsPerTask = 4 // enough rows to repay packing the covariance
	type worker struct {
		mixer       *Mixer
		innovations *vecchia.Whitener
		mixed       []float64
	}
	workers := parallel.NewScratch(t, func() *worker {
		return &worker{mixer: d.NewMixer(rows, p.Layout), innovations: p.NewWhitener()}
	})
	found := make([]dense.Mat, len(sample))
	t.Spans(len(sample), runsPerTask, func(id, lo, hi int) {
		w := workers.Of(id)
		s := w.innovations.Innovations(sample[lo:hi])
		dots := w.mixer.Dots(dense.Mul(t.Solo(), w.mixer.Mix(&w.mixed, s), cov), s)
		for k := lo; k < hi; k++ {
			found[k] = dots.RowSlice(0, sample[k].Len)
			dots = dots.RowSlice(sample[k].Len, dots.Rows)
			for i := range found[k].Rows {
				simd.Scale(found[k].Row(i), sample[k].Weight)
			}
		}
	})
	spread := map[int]dense.Mat{}
	for k, run := range sample {
		spread[run.First] = found[k]
	}
	return spread
}
