package vecchia

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/gomoran/moran/internal/geom/coarse"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Layout is readings in an order from coarse to fine. Outside this package, a reading is known by its rank in
// that order. A value never changes.
type Layout struct {
	*Readings
	chart  chart
	tree   *coarse.Tree
	ranked dense.Mat // the records, by rank
	// Repeated lists the places that have contrasts, each by the ranks of its readings.
	Repeated [][]int32
}

// NewLayout orders some readings by the distances ‖metric (p - q)‖.
func NewLayout(t parallel.Team, r *Readings, metric dense.Mat) *Layout {
	return newLayout(t, r, newChart(r.extents(), metric))
}

func newLayout(t parallel.Team, r *Readings, c chart) *Layout {
	l := &Layout{Readings: r, chart: c}
	l.tree = coarse.New(t, r.Len(), len(r.Points), func(i int) coarse.Point { return c.locate(r.records.Row(i)) })
	l.ranked = l.recordsByRank(t)
	if r.Contrasts() == 0 {
		return l
	}
	ranks := make([]int32, r.Len())
	for rank, reading := range l.tree.Order {
		ranks[reading] = int32(rank)
	}
	for place := range int32(r.Places()) {
		own := ranks[r.places[place].reading:r.places[place+1].reading]
		if len(own) < len(r.rowsAt(place)) {
			l.Repeated = append(l.Repeated, own)
		}
	}
	return l
}

func (l *Layout) recordsByRank(t parallel.Team) dense.Mat {
	const readingsPerTask = 1 << 14 // which take longer to copy than a thread takes to wake
	ranked := dense.New(l.Len(), l.records.Cols)
	t.Spans(l.Len(), readingsPerTask, func(_, lo, hi int) {
		for rank := lo; rank < hi; rank++ {
			copy(ranked.Row(rank), l.records.Row(int(l.tree.Order[rank])))
		}
	})
	return ranked
}

// Reweighted returns the layout of the same rows with other weights. Its order is the same, so runs serve both.
func (l Layout) Reweighted(t parallel.Team, weights []float64) *Layout {
	l.Readings = l.reweighted(weights)
	l.ranked = l.recordsByRank(t)
	return &l
}

// Members returns the reading of a rank as Σ shareᵢ rowᵢ, over all the rows at its place.
func (l *Layout) Members(rank int32) (rows []int32, shares []float64) {
	return l.members(l.tree.Order[rank])
}

// Suits reports whether the neighbours in a metric are near enough to those in the layout's own.
func (l *Layout) Suits(metric dense.Mat) bool {
	const mostDistortion = 1.3 // a circle drawn out by so much still shares five sixths of its area with the true one
	own := l.chart.metric.Clone()
	wanted := metric.Clone()
	for a := range wanted.Rows {
		simd.Mul(wanted.Row(a), wanted.Row(a), l.chart.steps)
	}
	return distortion(own, wanted) < mostDistortion
}

// extent is the middle of a coordinate's values, and their typical distance from it.
type extent struct{ centre, unit float64 }

// extents returns medians, which an outlier does not move. A constant coordinate has the unit 0.
func (r *Readings) extents() (all []extent) {
	const sampled = 1000 // enough for a median
	for a := range r.Points {
		var values []float64
		for k := range min(sampled, r.Len()) {
			i := k
			if r.Len() > sampled {
				i = scatter(k, r.Len())
			}
			values = append(values, r.records.At(i, a))
		}
		slices.Sort(values)
		e := extent{centre: values[len(values)/2]}
		for i, v := range values {
			values[i] = math.Abs(v - e.centre)
		}
		values = slices.DeleteFunc(values, func(v float64) bool { return v == 0 })
		if len(values) > 0 {
			slices.Sort(values)
			e.unit = values[len(values)/2]
		}
		all = append(all, e)
	}
	return all
}

// scatter returns element k of a sequence that covers [0, n) evenly, and follows no pattern of a grid or a tree.
func scatter(k, n int) int {
	const goldenRatio = 0x9e3779b97f4a7c15 // 2⁶⁴/φ
	high, _ := bits.Mul64(uint64(k)*goldenRatio, uint64(n))
	return int(high)
}

// chart maps coordinates to the points among which neighbours are sought. It rounds both them and the metric,
// so that the ties of a grid are broken alike in any unit.
type chart struct {
	extents []extent
	metric  dense.Mat
	steps   []float64 // of the lattice, along each coordinate
}

