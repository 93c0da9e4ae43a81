package fit_test

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

// latentTruths has the family from which each response is drawn.
var latentTruths = map[moran.Response]family.Estimates{
	binomial: {Response: binomial, Dispersion: 1},
	poisson:  {Response: poisson, Dispersion: 1},
	negbin:   {Response: negbin, Dispersion: 1, Shape: 3},
	gamma:    {Response: gamma, Dispersion: 0.3},
	tweedie:  {Response: tweedie, Dispersion: 1, Shape: 1.5},
}

// withLatentField returns rows in the unit square whose η is x1, plus a field whose range is some spacings of the rows.
// Half of the variance of x1 is fine detail too.
func withLatentField(n int, response moran.Response, sd, nu, spacings float64, seed uint64) (d *moran.Data, eta []float64) {
	spacing := 1 / math.Sqrt(float64(n))
	d = withField(n, nu, spacings*spacing, 0, seed)
	x := d.X[0].Values
	eta = floats.SubTo(make([]float64, n), d.Y, x)
	floats.Add(x, fixture.Field(d.Coords, 0.5, 3*spacing, ^seed))
	floats.Scale(math.Sqrt(0.5), x)
	floats.AddScaledTo(eta, x, sd, eta)
	drawResponse(d, response, eta, seed)
	return d, eta
}

// drawResponse fills in Y, for any exposures that the rows have.
func drawResponse(d *moran.Data, response moran.Response, eta []float64, seed uint64) {
	f := fixture.Must(family.New(latentTruths[response])).(family.GLM)
	source := rand.New(rand.NewPCG(seed, 6))
	rows := family.ObservationsOf(d)
	for i := range d.Y {
		d.Y[i] = f.Draw(family.Prediction{Eta: eta[i], Exposure: rows.At(i).Exposure, Weight: 1}, source)
	}
}

// propagateDensely is the textbook algorithm, a row at a time. Only the first rows of the prior covariance have a density.
// It returns the posterior of all of them, and the log-likelihood.
func propagateDensely(prior *mat.SymDense, observed int, logDensity func(row int, eta float64) float64) (mean []float64, cov *mat.SymDense, logLik float64) {
	const sweeps = 12
	cov = mat.NewSymDense(prior.SymmetricDim(), nil)
	cov.CopySym(prior)
	mean = make([]float64, prior.SymmetricDim())
	precisions := make([]float64, observed)
	shifts := make([]float64, observed)
	corrections := make([]float64, observed)
	for sweep := range sweeps {
		for i := range observed {
			variance := 1 / (1/cov.At(i, i) - precisions[i])
			cavity := distuv.Normal{Mu: variance * (mean[i]/cov.At(i, i) - shifts[i]), Sigma: math.Sqrt(variance)}
			var mass, first, second float64
			const step = 0.04
			for eta := -15.0; eta < 15; eta += step {
				density := step * math.Exp(cavity.LogProb(eta)+logDensity(i, eta))
				mass += density
				first += density * eta
				second += density * eta * eta
			}
			tilted := second/mass - first*first/mass/mass
			precision := 1/tilted - 1/variance
			shift := first/mass/tilted - cavity.Mu/variance
			if sweep == 0 { // the flat prior would put the first cavities off the grid
				precision, shift = 1, 0
			}
			column := mat.NewVecDense(len(mean), mat.Col(nil, i, cov))
			gain := 1 + (precision-precisions[i])*cov.At(i, i)
			floats.AddScaled(mean, (shift-shifts[i]-(precision-precisions[i])*mean[i])/gain, column.RawVector().Data)
			cov.SymRankOne(cov, -(precision-precisions[i])/gain, column)
			precisions[i] = precision
			shifts[i] = shift
			cavity.Sigma = math.Sqrt(variance + 1/precision)
			corrections[i] = math.Log(mass) - cavity.LogProb(shift/precision)
		}
	}
	marginal := mat.DenseCopyOf(prior.SliceSym(0, observed))
	for i, precision := range precisions {
		marginal.Set(i, i, marginal.At(i, i)+1/precision)
	}
	z := floats.DivTo(shifts, shifts, precisions)
	var solved mat.VecDense
	fixture.Must(0, solved.SolveVec(marginal, mat.NewVecDense(observed, z)))
	logDet, _ := mat.LogDet(marginal)
	return mean, cov, floats.Sum(corrections) - (logDet+floats.Dot(z, solved.RawVector().Data)+float64(observed)*math.Log(2*math.Pi))/2
}

