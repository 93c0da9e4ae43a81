package resf_test

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/resf"
)

func TestQuantileReference(t *testing.T) {
	fixture.EachCase(t, "quantile_", func(t *testing.T, c *fixture.Case) {
		d, _, b := c.Load()
		all := fixture.Must(resf.FitQuantile(t.Context(), d, b, nil))
		m := all[slices.IndexFunc(all, func(m *resf.QuantileModel) bool { return m.Tau() == c.Tau })]
		c.CheckCoefs(t, m)
		if len(all) != 9 || m.Bootstrap() != nil || len(m.Warnings()) > 0 {
			t.Errorf("%d models, of which:\n%v", len(all), m)
		}
	})
}

// density is the kernel estimate by its definition, but for the quartiles' rule.
func density(y []float64, at float64) float64 {
	sorted := slices.Sorted(slices.Values(y))
	sum := 0.0
	iqr := stat.Quantile(0.75, stat.LinInterp, sorted, nil) - stat.Quantile(0.25, stat.LinInterp, sorted, nil)
	h := 0.9 * min(stat.StdDev(y, nil), iqr/1.34) * math.Pow(float64(len(y)), -0.2)
	for _, v := range y {
		sum += math.Exp(-(v - at) * (v - at) / (2 * h * h))
	}
	return sum / (float64(len(y)) * h * math.Sqrt(2*math.Pi))
}

// The bootstrap never draws a row. This draws every one, and refits from scratch.
func TestBootstrapIsThatOfPlainRefits(t *testing.T) {
	d := fixture.Boston("rooms", "lstat")
	b := fixture.Must(meigen.Exact(t.Context(), d.Coords, &meigen.Options{Rank: 20}))
	m := fixture.Must(resf.FitQuantile(t.Context(), d, b, &resf.QuantileOptions{Taus: []float64{0.3}, Bootstrap: 5000, Level: 0.8}))[0]
	e := fixture.Must(b.At(d.Coords))
	term := m.Terms()[0]
	coefs := m.Coefs()
	q := m.Quantile()
	prior := b.Values()
	for j, lambda := range prior {
		prior[j] = math.Pow(lambda, term.Alpha)
	}
	floats.Scale(term.SD*term.SD*floats.Sum(b.Values())/floats.Sum(prior), prior)

	rng := rand.New(rand.NewPCG(5, 5))
	draws := make([][]float64, 5)
	count := fixture.Repeats(800)
	for range count {
		gamma := fixture.Normal(rng, len(prior))
		resample := make([]float64, d.Len())
		star := *d
		for j, variance := range prior {
			gamma[j] *= math.Sqrt(variance)
		}
		for i := range resample {
			resample[i] = d.Y[rng.IntN(d.Len())]
		}
		scale := density(d.Y, q) / density(resample, q)
		star.Y = fixture.Normal(rng, d.Len())
		for i, noise := range star.Y {
			y := coefs[0].Estimate + coefs[1].Estimate*d.X[0].Values[i] + coefs[2].Estimate*d.X[1].Values[i] +
				mat.Dot(e.RowView(i), mat.NewVecDense(len(gamma), gamma)) + m.Stats().ResidSE*noise
			star.Y[i] = q + scale*(y-q)
		}
		refit := fixture.Must(resf.Fit(t.Context(), &star, b, nil))
		c := refit.Coefs()
		process := refit.Terms()[0]
		for j, v := range []float64{c[0].Estimate, c[1].Estimate, c[2].Estimate, process.SD, process.Moran} {
			draws[j] = append(draws[j], v)
		}
	}
	boot := m.Bootstrap()
	limits := []moran.Limits(nil)
	for j, c := range boot.Coefs {
		fixture.Relative(t, "SE of "+coefs[j].Name, boot.SE[j], stat.StdDev(draws[j], nil), 3/math.Sqrt(float64(count)))
		limits = append(limits, moran.Limits{Estimate: c.Estimate, Lower: c.Lower, Upper: c.Upper})
	}
	for j, l := range append(limits, boot.SD[0], boot.Moran[0]) {
		slices.Sort(draws[j])
		at := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, draws[j], nil) }
		tolerance := 6 * stat.StdDev(draws[j], nil) / math.Sqrt(float64(count)) // 3.5 Monte Carlo errors
		fixture.Near(t, "lower limit", l.Lower-l.Estimate, at(0.1)-at(0.5), tolerance)
		fixture.Near(t, "upper limit", l.Upper-l.Estimate, at(0.9)-at(0.5), tolerance)
	}
}

