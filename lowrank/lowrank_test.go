package lowrank_test

import (
	"context"
	"flag"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/weights"
)

type fitFunc func(context.Context, *moran.Data, *lowrank.Basis, *lowrank.Options) (*lowrank.Model, error)

var forms = map[string]fitFunc{"lag": lowrank.FitLag, "error": lowrank.FitError, "durbin": lowrank.FitDurbin, "sac": lowrank.FitSAC}

func TestReference(t *testing.T) {
	fixture.EachCase(t, "lowrank_", func(t *testing.T, c *fixture.Case) {
		b := fixture.Must(lowrank.NewBasis(t.Context(), c.Graph(), nil))
		want := c.Expect
		m := fixture.Must(forms[c.Form](t.Context(), c.Rows(), b, nil))
		c.Check(t, m, fixture.Must(forms[c.Form](t.Context(), c.Rows(), b, &lowrank.Options{Calibrated: true})))
		c.CheckProcess(t, m, 1e-3)
		fixture.Near(t, "rank", float64(len(b.Values())), want.Rank, 0)
		fixture.Relative(t, "SD", m.Terms()[0].SD, want.SD[0], 0.01)
	})
}

// plain is a model with every matrix in full.
type plain struct {
	w, e   *mat.Dense
	values []float64
}

func newPlain(w *weights.Matrix, b *lowrank.Basis) plain {
	p := plain{w.Symmetrized().CSR().ToDense(), b.Vectors(), b.Values()}
	p.w.Scale(1/mat.Inner(p.e.ColView(0), p.w, p.e.ColView(0)), p.w)
	return p
}

// spectral returns I + E f(Λ) Eᵀ.
func (p plain) spectral(f func(value float64) float64) *mat.Dense {
	var scaled, out mat.Dense
	scaled.Apply(func(_, j int, v float64) float64 { return v * f(p.values[j]) }, p.e)
	out.Mul(&scaled, p.e.T())
	for i := range out.RawMatrix().Rows {
		out.Set(i, i, out.At(i, i)+1)
	}
	return &out
}

// impact returns the derivative of the mean in a covariate: S(βI + θW).
func (p plain) impact(rho, beta, theta float64) *mat.Dense {
	s := p.spectral(func(value float64) float64 { return rho * value / (1 - rho*value) })
	var lagged mat.Dense
	lagged.Mul(s, p.w)
	lagged.Scale(theta, &lagged)
	floats.AddScaled(lagged.RawMatrix().Data, beta, s.RawMatrix().Data)
	return &lagged
}

func effects(impact *mat.Dense) []float64 {
	n := float64(impact.RawMatrix().Rows)
	return []float64{mat.Trace(impact) / n, (mat.Sum(impact) - mat.Trace(impact)) / n, mat.Sum(impact) / n}
}

func (p plain) covariance(rho, lambda, tau float64) *mat.SymDense {
	c := p.spectral(func(value float64) float64 { return tau * tau * math.Pow((1-rho*value)*(1-lambda*value), -2) }).RawMatrix()
	return mat.NewSymDense(c.Rows, c.Data)
}

func TestMLAndEffectsAreThePlainFormulas(t *testing.T) {
	d := fixture.Must(fixture.Boston("rooms", "lstat").Subset(rand.New(rand.NewPCG(1, 1)).Perm(506)[:150]))
	w := fixture.Must(weights.KNN(d.Coords, 4)).RowStandardized()
	b := fixture.Must(lowrank.NewBasis(t.Context(), w, nil))
	p := newPlain(w, b)
	for name, fit := range forms {
		m := fixture.Must(fit(t.Context(), d, b, &lowrank.Options{Method: moran.ML, Calibrated: true}))
		coefs := append(m.Coefs(), moran.Coef{}, moran.Coef{})
		sigma := m.Stats().ResidSE
		// The density at any ρ, λ and τ, with b and σ held.
		logLik := func(rho, lambda, tau float64) float64 {
			mean := slices.Repeat([]float64{coefs[0].Estimate}, d.Len())
			for k, x := range d.X {
				var part mat.VecDense
				part.MulVec(p.impact(rho, coefs[1+k].Estimate, coefs[3+k].Estimate), mat.NewVecDense(d.Len(), x.Values))
				floats.Add(mean, part.RawVector().Data)
			}
			cov := p.covariance(rho, lambda, tau)
			cov.ScaleSym(sigma*sigma*float64(d.Len()-len(m.Coefs()))/float64(d.Len()), cov)
			normal, _ := distmv.NewNormal(mean, cov, nil)
			return normal.LogProb(d.Y)
		}
		rho := m.Rho().Estimate
		lambda := m.Lambda().Estimate
		tau := m.Terms()[0].SD / sigma
		fixture.Near(t, name+" ℓ", m.Stats().LogLik, logLik(rho, lambda, tau), 1e-8)
		for _, h := range []float64{-1e-3, 1e-3} {
			if max(logLik(rho*(1+h), lambda, tau), logLik(rho, min(0.995, lambda*(1+h)), tau), logLik(rho, lambda, tau*(1+h))) > m.Stats().LogLik+1e-8 {
				t.Errorf("%s is not at a maximum", name)
			}
		}
		for k, e := range m.Effects() {
			got := []float64{e.Direct.Estimate, e.Indirect.Estimate, e.Total.Estimate}
			want := effects(p.impact(rho, coefs[1+k].Estimate, coefs[3+k].Estimate))
			if !floats.EqualApprox(got, want, 1e-10) {
				t.Errorf("%s: the effects of %s are %v, want %v", name, e.Name, got, want)
			}
		}
	}
}

