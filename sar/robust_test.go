package sar_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

// uneven is a model whose noise follows its first covariate and its place. In a panel, each unit's covariate and errors persist too.
type uneven struct {
	form               string
	rho, lambda, theta float64
	units, periods     int
	panel              sar.Panel
}

// draw returns its rows, given its graph's points and the inverses of I - ρW and I - λW. Each slope is 1.
func (u uneven) draw(c moran.Coords, w *weights.Matrix, inverses [2]*mat.Dense, rng *rand.Rand) *moran.Data {
	const persistence = 0.7
	n := u.units
	d := &moran.Data{X: []moran.Column{{Name: "x1"}, {Name: "x2"}}}
	x, z, levels := fixture.Normal(rng, n), fixture.Normal(rng, n), fixture.Normal(rng, n)
	var times []float64
	for period := range u.periods {
		errors := make([]float64, n)
		for i := range n {
			x[i] = persistence*x[i] + math.Sqrt(1-persistence*persistence)*rng.NormFloat64()
			z[i] = persistence*z[i] + math.Sqrt(1-persistence*persistence)*rng.NormFloat64()
			errors[i] = z[i] * (0.2 + math.Abs(x[i])) * math.Exp(c.X[i]/2)
			times = append(times, float64(period))
		}
		other := fixture.Normal(rng, n)
		sum := product(inverses[1], mat.NewDense(n, 1, errors)).RawMatrix().Data
		floats.Add(sum, x)
		floats.Add(sum, other)
		floats.AddScaled(sum, u.theta, fixture.Must(w.Lag(x)))
		if u.panel != sar.CrossSection {
			floats.Add(sum, levels)
			d.Coords.Site = append(d.Coords.Site, w.IDs()...)
			d.Coords.Time = []moran.Column{{Name: "t", Values: times}}
		}
		d.Y = append(d.Y, product(inverses[0], mat.NewDense(n, 1, sum)).RawMatrix().Data...)
		d.X[0].Values = append(d.X[0].Values, x...)
		d.X[1].Values = append(d.X[1].Values, other...)
	}
	return d
}

// coverage returns the percentage of 95 % intervals that hold the truth, for the first slope, the spatial parameters and the three effects.
func (u uneven) coverage(t *testing.T, draws int, robust bool) map[string]float64 {
	c := fixture.Simulate(u.units, 1, 5).Coords
	w := fixture.Must(weights.KNN(c, 5)).RowStandardized()
	a := w.CSR().ToDense()
	inverses := [2]*mat.Dense{solve(shifted(a, 1, -u.rho), identity(u.units)), solve(shifted(a, 1, -u.lambda), identity(u.units))}
	truth := effects(a, u.rho, 1, u.theta)
	rates := map[string]float64{}
	count := func(name string, lower, truth, upper float64) {
		rates[name] += 0
		if lower < truth && truth < upper {
			rates[name] += 100 / float64(draws)
		}
	}
	for seed := range uint64(draws) {
		d := u.draw(c, w, inverses, rand.New(rand.NewPCG(seed, 3)))
		m := fixture.Must(allForms[u.form](t.Context(), d, w, &sar.Options{Robust: robust, Panel: u.panel, Control: moran.Control{Workers: 1}}))
		for k, coef := range []moran.Coef{m.Coefs()[1], m.Rho(), m.Lambda()} {
			if coef.SE > 0 {
				count(coef.Name, coef.Estimate-1.96*coef.SE, []float64{1, u.rho, u.lambda}[k], coef.Estimate+1.96*coef.SE)
			}
		}
		if e := m.Effects()[0]; truth[1] != 0 {
			for k, in := range []moran.Interval{e.Direct, e.Indirect, e.Total} {
				count([]string{"direct", "indirect", "total"}[k], in.Lower, truth[k], in.Upper)
			}
		}
	}
	return rates
}

func percentages(rates map[string]float64) (s string) {
	for _, name := range slices.Sorted(maps.Keys(rates)) {
		s += fmt.Sprintf("%s %.1f; ", name, rates[name])
	}
	return s
}