// The model is rebuilt from the terms that it reports. The fixed coefficients get a prior that is as good as flat.
func TestWithEveryNeighbourTheLatentModelIsTheDenseOne(t *testing.T) {
	const n, total, flat, trials = 120, 130, 1e5, 4
	for _, response := range []moran.Response{poisson, binomial, gamma} {
		all, eta := withLatentField(total, response, 1.2, 1.5, 1.2, 3)
		copy(all.Coords.X[110:], all.Coords.X[:10])
		copy(all.Coords.Y[110:], all.Coords.Y[:10])
		x := all.X[0].Values
		truth := fixture.Must(family.New(latentTruths[response])).(family.GLM)
		source := rand.New(rand.NewPCG(1, 1))
		all.Groups = []moran.Factor{{Name: "kind"}}
		rows := make([]int, total)
		for i := range rows {
			rows[i] = i
			if i >= 110 && i < n {
				eta[i] = eta[i-110] - x[i-110] + x[i]
			}
			all.Groups[0].Labels = append(all.Groups[0].Labels, fmt.Sprint(i%3))
			all.Offset = append(all.Offset, trials)
			all.Y[i] = truth.Draw(family.Prediction{Eta: eta[i] + float64(i%3-1), Exposure: trials, Weight: 1}, source)
		}
		train, test := fixture.Must(all.Subset(rows[:n])), fixture.Must(all.Subset(rows[n:]))
		b := lowRank(t, train, 4)
		m := solve(t, train, b, fit.Spec{Fine: true, Neighbors: n, Response: response, Terms: term.Options{Space: keeping(train, 0)}})
		short := shortRangeTerms(m.Terms())
		if len(short) != 1 {
			t.Fatalf("%v: the terms are %+v", response.Family, m.Terms())
		}

		var surface, scaled mat.Dense
		scaled.Mul(fixture.Must(b.At(all.Coords)), mat.NewDiagDense(len(b.Values()), priorSDs(b, m.Terms()[0])))
		surface.Mul(&scaled, scaled.T())
		correlation := reportedCorrelation(short[0], all.Coords)
		// solveDensely takes the SD of the process and the dispersion times some factors. Its last row is the slope.
		solveDensely := func(sdTimes, dispersionTimes float64) ([]float64, *mat.SymDense, float64) {
			sd := sdTimes * short[0].SD
			prior := mat.NewSymDense(total+1, nil)
			prior.SetSym(total, total, flat)
			for i := range total {
				prior.SetSym(i, total, flat*x[i])
				for j := range i + 1 {
					c := flat*(1+x[i]*x[j]) + surface.At(i, j) + sd*sd*correlation(i, j)
					if i%3 == j%3 {
						c += m.Terms()[1].SD * m.Terms()[1].SD
					}
					prior.SetSym(i, j, c)
				}
			}
			shape := 1 / (dispersionTimes * m.Response().Dispersion)
			mean, cov, logLik := propagateDensely(prior, n, func(i int, eta float64) float64 {
				switch response {
				case poisson:
					return distuv.Poisson{Lambda: trials * math.Exp(eta)}.LogProb(all.Y[i])
				case binomial:
					return distuv.Binomial{N: trials, P: 1 / (1 + math.Exp(-eta))}.LogProb(all.Y[i])
				}
				return distuv.Gamma{Alpha: shape, Beta: shape / trials / math.Exp(eta)}.LogProb(all.Y[i])
			})
			return mean, cov, logLik + math.Log(2*math.Pi*flat)
		}
		mean, cov, logLik := solveDensely(1, 1)
		what := response.Family.String() + ": "
		fixture.Near(t, what+"ℓ", m.Stats().LogLik, logLik, 0.02)
		slope, se := m.Coefs()[1], math.Sqrt(cov.At(total, total))
		fixture.Near(t, what+"the slope", slope.Estimate, mean[total], 0.02*se)
		if response != binomial {
			fixture.Relative(t, what+"its SE", slope.SE, se, 0.01)
		} else if !(slope.SE > 1.01*se && slope.SE < 1.2*se) {
			t.Errorf("the ridge takes the SE from %v to %v", se, slope.SE)
		}
		r := fixture.Must(m.Predict(t.Context(), test, &predict.Options{SE: true}))
		for k := range test.Y {
			variance := cov.At(n+k, n+k)
			fixture.Near(t, what+"η", r.Linear[k], mean[n+k], 0.02*math.Sqrt(variance))
			fixture.Relative(t, what+"its SE", r.LinearSE[k], math.Sqrt(variance), 0.02)
			if response != binomial {
				fixture.Relative(t, what+"the mean", r.Mean[k], trials*math.Exp(mean[n+k]+variance/2), 0.02)
				fixture.Relative(t, what+"its SE", r.MeanSE[k], r.Mean[k]*math.Sqrt(math.Expm1(variance)), 0.02)
			}
		}

		moves := [][2]float64{{0.8, 1}, {1.2, 1}}
		if response == gamma {
			moves = append(moves, [2]float64{1, 0.7}, [2]float64{1, 1.4})
		}
		for _, times := range moves {
			if _, _, other := solveDensely(times[0], times[1]); other > logLik {
				t.Errorf("%swith the SD and the dispersion times %v, ℓ is higher by %v", what, times, other-logLik)
			}
		}
	}
}

