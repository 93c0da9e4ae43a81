package family

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/parallel"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*max(1, math.Abs(want))) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestAWarpsDerivativesAndInverse(t *testing.T) {
	const h = 1e-6
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 200 {
		w := Warp{BoxCox: trial%2 == 0, Unit: 3, Top: 100, In: Affine{0.2, 1.5}, Out: Affine{1, 2}}
		if w.BoxCox {
			w.Theta = []float64{0}
		}
		for range 1 - len(w.Theta) + trial%3 {
			w = w.WithLayer(Affine{Scale: 1})
		}
		for k := range w.Theta {
			w.Theta[k] = rng.NormFloat64() / 2 * float64(min(1, trial%7))
		}
		y := 0.1 + 5*rng.Float64()
		dz := make([]float64, len(w.Theta))
		dl := make([]float64, len(w.Theta))
		z, logSlope := w.Apply(y, dz, dl)
		back, slope := w.Invert(z)
		above, _ := w.Apply(y+h, nil, nil)
		below, _ := w.Apply(y-h, nil, nil)
		near(t, "inverse", back, y, 1e-9)
		near(t, "log slope", logSlope, math.Log((above-below)/(2*h)), 1e-6)
		near(t, "the inverse's slope", -math.Log(slope), logSlope, 1e-9)
		for k := range w.Theta {
			w.Theta[k] += h
			z1, l1 := w.Apply(y, nil, nil)
			w.Theta[k] -= 2 * h
			z0, l0 := w.Apply(y, nil, nil)
			w.Theta[k] += h
			near(t, "dz", dz[k], (z1-z0)/(2*h), 1e-5+1e-15*math.Abs(z)/h) // the difference has its rounding
			near(t, "dl", dl[k], (l1-l0)/(2*h), 1e-5)
		}
	}
}

// Draws give the quantiles and the score, E|X - y| - ½E|X - X′|.
func TestForecastsAgreeWithDraws(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	forecast := func(e Estimates, eta, se, exposure float64) *Forecast {
		e.Dispersion = 1
		f, err := New(e)
		if err != nil {
			t.Fatal(err)
		}
		return &Forecast{Family: f.(Nonlinear), Rows: []Prediction{{Eta: eta, SE: se, Exposure: exposure, Weight: 1}}, DF: 1e9}
	}
	counts := func(f moran.Family, eta, se, exposure float64) *Forecast {
		return forecast(Estimates{Response: moran.Response{Family: f}, Shape: shapes[f]}, eta, se, exposure)
	}
	logarithm := Warp{BoxCox: true, Theta: []float64{0}, Unit: 1, In: Affine{Scale: 1}, Out: Affine{Scale: 1}}
	lognormal := forecast(Estimates{Response: moran.Response{BoxCox: true}, Warp: logarithm}, 1, 0.5, 1)
	for _, f := range []*Forecast{
		counts(moran.Poisson, -1, 0, 1), counts(moran.Poisson, 3, 0.15, 2), counts(moran.Poisson, 0, 0.001, 1e7),
		counts(moran.Binomial, 1, 0.8, 1), counts(moran.Binomial, -0.5, 0.4, 60), counts(moran.Binomial, 2, 0, 1000), lognormal,
		counts(moran.Gamma, 1, 0, 1), counts(moran.Gamma, -3, 0.2, 5), counts(moran.Gamma, 0, 1, 1),
		counts(moran.NegativeBinomial, 0, 0.3, 1), counts(moran.NegativeBinomial, 5, 0.1, 2),
		counts(moran.Tweedie, -1, 0, 1), counts(moran.Tweedie, 1, 0.3, 1), counts(moran.Tweedie, 5, 0.1, 1),
		counts(moran.Student, 2, 0, 1), counts(moran.Student, 2, 1, 1),
	} {
		draws := make([]float64, 100_000)
		for i := range draws {
			p := f.Rows[0]
			p.Eta += p.SE * rng.NormFloat64()
			mean, _ := f.Family.Mean(p)
			draws[i] = mean
			switch f.Family.Estimates().Family {
			case moran.Poisson:
				draws[i] = distuv.Poisson{Lambda: mean, Src: rng}.Rand()
			case moran.NegativeBinomial, moran.Tweedie, moran.Student:
				draws[i] = f.Family.Draw(p, rng)
			case moran.Gamma:
				draws[i] = mean * rng.ExpFloat64()
			case moran.Binomial:
				draws[i] = distuv.Binomial{N: p.Exposure, P: mean / p.Exposure, Src: rng}.Rand()
			}
		}
		var score float64
		y := draws[0]
		for i, x := range draws[1:] {
			score += (math.Abs(x-y) - math.Abs(x-draws[i])/2) / float64(len(draws))
		}
		slices.Sort(draws)
		_, variance := f.Family.Moments(f.Rows[0])
		for k, q := range f.Quantiles(parallel.Team{}, []float64{0.05, 0.6, 0.95}) {
			near(t, "quantile", (q[0]-draws[[]int{5000, 60000, 95000}[k]])/math.Sqrt(variance), 0, 0.16)
		}
		near(t, "CRPS", f.CRPS([]float64{y})/score, 1, 0.03)
	}
}

