package bench_test

import (
	"fmt"
	"math"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/resf"
)

// filtering is the design of the fast ESF paper: y = 1 + 2x₁ - x₂/2 + Eγ + ε. The process has the scale
// sd, and it makes up a share of each covariate's variance too.
type filtering struct {
	process
	sd, share float64
	gram      dense.Mat      // EᵀE
	posterior dense.Cholesky // of EᵀE + (sd²Λ)⁻¹
}

func newFiltering(p process, sd, share float64) filtering {
	gram := dense.MulT(team, p.vectors, p.vectors)
	precision := gram.Clone()
	for j, lambda := range p.values {
		precision.Add(j, j, 1/(sd*sd*lambda))
	}
	return filtering{p, sd, share, gram, fixture.Must(dense.Factor(team, precision))}
}

// replicate returns the error of β₁; that of its SE, relative to the one under the true parameters; and the
// z value of the residuals' Moran coefficient.
func (f filtering) replicate(i int, fit func(*moran.Data) estimate) outcome {
	rng := source(i)
	n := f.vectors.Cols
	d := &moran.Data{Y: f.draw(rng, f.sd, 1)}
	floats.Add(d.Y, fixture.Normal(rng, n))
	floats.AddConst(1, d.Y)
	for k, beta := range []float64{2, -0.5} {
		x := f.draw(rng, math.Sqrt(f.share), 1)
		floats.AddScaled(x, math.Sqrt(1-f.share), fixture.Normal(rng, n))
		floats.AddScaled(d.Y, beta, x)
		d.X = append(d.X, moran.Column{Name: fmt.Sprint("x", k+1), Values: x})
	}
	x := design(d)
	solo := parallel.Team{}
	information := dense.MulT(solo, x, x)
	cross := dense.MulT(solo, f.vectors, x)
	f.posterior.ForwardMat(solo, cross)
	dense.AddMul(solo, information, -1, cross.T(), cross)
	m := fit(d)
	slope := m.Coefs()[1]
	return outcome{"e:b": slope.Estimate - 2, "e:se%": 100 * (slope.SE/math.Sqrt(inverse(information).At(1, 1)) - 1), "z": f.z(m.Residuals())}
}

// z tests Moran's coefficient under normality, with the proximities A = EΛEᵀ that the process has.
func (f filtering) z(residuals []float64) float64 {
	var form, trace, squares float64
	for j, c := range times(f.vectors, residuals) {
		form += f.values[j] * c * c
		trace += f.values[j] * f.gram.At(j, j)
		for k, g := range f.gram.Row(j) {
			squares += f.values[j] * f.values[k] * g * g
		}
	}
	m := float64(len(residuals) - 1)
	return (form/floats.Dot(residuals, residuals) - trace/m) / math.Sqrt(2*(m*squares-trace*trace)/(m*m*(m+2)))
}

type filter struct {
	name string
	fit  func(*moran.Data) estimate
}

func fixedFilter(name string, b func() *meigen.Basis, c esf.Criterion) filter {
	return filter{name, func(d *moran.Data) estimate {
		return fixture.Must(esf.Fit(ctx, d, b(), &esf.Options{Criterion: c, Control: alone}))
	}}
}

func randomFilter(name string, b func() *meigen.Basis) filter {
	return filter{name, func(d *moran.Data) estimate {
		return fixture.Must(resf.Fit(ctx, d, b(), &resf.Options{Control: alone}))
	}}
}

func approximate(c moran.Coords, o meigen.Options) func() *meigen.Basis {
	return sync.OnceValue(func() *meigen.Basis { return fixture.Must(meigen.Nystrom(ctx, c, &o)) })
}

// fastFilters returns LM, and the fast models of each rank.
func fastFilters(c moran.Coords, ranks ...int) []filter {
	all := []filter{{"LM", fitLeastSquares}}
	for _, rank := range ranks {
		b := approximate(c, meigen.Options{Rank: rank})
		all = append(all, fixedFilter(fmt.Sprint("fE", rank), b, esf.All), fixedFilter(fmt.Sprint("fE", rank, "screened"), b, esf.Screening), randomFilter(fmt.Sprint("fRE", rank), b))
	}
	return all
}

func (f filtering) compare(b *testing.B, filters []filter) {
	for _, model := range filters {
		study(b, model.name, func(i int) outcome { return f.replicate(i, model.fit) })
	}
}

// Tables 2 to 4.
func BenchmarkPaperFastESF(b *testing.B) {
	c := points(pick(1000, 5000))
	exact := sync.OnceValue(func() *meigen.Basis { return fixture.Must(meigen.Exact(ctx, c, nil)) })
	filters := append(fastFilters(c, 50, 100, 200), fixedFilter("Estep", exact, esf.AdjR2), fixedFilter("Elasso", exact, esf.LassoAIC), randomFilter("RE", exact))
	truth := newProcess(exact(), c)
	for _, share := range pick([]float64{0.6}, []float64{0, 0.6}) {
		for _, sd := range pick([]float64{2}, []float64{0.5, 1, 2}) {
			b.Run(fmt.Sprintf("share=%v,sd=%v", share, sd), func(b *testing.B) { newFiltering(truth, sd, share).compare(b, filters) })
		}
	}
}

// Section 6: the rank against n, when the true range is some multiple of the default one. The paper does not
// give the rank of its process.
func BenchmarkPaperRank(b *testing.B) {
	for _, n := range pick([]int{3000}, []int{5000, 10_000, 20_000, 40_000, 80_000}) {
		c := points(n)
		filters := fastFilters(c, pick([]int{50, 200}, []int{50, 100, 200, 400, 600})...)
		usual := approximate(c, meigen.Options{})
		for _, stretch := range pick([]float64{1}, []float64{0.5, 1, 2}) {
			for _, share := range pick([]float64{0.6}, []float64{0, 0.6}) {
				b.Run(fmt.Sprintf("n=%d,range=%v,share=%v", n, stretch, share), func(b *testing.B) {
					truth := approximate(c, meigen.Options{Rank: pick(400, 1000), Range: stretch * usual().Range()})()
					newFiltering(newProcess(truth, c), 1, share).compare(b, filters)
				})
			}
		}
	}
}