// With -study this takes 200 draws of 2,000 rows on the default basis, and holds the coverage to 90 %.
func TestSlopesHoldUnderAStrongLatentField(t *testing.T) {
	draws, n, rank := 4, 800, 30
	if fixture.Thorough() {
		draws = 20
	}
	if *study {
		draws, n, rank = 200, 2000, 200
	}
	for _, c := range []struct {
		response         moran.Response
		sd, nu, spacings float64
	}{
		{binomial, 2, 0.5, 3},
		{binomial, 2, 1.5, 2},
		{poisson, 1, 0.5, 3},
	} {
		slopes := make([]float64, draws)
		scores := make([]float64, draws)
		warned := make([]float64, draws)
		parallel.New(t.Context(), 0).Each(draws, func(_, k int) {
			d, _ := withLatentField(n, c.response, c.sd, c.nu, c.spacings, uint64(k))
			o := &resf.Options{Response: c.response, Fine: true, Control: moran.Control{Workers: 1}}
			m := fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, rank), o))
			slopes[k] = m.Coefs()[1].Estimate
			scores[k] = (slopes[k] - 1) / m.Coefs()[1].SE
			warned[k] = float64(min(1, len(m.Warnings())))
		})
		covered := floats.Count(func(z float64) bool { return math.Abs(z) < 1.96 }, scores)
		t.Logf("%v, ν = %v: the mean slope is %.3f; %d of %d cover, and %v warn", c.response.Family, c.nu, stat.Mean(slopes, nil), covered, draws, floats.Sum(warned))
		// On so few draws, the root mean square of z tells more than a count. Without the process it is over 2.5.
		size := floats.Norm(scores, 2) / math.Sqrt(float64(draws))
		if size > 1.8 || *study && (10*covered < 9*draws || stat.Mean(warned, nil) > 0.05) {
			t.Errorf("%v: z has the size %.2f", c.response.Family, size)
		}
	}
}

func TestEveryLatentFamilyPredictsAndIsSaved(t *testing.T) {
	for response, truth := range latentTruths {
		t.Run(response.Family.String(), func(t *testing.T) {
			d, eta := withLatentField(1250, response, 1.3, 1.5, 3, 1)
			if response == binomial { // so few binary rows leave the size of the process, and so that of z, uncertain by a third
				d.Offset = slices.Repeat([]float64{5}, d.Len())
				drawResponse(d, response, eta, 1)
			}
			train, test := fixture.Split(d, 5)
			_, heldOut := fixture.Split(&moran.Data{Y: eta}, 5)
			m := fixture.Must(svc.Fit(t.Context(), train, lowRank(t, train, 10), &svc.Options{Response: response, Fine: true, Calibrated: true}))
			if len(shortRangeTerms(m.Terms())) != 1 || len(m.Varying())+len(m.Warnings()) > 0 || strings.Contains(m.String(), "(Noise)") {
				t.Fatal(m)
			}
			fixture.Relative(t, "the dispersion", m.Response().Dispersion, truth.Dispersion, 0.2)
			fixture.Relative(t, "the shape", m.Response().Shape, truth.Shape, 0.3)

			r := fixture.Must(m.Predict(t.Context(), test, &predict.Options{SE: true}))
			z := floats.SubTo(make([]float64, test.Len()), heldOut.Y, r.Linear)
			floats.Div(z, r.LinearSE)
			fixture.Near(t, "the size of z", floats.Norm(z, 2)/math.Sqrt(float64(len(z))), 1, 0.2)
			if coverage := fixture.Must(r.Coverage(test.Y, 0.9)); coverage < 0.86 {
				t.Errorf("90 %% intervals cover %v", coverage)
			}
			fixture.Near(t, "the SD of the quantile residuals", stat.StdDev(fixture.Must(m.QuantileResiduals(t.Context(), train, nil)), nil), 1, 0.07)
			fixture.Relative(t, "the fitted total", floats.Sum(m.Fitted()), floats.Sum(train.Y), 0.03)
			if plain := fixture.Must(m.Predict(t.Context(), test, nil)); !slices.Equal(plain.Mean, r.Mean) || plain.LinearSE != nil {
				t.Error("asking for errors changes the means")
			}

			// An area's error is a little above that of its draws.
			one := &predict.Options{Areas: slices.Repeat([]string{"all"}, test.Len())}
			area := fixture.Must(m.Predict(t.Context(), test, one)).Areas[0]
			var means []float64
			for _, draw := range fixture.Must(m.Simulate(t.Context(), test, &predict.DrawOptions{Draws: 800})).Mean {
				means = append(means, stat.Mean(draw, nil))
			}
			fixture.Near(t, "an area's mean", area.Mean, stat.Mean(means, nil), 0.15*area.SE)
			fixture.Near(t, "its SE, over that of the draws", area.SE/stat.StdDev(means, nil), 1.05, 0.15)

			var file bytes.Buffer
			fixture.Must(0, m.Save(&file))
			loaded := fixture.Must(svc.Load(&file))
			if !slices.Equal(fixture.Figures(loaded, test), fixture.Figures(m, test)) || !slices.Equal(loaded.Terms(), m.Terms()) {
				t.Error("saving matters")
			}
		})
	}
}