var study = flag.Bool("study", false, "measure the coverage of all four models, on 200 replicates")

func TestIntervalsCover(t *testing.T) {
	const n, tau = 400, 1.5
	d := fixture.Simulate(n, 2, 1)
	w := fixture.Must(weights.Delaunay(d.Coords))
	b := fixture.Must(lowrank.NewBasis(t.Context(), w, nil))
	p := newPlain(w, b)
	draws := fixture.Repeats(500)
	replicates := 99
	truths := map[string][3]float64{"lag": {0.5, 0, 0}} // ρ, λ and θ
	if *study {
		truths = map[string][3]float64{"lag": {0.5, 0, 0}, "error": {0, 0.7, 0}, "durbin": {0.5, 0, 0.5}, "sac": {0.4, 0.6, 0}}
		replicates = 200
	}
	for name, truth := range truths {
		impact := p.impact(truth[0], 2, truth[2])
		var mean mat.VecDense
		mean.MulVec(impact, mat.NewVecDense(n, d.X[0].Values))
		normal, _ := distmv.NewNormal(mean.RawVector().Data, p.covariance(truth[0], truth[1], tau), rand.NewPCG(2, 2))
		want := slices.Concat(truth[:2], effects(impact), effects(impact))
		covered := mat.NewDense(draws, 8, nil)
		responses := make([][]float64, draws)
		for i := range responses {
			responses[i] = normal.Rand(nil)
		}
		parallel.New(t.Context(), 0).Each(draws, func(_, i int) {
			drawn := &moran.Data{Y: responses[i], X: d.X}
			m := fixture.Must(forms[name](t.Context(), drawn, b, &lowrank.Options{
				Bootstrap: replicates,
				Control:   moran.Control{Workers: 1, Seed: uint64(i)},
			}))
			boot := m.Effects()[0]
			analytic := fixture.Must(forms[name](t.Context(), drawn, b, nil)).Effects()[0]
			for k, in := range []moran.Interval{m.Bootstrap().Rho, m.Bootstrap().Lambda, boot.Direct, boot.Indirect, boot.Total, analytic.Direct, analytic.Indirect, analytic.Total} {
				if in.Lower <= want[k] && want[k] <= in.Upper {
					covered.Set(i, k, 100/float64(draws))
				}
			}
		})
		for k, what := range []string{"ρ", "λ", "direct", "indirect", "total", "direct, analytic", "indirect, analytic", "total, analytic"} {
			rate := mat.Sum(covered.ColView(k))
			if want[k] != 0 {
				t.Logf("%s, %s: %.1f", name, what, rate)
				fixture.Near(t, name+": coverage of "+what, rate, 95, 3*math.Sqrt(500/float64(draws)))
			}
		}
	}
}

func TestLambdaFindsNothingInNoise(t *testing.T) {
	d := fixture.Simulate(200, 2, 1)
	rng := rand.New(rand.NewPCG(3, 3))
	found := 0
	b := fixture.Must(lowrank.NewBasis(t.Context(), fixture.Must(weights.KNN(d.Coords, 5)), nil))
	for range 300 {
		d.Y = fixture.Normal(rng, 200)
		if fixture.Must(lowrank.FitError(t.Context(), d, b, nil)).Lambda().P < 0.05 {
			found++
		}
	}
	if found > 15 {
		t.Errorf("λ is significant in %d of 300 draws", found)
	}
}

func TestBootstrapFollowsTheSeedAlone(t *testing.T) {
	d := fixture.Boston("rooms", "lstat")
	b := fixture.Must(lowrank.NewBasis(t.Context(), fixture.Graph("boston.gal"), nil))
	with := func(c moran.Control) *lowrank.Model {
		return fixture.Must(lowrank.FitSAC(t.Context(), d, b, &lowrank.Options{Bootstrap: 400, Control: c}))
	}
	m := with(moran.Control{Workers: 1})
	if !reflect.DeepEqual(with(moran.Control{Workers: 3}), m) || reflect.DeepEqual(with(moran.Control{Seed: 1}), m) {
		t.Error("the replicates depend on the workers, or not on the seed")
	}
	fixture.Relative(t, "SE of ρ", m.Rho().SE, (m.Bootstrap().Rho.Upper-m.Bootstrap().Rho.Lower)/3.92, 0.15)
}
