package noise

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/sys/parallel"
)

func distance(p, q geom.Point) float64 { return math.Sqrt(p.SquaredDistance(&q)) }

// covariance is the definition, between the functionals f and g at two places.
func (p *Kriging) covariance(here, there geom.Point, f, g []float64) (sum float64) {
	for k, tau := range p.Tau {
		sum += tau * tau * f[k] * g[k]
	}
	return sum * math.Exp(-distance(here, there)/p.Range)
}

func (p *Kriging) xAt(i int) []float64 { return []float64{1, p.X[len(p.X)-1][i]} }

func (p *Kriging) factor(rows []int) (chol mat.Cholesky) {
	c := mat.NewSymDense(len(rows), nil)
	for a, i := range rows {
		for b, j := range rows[:a+1] {
			c.SetSym(a, b, p.covariance(p.Points.At(i), p.Points.At(j), p.xAt(i), p.xAt(j)))
		}
		c.SetSym(a, a, c.At(a, a)+p.Noise[i])
	}
	chol.Factorize(c)
	return chol
}

// draw returns a process with range 0.1 on the unit square, and residuals from it.
func draw(n int, tau ...float64) *Kriging {
	rng := rand.New(rand.NewPCG(uint64(n), 1))
	p := &Kriging{
		Sample: Sample{Points: geom.New(2, n), X: [][]float64{slices.Repeat([]float64{1}, n), fixture.Normal(rng, n)}},
		Range:  0.1,
		Sigma:  1,
		Tau:    tau,
	}
	for i := range n {
		p.Points.Set(i, geom.Point{rng.Float64(), rng.Float64()})
		p.Noise = append(p.Noise, 0.5+rng.Float64())
	}
	var l mat.TriDense
	var residuals mat.VecDense
	chol := p.factor(upTo(n))
	chol.LTo(&l)
	residuals.MulVec(&l, mat.NewVecDense(n, fixture.Normal(rng, n)))
	p.Residuals, p.tree = residuals.RawVector().Data, geom.NewTree(parallel.Team{}, p.Points)
	return p
}

func upTo(n int) (all []int) {
	for i := range n {
		all = append(all, i)
	}
	return all
}

func TestPredictionIsKrigingFromTheNearestRows(t *testing.T) {
	p := draw(200, 1.5, 0.7)
	at := draw(20).Points
	f := []float64{0.8, -2}
	p.Sigma = 3
	p.Predict(parallel.Team{}, at, func(k int, of func([]float64) (float64, float64)) {
		here := at.At(k)
		rows := upTo(200)
		slices.SortFunc(rows, func(i, j int) int { return cmp.Compare(distance(here, p.Points.At(i)), distance(here, p.Points.At(j))) })
		c := mat.NewVecDense(Neighbors, nil)
		r := mat.NewVecDense(Neighbors, nil)
		b := new(mat.VecDense)
		for a, i := range rows[:Neighbors] {
			c.SetVec(a, p.covariance(here, p.Points.At(i), f, p.xAt(i)))
			r.SetVec(a, p.Residuals[i])
		}
		chol := p.factor(rows[:Neighbors])
		fixture.Must(0, chol.SolveVecTo(b, c))
		mean, variance := of(f)
		fixture.Near(t, "mean", mean, mat.Dot(b, r), 1e-9)
		fixture.Near(t, "variance", variance, 9*(p.covariance(here, here, f, f)-mat.Dot(b, c)), 1e-8)
	})
}

func TestSumVarianceIsTheDoubleSum(t *testing.T) {
	for n, tolerance := range map[int]float64{50: 1e-12, 900: 0.03} {
		p := draw(n)
		rows := make([]int32, n)
		want := 0.0
		for i := range rows {
			rows[i] = int32(i)
			for j := range n {
				want += p.Noise[i] * p.Noise[j] * math.Exp(-distance(p.Points.At(i), p.Points.At(j))/p.Range)
			}
		}
		fixture.Relative(t, "variance", p.SumVariance(p.Points, rows, p.Noise), want, tolerance)
	}
}

func TestLikenessOnALineIsTheAutocorrelation(t *testing.T) {
	x := floats.Span(make([]float64, 500), 0, 1)
	r := floats.CumSum(make([]float64, 500), fixture.Normal(rand.New(rand.NewPCG(1, 1)), 500))
	got, z := Correlation(parallel.Team{}, geom.Points{x, x}, r)
	fixture.Near(t, "correlation", got, floats.Dot(r[1:], r[:499])/floats.Dot(r, r), 1e-12)
	products := floats.MulTo(x[1:], r[1:], r[:499])
	fixture.Near(t, "z", z, floats.Sum(products)/floats.Norm(products, 2), 1e-12)
}

func ExampleCorrelation() {
	x := []float64{1, 2, 3, 4, 5, 6, 7, 8}
	residuals := []float64{1, 1, 1, 1, -1, -1, -1, -1}
	correlation, _ := Correlation(parallel.Team{}, geom.Points{x, x}, residuals)
	fmt.Println(correlation)
	// Output: 0.625
}