// Each change leaves the field in place, so the fit must find it, and the slope.
func TestALatentProcessServesEveryKindOfData(t *testing.T) {
	const n = 700
	changes := map[string]func(d *moran.Data, o *svc.Options, eta []float64){
		"ML": func(_ *moran.Data, o *svc.Options, _ []float64) { o.Method = moran.ML },
		"weights": func(d *moran.Data, _ *svc.Options, _ []float64) {
			d.Weight = floats.Span(make([]float64, n), 0.8, 1.2)
		},
		"exposures from 1 to a billion": func(d *moran.Data, _ *svc.Options, _ []float64) {
			d.Offset = floats.LogSpan(make([]float64, n), 1, 1e9)
			for i, exposure := range d.Offset {
				d.Offset[i] = math.Round(exposure)
			}
		},
		"rare events": func(_ *moran.Data, _ *svc.Options, eta []float64) { floats.AddConst(-3, eta) },
		"a hundred rows at some sites": func(d *moran.Data, _ *svc.Options, eta []float64) {
			for i := 2; i < 200; i++ {
				d.Coords.X[i], d.Coords.Y[i] = d.Coords.X[i%2], d.Coords.Y[i%2]
				eta[i] = eta[i%2] - d.X[0].Values[i%2] + d.X[0].Values[i]
			}
		},
		"degrees and time": func(d *moran.Data, _ *svc.Options, _ []float64) {
			d.Coords.LonLat = true
			d.Coords.Time = []moran.Column{{Name: "day"}}
			for i := range n {
				d.Coords.Time[0].Values = append(d.Coords.Time[0].Values, float64(i%4))
			}
		},
	}
	responses := []moran.Response{poisson}
	if fixture.Thorough() {
		responses = append(responses, binomial)
	}
	for _, response := range responses {
		for name, change := range changes {
			t.Run(fmt.Sprint(response.Family, ", ", name), func(t *testing.T) {
				d, eta := withLatentField(n, response, 1.5, 1.5, 2, 2)
				d.Offset = slices.Repeat([]float64{3}, n)
				o := svc.Options{Response: response, Fine: true}
				change(d, &o, eta)
				drawResponse(d, response, eta, 2)
				m := fixture.Must(svc.Fit(t.Context(), d, lowRank(t, d, 10), &o))
				if len(shortRangeTerms(m.Terms())) != 1 || len(m.Warnings()) > 0 {
					t.Fatal(m)
				}
				slope := m.Coefs()[1]
				fixture.Near(t, "the slope", slope.Estimate, 1, min(0.3, 3*slope.SE))
				fixture.Relative(t, "the fitted total", floats.Sum(m.Fitted()), floats.Sum(d.Y), 0.03)
			})
		}
	}
}

