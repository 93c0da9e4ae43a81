package bench_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

// triangulated is the low rank paper's graph: Delaunay's on normal points, over its largest eigenvalue.
func triangulated(n int) *weights.Matrix {
	w := fixture.Must(weights.Delaunay(points(n)))
	first := mat.Col(nil, 0, eigenpairs(w, 1).Vectors())
	scaled := w.CSR()
	floats.Scale(1/floats.Dot(first, fixture.Must(w.Lag(first))), scaled.RawMatrix().Data)
	return fixture.Must(weights.FromMatrix(scaled))
}

func eigenpairs(w *weights.Matrix, rank int) *lowrank.Basis {
	return fixture.Must(lowrank.NewBasis(ctx, w, &lowrank.BasisOptions{Rank: rank, Threshold: 1e-7}))
}

// spilling is y = 1 + S(2x₁ + x₂/2 + ε) + noise·u for S = (I - ρW)⁻¹. In the error design, S applies to ε alone.
type spilling struct {
	w                *weights.Matrix
	lagged           bool
	rho              float64
	direct, indirect float64 // of x₁
	data             []*moran.Data
	ses              []float64 // of β₁, under the true parameters
}

func newSpilling(w *weights.Matrix, lagged bool, rho, noise float64) *spilling {
	n := w.Len()
	s := &spilling{w: w, lagged: lagged, rho: rho, data: make([]*moran.Data, draws()), ses: make([]float64, draws())}
	a := view(w.CSR().ToDense())
	floats.Scale(-rho, a.Data)
	for i := range n {
		a.Add(i, i, 1)
	}
	spill := inverse(a)
	covariance := dense.MulT(team, spill, spill)
	for i := range n {
		covariance.Add(i, i, noise*noise)
		s.direct += 2 * spill.At(i, i) / float64(n)
	}
	s.indirect = 2*floats.Sum(spill.Data)/float64(n) - s.direct
	root := fixture.Must(dense.Factor(team, covariance))
	team.Each(draws(), func(_, i int) {
		rng := source(i)
		d := &moran.Data{X: []moran.Column{{Name: "x1", Values: fixture.Normal(rng, n)}, {Name: "x2", Values: fixture.Normal(rng, n)}}}
		x := design(d)
		d.Y = times(spill, fixture.Normal(rng, n))
		floats.AddScaled(d.Y, noise, fixture.Normal(rng, n))
		for k, beta := range []float64{1, 2, 0.5} {
			if lagged && k > 0 {
				copy(x.Row(k), times(spill, x.Row(k)))
			}
			floats.AddScaled(d.Y, beta, x.Row(k))
			root.Forward(x.Row(k))
		}
		s.data[i] = d
		s.ses[i] = math.Sqrt(inverse(dense.MulT(parallel.Team{}, x, x)).At(1, 1))
	})
	return s
}

type autoregression interface {
	fixture.Autoregression
	estimate
}

// score gives the figures of tables 5 to 9, or of 11 to 13.
func (s *spilling) score(i int, m estimate) outcome {
	slope := m.Coefs()[1]
	o := outcome{"e:b": slope.Estimate - 2, "e:se": slope.SE - s.ses[i]}
	if !s.lagged {
		o["z"] = fixture.Must(weights.Moran(ctx, m.Residuals(), s.w, &weights.TestOptions{Control: alone})).Normal.Z
	}
	if a, spatial := m.(autoregression); spatial && s.lagged {
		e := a.Effects()[0]
		o["e:rho"] = a.Rho().Estimate - s.rho
		o["e:DE"] = e.Direct.Estimate - s.direct
		o["e:IE"] = e.Indirect.Estimate - s.indirect
	} else if spatial {
		o["e:lambda"] = a.Lambda().Estimate - s.rho
	}
	return o
}

// ranked returns the bases of some ranks, but for those that would need negative eigenvalues.
func ranked(w *weights.Matrix, ranks ...int) (all []*lowrank.Basis) {
	for _, rank := range ranks {
		if b := eigenpairs(w, rank); len(b.Values()) == rank {
			all = append(all, b)
		}
	}
	return all
}

