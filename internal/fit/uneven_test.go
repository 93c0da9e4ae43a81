package fit_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
)

// unevenNoise draws weighted rows whose log variance has the slopes 0.8 in x1 and -0.005 in x2, which has the SD 100.
func unevenNoise(n int) *moran.Data {
	d := fixture.Simulate(n, 3, 4)
	source := rand.New(rand.NewPCG(6, 6))
	for i, x := range d.Coords.X {
		a := d.X[0].Values[i]
		b := d.X[1].Values[i]
		d.Weight = append(d.Weight, 1+3*source.Float64())
		noise := source.NormFloat64() * math.Exp(0.4*a-0.25*b) / math.Sqrt(d.Weight[i])
		d.Y[i] = 3*fixture.Beta(0, x, d.Coords.Y[i]) + a + noise
		d.X[1].Values[i] = 500 + 100*b
	}
	return d
}

// denseUneven returns the log-likelihood and the coefficients of y ~ N(Xb, σ²(diag(exp(zλ)/w) + EVEᵀ)), from the whole matrix.
func denseUneven(d *moran.Data, m *resf.Model, lambda []float64, method moran.Method) (logLik float64, b *mat.VecDense) {
	n := d.Len()
	e := fixture.Must(m.Basis().At(d.Coords))
	term := m.Terms()[0]
	var sum, powers, meanWeight float64
	for _, value := range m.Basis().Values() {
		sum += value
		powers += math.Pow(value, term.Alpha)
	}
	cov := mat.NewSymDense(n, nil)
	for j, value := range m.Basis().Values() {
		cov.SymRankOne(cov, math.Pow(term.SD/m.Stats().ResidSE, 2)*math.Pow(value, term.Alpha)*sum/powers, e.ColView(j))
	}
	means := make([]float64, len(d.X))
	for i, w := range d.Weight {
		meanWeight += w / float64(n)
		for k, c := range d.X {
			means[k] += c.Values[i] / float64(n)
		}
	}
	x := mat.NewDense(n, 1+len(d.X), nil)
	for i, w := range d.Weight {
		variance := meanWeight / w
		x.Set(i, 0, 1)
		for k, c := range d.X {
			x.Set(i, k+1, c.Values[i])
			variance *= math.Exp(lambda[k] * (c.Values[i] - means[k]))
		}
		cov.SetSym(i, i, cov.At(i, i)+variance)
	}
	var factor mat.Cholesky
	factor.Factorize(cov)
	var whitened, information mat.Dense
	var moments, residuals, solved mat.VecDense
	y := mat.NewVecDense(n, d.Y)
	fixture.Must(0, factor.SolveTo(&whitened, x))
	information.Mul(x.T(), &whitened)
	moments.MulVec(whitened.T(), y)
	b = new(mat.VecDense)
	fixture.Must(0, b.SolveVec(&information, &moments))
	residuals.MulVec(x, b)
	residuals.SubVec(y, &residuals)
	fixture.Must(0, factor.SolveVecTo(&solved, &residuals))
	df := float64(n)
	logDet := factor.LogDet()
	if method == moran.REML {
		df -= float64(b.Len())
		logDet += math.Log(mat.Det(&information))
	}
	return -logDet/2 - df/2*(1+math.Log(2*math.Pi*mat.Dot(&residuals, &solved)/df)), b
}

func TestTheNoiseModelIsAtTheDenseMaximum(t *testing.T) {
	d := unevenNoise(250)
	for _, method := range []moran.Method{moran.REML, moran.ML} {
		m := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{Noise: []string{"x1", "x2"}, Method: method}))
		lambda := []float64{m.Noise()[0].Estimate, m.Noise()[1].Estimate}
		peak, b := denseUneven(d, m, lambda, method)
		fixture.Near(t, "log-likelihood", m.Stats().LogLik, peak, 1e-6)
		for j, c := range m.Coefs() {
			fixture.Near(t, c.Name, c.Estimate, b.AtVec(j), 1e-6*c.SE)
		}
		// One SE either way, a normal log-likelihood falls by ½ on both sides.
		for k, c := range m.Noise() {
			at := func(errors float64) float64 {
				moved := slices.Clone(lambda)
				moved[k] += errors * c.SE
				logLik, _ := denseUneven(d, m, moved, method)
				return logLik
			}
			fixture.Near(t, "the gradient in "+c.Name, (at(0.01)-at(-0.01))/0.02, 0, 1e-3)
			fixture.Near(t, "the fall in "+c.Name, peak-(at(1)+at(-1))/2, 0.5, 0.12)
		}
	}
}

