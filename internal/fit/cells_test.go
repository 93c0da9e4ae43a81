package fit_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
)

// checkCells compares a fit in cells with one that has none.
func checkCells(t *testing.T, d *moran.Data, o meigen.Options, s fit.Spec) {
	b := fixture.Must(meigen.New(t.Context(), d.Coords, &o))
	s.Terms.Space = keeping(d, 2)
	got := solve(t, d, b, s)
	s.Undivided = true
	want := solve(t, d, b, s)
	fixture.Near(t, "log-likelihood", got.Stats().LogLik, want.Stats().LogLik, 1e-4)
	if slices.Equal(got.Fitted(), want.Fitted()) {
		t.Error("the rows were not divided")
	}
	all := &predict.Options{SE: true, Coefs: true}
	r := fixture.Must(got.Predict(t.Context(), d, all))
	plain := fixture.Must(want.Predict(t.Context(), d, all))
	r.Coefs = append(r.Coefs, predict.Local{Estimate: r.Mean, SE: r.MeanSE})
	plain.Coefs = append(plain.Coefs, predict.Local{Estimate: plain.Mean, SE: plain.MeanSE})
	for k, l := range plain.Coefs {
		worst := 0.0
		for i, se := range l.SE {
			worst = max(worst, math.Abs(r.Coefs[k].Estimate[i]-l.Estimate[i])/se, math.Abs(r.Coefs[k].SE[i]/se-1))
		}
		fixture.Near(t, "the worst error of "+l.Name+", in SEs", worst, 0, 1e-4)
	}
}

func TestCellsChangeNothingOnTheHouseSales(t *testing.T) {
	o := meigen.Options{Rank: 100}
	if fixture.Thorough() {
		o.Rank = 200
	}
	checkCells(t, fixture.House(), o, fit.Spec{})
}

func TestCellsChangeNothingElsewhere(t *testing.T) {
	move := func(to func(x, y float64) (float64, float64)) func(*moran.Data) {
		return func(d *moran.Data) {
			for i, x := range d.Coords.X {
				d.Coords.X[i], d.Coords.Y[i] = to(x, d.Coords.Y[i])
			}
		}
	}
	for name, c := range map[string]struct {
		change func(*moran.Data)
		kernel meigen.Kernel
	}{
		"clusters":  {change: move(func(x, y float64) (float64, float64) { return math.Round(x) + x/30, math.Round(y) + y/30 })},
		"outliers":  {change: move(func(x, y float64) (float64, float64) { return x * math.Exp(x*x/4), y })},
		"a line":    {change: move(func(x, _ float64) (float64, float64) { return x + 5e6, 4 })},
		"few sites": {change: move(func(x, y float64) (float64, float64) { return math.Round(2 * x), math.Round(2 * y) })},
		"the globe": {change: func(d *moran.Data) {
			move(func(x, y float64) (float64, float64) { return 180 + 40*x, 90 * math.Tanh(y+1) })(d)
			d.Coords.LonLat = true
		}},
		"groups":    {change: func(d *moran.Data) { *d = *grouped(d, 20) }},
		"absorbed":  {change: func(d *moran.Data) { *d = *grouped(d, 300) }},
		"weights":   {change: func(d *moran.Data) { d.Weight = slices.Repeat([]float64{1, 5}, d.Len()/2) }},
		"Gaussian":  {move(func(x, y float64) (float64, float64) { return math.Erf(x), math.Erf(y) }), meigen.Gaussian},
		"spherical": {func(*moran.Data) {}, meigen.Spherical},
	} {
		if !fixture.Thorough() && !slices.Contains([]string{"clusters", "the globe", "absorbed", "spherical"}, name) {
			continue
		}
		rows := 20_000
		if name == "outliers" || name == "few sites" { // their bases are narrow, so cells pay only with more rows
			rows = 80_000
		}
		d := fixture.Simulate(rows, 3, uint64(len(name)))
		c.change(d)
		t.Run(name, func(t *testing.T) { checkCells(t, d, meigen.Options{Rank: 100, Kernel: c.kernel}, fit.Spec{}) })
	}
}

func TestCellsChangeNothingInTime(t *testing.T) {
	for _, steps := range []int{30, 1e6}[:fixture.Repeats(2)] {
		d := fixture.InTime(20_000, steps, 1)
		d.X = d.X[1:]
		o := moran.Time{Rank: 50, Periods: map[string]float64{"time": 1}}
		if steps > 30 {
			o.Periods = nil
		}
		t.Run(fmt.Sprint(steps), func(t *testing.T) { checkCells(t, d, meigen.Options{Rank: 80}, fit.Spec{Terms: term.Options{Time: o}}) })
	}
}

func TestCellsDependOnNeitherWorkersNorOrder(t *testing.T) {
	d := fixture.Simulate(20_000, 2, 1)
	b := fixture.Must(meigen.New(t.Context(), d.Coords, &meigen.Options{Rank: 60}))
	some := fixture.Must(d.Subset([]int{0, 1}))
	figures := func(d *moran.Data, workers int) []float64 {
		m := solve(t, d, b, fit.Spec{
			Terms:   term.Options{Space: keeping(d, 1)},
			Control: moran.Control{Workers: workers},
		})
		return fixture.Figures(m, some)
	}
	want := figures(d, 1)
	if !slices.Equal(figures(d, 3), want) {
		t.Error("the workers matter")
	}
	for k, got := range figures(fixture.Must(d.Subset(rand.New(rand.NewPCG(1, 1)).Perm(d.Len()))), 2) {
		fixture.Near(t, "shuffled", got, want[k], 1e-7*max(1, math.Abs(want[k])))
	}
}
