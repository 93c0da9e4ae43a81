package vecchia

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Joint is the distribution of the process at some new rows together, given the readings ε. The new rows are
// reduced and ordered as the old ones were, to values w with no noise. Each is conditioned on its own neighbours
// among the old readings, and on its nearest earlier ones among the new:
//
//	wᵢ = Σⱼ bᵢⱼ εⱼ + Σⱼ cᵢⱼ wⱼ + σ sdᵢ zᵢ
type Joint struct {
	// Observed holds b, on the ranks of the old readings.
	Observed Stencil
	earlier  Stencil // c
	sds      []float64
	layout   *Layout
}

// earlierNeighbors returns how many of the new values each is conditioned on: those of ten places, within limits
// that keep a factorisation quick.
func (p *Predictor) earlierNeighbors() int {
	const places, least, most = 10, 30, 60
	return max(min(most, places*len(p.X)), least, p.nearest-usualNearest)
}

// JointBytes returns the memory for the joint distribution of so many new rows.
func (p *Predictor) JointBytes(rows int) float64 {
	const perTerm = 16 // a weight, a rank, and that rank as a neighbour
	return perTerm * float64(rows) * float64(p.neighbors()+p.earlierNeighbors())
}

// Joint returns the distribution of xᵀw at the rows of a sample, which has no weights.
func (p *Predictor) Joint(t parallel.Team, s Sample) *Joint {
	l := newLayout(t, NewReadings(t, s), p.chart)
	runs := l.Link(t, l.Runs(), p.earlierNeighbors())
	j := &Joint{layout: l, sds: make([]float64, l.Len())}
	if t.Err() != nil {
		return j
	}
	j.Observed = newStencil(l.Len(), p.neighbors())
	j.earlier = newStencil(l.Len(), len(runs[0].of(0)))
	type worker struct {
		finder *finder
		h      *neighborhood
	}
	workers := parallel.NewScratch(t, func() *worker {
		return &worker{p.newFinder(), p.newNeighborhood(j.Observed.Width+j.earlier.Width, 1)}
	})
	t.Each(len(runs), func(id, k int) {
		w := workers.Of(id)
		for first := 0; first < runs[k].Len; first += simd.Lanes {
			j.condition(w.finder, w.h, &runs[k], first)
		}
	})
	return j
}

func newStencil(rows, width int) Stencil {
	return Stencil{Width: width, Ranks: make([]int32, rows*width), Weight: make([]float64, rows*width)}
}

// condition finds the weights of a run's values from its element first on, one in each lane.
func (j *Joint) condition(f *finder, h *neighborhood, run *Run, first int) {
	used := min(simd.Lanes, run.Len-first)
	for lane := range used {
		own := j.layout.ranked.Row(run.First + first + lane)
		observed, _ := j.Observed.Row(run.First + first + lane)
		j.sds[run.First+first+lane] = f.find(observed, own)
		h.setReadings(lane, observed, own)
		for k, rank := range run.of(first + lane) {
			if rank == absent {
				h.setAbsent(lane, len(observed)+k)
			} else {
				h.set(lane, len(observed)+k, j.layout.ranked.Row(int(rank)), own, 0)
			}
		}
		h.set(lane, h.neighbors, own, own, 0)
	}
	for lane := used; lane < simd.Lanes; lane++ {
		h.clear(lane)
	}
	h.condition()
	for lane := range used {
		i := run.First + first + lane
		observed, b := j.Observed.Row(i)
		j.sds[i] *= math.Sqrt(h.variance(lane, 0))
		for k, rank := range observed {
			observed[k] = max(0, rank)
			b[k] = h.weights.At(0, k)[lane]
		}
		earlier, c := j.earlier.Row(i)
		for k, rank := range run.of(first + lane) {
			earlier[k] = max(0, rank)
			c[k] = h.weights.At(0, len(b)+k)[lane]
		}
	}
}

// Sum returns the distribution of Σ shareᵢ xᵢᵀw over the rows: its mean as one combination of the old readings, and
// its variance over σ². It follows each value's part in the sum back through those that it was conditioned on.
func (j *Joint) Sum(shares []float64) (mean Stencil, variance float64) {
	parts := make([]float64, j.layout.Len())
	weights := map[int32]float64{}
	for i := len(parts) - 1; i >= 0; i-- {
		rows, loadings := j.layout.Members(int32(i))
		for k, row := range rows {
			parts[i] += loadings[k] * shares[row]
		}
		part := parts[i]
		variance += part * j.sds[i] * part * j.sds[i]
		earlier, c := j.earlier.Row(i)
		for k, rank := range earlier {
			parts[rank] += part * c[k]
		}
		observed, b := j.Observed.Row(i)
		for k, rank := range observed {
			weights[rank] += part * b[k]
		}
	}
	for rank := range weights {
		mean.Ranks = append(mean.Ranks, rank)
	}
	slices.Sort(mean.Ranks)
	for _, rank := range mean.Ranks {
		mean.Weight = append(mean.Weight, weights[rank])
	}
	mean.Width = len(mean.Ranks)
	return mean, variance
}

// Draw adds xᵀw to dst, which has a row for each of the rows and a column for each draw. It takes Σⱼ bᵢⱼεⱼ for each
// new value and draw, which it overwrites, and each draw's σ and random source. The columns must be whole batches.
func (j *Joint) Draw(t parallel.Team, dst, values dense.Mat, sigmas []float64, sources []*rand.Rand) {
	const valuesPerCheck = 1 << 12 // a few milliseconds between looks at the context
	own := make([]float64, values.Cols)
	for i, sd := range j.sds {
		if i%valuesPerCheck == 0 && t.Err() != nil {
			return
		}
		copy(own, values.Row(i))
		earlier, c := j.earlier.Row(i)
		simd.Combine(own, values.Data, values.Stride, earlier, c)
		for k, source := range sources {
			own[k] += sigmas[k] * sd * source.NormFloat64()
		}
		copy(values.Row(i), own)
		rows, loadings := j.layout.Members(int32(i))
		for k, row := range rows {
			simd.AddScaled(dst.Row(int(row)), loadings[k], own)
		}
	}
}
