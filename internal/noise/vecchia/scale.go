package vecchia

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/optimize"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Some regions are calm and others wild. The scale of an innovation follows the sizes a = |z| of its neighbours'
// innovations, as in a GARCH model of a time series:
//
//	s = c₀ + c₁ A a + c₂ A²a + c₃ A³a + …,  c ≥ 0
//
// where A averages over a reading's nearest earlier ones. Those are coarser, so each power reaches further. No
// reading has a part in its own scale, so this is a likelihood like any other, and a new point gets its scale
// just as the last reading did.

const (
	// scalePowers is the highest power of A. The fourth draws on some hundreds of readings.
	scalePowers = 4
	// ScaleParameters is how many the scale adds to a model. One of the c only repeats σ.
	ScaleParameters = scalePowers
	// scaleNeighbors is how many A averages over.
	scaleNeighbors = 30
)

// Scale gives the local scale of a new point: s = Floor + A Pulls. The zero value is 1 everywhere.
type Scale struct {
	Floor float64
	Pulls []float64 // by rank
}

// nearness holds the weights of A, from the nearest neighbour on. They halve by the tenth, and sum to 1.
var nearness = func() (weights [scaleNeighbors]float64) {
	const halving = 10
	sum := 0.0
	for j := range weights {
		weights[j] = 1 / float64(halving+j)
		sum += weights[j]
	}
	simd.Scale(weights[:], 1/sum)
	return weights
}()

// average returns A x at a point with some neighbours. Those that it lacks count as a usual value.
func average(x []float64, neighbors []int32, usual float64) float64 {
	sum := usual
	for j, rank := range neighbors[:min(len(neighbors), scaleNeighbors)] {
		if rank != absent {
			sum += nearness[j] * (x[rank] - usual)
		}
	}
	return sum
}

// ScaleFit is an estimate of the local scale.
type ScaleFit struct {
	Scale
	Precisions []float64 // 1/s², by rank
	Gain       float64   // in log-likelihood, over a constant scale
}

// FitScale estimates the scale of some residuals, on all the runs. It takes no notice of the process's own.
func (p *Process) FitScale(t parallel.Team, runs Runs, r Residuals) ScaleFit {
	const (
		leastFloor = 0.02 // of the mean size, so that no patch of exact values takes all the weight
		mostWeight = 100  // far above any that the sizes, whose mean is 1, can call for
		tolerance  = 0.01 // in log-likelihood
		steps      = 30   // it takes about five
	)
	counts, squares := p.squaredInnovations(t, runs, r)
	powers := powersOfSizes(t, runs, counts, squares)

	start := make([]float64, 1+scalePowers)
	start[0] = 1
	lo := make([]float64, len(start))
	lo[0] = leastFloor
	hi := slices.Repeat([]float64{mostWeight}, len(start))
	likelihood := func(c []float64) optimize.Evaluation { return scaleLikelihood(t, powers, counts, squares, c) }
	top := optimize.Scoring(likelihood, start, lo, hi, steps, tolerance)

	fit := ScaleFit{Gain: top.LogLik - likelihood(start).LogLik, Precisions: make([]float64, p.Len())}
	c := top.X
	meanSquare := 0.0
	for rank := range fit.Precisions {
		s := c[0] + simd.Dot(c[1:], powers.Row(rank)[1:])
		fit.Precisions[rank] = 1 / (s * s)
		meanSquare += s * s / float64(p.Len())
	}
	// σ² is to be the mean variance.
	simd.Scale(fit.Precisions, meanSquare)
	simd.Scale(c, 1/math.Sqrt(meanSquare))
	fit.Floor = c[0]
	fit.Pulls = make([]float64, p.Len())
	for rank := range fit.Pulls {
		fit.Pulls[rank] = simd.Dot(c[1:], powers.Row(rank))
	}
	return fit
}

