package fit_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

// A noiseKind draws a response about a predictor, at a row whose first covariate is a.
type noiseKind func(eta, a float64, source *rand.Rand) float64

func normalNoise(eta, _ float64, source *rand.Rand) float64 { return eta + source.NormFloat64() }

func growingNoise(eta, a float64, source *rand.Rand) float64 {
	return eta + math.Exp(0.4*a)*source.NormFloat64()
}

func t3Noise(eta, _ float64, source *rand.Rand) float64 {
	return distuv.StudentsT{Mu: eta, Sigma: 1, Nu: 3, Src: source}.Rand()
}

func poissonNoise(eta, _ float64, source *rand.Rand) float64 {
	return distuv.Poisson{Lambda: math.Exp(eta), Src: source}.Rand()
}

func lumpyNoise(eta, a float64, source *rand.Rand) float64 {
	const theta = 2
	return poissonNoise(eta+math.Log(distuv.Gamma{Alpha: theta, Beta: theta, Src: source}.Rand()), a, source)
}

func binaryNoise(eta, _ float64, source *rand.Rand) float64 {
	return distuv.Bernoulli{P: 1 / (1 + math.Exp(2-eta)), Src: source}.Rand()
}

// withNoise draws rows at some places. The intercept is a smooth surface, x1 has no effect, and x2 has a constant one.
func withNoise(places moran.Coords, kind noiseKind, seed uint64) *moran.Data {
	source := rand.New(rand.NewPCG(seed, 18))
	n := len(places.X)
	d := &moran.Data{Coords: places, X: []moran.Column{{Name: "x1", Values: fixture.Normal(source, n)}, {Name: "x2", Values: fixture.Normal(source, n)}}}
	for i, x := range places.X {
		d.Y = append(d.Y, kind(2*fixture.Beta(0, x, places.Y[i])+0.3*d.X[1].Values[i], d.X[0].Values[i], source))
	}
	return d
}

// With -study this takes 500 draws, and holds the rates to their targets. With fewer, it allows for their chance.
func TestFindingsSurviveRealNoise(t *testing.T) {
	draws := 8
	if fixture.Thorough() {
		draws = 40
	}
	if *study {
		draws = 500
	}
	// within reports whether a count of draws is at most a share of them.
	within := func(count int, share float64) bool {
		if *study {
			return float64(count) <= share*float64(draws)
		}
		atLeast := distuv.Binomial{N: float64(draws), P: share}.Survival(float64(count) - 1)
		return atLeast > distuv.UnitNormal.Survival(2.5)
	}
	places := fixture.Simulate(500, 1, 1).Coords
	basis := fixture.Must(meigen.New(t.Context(), places, nil))
	for name, c := range map[string]struct {
		kind         noiseKind
		right, wrong svc.Options
		warning      string // of the wrong model, if there is one
	}{
		"overdispersed": {lumpyNoise, svc.Options{Response: negbin}, svc.Options{Response: poisson}, "--response negbin"},
		"uneven":        {growingNoise, svc.Options{Noise: []string{"x1"}}, svc.Options{}, "--noise x1)"},
		"t3":            {t3Noise, svc.Options{Response: student}, svc.Options{}, "--response student"},
		"normal":        {kind: normalNoise},
		"Poisson":       {kind: poissonNoise, right: svc.Options{Response: poisson}},
		"binary":        {kind: binaryNoise, right: svc.Options{Response: binomial}},
	} {
		t.Run(name, func(t *testing.T) {
			c.right.Calibrated = true
			c.wrong.Calibrated = true
			var rejected, varying, warned, missed, wronglyVarying int
			count := func(total *int, happened bool) {
				if happened {
					*total++
				}
			}
			for seed := range uint64(draws) {
				d := withNoise(places, c.kind, seed)
				m := fixture.Must(svc.Fit(t.Context(), d, basis, &c.right))
				count(&rejected, m.Coefs()[1].P < 0.05)
				count(&varying, len(m.Varying()) > 0)
				count(&warned, len(m.Warnings()) > 0)
				if c.warning != "" {
					m = fixture.Must(svc.Fit(t.Context(), d, basis, &c.wrong))
					count(&missed, !warns(m.Warnings(), c.warning))
					count(&wronglyVarying, len(m.Varying()) > 0)
				}
			}
			t.Logf("of %d draws: null rejected %d, a slope varies %d, warned %d; the wrong model is not warned %d, has a slope vary %d",
				draws, rejected, varying, warned, missed, wronglyVarying)
			if !within(rejected, 0.07) || !within(draws-rejected, 0.97) || !within(varying, 0.05) || !within(warned, 0.05) || !within(missed, 0.1) {
				t.Fail()
			}
		})
	}
}

