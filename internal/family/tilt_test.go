package family_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/parallel"
)

func glmOf(f moran.Family, dispersion, shape float64) family.GLM {
	e := family.Estimates{Response: moran.Response{Family: f}, Dispersion: dispersion, Shape: shape}
	return fixture.Must(family.New(e)).(family.GLM)
}

func TestTiltIsThatOfAFineQuadrature(t *testing.T) {
	source := rand.New(rand.NewPCG(1, 1))
	for _, f := range []family.GLM{
		glmOf(moran.Binomial, 1, 0), glmOf(moran.Poisson, 1, 0), glmOf(moran.NegativeBinomial, 1, 2), glmOf(moran.Gamma, 0.3, 0), glmOf(moran.Tweedie, 1.5, 1.4),
	} {
		for range 30 {
			prior := family.Belief{Mean: 2 * source.NormFloat64(), Variance: math.Exp(8*source.Float64() - 5)}
			o := family.Observation{Exposure: float64(1 + source.IntN(2)*source.IntN(500)), Weight: 1}
			truth := prior.Mean + math.Sqrt(prior.Variance)*source.NormFloat64()
			o.Y = f.Draw(family.Prediction{Eta: truth, Exposure: o.Exposure, Weight: 1}, source)
			got := family.Tilt(f, o, prior, prior.Mean)

			var mass, mean, square float64
			step := math.Sqrt(got.Variance) / 50
			for k := -2000; k <= 2000; k++ {
				x := float64(k) * step
				eta := got.Mean + x
				density := step * math.Exp(prior.LogDensity(eta)+f.Saturated(o)-f.Misfit(o, eta).Deviance/(2*f.Estimates().Dispersion))
				mass += density
				mean += density * x
				square += density * x * x
			}
			mean /= mass
			variance := square/mass - mean*mean
			what := fmt.Sprintf("%v, %+v under %+v: ", f.Estimates().Family, o, prior)
			fixture.Near(t, what+"the log mass", got.LogMass, math.Log(mass), 1e-4)
			fixture.Near(t, what+"the mean", 0, mean, 1e-3*math.Sqrt(variance))
			fixture.Relative(t, what+"the variance", got.Variance, variance, 1e-3)
			// The normal observation leads to the same belief.
			precision := 1/prior.Variance + got.Precision
			fixture.Relative(t, what+"the precision", precision, 1/variance, 2e-3)
			fixture.Near(t, what+"the response", (prior.Mean/prior.Variance+got.Precision*got.Response)/precision, got.Mean, 2e-3*math.Sqrt(variance))
		}
	}
}

func TestLatentForecastsHaveTheShapeOfTheirDraws(t *testing.T) {
	const draws = 60_000
	source := rand.New(rand.NewPCG(2, 1))
	for _, f := range []family.GLM{glmOf(moran.Poisson, 1, 0), glmOf(moran.NegativeBinomial, 1, 5), glmOf(moran.Tweedie, 1, 1.5), glmOf(moran.Gamma, 0.3, 0)} {
		for _, p := range []family.Prediction{{Eta: 2, SE: 1.5}, {Eta: -1, SE: 1}, {Eta: 7, SE: 0.3}} {
			p.Exposure, p.Weight, p.Latent = 1, 1, true
			sample := make([]float64, draws)
			for k := range sample {
				known := p
				known.Eta += p.SE * source.NormFloat64()
				sample[k] = f.Draw(known, source)
			}
			slices.Sort(sample)
			at := func(level float64) float64 { return sample[int(level*draws)] }
			forecast := family.Forecast{Family: f, Rows: []family.Prediction{p}, DF: math.Inf(1)}
			levels := []float64{0.025, 0.2, 0.5, 0.8, 0.975}
			for k, q := range forecast.Quantiles(parallel.Team{}, levels) {
				slack := 0.04 * math.Sqrt(levels[k]*(1-levels[k]))
				if q[0] < at(levels[k]-slack) || q[0] > at(levels[k]+slack) {
					t.Errorf("%v, %+v: quantile %v is %v, and that of the draws %v", f.Estimates().Family, p, levels[k], q[0], at(levels[k]))
				}
			}
			// The score is E|Y - y| - E|Y - Y′|/2.
			y := at(0.7)
			var score float64
			for k, v := range sample {
				score += (math.Abs(v-y) - v*(2*float64(k)+1-draws)/draws) / draws
			}
			fixture.Relative(t, fmt.Sprintf("%v, %+v: the CRPS", f.Estimates().Family, p), forecast.CRPS([]float64{y}), score, 0.025)
		}
	}
}

func TestAChanceIsAveragedOverAnyLatentError(t *testing.T) {
	for _, se := range []float64{0.5, 1.9, 4, 9} {
		var want float64
		const step = 1e-3
		for x := -8.0; x < 8; x += step {
			want += step * math.Exp(-x*x/2) / math.Sqrt(2*math.Pi) / (1 + math.Exp(6-se*x))
		}
		got, _, _ := family.AveragedMean(glmOf(moran.Binomial, 1, 0), family.Prediction{Eta: -6, SE: se, Exposure: 1, Weight: 1, Latent: true})
		fixture.Relative(t, fmt.Sprint("the chance at an error of ", se), got, want, 1e-3)
	}
}