// squaredInnovations returns for each rank the number and the sum of its squared innovation and contrasts. Their
// unit makes the mean of all those squares 1.
func (p *Process) squaredInnovations(t parallel.Team, runs Runs, r Residuals) (counts, squares []float64) {
	counts = slices.Repeat([]float64{1}, p.Len())
	squares = make([]float64, p.Len())
	whiteners := parallel.NewScratch(t, p.NewWhitener)
	t.Spans(len(runs), runsPerTask, func(worker, lo, hi int) {
		s := whiteners.Of(worker).Innovations(runs[lo:hi])
		for i := range s.Len() {
			z := s.Apply(i, r.Readings)
			squares[runs[lo].First+i] = z * z
		}
	})
	if r.Contrasts != nil {
		simd.AddScaled(counts, 1, r.Contrasts)
		simd.AddScaled(squares, 1/p.Nugget, r.Squares)
	}
	total := math.SmallestNonzeroFloat64
	for _, v := range squares {
		total += v
	}
	simd.Scale(squares, float64(p.Sample.Len())/total)
	return counts, squares
}

// powersOfSizes returns a row [a, A a, A²a, …] for each rank, for sizes a whose mean is 1.
func powersOfSizes(t parallel.Team, runs Runs, counts, squares []float64) dense.Mat {
	const runsPerTask = 256 // enough to repay waking a thread
	powers := dense.New(1+scalePowers, len(counts))
	sizes := powers.Row(0)
	sum := math.SmallestNonzeroFloat64
	for rank, v := range squares {
		sizes[rank] = math.Sqrt(v / counts[rank])
		sum += sizes[rank]
	}
	simd.Scale(sizes, float64(len(sizes))/sum)
	for k := range scalePowers {
		from, to := powers.Row(k), powers.Row(k+1)
		t.Spans(len(runs), runsPerTask, func(_, lo, hi int) {
			for _, run := range runs[lo:hi] {
				for i := range run.Len {
					to[run.First+i] = average(from, run.of(i), 1)
				}
			}
		})
	}
	return powers.T()
}

// scaleLikelihood returns Σ -count log s - squares/2s², with its gradient and Fisher's information in c.
func scaleLikelihood(t parallel.Team, powers dense.Mat, counts, squares, c []float64) optimize.Evaluation {
	const (
		readingsPerTask = 4096 // enough to repay a merge
		size            = 1 + scalePowers
	)
	total := make([]float64, 1+size+size*size)
	t.Sum(total, len(counts), readingsPerTask, func(_ int, sums []float64, lo, hi int) {
		gradient := sums[1:][:size]
		hessian := sums[1+size:]
		for rank := lo; rank < hi; rank++ {
			features := [size]float64(powers.Row(rank))
			features[0] = 1
			s := 0.0
			for k, f := range features {
				s += c[k] * f
			}
			standardised := squares[rank] / (s * s)
			sums[0] -= counts[rank]*math.Log(s) + standardised/2
			slope := (standardised - counts[rank]) / s
			curvature := 2 * counts[rank] / (s * s)
			for k, f := range features {
				gradient[k] += slope * f
				for l, g := range features[:k+1] {
					hessian[k*size+l] -= curvature * f * g
				}
			}
		}
	})
	q := optimize.Quadratic{Gradient: total[1:][:size], Hessian: dense.View(size, size, total[1+size:])}
	q.Hessian.Mirror()
	return optimize.Evaluation{LogLik: total[0], Quadratic: q}
}

// ByRow returns for each row the mean of some values over the readings of its place. They are given by rank.
func (l *Layout) ByRow(values []float64) []float64 {
	out := make([]float64, l.Sample.Len())
	for rank, v := range values {
		place := l.placeOf[l.tree.Order[rank]]
		readings := l.places[place+1].reading - l.places[place].reading
		for _, row := range l.rowsAt(place) {
			out[row] += v / float64(readings)
		}
	}
	return out
}

// ByRank undoes [Layout.ByRow], for values that all the rows of a place share.
func (l *Layout) ByRank(values []float64) []float64 {
	out := make([]float64, l.Len())
	for rank := range out {
		rows, _ := l.Members(int32(rank))
		out[rank] = values[rows[0]]
	}
	return out
}