func compareOnGraphs(b *testing.B, lagged bool, noises ...float64) {
	low := lowrank.FitError
	exact := sar.FitError
	if lagged {
		low = lowrank.FitLag
		exact = sar.FitLag
	}
	for _, n := range pick([]int{500}, []int{500, 2000}) {
		w := triangulated(n)
		bases := ranked(w, pick([]int{50, 200}, []int{50, 100, 200, 300, 400})...)
		for _, rho := range pick([]float64{0.6}, []float64{0.2, 0.4, 0.6, 0.8}) {
			for _, noise := range noises {
				b.Run(fmt.Sprintf("n=%d,rho=%v,noise=%v", n, rho, noise), func(b *testing.B) {
					s := newSpilling(w, lagged, rho, noise)
					study(b, "LM", func(i int) outcome { return s.score(i, fitLeastSquares(s.data[i])) })
					for _, basis := range bases {
						study(b, fmt.Sprint("L=", len(basis.Values())), func(i int) outcome {
							return s.score(i, fixture.Must(low(ctx, s.data[i], basis, &lowrank.Options{Control: alone})))
						})
					}
					study(b, "exact", func(i int) outcome {
						return s.score(i, fixture.Must(exact(ctx, s.data[i], w, &sar.Options{Control: alone})))
					})
				})
			}
		}
	}
}

// Tables 5 to 9. The paper heads its noise τ², but its figures are those of a standard deviation.
func BenchmarkPaperLowRankLag(b *testing.B) { compareOnGraphs(b, true, 0, 2, 4) }

// Tables 11 to 13.
func BenchmarkPaperLowRankError(b *testing.B) { compareOnGraphs(b, false, 0, 1, 2) }

// Table 10.
func BenchmarkPaperLowRankLimits(b *testing.B) {
	for _, n := range pick([]int{500}, []int{500, 2000}) {
		b.Run(fmt.Sprint("n=", n), func(b *testing.B) {
			s := newSpilling(triangulated(n), true, 0.6, 0)
			limits := func(m autoregression) outcome {
				e := m.Effects()[0]
				return outcome{
					"DE-lower": e.Direct.Lower,
					"DE-upper": e.Direct.Upper,
					"IE-lower": e.Indirect.Lower,
					"IE-upper": e.Indirect.Upper,
					"DE-true":  s.direct,
					"IE-true":  s.indirect,
				}
			}
			for _, basis := range ranked(s.w, pick([]int{50}, []int{50, 100, 200})...) {
				study(b, fmt.Sprint("L=", len(basis.Values())), func(i int) outcome {
					return limits(fixture.Must(lowrank.FitLag(ctx, s.data[i], basis, &lowrank.Options{
						Bootstrap: 200,
						Control:   moran.Control{Workers: 1, Seed: uint64(i)},
					})))
				})
			}
			study(b, "exact", func(i int) outcome {
				return limits(fixture.Must(sar.FitLag(ctx, s.data[i], s.w, &sar.Options{Control: alone})))
			})
		})
	}
}

// Table 14.
func BenchmarkPaperLowRankTime(b *testing.B) {
	for _, n := range pick([]int{5000}, []int{5000, 10_000, 20_000, 40_000}) {
		d := fixture.Simulate(n, 3, 1)
		w := fixture.Must(weights.Delaunay(d.Coords))
		fixture.Autoregress(d, w.RowStandardized(), 0.6, 1)
		for _, rank := range pick([]int{50}, []int{50, 100, 200}) {
			b.Run(fmt.Sprintf("n=%d,L=%d", n, rank), func(b *testing.B) {
				var basis *lowrank.Basis
				timed(b, "eigenpairs", func() error {
					basis = eigenpairs(w, rank)
					return nil
				})
				if basis == nil { // that one was not selected
					basis = eigenpairs(w, rank)
				}
				timed(b, "lag", func() error { return fixture.Err(lowrank.FitLag(ctx, d, basis, nil)) })
				timed(b, "bootstrap", func() error { return fixture.Err(lowrank.FitLag(ctx, d, basis, &lowrank.Options{Bootstrap: 200})) })
				timed(b, "error", func() error { return fixture.Err(lowrank.FitError(ctx, d, basis, nil)) })
			})
		}
	}
}