func newChart(extents []extent, metric dense.Mat) chart {
	const (
		latticeSteps = 1 << 22 // in a typical distance from the centre: about all that single precision holds
		metricSteps  = 64      // in each element of the metric, and in each doubling of a step
	)
	c := chart{extents: extents, metric: dense.New(metric.Rows, metric.Cols)}
	// The step along each coordinate has about the same length in the metric.
	longest := 0.0
	for a, e := range extents {
		longest = max(longest, e.unit*metric.At(a, a))
	}
	for a, e := range extents {
		length := cmp.Or(longest, 1) / metric.At(a, a)
		if e.unit > 0 {
			length = e.unit * math.Exp2(math.Round(metricSteps*math.Log2(length/e.unit))/metricSteps)
		}
		c.steps = append(c.steps, length/latticeSteps)
	}
	for a := range extents {
		for b := range extents {
			c.metric.Set(a, b, math.Round(metricSteps*metric.At(a, b)/metric.At(b, b))/metricSteps)
		}
	}
	return c
}

// locate returns the point of some coordinates, which may have other values after them.
func (c *chart) locate(coordinates []float64) (p coarse.Point) {
	const farthest = 1e15 // in steps; its square is still finite in single precision
	var sums [coarse.MostAxes]float64
	for b, e := range c.extents {
		steps := max(-farthest, min(farthest, math.Round((coordinates[b]-e.centre)/c.steps[b])))
		for a := range c.extents {
			sums[a] += c.metric.At(a, b) * steps
		}
	}
	for a, v := range sums {
		p[a] = float32(v)
	}
	return p
}

// runLength is the number of readings in a full run. They lie close together, and share many neighbours.
const runLength = 32

// Run is some readings of consecutive ranks, each with its nearest earlier ones.
type Run struct {
	First, Len int
	// Weight is how many runs this one stands for, in a sample of them.
	Weight float64
	rounds int // of sampling that it has come through
	// neighbors has as many places for each reading. They hold the nearest first, and then -1 if too few come before.
	neighbors []int32
}

// of returns the neighbours of the run's reading i.
func (r *Run) of(i int) []int32 {
	width := len(r.neighbors) / r.Len
	return r.neighbors[i*width:][:width]
}

// Runs is the terms of a likelihood: all of them, or a sample.
type Runs []Run

// Runs returns all the readings, yet without neighbours.
func (l *Layout) Runs() (runs Runs) {
	for first := 0; first < l.Len(); first += runLength {
		runs = append(runs, Run{First: first, Len: min(runLength, l.Len()-first), Weight: 1})
	}
	return runs
}

// Sample takes the first so many readings of some runs, and about as many from each doubling of the rank after
// those. So each scale of distance is seen about as well. The weights make the sample stand for all of those runs,
// which may be a larger sample themselves.
func (runs Runs) Sample(perDoubling int) (sample Runs) {
	whole := perDoubling / runLength
	for _, run := range runs {
		k := run.First / runLength
		rounds := max(run.rounds, bits.Len(uint(k/whole))-1)
		if wins(k, rounds) {
			run.Weight = math.Ldexp(run.Weight, rounds-run.rounds)
			run.rounds = rounds
			sample = append(sample, run)
		}
	}
	return sample
}

// wins reports whether run k is left after some rounds of a knockout, in each of which one of two near runs goes.
func wins(k, rounds int) bool {
	for round := range rounds {
		match := k >> (round + 1)
		if (k>>round)%2 != scatter(match+round, 2) {
			return false
		}
	}
	return true
}

// Unweighted returns a sample that stands for itself alone. Its terms are still a likelihood, on which a gain can
// be tested, and which gives steadier estimates than a few terms of great weight do.
func (runs Runs) Unweighted() Runs {
	runs = slices.Clone(runs)
	for k := range runs {
		runs[k].Weight = 1
	}
	return runs
}

// Readings returns how many the runs have.
func (runs Runs) Readings() (count int) {
	for _, run := range runs {
		count += run.Len
	}
	return count
}

// Link returns some runs with so many neighbours for each reading.
func (l *Layout) Link(t parallel.Team, runs Runs, neighbors int) Runs {
	neighbors = max(1, min(neighbors, l.Len()-1))
	linked := slices.Clone(runs)
	all := hugepages.Make[int32](len(runs) * runLength * neighbors)
	searches := parallel.NewScratch(t, l.tree.NewSearch)
	t.Spans(len(runs), runsPerTask, func(worker, lo, hi int) {
		for k := lo; k < hi; k++ {
			run := &linked[k]
			run.neighbors = all[k*runLength*neighbors:][:run.Len*neighbors]
			for i := range run.Len {
				rank := run.First + i
				own := run.of(i)
				found := searches.Of(worker).Nearest(own[:0], l.tree.At(rank), neighbors, rank)
				for j := len(found); j < neighbors; j++ {
					own[j] = absent
				}
			}
		}
	})
	return linked
}

// absent stands for a neighbour that there is not.
const absent = -1

// runsPerTask is about a millisecond of searching or of small factorisations.
const runsPerTask = 8
