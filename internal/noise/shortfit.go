package noise

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/optimize"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

// mostScored is how many rows the parameters are chosen on.
const mostScored = 10_000

// These are on the scale of θ = log(range/spacing), log τ₁, ….
const (
	start      = -1   // a range within the neighbours, and a process a little weaker than the noise
	slopeStart = -1.5 // a process in a slope is usually weaker still
	leastTheta = -5   // as good as no process
	mostTheta  = 3    // as good as no noise, or no decay among the neighbours

	mostSteps = 20
	tolerance = 0.05 // of the score, whose own sampling error is far larger
)

// fitting scores a process by how well it predicts some rows, each from its neighbours at other places. Their squared
// error chooses better than their likelihood does where some regions are noisier than others.
type fitting struct {
	ShortRange
	team      parallel.Team
	scored    []int32
	neighbors [][]int32
	spacing   float64 // the usual distance to the last neighbour
}

// FitShortRange returns the process on the first column or on all, whichever predicts best after a price for its
// parameters. It returns nil if neither beats no process.
func FitShortRange(t parallel.Team, r Sample) *ShortRange {
	if len(r.Residuals) <= 2*Neighbors {
		return nil
	}
	f := &fitting{ShortRange: ShortRange{Sample: r.sorted(t)}, team: t}
	f.tree = geom.NewTree(t, f.Points)
	if t.Err() != nil || !f.sample() {
		return nil
	}
	// Each pair of rows is scored from both its ends, so a parameter costs twice what BIC asks.
	n := float64(len(f.scored))
	squares := 0.0
	for _, i := range f.scored {
		squares += f.Residuals[i] * f.Residuals[i] / f.Noise[i]
	}
	var best *ShortRange
	highest := -n / 2 * math.Log(squares)
	theta := []float64{start, start}
	for _, columns := range slices.Compact([]int{1, len(f.X)}) {
		theta = append(theta, slices.Repeat([]float64{slopeStart}, columns+1-len(theta))...)
		lo := slices.Repeat([]float64{leastTheta}, len(theta))
		hi := slices.Repeat([]float64{mostTheta}, len(theta))
		top := optimize.Scoring(f.score, theta, lo, hi, mostSteps, tolerance)
		if score := top.LogLik - float64(len(theta))*math.Log(n); score > highest && t.Err() == nil {
			f.score(top.X)
			own := f.ShortRange
			own.X = own.X[:columns]
			best = &own
			highest = score
			theta = top.X
		}
	}
	return best
}

// sorted returns a copy whose order is its own, so that the caller's cannot break a tie.
func (r Sample) sorted(t parallel.Team) Sample {
	index := radix.Ascending(t, r.Points[0])
	slices.SortStableFunc(index, func(i, j int32) int {
		p := r.Points.At(int(i))
		q := r.Points.At(int(j))
		return cmp.Or(slices.Compare(p[:], q[:]), cmp.Compare(r.Residuals[i], r.Residuals[j]))
	})
	rest := geom.Points(append([][]float64{r.Residuals, r.Noise}, r.X...)).Pick(index)
	return Sample{Points: r.Points.Pick(index), X: rest[2:], Residuals: rest[0], Noise: rest[1]}
}

// sample finds the neighbours of evenly spread rows, and reports whether any are at a distance.
func (f *fitting) sample() bool {
	n := len(f.Residuals)
	count := min(n, mostScored)
	f.scored = make([]int32, count)
	f.neighbors = make([][]int32, count)
	neighborhoods := parallel.NewScratch(f.team, f.newNeighborhood)
	reaches := make([]float64, count)
	f.team.Spans(count, rowsPerTask, func(id, lo, hi int) {
		for k := lo; k < hi; k++ {
			f.scored[k] = int32(int64(k) * int64(n) / int64(count))
			here := f.Points.At(int(f.scored[k]))
			f.neighbors[k] = neighborhoods.Of(id).find(make([]int32, 0, Neighbors), here, true)
			if found := len(f.neighbors[k]); found > 0 {
				last := f.Points.At(int(f.neighbors[k][found-1]))
				reaches[k] = math.Sqrt(here.SquaredDistance(&last))
			}
		}
	})
	slices.Sort(reaches)
	f.spacing = reaches[count/2]
	return f.spacing > 0 && f.team.Err() == nil
}