func TestRobustIntervalsCover(t *testing.T) {
	models := []uneven{
		{form: "lag", rho: 0.5, units: 300, periods: 1},
		{form: "lag", rho: 0.5, units: 100, periods: 5, panel: sar.UnitEffects},
		{form: "error", lambda: 0.5, units: 300, periods: 1},
		{form: "durbin", rho: 0.5, theta: 0.5, units: 300, periods: 1},
		{form: "sac", rho: 0.4, lambda: 0.4, units: 300, periods: 1},
		{form: "slx", theta: 0.5, units: 300, periods: 1},
		{form: "sdem", lambda: 0.5, theta: 0.5, units: 300, periods: 1},
		{form: "sdem", lambda: 0.5, theta: 0.5, units: 100, periods: 5, panel: sar.TwoWayEffects},
	}
	draws, margin := 1000, 3.0
	if !fixture.Thorough() {
		models = models[:2]
		draws, margin = 120, 6
	}
	for _, u := range models {
		t.Run(fmt.Sprint(u.form, " ", u.panel), func(t *testing.T) {
			t.Parallel()
			robust := u.coverage(t, draws, true)
			usual := u.coverage(t, draws, false)
			t.Logf("robust %s, usual %s", percentages(robust), percentages(usual))
			for name, rate := range robust {
				fixture.Near(t, "coverage of "+name, rate, 95, margin)
			}
			if usual["x1"] > 95-margin {
				t.Errorf("the usual interval covers %.1f %%, so the noise is too even for a test", usual["x1"])
			}
		})
	}
}

// Noise that is larger where a site has few neighbours biases ρ, by more than its error once there are many sites.
func TestRobustErrorsAllowForBias(t *testing.T) {
	const rho, pairs, cliques, size = 0.6, 600, 300, 10
	n := 2*pairs + size*cliques
	d := fixture.Simulate(n, 1, 1)
	sd := slices.Repeat([]float64{0.3}, n)
	for i := range n {
		d.Coords.X[i] = float64(i / 2)
		d.Coords.Y[i] = 0
		if i >= 2*pairs {
			d.Coords.X[i] = float64(pairs + i/size)
		} else {
			sd[i] = 2
		}
	}
	w := fixture.Must(weights.DistanceBand(d.Coords, 0.5)).RowStandardized()
	term := fixture.Normal(rand.New(rand.NewPCG(1, 1)), n)
	floats.Mul(term, sd)
	clear(d.Y)
	for range 60 {
		floats.Add(d.Y, term)
		term = fixture.Must(w.Lag(term))
		floats.Scale(rho, term)
	}
	usual := fixture.Must(sar.FitLag(t.Context(), d, w, nil)).Rho()
	m := fixture.Must(sar.FitLag(t.Context(), d, w, &sar.Options{Robust: true}))
	miss := math.Abs(usual.Estimate - rho)
	if miss < 5*usual.SE || miss > 2*m.Rho().SE || !strings.Contains(m.String(), "biases rho by about +") {
		t.Errorf("the usual estimate is %+v, and the robust fit\n%v", usual, m)
	}
}

func TestADummyOfOneRowKeepsItsUsualError(t *testing.T) {
	w := fixture.Must(weights.Grid(10, 10, 4)).RowStandardized()
	d := draw(w, 0.5, 1)
	clear(d.X[1].Values)
	d.X[1].Values[33] = 1
	usual := fixture.Must(sar.FitLag(t.Context(), d, w, nil))
	m := fixture.Must(sar.FitLag(t.Context(), d, w, &sar.Options{Robust: true}))
	fixture.Relative(t, "its SE", m.Coefs()[2].SE, usual.Coefs()[2].SE, 0.02)
	if len(m.Warnings()) != 1 || !strings.Contains(m.Warnings()[0], `robust error ("x2")`) {
		t.Error(m.Warnings())
	}
}
