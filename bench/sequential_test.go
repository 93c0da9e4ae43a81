package bench_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/svc"
)

// sequential is the M-SVC paper's own search, which the library uses only to start: it maximises the
// restricted likelihood in one term's (log τ, log α) at a time. It shares no code with the library's.
type sequential struct {
	values []float64
	count  int
	df     float64
	gram   dense.Mat // of [X, x₁∘E, …, y]
	theta  [][]float64
}

// addPrior adds a term's precisions to a diagonal, and returns half their log-determinant.
func (s *sequential) addPrior(a dense.Mat, first int, theta []float64) (sum float64) {
	for j, lambda := range s.values {
		logPrecision := -2*theta[0] + math.Exp(theta[1])*math.Log(s.values[0]/lambda)
		a.Add(first+j, first+j, math.Exp(min(logPrecision, 80)))
		sum += min(logPrecision, 80) / 2
	}
	return sum
}

// eliminate returns the inner products with term k just before y, once all else is eliminated, and the part
// of ℓ that this leaves fixed.
func (s *sequential) eliminate(k int) (rest dense.Mat, fixed float64) {
	size := s.gram.Rows
	rank := len(s.values)
	g := s.gram.Clone()
	order := make([]int, size)
	for other, theta := range s.theta {
		if other != k {
			fixed += s.addPrior(g, s.count+other*rank, theta)
		}
	}
	for i := range order {
		order[i] = i
	}
	first := s.count + k*rank
	order = slices.Concat(order[:first], order[first+rank:size-1], order[first:first+rank], order[size-1:])
	a := dense.New(size, size)
	for i, from := range order {
		for j, to := range order {
			a.Set(i, j, g.At(from, to))
		}
	}
	others := fixture.Must(dense.Eliminate(parallel.Team{}, a, size-rank-1))
	return a.Square(size-rank-1, size), fixed - others.Leading(size-rank-1).LogDet()/2
}

// step moves term k to its maximum, and returns ℓ there.
func (s *sequential) step(k int) float64 {
	rest, fixed := s.eliminate(k)
	loss := func(theta []float64) float64 {
		a := rest.Clone()
		rank := len(s.values)
		prior := s.addPrior(a, 0, theta)
		l, err := dense.Factor(parallel.Team{}, a)
		if err != nil || theta[1] > math.Log(100) {
			return math.Inf(1)
		}
		own := l.Leading(rank).LogDet()
		return own/2 - prior - fixed + s.df/2*(1+math.Log(2*math.Pi/s.df)+l.LogDet()-own)
	}
	settings := &optimize.Settings{Converger: &optimize.FunctionConverge{Absolute: 1e-5, Iterations: 10}}
	best := fixture.Must(optimize.Minimize(optimize.Problem{Func: loss}, s.theta[k], settings, &optimize.NelderMead{SimplexSize: 0.5}))
	s.theta[k] = best.X
	return -best.F
}

// fitInTurn sweeps the terms until a sweep gains under 0.01, and returns the local coefficients and ℓ.
func fitInTurn(d *moran.Data, b *meigen.Basis) (betas [][]float64, logLik float64) {
	p := newProcess(b, d.Coords)
	x := design(d)
	rank := len(p.values)
	count := x.Rows
	size := count * (1 + rank)
	columns := dense.New(size+1, d.Len())
	columns.RowSlice(0, count).Copy(x)
	for j := range count * rank {
		floats.MulTo(columns.Row(count+j), x.Row(j/rank), p.vectors.Row(j%rank))
	}
	copy(columns.Row(size), d.Y)
	s := sequential{p.values, count, float64(d.Len() - count), dense.MulT(parallel.Team{}, columns, columns), slices.Repeat([][]float64{{0, 0}}, count)}
	for last := math.Inf(-1); ; last = logLik {
		for k := range count {
			logLik = s.step(k)
		}
		if logLik < last+0.01 {
			break
		}
	}
	for k, theta := range s.theta {
		s.addPrior(s.gram, count+k*rank, theta)
	}
	coef := s.gram.Row(size)[:size]
	fixture.Must(dense.Factor(parallel.Team{}, s.gram.Square(0, size))).Solve(coef)
	for k := range count {
		betas = append(betas, times(p.vectors.T(), coef[count+k*rank:][:rank]))
		floats.AddConst(coef[k], betas[k])
	}
	return betas, logLik
}

func TestThePapersSearchReachesTheLibrarysMaximum(t *testing.T) {
	d := fixture.Simulate(600, 3, 1)
	b := approximate(d.Coords, meigen.Options{Rank: 40})()
	got, reached := fitInTurn(d, b)
	want, logLik := fitSurfaces(d, b, svc.Options{})
	fixture.Near(t, "ℓ", reached, logLik-0.01, 0.01)
	for k := range want {
		fixture.Near(t, "the largest difference", floats.Distance(got[k], want[k], math.Inf(1)), 0, 0.01)
	}
}
