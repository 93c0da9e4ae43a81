package bench_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/svc"
)

// varying draws y = Σxₖβₖ + ε, where x₁ = 1, βₖ is 1 plus a surface, and ε has 0.3 of the variance of the rest.
func varying(rng *rand.Rand, c moran.Coords, count int, surface func(k int) []float64) (d *moran.Data, betas [][]float64) {
	n := len(c.X)
	d = &moran.Data{Y: make([]float64, n), Coords: c}
	for k := range count {
		beta := surface(k)
		floats.AddConst(1, beta)
		betas = append(betas, beta)
		if k == 0 {
			copy(d.Y, beta)
			continue
		}
		x := fixture.Normal(rng, n)
		floats.Add(d.Y, floats.MulTo(make([]float64, n), x, beta))
		d.X = append(d.X, moran.Column{Name: fmt.Sprint("x", k), Values: x})
	}
	floats.AddScaled(d.Y, math.Sqrt(0.3*stat.Variance(d.Y, nil)), fixture.Normal(rng, n))
	return d, betas
}

func fitSurfaces(d *moran.Data, b *meigen.Basis, o svc.Options) (betas [][]float64, logLik float64) {
	o.KeepAll = true
	m := fixture.Must(svc.Fit(ctx, d, b, &o))
	for _, l := range fixture.Must(m.Local(ctx)) {
		betas = append(betas, l.Estimate)
	}
	return betas, m.Stats().LogLik
}

// score adds the means over some coefficients of their bias, RMSE and correlation. One that was estimated to
// be constant has no correlation, and counts as flat.
func (o outcome) score(name string, got, want [][]float64) {
	var correlations []float64
	for k, beta := range want {
		n := float64(len(beta))
		count := float64(len(want))
		o["bias-"+name] += (floats.Sum(got[k]) - floats.Sum(beta)) / n / count
		o["rmse-"+name] += floats.Distance(got[k], beta, 2) / math.Sqrt(n) / count
		if min(stat.StdDev(got[k], nil), stat.StdDev(beta, nil)) > 1e-6 {
			correlations = append(correlations, stat.Correlation(got[k], beta, nil))
		}
	}
	o["cor-"+name] = stat.Mean(correlations, nil)
	o["flat-"+name] = 1 - float64(len(correlations))/float64(len(want))
}

// averager is the proximities exp(-d), with rows that sum to 1.
func averager(c moran.Coords) dense.Mat {
	a := dense.New(len(c.X), len(c.X))
	for i := range c.X {
		for j := range c.X {
			a.Set(i, j, math.Exp(-math.Hypot(c.X[i]-c.X[j], c.Y[i]-c.Y[j])))
		}
		floats.Scale(1/floats.Sum(a.Row(i)), a.Row(i))
	}
	return a
}

// compareSearches scores the Nyström basis against the exact one, and one term at a time against all together.
func compareSearches(d *moran.Data, truth [][]float64, exact, knots *meigen.Basis) outcome {
	original, _ := fitSurfaces(d, exact, svc.Options{Control: alone})
	joint, logLik := fitSurfaces(d, knots, svc.Options{Control: alone})
	inTurn, reached := fitInTurn(d, knots)
	o := outcome{"loglik-joint-sequential": logLik - reached}
	o.score("exact", original, truth)
	o.score("nystrom", joint, truth)
	o.score("nystrom-exact", joint, original)
	o.score("sequential-joint", inTurn, joint)
	return o
}

// Section 5.1. Its surfaces are moving averages, so faint that they are also tried scaled to an SD of 1.
func BenchmarkPaperMSVC(b *testing.B) {
	for _, n := range pick([]int{500}, []int{500, 1000, 1500, 2000, 2500, 3000, 3500, 4000}) {
		b.Run(fmt.Sprint("n=", n), func(b *testing.B) {
			c := points(n)
			smooth := averager(c)
			exact := fixture.Must(meigen.Exact(ctx, c, nil))
			knots := approximate(c, meigen.Options{})()
			for _, count := range pick([]int{2}, []int{2, 4, 6, 8}) {
				for _, scaled := range []bool{false, true} {
					study(b, fmt.Sprintf("K=%d,scaled=%v", count, scaled), func(i int) outcome {
						rng := source(i)
						d, truth := varying(rng, c, count, func(int) []float64 {
							surface := times(smooth, fixture.Normal(rng, n))
							if scaled {
								floats.Scale(1/stat.StdDev(surface, nil), surface)
							}
							return surface
						})
						return compareSearches(d, truth, exact, knots)
					})
				}
			}
		})
	}
}

// scales is the design of section 5.2, on 2,000 knots with the kernel exp(-d). The first half of the
// coefficients are broad, with α = 2, and the others fine, with α = 0.5.
func scales(n int) func(i, count int) (*moran.Data, [][]float64) {
	c := points(n)
	truth := sync.OnceValue(func() process {
		return newProcess(approximate(c, meigen.Options{Rank: pick(500, 1999), Range: 1})(), c)
	})
	return func(i, count int) (*moran.Data, [][]float64) {
		rng := source(i)
		return varying(rng, c, count, func(k int) []float64 { return truth().draw(rng, 1, [...]float64{2, 0.5}[2*k/count]) })
	}
}

func largeSizes() []int {
	return pick([]int{6000}, []int{6000, 9000, 12_000, 20_000, 40_000, 70_000, 100_000})
}

// Figures 8 to 12, by default and with the option Fine.
func BenchmarkPaperScales(b *testing.B) {
	for _, n := range largeSizes() {
		draw := scales(n)
		for _, count := range pick([]int{2}, []int{2, 4, 6, 8}) {
			for _, fine := range pick([]bool{false}, []bool{false, true}) {
				study(b, fmt.Sprintf("n=%d,K=%d,fine=%v", n, count, fine), func(i int) outcome {
					d, truth := draw(i, count)
					got, _ := fitSurfaces(d, nil, svc.Options{Fine: fine, Control: alone})
					o := outcome{}
					o.score("large", got[:count/2], truth[:count/2])
					o.score("small", got[count/2:], truth[count/2:])
					return o
				})
			}
		}
	}
}

// Figure 14.
func BenchmarkPaperMSVCTime(b *testing.B) {
	for _, n := range largeSizes() {
		draw := scales(n)
		for _, count := range pick([]int{2}, []int{2, 4, 6, 8}) {
			b.Run(fmt.Sprintf("n=%d,K=%d", n, count), func(b *testing.B) {
				d, _ := draw(0, count)
				for b.Loop() {
					fitSurfaces(d, nil, svc.Options{})
				}
			})
		}
	}
}