func TestTheNoiseModelIsStreamedSavedAndCovers(t *testing.T) {
	train, test := fixture.Split(unevenNoise(6000), 2)
	basis := fixture.Must(meigen.New(t.Context(), train.Coords, &meigen.Options{Rank: 40}))
	o := &svc.Options{Noise: []string{"x2", "x1"}}
	m := fixture.Must(svc.Fit(t.Context(), train, basis, o))
	for k, want := range []float64{-0.005, 0.8} {
		fixture.Near(t, "slope", m.Noise()[k].Estimate, want, 3*m.Noise()[k].SE)
	}
	if len(m.Varying()) > 0 || len(m.Warnings()) > 0 {
		t.Error(m)
	}
	streamed := fixture.Must(svc.FitSource(t.Context(), train.Batches(700), basis, o))
	fixture.Near(t, "streamed log-likelihood", streamed.Stats().LogLik, m.Stats().LogLik, 1e-5)
	fixture.Relative(t, "streamed σ", streamed.Stats().ResidSE, m.Stats().ResidSE, 1e-5)

	var file bytes.Buffer
	fixture.Must(0, m.Save(&file))
	loaded := fixture.Must(svc.Load(&file))
	if !slices.Equal(loaded.Noise(), m.Noise()) {
		t.Error(loaded.Noise())
	}
	r := fixture.Must(loaded.Predict(t.Context(), test, &predict.Options{SE: true}))
	draws := fixture.Must(loaded.Simulate(t.Context(), test, &predict.DrawOptions{Draws: 1})).Observed[0]
	for _, side := range []float64{-1, 1} { // the calm rows, and the noisy ones
		var rows, squares, drawnSquares float64
		for i, a := range test.X[0].Values {
			if side*a > 0.5 {
				rows++
				observed := (test.Y[i] - r.Mean[i]) / r.SE[i]
				drawn := (draws[i] - r.Mean[i]) / r.SE[i]
				squares += observed * observed
				drawnSquares += drawn * drawn
			}
		}
		fixture.Near(t, "the variance of standardised errors", squares/rows, 1, 0.17)
		fixture.Near(t, "that of standardised draws", drawnSquares/rows, 1, 0.17)
	}
}

func TestTheNoiseModelRefuses(t *testing.T) {
	d := unevenNoise(200)
	fit := func(o resf.Options) error { return fixture.Err(resf.Fit(t.Context(), d, nil, &o)) }
	fixture.Refused(t, fit(resf.Options{Noise: []string{"x3"}}), moran.ErrName, `"x3"`, `"x1"`)
	fixture.Refused(t, fit(resf.Options{Noise: []string{moran.Intercept}}), moran.ErrName, "not a covariate")
	fixture.Refused(t, fit(resf.Options{Noise: []string{"x1"}, Fine: true}), moran.ErrUnsupported, "Fine")
	fixture.Refused(t, fit(resf.Options{Noise: []string{"x1"}, Response: student}), moran.ErrUnsupported, "plain Gaussian")
	sums := fixture.Must(stream.Compress(t.Context(), d.Batches(100), nil, nil))
	fixture.Refused(t, fixture.Err(resf.FitSums(t.Context(), sums, &resf.Options{Noise: []string{"x1"}})), moran.ErrUnsupported, "FitSource")
}

func TestAwkwardRowsUnderTheNewModels(t *testing.T) {
	for name, change := range fixture.Awkward() {
		d := fixture.Simulate(150, 3, 2)
		change(d)
		options := []svc.Options{{Response: student}}
		if len(d.X) > 0 {
			options = append(options, svc.Options{Noise: []string{d.X[0].Name}})
		}
		for _, o := range options {
			m, err := svc.Fit(t.Context(), d, nil, &o)
			if err != nil || !m.Convergence().Converged || slices.ContainsFunc(fixture.Figures(m, d), func(v float64) bool { return math.IsNaN(0 * v) }) {
				t.Errorf("%s: %v\n%v", name, err, m)
			}
		}
	}
}