// These counts run from 0 to hundreds of thousands, and a fit with no process sends η far down between them.
func TestAWildFirstFitDoesNotMisleadTheSearch(t *testing.T) {
	for _, seed := range []uint64{3, 4} {
		d, _ := withLatentField(600, poisson, 3.5, 0.5, 3, seed)
		m := fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 20), &resf.Options{Response: poisson, Fine: true}))
		fixture.Near(t, "the slope", m.Coefs()[1].Estimate, 1, min(0.4, 3*m.Coefs()[1].SE))

		far := fixture.Must(d.Subset([]int{0}))
		far.Coords.X[0] = 1.2
		r := fixture.Must(m.Predict(t.Context(), far, &predict.Options{SE: true}))
		fixture.Relative(t, "a mean whose η has an error of over 3", r.Mean[0], math.Exp(r.Linear[0]+max(9, r.LinearSE[0]*r.LinearSE[0])/2), 1e-6)
	}
}

func TestWeightsThatRepeatBinaryRowsAreWarnedOf(t *testing.T) {
	d, _ := withLatentField(400, binomial, 2, 0.5, 1, 1)
	d.Weight = floats.Span(make([]float64, d.Len()), 50, 500)
	m := fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 10), &resf.Options{Response: binomial, Fine: true}))
	if !warns(m.Warnings(), "sampling weights") || !warns(m.Warnings(), "as large as it may be") {
		t.Error(m)
	}
}

// A level with only zeros has no finite coefficient, and the search for a shape must not run on after it.
func TestALevelOfZerosIsSeparatedInEveryFamily(t *testing.T) {
	for _, response := range []moran.Response{poisson, negbin, tweedie} {
		for seed := range uint64(4) {
			d, _ := withLatentField(300, response, 0.5, 0.5, 3, seed)
			dummy := make([]float64, d.Len())
			floats.AddConst(1, dummy[:100])
			clear(d.Y[:100])
			d.X = append(d.X, moran.Column{Name: "none", Values: dummy})
			m := fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 10), &resf.Options{Response: response}))
			if !warns(m.Warnings(), `separated by "none"`) {
				t.Error(m)
			}
		}
	}
}

// At a shape of 0.03, a third of the amounts are under 1e-16 of their mean.
func TestAmountsThatAreAllButZeroAreFitted(t *testing.T) {
	for seed := range uint64(2) {
		d, eta := withLatentField(500, gamma, 1, 0.5, 3, seed)
		source := rand.New(rand.NewPCG(seed, 1))
		for i := range d.Y {
			d.Y[i] = distuv.Gamma{Alpha: 0.03, Beta: 0.03 / math.Exp(eta[i]), Src: source}.Rand()
		}
		slope := fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 30), &resf.Options{Response: gamma, Fine: true})).Coefs()[1]
		fixture.Near(t, "the slope", slope.Estimate, 1, min(1, 4*slope.SE))
	}
}

func TestALatentFitIgnoresWorkersAndOrder(t *testing.T) {
	d, _ := withLatentField(600, binomial, 2, 1, 3, 1)
	slopeOf := func(d *moran.Data, workers int) moran.Coef {
		o := &svc.Options{Response: binomial, Fine: true, Control: moran.Control{Workers: workers}}
		m := fixture.Must(svc.Fit(t.Context(), d, lowRank(t, d, 10), o))
		if len(shortRangeTerms(m.Terms())) == 0 {
			t.Fatal(m)
		}
		return m.Coefs()[1]
	}
	want := slopeOf(d, 1)
	if got := slopeOf(d, 3); got != want {
		t.Errorf("three workers give %v, and one %v", got, want)
	}
	got := slopeOf(fixture.Must(d.Subset(rand.New(rand.NewPCG(1, 1)).Perm(d.Len()))), 0)
	fixture.Near(t, "the slope", got.Estimate, want.Estimate, 1e-4*want.SE)
	fixture.Relative(t, "its SE", got.SE, want.SE, 1e-4)
}

func TestALatentFitCanBeCancelled(t *testing.T) {
	d, _ := withLatentField(400, binomial, 2, 1, 3, 1)
	b := lowRank(t, d, 10)
	cancelAt(t, 4, func(ctx context.Context, c moran.Control) error {
		return fixture.Err(resf.Fit(ctx, d, b, &resf.Options{Response: binomial, Fine: true, Control: c}))
	})
}

func TestAFamilyWithNoLatentProcessSaysSo(t *testing.T) {
	counts, _ := withLatentField(1500, poisson, 1, 1.5, 3, 1)
	for response, d := range map[moran.Response]*moran.Data{
		{Family: moran.Poisson, Overdispersed: true}: counts,
		{Family: moran.LogGaussian}:                  counts,
		student:                                      withField(1500, 1.5, 0.05, 0.5, 1),
	} {
		m := fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 10), &resf.Options{Response: response, Fine: true}))
		if !warns(m.Warnings(), "can have no short-range part") {
			t.Errorf("%+v: %q", response, m.Warnings())
		}
	}
}