func TestBootstrapFollowsTheSeedAlone(t *testing.T) {
	d := fixture.Boston("rooms")
	d.Groups = fixture.Read("boston.csv").Factors("town")
	b := fixture.Must(meigen.Exact(t.Context(), d.Coords, &meigen.Options{Rank: 20}))
	last := func(c moran.Control, taus ...float64) *resf.QuantileModel {
		return fixture.Must(resf.FitQuantile(t.Context(), d, b, &resf.QuantileOptions{Taus: taus, Bootstrap: 40, Control: c}))[len(taus)-1]
	}
	m := last(moran.Control{Workers: 1}, 0.5)
	if !reflect.DeepEqual(last(moran.Control{Workers: 3}, 0.5).Bootstrap(), m.Bootstrap()) {
		t.Error("three workers gave other bits")
	}
	if reflect.DeepEqual(last(moran.Control{Seed: 1}, 0.5).Bootstrap(), m.Bootstrap()) {
		t.Error("another seed gave the same replicates")
	}
	if !floats.EqualApprox(last(moran.Control{}, 0.2, 0.5).Bootstrap().SE, m.Bootstrap().SE, 1e-8) {
		t.Error("another quantile changed this one")
	}
	if len(m.Bootstrap().SD) != 2 || !strings.Contains(m.String(), "40 replicates") {
		t.Error(m)
	}
}

func TestQuantilesFollowOrderAndUnits(t *testing.T) {
	d := fixture.Boston("rooms", "lstat")
	other := fixture.Must(d.Subset(rand.New(rand.NewPCG(2, 2)).Perm(d.Len())))
	floats.Scale(1e6, other.X[0].Values)
	floats.Scale(1000, other.Y)
	floats.AddConst(1e9, other.Y)
	o := &resf.QuantileOptions{Taus: []float64{0.25, 0.8}, Bootstrap: 30}
	got := fixture.Must(resf.FitQuantile(t.Context(), other, nil, o))
	for k, m := range fixture.Must(resf.FitQuantile(t.Context(), d, nil, o)) {
		for j, c := range m.Bootstrap().Coefs {
			shift := []float64{1e9, 0, 0}[j]
			scale := []float64{1e3, 1e-3, 1e3}[j]
			moved := got[k].Bootstrap().Coefs[j]
			fixture.Relative(t, "estimate", (moved.Estimate-shift)/scale, c.Estimate, 1e-6)
			fixture.Relative(t, "upper limit", (moved.Upper-shift)/scale, c.Upper, 1e-6)
		}
	}
}

func TestQuantilesOfAwkwardData(t *testing.T) {
	for name, change := range map[string]func(*moran.Data){
		"no covariates": func(d *moran.Data) { d.X = nil },
		"pure noise":    func(d *moran.Data) { d.Y = fixture.Normal(rand.New(rand.NewPCG(1, 1)), d.Len()) },
		"mostly zeros":  func(d *moran.Data) { clear(d.Y[:80]) },
		"weights":       func(d *moran.Data) { d.Weight = floats.LogSpan(make([]float64, d.Len()), 1e-3, 1e3) },
		"grid":          func(d *moran.Data) { d.Coords = fixture.Grid(10, 1) },
	} {
		d := fixture.Simulate(100, 2, 1)
		change(d)
		for _, m := range fixture.Must(resf.FitQuantile(t.Context(), d, nil, &resf.QuantileOptions{Taus: []float64{0.05, 0.5}, Bootstrap: 50})) {
			if text := m.String(); strings.Contains(text, "NaN") || strings.Contains(text, "Inf") || len(m.Warnings()) > 0 {
				t.Errorf("%s:\n%v", name, m)
			}
		}
	}
}

func TestQuantileOptionsAreChecked(t *testing.T) {
	d := fixture.Boston("rooms")
	with := func(o resf.QuantileOptions) error { return fixture.Err(resf.FitQuantile(t.Context(), d, nil, &o)) }
	for _, tau := range []float64{0, 1, -0.5, 50, math.NaN()} {
		fixture.Refused(t, with(resf.QuantileOptions{Taus: []float64{0.5, tau}}), moran.ErrRange, "Taus", "(0, 1)")
	}
	fixture.Refused(t, with(resf.QuantileOptions{Taus: []float64{0.99}}), moran.ErrRange, "lower one") // values are capped
	fixture.Refused(t, with(resf.QuantileOptions{Bootstrap: -1}), moran.ErrRange, "Bootstrap")
	fixture.Refused(t, with(resf.QuantileOptions{Bootstrap: 1}), moran.ErrRange, "at least 2")
	fixture.Refused(t, with(resf.QuantileOptions{Level: 95}), moran.ErrRange, "Level")
	if err := with(resf.QuantileOptions{Bootstrap: math.MaxInt32}); err == nil || !strings.Contains(err.Error(), "memory") {
		t.Error(err)
	}
}