// score sets the parameters to θ = log(range/spacing), log τ₁, …, and σ to suit. It returns -(n/2) log Σe²
// for the weighted errors e, with Gauss and Newton's Hessian.
func (f *fitting) score(theta []float64) optimize.Evaluation {
	f.Range = f.spacing * math.Exp(theta[0])
	f.Tau = nil
	for _, v := range theta[1:] {
		f.Tau = append(f.Tau, math.Exp(v))
	}
	// The sums of the outer products of [∂e/∂θ, e], and then of the standardised squares.
	p := len(theta)
	n := float64(len(f.scored))
	total := make([]float64, (p+1)*(p+1)+1)
	neighborhoods := parallel.NewScratch(f.team, f.newNeighborhood)
	f.team.Sum(total, len(f.scored), rowsPerTask, func(id int, sums []float64, lo, hi int) {
		d := make([]float64, p+1)
		for k := lo; k < hi; k++ {
			sums[len(sums)-1] += neighborhoods.Of(id).predictionError(d, f.scored[k], f.neighbors[k])
			for i, v := range d {
				simd.AddScaled(sums[i*(p+1):][:p+1], v/f.Noise[f.scored[k]], d)
			}
		}
	})
	sums := dense.View(p+1, p+1, total)
	squares := sums.At(p, p)
	slope := optimize.Evaluation{LogLik: -n / 2 * math.Log(squares)}
	slope.Gradient = slices.Clone(sums.Row(p)[:p])
	slope.Hessian = sums.Square(0, p).Clone()
	simd.Scale(slope.Gradient, -n/squares)
	simd.Scale(slope.Hessian.Data, -n/squares)
	f.Sigma = math.Sqrt(total[len(total)-1] / n)
	if !(squares > 0) {
		slope.LogLik = math.Inf(-1)
	}
	return slope
}

// predictionError sets d to [∂e/∂θ, e] for the error e in predicting a row, and returns e² over its variance. With
// b = C⁻¹c, the error moves by (bᵀ∂C - ∂cᵀ)α.
func (h *neighborhood) predictionError(d []float64, self int32, rows []int32) float64 {
	var room [3][Neighbors + 1]float64
	n := len(rows)
	f := d[:len(h.Tau)]
	h.set(h.Points.At(int(self)), rows)
	for k, tau := range h.Tau {
		f[k] = h.X[k][self]
		h.x.Set(k, n, tau*f[k])
	}
	b := room[0][:n+1]
	left := room[1][:n+1]
	right := room[2][:n+1]
	mean, variance := h.predict(f, b[:n])
	h.chol.Backward(b[:n])
	clear(d)
	simd.Mul(h.t[:(n+1)*(n+2)/2], h.t[:], h.rho[:]) // ∂ρ/∂log range
	for k := range h.Tau {
		b[n] = -1
		simd.Mul(left, b, h.x.Row(k))
		simd.Mul(right[:n], h.alpha, h.x.Row(k))
		d[0] += bilinear(h.t[:], left, right)
		d[1+k] = 2 * bilinear(h.rho[:], left, right)
	}
	e := h.Residuals[self] - mean
	d[len(d)-1] = e
	return e * e / (variance + h.Noise[self])
}

// bilinear returns xᵀSy, for a symmetric matrix whose lower triangle is packed.
func bilinear(s, x, y []float64) (sum float64) {
	for i := range x {
		own := row(s, i)
		sum += x[i]*simd.Dot(own, y) + y[i]*simd.Dot(own[:i], x)
	}
	return sum
}