func TestChecksServeSamplesAndStreams(t *testing.T) {
	places := fixture.Simulate(9000, 1, 1).Coords
	basis := fixture.Must(meigen.New(t.Context(), places, &meigen.Options{Rank: 40}))
	zeroed := func(kind noiseKind) noiseKind {
		return func(eta, a float64, source *rand.Rand) float64 {
			return max(0, kind(eta, a, source)) * distuv.Bernoulli{P: 0.6, Src: source}.Rand()
		}
	}
	for _, c := range []struct {
		kind     noiseKind
		response moran.Response
		warning  string
	}{
		{normalNoise, moran.Response{}, ""},
		{poissonNoise, poisson, ""},
		{growingNoise, moran.Response{}, "--noise x1)"},
		{t3Noise, moran.Response{}, "heavy tails"},
		{growingNoise, student, "--weight"},
		{lumpyNoise, poisson, "overdispersed"},
		{zeroed(poissonNoise), negbin, "too many zeros"},
		{zeroed(normalNoise), moran.Response{}, "--response tweedie"},
	} {
		d := withNoise(places, c.kind, 1)
		o := &svc.Options{Response: c.response, Constant: []string{"x1", "x2"}}
		for _, m := range []*svc.Model{
			fixture.Must(svc.Fit(t.Context(), d, basis, o)),
			fixture.Must(svc.FitSource(t.Context(), d.Batches(2000), basis, o)),
		} {
			if c.warning == "" && len(m.Warnings()) > 0 || c.warning != "" && (len(m.Warnings()) != 1 || !warns(m.Warnings(), c.warning)) {
				t.Errorf("want %q alone, got %q", c.warning, m.Warnings())
			}
		}
	}
}

func TestCorrelatedCountsAreWarnedOf(t *testing.T) {
	d := withNoise(fixture.Simulate(2500, 1, 1).Coords, poissonNoise, 1)
	source := rand.New(rand.NewPCG(1, 1))
	for i, v := range fixture.Field(d.Coords, 1.5, 0.1, 3) {
		d.Y[i] = poissonNoise(1+0.7*v, 0, source)
	}
	basis := fixture.Must(meigen.New(t.Context(), d.Coords, &meigen.Options{Rank: 20}))
	o := &svc.Options{Response: negbin}
	if m := fixture.Must(svc.Fit(t.Context(), d, basis, o)); !warns(m.Warnings(), "still correlated") {
		t.Error(m.Warnings())
	}
	if m := fixture.Must(svc.FitSource(t.Context(), d.Batches(900), basis, o)); !warns(m.Warnings(), "still correlated") {
		t.Error(m.Warnings())
	}
}

// The plain residuals of these amounts show no correlation, since a few are huge.
func TestCorrelationIsSeenBehindSkewedResiduals(t *testing.T) {
	d, _ := withLatentField(1500, gamma, 0.7, 0.5, 2, 1)
	for i := range 3 {
		d.X[0].Values[i] += 9
		d.Y[i] *= math.Exp(9)
	}
	m := fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 10), &resf.Options{Response: gamma}))
	if !warns(m.Warnings(), "still correlated") {
		t.Error(m.Warnings())
	}
}

func TestQuantileResidualsAreStandardNormal(t *testing.T) {
	const n = 1500
	cases := shapedCases(n)
	cases[gamma] = amounts(n, 2)
	cases[poisson] = withNoise(cases[gamma].Coords, poissonNoise, 1) // smooth, since Poisson noise cannot absorb what a basis misses
	cases[binomial] = fixture.Counts(n, 2, 3, binomial)
	cases[moran.Response{}] = fixture.Simulate(n, 2, 1)
	for response, d := range cases {
		basis := fixture.Must(meigen.New(t.Context(), d.Coords, &meigen.Options{Rank: 50}))
		m := fixture.Must(svc.Fit(t.Context(), d, basis, &svc.Options{Response: response, Calibrated: true}))
		scores := fixture.Must(m.QuantileResiduals(t.Context(), d, nil))
		slices.Sort(scores)
		var distance float64 // Kolmogorov's, which exceeds 1.63/√n once in a hundred times
		for i, score := range scores {
			distance = max(distance, math.Abs(distuv.UnitNormal.CDF(score)-(float64(i)+0.5)/n))
		}
		fixture.Near(t, response.Family.String()+" distance", distance, 0, 1.63/math.Sqrt(n))
		fixture.Near(t, response.Family.String()+" SD", stat.StdDev(scores, nil), 1, 0.05)

		short := *d
		short.Y = d.Y[1:]
		fixture.Refused(t, fixture.Err(m.QuantileResiduals(t.Context(), &short, nil)), moran.ErrLength)
	}
}