var shapes = map[moran.Family]float64{moran.NegativeBinomial: 1.7, moran.Tweedie: 1.3, moran.Student: 3.5}

// A GLM's density, its distribution function and its draws are written apart, so each checks the others.
func TestDensitiesDistributionFunctionsAndDrawsAgree(t *testing.T) {
	const draws = 20_000
	source := rand.New(rand.NewPCG(3, 3))
	for kind, build := range families {
		for _, eta := range []float64{-0.5, 1, 9} {
			f, isGLM := build(Estimates{Response: moran.Response{Family: kind}, Dispersion: 1, Shape: shapes[kind]}).(GLM)
			if !isGLM {
				continue
			}
			p := Prediction{Eta: eta, Exposure: 4, Weight: 1}
			sample := make([]float64, draws)
			for i := range sample {
				sample[i] = f.Draw(p, source)
			}
			slices.Sort(sample)
			mean, variance := f.Moments(p)
			for _, y := range []float64{sample[draws/20], sample[draws/2], sample[draws*9/10]} {
				what := fmt.Sprintf("%v at η = %v, y = %v: ", kind, eta, y)
				fewer, _ := slices.BinarySearch(sample, y)
				below, upTo := f.Cumulative(p, y)
				near(t, what+"the share below", below, float64(fewer)/draws, 0.012)
				probability := upTo - below
				if probability == 0 {
					h := 1e-5 * math.Sqrt(variance)
					above, _ := f.Cumulative(p, y+h)
					probability = (above - below) / h
				}
				o := Observation{Y: y, Exposure: p.Exposure, Weight: 1}
				near(t, what+"log density", f.Saturated(o)-f.Misfit(o, eta).Deviance/2, math.Log(probability), 2e-3)
			}
			near(t, kind.String()+" mean", (floats.Sum(sample)/draws-mean)/math.Sqrt(variance), 0, 0.03)
		}
	}
}

// Every GLM's working values must be the derivatives of its deviance.
func TestWorkIsTheExpansionOfTheDeviance(t *testing.T) {
	const h = 1e-4
	for kind, build := range families {
		f, isGLM := build(Estimates{Response: moran.Response{Family: kind}, Dispersion: 1, Shape: shapes[kind]}).(GLM)
		if !isGLM {
			continue
		}
		o := Observation{Y: 2, Exposure: 5, Weight: 3}
		for _, eta := range []float64{-2, -0.3, 1} {
			half := func(step float64) float64 { return f.Misfit(o, eta+step).Deviance / 2 }
			w := f.Work(o, eta)
			near(t, kind.String()+" score", w.Weight*(eta-w.Response), (half(h)-half(-h))/(2*h), 1e-6)
			curvature := w.Weight
			if scored, ok := f.(Scored); ok {
				curvature = scored.Curvature(o, eta)
			}
			near(t, kind.String()+" weight", curvature, (half(h)-2*half(0)+half(-h))/(h*h), 1e-5)
			near(t, kind.String()+" skew", w.DLogWeight, math.Log(f.Work(o, eta+h).Weight/f.Work(o, eta-h).Weight)/(2*h), 1e-6)
		}
	}
}

func ExampleGLM() {
	f, _ := New(Estimates{Response: moran.Response{Family: moran.Binomial}, Dispersion: 1})
	binomial := f.(GLM)
	row := Observation{Y: 1, Exposure: 4, Weight: 1}
	fmt.Printf("probability %.4f\n", math.Exp(binomial.Saturated(row)-binomial.Misfit(row, 0).Deviance/2))
	// Output: probability 0.2500
}
