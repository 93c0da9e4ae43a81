package vecchia

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Process is a kernel on some readings. A value never changes.
type Process struct {
	*Layout
	Kernel
	// Precisions holds 1/s² for each rank. It is nil if the scale is 1 everywhere.
	Precisions []float64
	matern     *matern
}

// NewProcess returns the process with a kernel and a scale, which may be nil.
func NewProcess(l *Layout, k Kernel, precisions []float64) *Process {
	return &Process{Layout: l, Kernel: k, Precisions: precisions, matern: newMatern(k.Correlation)}
}

// Precision returns 1/s² at a rank.
func (p *Process) Precision(rank int) float64 {
	if p.Precisions == nil {
		return 1
	}
	return p.Precisions[rank]
}

// Stencil is some linear combinations of readings, each with as many terms.
type Stencil struct {
	Width  int
	Ranks  []int32
	Weight []float64
}

// Len returns the number of combinations.
func (s *Stencil) Len() int { return len(s.Ranks) / s.Width }

// Row returns combination i.
func (s *Stencil) Row(i int) (ranks []int32, weights []float64) {
	return s.Ranks[i*s.Width:][:s.Width], s.Weight[i*s.Width:][:s.Width]
}

// Slice returns the combinations [lo, hi).
func (s *Stencil) Slice(lo, hi int) *Stencil {
	return &Stencil{s.Width, s.Ranks[lo*s.Width : hi*s.Width], s.Weight[lo*s.Width : hi*s.Width]}
}

// Apply returns combination i of some values, which are by rank.
func (s *Stencil) Apply(i int, values []float64) (sum float64) {
	ranks, weights := s.Row(i)
	for j, rank := range ranks {
		sum += weights[j] * values[rank]
	}
	return sum
}

// reset empties the stencil, and keeps its storage.
func (s *Stencil) reset(width int) { *s = Stencil{width, s.Ranks[:0], s.Weight[:0]} }

// Whitener turns readings into their innovations, for one worker.
type Whitener struct {
	process *Process
	h       *neighborhood
	stencil Stencil
}

// NewWhitener returns one with its own storage.
func (p *Process) NewWhitener() *Whitener { return &Whitener{process: p} }

// Innovations returns the combination (εᵢ - Σ bᵢⱼεⱼ)/√vᵢ for each reading of some runs, with its own term last.
// Those are independent, with the variance σ²sᵢ². The next call overwrites them.
func (w *Whitener) Innovations(runs Runs) *Stencil {
	if w.h == nil {
		w.h = w.process.newNeighborhood(len(runs[0].of(0)), 1)
	}
	h := w.h
	s := &w.stencil
	s.reset(h.neighbors + 1)
	for k := range runs {
		run := &runs[k]
		for first := 0; first < run.Len; first += simd.Lanes {
			used := h.setRun(run, first)
			h.condition()
			for lane := range used {
				u := 1 / math.Sqrt(h.variance(lane, 0))
				for j, rank := range run.of(first + lane) {
					s.Ranks = append(s.Ranks, max(0, rank)) // an absent neighbour has the weight 0, so any can stand in
					s.Weight = append(s.Weight, -u*h.weights.At(0, j)[lane])
				}
				s.Ranks = append(s.Ranks, int32(run.First+first+lane))
				s.Weight = append(s.Weight, u)
			}
		}
	}
	return s
}

// Residuals is the errors ε of a model's rows, as the process takes them. Each slice is by rank.
type Residuals struct {
	Readings []float64
	// The first reading of each place has the number of its contrasts, and their sum of squares. These are nil
	// if there are no contrasts.
	Contrasts, Squares []float64
}

// Read returns the readings of some values of the rows.
func (l *Layout) Read(t parallel.Team, values []float64) Residuals {
	const (
		readingsPerTask = 1 << 13 // enough to repay waking a thread
		placesPerTask   = 1 << 8
	)
	r := Residuals{Readings: hugepages.Make[float64](l.Len())}
	t.Spans(l.Len(), readingsPerTask, func(_, lo, hi int) {
		for rank := lo; rank < hi; rank++ {
			rows, shares := l.Members(int32(rank))
			for i, row := range rows {
				r.Readings[rank] += shares[i] * values[row]
			}
		}
	})
	if l.Contrasts() == 0 {
		return r
	}
	r.Contrasts = make([]float64, l.Len())
	r.Squares = make([]float64, l.Len())
	t.Spans(len(l.Repeated), placesPerTask, func(_, lo, hi int) {
		for _, ranks := range l.Repeated[lo:hi] {
			rows, _ := l.Members(ranks[0])
			r.Contrasts[ranks[0]] = float64(len(rows) - len(ranks))
			for i, row := range rows {
				left := values[row]
				for _, rank := range ranks {
					left -= l.Loading(rank, i) * r.Readings[rank]
				}
				r.Squares[ranks[0]] += l.Weight(row) * left * left
			}
		}
	})
	return r
}

// Loading returns how much of a reading is in row i of its place. What the readings leave of a row is its contrast.
func (l *Layout) Loading(rank int32, i int) float64 {
	rows, shares := l.Members(rank)
	return shares[i] / l.Weight(rows[i])
}

// LogJacobian returns the share of the weights and the contrasts in ½ log|Cov(ε)⁻¹|. Each innovation adds
// log(1/s√v) to that.
func (p *Process) LogJacobian() (sum float64) {
	for _, w := range p.Weights {
		sum += math.Log(w) / 2
	}
	for _, ranks := range p.Repeated {
		rows, _ := p.Members(ranks[0])
		sum += float64(len(rows)-len(ranks)) * math.Log(p.Precision(int(ranks[0]))/p.Nugget) / 2
	}
	return sum
}
