package fit_test

import (
	"context"
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
)

var study = flag.Bool("study", false, "measure the coverage of several designs on the full basis, calibrated or not")

const fittedRows, newRows = 500, 100

// world is a model to draw from. The intercept and the slope of x1 vary, and that
// of x2 is constant. The noise has SD 1.
type world struct {
	sd, alpha float64 // of each surface
	smooth    bool    // half of each covariate's variance is such a surface too
	rank      int
}

// layout is normal points, and the basis of those that are fitted.
type layout struct {
	coords  moran.Coords
	basis   *meigen.Basis
	vectors *mat.Dense // at all points
}

func newLayout(seed uint64, rank int) layout {
	c := fixture.Simulate(fittedRows+newRows, 1, seed).Coords
	b := fixture.Must(meigen.Exact(context.Background(), moran.Coords{X: c.X[:fittedRows], Y: c.Y[:fittedRows]}, &meigen.Options{Rank: rank}))
	return layout{c, b, fixture.Must(b.At(c))}
}

func (l layout) surface(rng *rand.Rand, mean, sd, alpha float64) []float64 {
	prior := l.basis.Values()
	for j, lambda := range prior {
		prior[j] = math.Pow(lambda, alpha)
	}
	gamma := fixture.Normal(rng, len(prior))
	scale := fittedRows * sd * sd / floats.Sum(prior)
	for j, variance := range prior {
		gamma[j] *= math.Sqrt(scale * variance)
	}
	var beta mat.VecDense
	beta.MulVec(l.vectors, mat.NewVecDense(len(gamma), gamma))
	floats.AddConst(mean, beta.RawVector().Data)
	return beta.RawVector().Data
}

// draw returns the percentages of 95 % intervals that cover the slopes, the local
// coefficients and new observations, and 100 if x2 is called varying.
func (w world) draw(l layout, rng *rand.Rand, calibrated bool) []float64 {
	all := &moran.Data{Y: fixture.Normal(rng, fittedRows+newRows), Coords: l.coords}
	for _, name := range []string{"x1", "x2"} {
		x := fixture.Normal(rng, all.Len())
		if w.smooth {
			floats.Add(x, l.surface(rng, 0, 1, 1))
			floats.Scale(math.Sqrt(0.5), x)
		}
		all.X = append(all.X, moran.Column{Name: name, Values: x})
	}
	slopes := []float64{2, -1}
	betas := [][]float64{l.surface(rng, 1, w.sd, w.alpha), l.surface(rng, 2, w.sd, w.alpha)}
	rows := make([]int, all.Len())
	for i := range rows {
		rows[i] = i
		all.Y[i] += betas[0][i] + betas[1][i]*all.X[0].Values[i] + slopes[1]*all.X[1].Values[i]
	}
	train := fixture.Must(all.Subset(rows[:fittedRows]))
	test := fixture.Must(all.Subset(rows[fittedRows:]))

	ctx := context.Background()
	alone := moran.Control{Workers: 1}
	m := fixture.Must(svc.Fit(ctx, train, l.basis, &svc.Options{Keep: []string{"x1"}, Calibrated: calibrated, Control: alone}))
	t := distuv.StudentsT{Sigma: 1, Nu: fittedRows - m.Stats().EDF}.Quantile(0.975)
	covers := func(estimate, se, truth float64) float64 {
		return max(0, math.Copysign(100, t*se-math.Abs(estimate-truth)))
	}
	rates := make([]float64, 4)
	for j, c := range m.Coefs()[1:] {
		rates[0] += covers(c.Estimate, c.SE, slopes[j]) / 2
	}
	for k, local := range fixture.Must(m.Local(ctx))[:2] {
		for i, estimate := range local.Estimate {
			rates[1] += covers(estimate, local.SE[i], betas[k][i]) / (2 * fittedRows)
		}
	}
	rates[2] = 100 * fixture.Must(fixture.Must(m.Predict(ctx, test, &predict.Options{SE: true, Control: alone})).Coverage(test.Y, 0.95))
	if slices.Contains(m.Varying(), "x2") {
		rates[3] = 100
	}
	return rates
}

// rates averages the draws, which take ten layouts in turn.
func (w world) rates(draws int, calibrated bool) []float64 {
	var layouts []layout
	for seed := range uint64(10) {
		layouts = append(layouts, newLayout(seed, w.rank))
	}
	each := make([][]float64, draws)
	mean := make([]float64, 4)
	parallel.New(context.Background(), 0).Each(draws, func(_, i int) {
		each[i] = w.draw(layouts[i%len(layouts)], rand.New(rand.NewPCG(uint64(i), 3)), calibrated)
	})
	for _, rates := range each {
		floats.AddScaled(mean, 1/float64(draws), rates)
	}
	return mean
}

func TestCalibratedIntervalsCover(t *testing.T) {
	draws := fixture.Repeats(1000)
	worlds := []world{{sd: 0.3, alpha: 1, rank: 25}}
	if *study {
		worlds = []world{{sd: 0.25, alpha: 1}, {sd: 0.5, alpha: 2}, {sd: 0.5, alpha: 1, smooth: true}, {sd: 2, alpha: 0.5}}
	}
	for _, w := range worlds {
		rates := w.rates(draws, true)
		t.Logf("%+v: calibrated %.1f", w, rates)
		if *study {
			t.Logf("%+v: default %.1f", w, w.rates(draws, false))
		}
		for k, what := range []string{"slopes", "local coefficients", "new observations"} {
			fixture.Near(t, "coverage of "+what, rates[k], 95, 1.5*math.Sqrt(1000/float64(draws)))
		}
		if rates[3] > 5 {
			t.Errorf("a constant slope is called varying in %.1f %% of the draws", rates[3])
		}
	}
}
