package fit_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

// withField returns rows in the unit square, with one covariate of slope 1, a field, and noise of some SD.
func withField(n int, nu, scale, noise float64, seed uint64) *moran.Data {
	rng := rand.New(rand.NewPCG(seed, 5))
	d := &moran.Data{X: []moran.Column{{Name: "x1", Values: fixture.Normal(rng, n)}}}
	for range n {
		d.Coords.X = append(d.Coords.X, rng.Float64())
		d.Coords.Y = append(d.Coords.Y, rng.Float64())
	}
	d.Y = fixture.Field(d.Coords, nu, scale, seed)
	floats.Add(d.Y, d.X[0].Values)
	floats.AddScaled(d.Y, noise, fixture.Normal(rng, n))
	return d
}

func lowRank(t *testing.T, d *moran.Data, rank int) *meigen.Basis {
	return fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: rank}))
}

func shortRangeTerms(terms []moran.Term) []moran.Term {
	return slices.DeleteFunc(slices.Clone(terms), func(own moran.Term) bool { return own.Kind != moran.ShortRange })
}

func warns(warnings []string, words string) bool {
	return slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, words) })
}

// reportedCorrelation returns that of a short-range term between two rows, from what the term reports.
func reportedCorrelation(reported moran.Term, c moran.Coords) func(i, j int) float64 {
	reach := vecchia.Correlation{Smoothness: reported.Smoothness}.Reach()
	sin, cos := math.Sincos(reported.Bearing * math.Pi / 180)
	stretch := math.Sqrt(reported.Anisotropy)
	return func(i, j int) float64 {
		east, north := c.X[i]-c.X[j], c.Y[i]-c.Y[j]
		d := math.Hypot((east*sin+north*cos)/stretch, (east*cos-north*sin)*stretch)
		correlation := (1 - reported.MidShare) * fixture.Matern(reported.Smoothness, reach*d/reported.Range)
		if reported.MidShare > 0 {
			correlation += reported.MidShare * math.Exp(-d/reported.MidRange)
		}
		return correlation
	}
}

// The model is rebuilt from the terms that it reports, as one n × n covariance, and solved by gonum.
func TestWithEveryNeighbourTheJointModelIsTheDenseOne(t *testing.T) {
	const n, total = 110, 125
	all := withField(total, 1.5, 0.12, 0.1, 2)
	copy(all.Coords.X[100:], all.Coords.X[:10])
	copy(all.Coords.Y[100:], all.Coords.Y[:10])
	x := all.X[0].Values
	all.Y = fixture.Field(all.Coords, 1.5, 0.12, 2)
	all.Groups = []moran.Factor{{Name: "kind"}}
	slope := fixture.Field(all.Coords, 1.5, 0.12, 3)
	rows := make([]int, total)
	for i, noise := range fixture.Normal(rand.New(rand.NewPCG(1, 1)), total) {
		rows[i] = i
		all.Y[i] += 0.1*noise + (1+slope[i]+5*all.Coords.X[i])*x[i] + 8*all.Coords.Y[i] + float64(i%3)
		all.Groups[0].Labels = append(all.Groups[0].Labels, fmt.Sprint(i%3))
		all.Weight = append(all.Weight, 0.5+float64(i%2))
	}
	train, test := fixture.Must(all.Subset(rows[:n])), fixture.Must(all.Subset(rows[n:]))
	b := lowRank(t, train, 6)
	m := solve(t, train, b, fit.Spec{Fine: true, Neighbors: n, Terms: term.Options{Space: keeping(train, 1)}})
	short := shortRangeTerms(m.Terms())
	process, ok := m.ShortRange.(*model.Process)
	if !ok || len(short) != 2 || process.Pulls != nil {
		t.Fatalf("the terms are %+v", m.Terms())
	}

	// local[k] is the covariance of coefficient k between rows, and whole that of the mean.
	vectors := fixture.Must(b.At(all.Coords))
	correlation := reportedCorrelation(short[0], all.Coords)
	centre := stat.Mean(x[:n], nil)
	var surfaces [2]mat.Dense
	for k := range surfaces {
		var scaled mat.Dense
		scaled.Mul(vectors, mat.NewDiagDense(len(b.Values()), priorSDs(b, m.Terms()[k])))
		surfaces[k].Mul(&scaled, scaled.T())
	}
	ofSlope := func(i, j int) float64 { // between the slope at row i and the mean at row j
		return surfaces[1].At(i, j)*x[j] + short[1].SD*short[1].SD*correlation(i, j)*(x[j]-centre)
	}
	whole := mat.NewDense(total, total, nil)
	whole.Apply(func(i, j int, _ float64) float64 {
		amplitude := short[0].SD*short[0].SD + short[1].SD*short[1].SD*(x[i]-centre)*(x[j]-centre)
		c := surfaces[0].At(i, j) + x[i]*x[j]*surfaces[1].At(i, j) + amplitude*correlation(i, j)
		if i%3 == j%3 {
			c += m.Terms()[2].SD * m.Terms()[2].SD
		}
		return c
	}, whole)
	nugget := process.Kernel.Nugget * m.Stats().ResidSE * m.Stats().ResidSE

	// The fixed columns border the covariance, so that one solve gives any best linear unbiased prediction.
	bordered := mat.NewDense(n+2, n+2, nil)
	bordered.Slice(0, n, 0, n).(*mat.Dense).Copy(whole)
	for i := range n {
		bordered.Set(i, i, whole.At(i, i)+nugget/all.Weight[i])
		for k, v := range []float64{1, x[i]} {
			bordered.Set(i, n+k, v)
			bordered.Set(n+k, i, v)
		}
	}
	var inverse mat.Dense
	fixture.Must(0, inverse.Inverse(bordered))
	y := append(slices.Clone(train.Y), 0, 0)
	best := func(withRows []float64, prior float64, fixed ...float64) []float64 {
		c := slices.Concat(withRows[:n], fixed)
		weights := times(&inverse, c)
		return []float64{floats.Dot(weights, y), math.Sqrt(prior - floats.Dot(weights, c))}
	}
	same := func(what string, want []float64, estimate, se float64) {
		fixture.Near(t, what, estimate, want[0], 1e-4*want[1])
		fixture.Relative(t, "the SE of "+what, se, want[1], 1e-4)
	}

	logDet, _ := mat.LogDet(bordered)
	fixture.Near(t, "ℓ", m.Stats().LogLik, -(logDet+floats.Dot(y, times(&inverse, y))+(n-2)*math.Log(2*math.Pi))/2, 1e-4)
	same("the intercept", best(make([]float64, n), 0, 1, 0), m.Coefs()[0].Estimate, m.Coefs()[0].SE)
	same("the slope", best(make([]float64, n), 0, 0, 1), m.Coefs()[1].Estimate, m.Coefs()[1].SE)

	r := fixture.Must(m.Predict(t.Context(), test, &predict.Options{SE: true, Coefs: true, Areas: slices.Repeat([]string{"all"}, total-n)}))
	shares := make([]float64, total)
	for k := range test.Y {
		i := n + k
		shares[i] = 1.0 / (total - n)
		want := best(whole.RawRowView(i), whole.At(i, i), 1, x[i])
		same("a mean", want, r.Mean[k], r.MeanSE[k])
		fixture.Relative(t, "the SE of an observation", r.SE[k], math.Sqrt(want[1]*want[1]+nugget/all.Weight[i]), 1e-4)
		var withRows []float64
		for j := range n {
			withRows = append(withRows, ofSlope(i, j))
		}
		same("a local slope", best(withRows, surfaces[1].At(i, i)+short[1].SD*short[1].SD, 0, 1), r.Coefs[1].Estimate[k], r.Coefs[1].SE[k])
	}
	withRows := times(whole, shares)
	same("an area's mean", best(withRows, floats.Dot(shares, withRows), 1, floats.Dot(shares, x)), r.Areas[0].Mean, r.Areas[0].SE)
}

func TestTheKernelIsRecovered(t *testing.T) {
	const scale, anisotropy, bearing = 0.02, 3.0, 30.0
	d := withField(4000, 1, 1, 0, 1)
	sin, cos := math.Sincos(bearing * math.Pi / 180)
	var turned moran.Coords
	for i, east := range d.Coords.X {
		north := d.Coords.Y[i]
		turned.X = append(turned.X, (east*sin+north*cos)/math.Sqrt(anisotropy))
		turned.Y = append(turned.Y, (east*cos-north*sin)*math.Sqrt(anisotropy))
	}
	d.Y = fixture.Field(turned, 1.5, scale, 1)
	floats.AddScaled(d.Y, 0.2, fixture.Normal(rand.New(rand.NewPCG(1, 1)), d.Len()))
	got := shortRangeTerms(fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 20), &resf.Options{Fine: true})).Terms())[0]
	fixture.Relative(t, "the SD", got.SD, 1, 0.1)
	fixture.Relative(t, "the range", got.Range, scale*vecchia.Correlation{Smoothness: 1.5}.Reach(), 0.15)
	fixture.Near(t, "the smoothness", got.Smoothness, 1.5, 0.4)
	fixture.Relative(t, "the anisotropy", got.Anisotropy, anisotropy, 0.15)
	fixture.Near(t, "the bearing", got.Bearing, bearing, 4)
	if got.MidShare != 0 {
		t.Errorf("one Matérn function got a mid-range share of %g", got.MidShare)
	}
}

func TestAFieldOfTwoScalesGetsAMidRangePart(t *testing.T) {
	d := withField(4000, 2.5, 0.01, 0.05, 1)
	floats.AddScaled(d.Y, 4, fixture.Field(d.Coords, 0.5, 1, 2))
	m := fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 10), &resf.Options{Fine: true}))
	got := shortRangeTerms(m.Terms())[0]
	if got.MidShare < 0.5 || got.Smoothness < 1.5 || !strings.Contains(m.String(), "mid range") {
		t.Errorf("the term is %+v", got)
	}
	var file bytes.Buffer
	fixture.Must(0, m.Save(&file))
	some := withField(30, 1, 1, 1, 3)
	if !slices.Equal(fixture.Figures(fixture.Must(resf.Load(&file)), some), fixture.Figures(m, some)) {
		t.Error("saving matters")
	}
}

// scores fits four rows in five, and returns the predictions of the others.
func scores(t *testing.T, d *moran.Data, o svc.Options) (m *svc.Model, r *predict.Result, y []float64) {
	train, test := fixture.Split(d, 5)
	o.Fine = true
	o.Calibrated = true
	m = fixture.Must(svc.Fit(t.Context(), train, lowRank(t, train, 15), &o))
	return m, fixture.Must(m.Predict(t.Context(), test, &predict.Options{SE: true})), test.Y
}

func TestIntervalsHoldInCalmAndWildRegions(t *testing.T) {
	d := withField(6000, 0.5, 0.03, 0.4, 1)
	var scales []float64
	for i, east := range d.Coords.X {
		x := d.X[0].Values[i]
		scales = append(scales, math.Exp(math.Sin(7*east)))
		d.Y[i] = x + (d.Y[i]-x)*scales[i]
	}
	_, heldOut := fixture.Split(&moran.Data{Y: scales}, 5)
	_, r, y := scores(t, d, svc.Options{})
	z := make([]float64, len(y))
	order := make([]int, len(y))
	floats.Argsort(heldOut.Y, order)
	for k, i := range order {
		z[k] = (y[i] - r.Mean[i]) / r.SE[i]
	}
	for third := range slices.Chunk(z, len(z)/3) {
		fixture.Near(t, "the size of z in a third of the rows", stat.StdDev(third, nil), 1, 0.13)
	}
}

func TestErrorsGrowWithTheDistanceFromTheData(t *testing.T) {
	d := withField(1000, 1, 0.06, 0.1, 1)
	m := fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 10), &resf.Options{Fine: true}))
	line := &moran.Data{
		X:      []moran.Column{{Name: "x1", Values: make([]float64, 5)}},
		Coords: moran.Coords{X: []float64{d.Coords.X[0], 1.02, 1.05, 1.1, 1.3}, Y: []float64{d.Coords.Y[0], 0.5, 0.5, 0.5, 0.5}},
	}
	r := fixture.Must(m.Predict(t.Context(), line, &predict.Options{SE: true}))
	if !slices.IsSorted(r.MeanSE) || r.MeanSE[0] > 0.12 || r.MeanSE[4] < 0.8 {
		t.Errorf("the errors are %.2f", r.MeanSE)
	}
	for i := range r.Mean {
		alone := fixture.Must(m.Predict(t.Context(), fixture.Must(line.Subset([]int{i})), &predict.Options{SE: true}))
		fixture.Near(t, "a row by itself", alone.Mean[0], r.Mean[i], 1e-12)
		fixture.Near(t, "its error", alone.SE[0], r.SE[i], 1e-12)
	}
}

// Each change leaves the field in place, so the joint model must find it, predict well, and cover.
func TestTheJointModelServesEveryKindOfData(t *testing.T) {
	const n, noise = 1500, 0.3
	changes := map[string]func(d *moran.Data, o *svc.Options, rng *rand.Rand){
		"weights": func(d *moran.Data, _ *svc.Options, rng *rand.Rand) {
			for i := range d.Y {
				extra := float64(i % 2)
				d.Y[i] += extra * 2 * noise * rng.NormFloat64()
				d.Weight = append(d.Weight, 1/(1+4*extra))
			}
		},
		"groups": func(d *moran.Data, _ *svc.Options, rng *rand.Rand) {
			effects := fixture.Normal(rng, 61)
			d.Groups = []moran.Factor{{Name: "agent"}}
			for i := range d.Y {
				d.Y[i] += effects[i%61]
				d.Groups[0].Labels = append(d.Groups[0].Labels, fmt.Sprint(i%61))
			}
		},
		"a curve": func(d *moran.Data, o *svc.Options, _ *rand.Rand) {
			for i, x := range d.X[0].Values {
				d.Y[i] += x * math.Tanh(x)
			}
			o.NVC.Keep = []string{"x1"}
		},
		"a warp": func(d *moran.Data, o *svc.Options, _ *rand.Rand) {
			for i, y := range d.Y {
				d.Y[i] = math.Exp(y / 4)
			}
			o.Response.BoxCox = true
		},
		"a hundred rows at some sites": func(d *moran.Data, _ *svc.Options, rng *rand.Rand) {
			for i := 3; i < 300; i++ {
				d.Coords.X[i], d.Coords.Y[i] = d.Coords.X[i%3], d.Coords.Y[i%3]
				d.Y[i] = d.Y[i%3] - d.X[0].Values[i%3] + d.X[0].Values[i] + noise*rng.NormFloat64()
			}
		},
		"degrees across the date line": func(d *moran.Data, _ *svc.Options, _ *rand.Rand) {
			d.Coords.LonLat = true
			for i := range d.Y {
				d.Coords.X[i] = math.Remainder(179+2*d.Coords.X[i], 360)
				d.Coords.Y[i] += 60
			}
		},
		"time": func(d *moran.Data, _ *svc.Options, rng *rand.Rand) {
			// The field drifts east, so near times are alike and far ones are not.
			drifted := moran.Coords{Y: d.Coords.Y}
			d.Coords.Time = []moran.Column{{Name: "day"}}
			for _, east := range d.Coords.X {
				day := float64(rng.IntN(4))
				d.Coords.Time[0].Values = append(d.Coords.Time[0].Values, day)
				drifted.X = append(drifted.X, east-0.03*day)
			}
			floats.AddTo(d.Y, d.X[0].Values, fixture.Field(drifted, 1.5, 0.08, 1))
			floats.AddScaled(d.Y, noise, fixture.Normal(rng, n))
		},
	}
	for name, change := range changes {
		t.Run(name, func(t *testing.T) {
			d := withField(n, 1.5, 0.06, noise, 1)
			var o svc.Options
			change(d, &o, rand.New(rand.NewPCG(2, 2)))
			m, r, y := scores(t, d, o)
			short := shortRangeTerms(m.Terms())
			if len(short) != 1 || !m.Convergence().Converged || len(m.Warnings()) > 0 || (short[0].TimeRanges[0] > 0) != (name == "time") {
				t.Fatalf("terms %+v, warnings %q", m.Terms(), m.Warnings())
			}
			fixture.Near(t, "coverage", fixture.Must(r.Coverage(y, 0.95)), 0.95, 0.04)
			train, test := fixture.Split(d, 5)
			plain := fixture.Must(fixture.Must(svc.Fit(t.Context(), train, m.Basis(), &o)).Predict(t.Context(), test, nil))
			if own, before := fixture.Must(r.RMSE(y)), fixture.Must(plain.RMSE(y)); own > 0.75*before {
				t.Errorf("RMSE %.3f, and without a process %.3f", own, before)
			}
			var file bytes.Buffer
			fixture.Must(0, m.Save(&file))
			if !slices.Equal(fixture.Figures(fixture.Must(svc.Load(&file)), test), fixture.Figures(m, test)) {
				t.Error("saving matters")
			}
		})
	}
}

func TestOtherUnitsGiveTheSameJointModel(t *testing.T) {
	d := withField(1500, 0.5, 0.05, 0.3, 1)
	_, want, _ := scores(t, d, svc.Options{})
	for i := range d.Y {
		d.Coords.X[i] = 5e5 + 1e4*d.Coords.X[i]
		d.Coords.Y[i] = 4e6 + 1e4*d.Coords.Y[i]
		d.X[0].Values[i] *= 1e6
		d.Y[i] += 1e9
	}
	_, got, _ := scores(t, d, svc.Options{})
	floats.AddConst(-1e9, got.Mean)
	if !floats.EqualApprox(got.Mean, want.Mean, 1e-5) || !floats.EqualApprox(got.SE, want.SE, 1e-5) {
		t.Errorf("the predictions differ by %g", floats.Distance(got.Mean, want.Mean, math.Inf(1)))
	}
}

func TestCopiedRowsAreCountedOnce(t *testing.T) {
	d := withField(800, 0.5, 0.05, 0.5, 1)
	rows := make([]int, 1100)
	for i := range rows {
		rows[i] = i % d.Len()
	}
	fitTo := func(d *moran.Data) *resf.Model {
		return fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 10), &resf.Options{Fine: true}))
	}
	want, got := fitTo(d), fitTo(fixture.Must(d.Subset(rows)))
	fixture.Near(t, "ℓ", got.Stats().LogLik, want.Stats().LogLik, 1e-6)
	if !warns(got.Warnings(), "300 rows are exact copies") || len(got.Fitted()) != len(rows) || got.Fitted()[801] != got.Fitted()[1] {
		t.Errorf("warnings %q", got.Warnings())
	}
}

func TestCorrelatedResidualsAreReportedInStreamsToo(t *testing.T) {
	for _, correlated := range []bool{false, true} {
		d := fixture.Simulate(100_000, 2, 1)
		for i, x := range d.X[0].Values {
			d.Y[i] -= fixture.Beta(1, d.Coords.X[i], d.Coords.Y[i]) * x
			if correlated {
				d.Y[i] += math.Sin(60*d.Coords.X[i]) * math.Sin(60*d.Coords.Y[i])
			}
		}
		b := lowRank(t, d, 50)
		inMemory := fixture.Must(resf.Fit(t.Context(), d, b, nil))
		streamed := fixture.Must(resf.FitSource(t.Context(), d.Batches(999), b, nil))
		for _, warnings := range [][]string{inMemory.Warnings(), streamed.Warnings()} {
			if (warns(warnings, "intervals and tests are too bold") && advised(warnings)) != correlated {
				t.Errorf("correlated %v: %q", correlated, warnings)
			}
		}
	}
}

// The rows along the edges of some strips are far below the rest, as pixels that a survey cuts through are.
func TestOddRowsAtTheEdgesDoNotMoveTheIntercept(t *testing.T) {
	d := &moran.Data{Coords: fixture.Grid(120, 1)}
	d.Y = fixture.Field(d.Coords, 0.5, 6, 1)
	var inStrips []int
	for i, east := range d.Coords.X {
		across := int(east) % 30
		if across == 0 || across == 14 {
			d.Y[i] -= 2
		}
		if across < 15 {
			inStrips = append(inStrips, i)
		}
	}
	d = fixture.Must(d.Subset(inStrips))
	m := fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 10), &resf.Options{Fine: true}))
	fixture.Near(t, "the intercept", m.Coefs()[0].Estimate, stat.Mean(d.Y, nil), 0.05)
	if !warns(m.Warnings(), "intercept was off") {
		t.Errorf("the warnings are %q", m.Warnings())
	}
}

func TestWithThousandsOfLevelsTheProcessIsFittedApart(t *testing.T) {
	const n, levels = 10_000, 2601
	d := withField(n, 1.5, 0.03, 0.3, 1)
	effects := fixture.Normal(rand.New(rand.NewPCG(3, 3)), levels)
	d.Groups = []moran.Factor{{Name: "owner"}}
	for i := range d.Y {
		d.Y[i] += 0.2 * effects[i%levels]
		d.Groups[0].Labels = append(d.Groups[0].Labels, fmt.Sprint(i%levels))
	}
	m, r, y := scores(t, d, svc.Options{})
	if !warns(m.Warnings(), "fitted after the rest") || fixture.Must(r.RMSE(y)) > 0.6 {
		t.Errorf("RMSE %.3f, warnings %q", fixture.Must(r.RMSE(y)), m.Warnings())
	}
	fixture.Near(t, "coverage", fixture.Must(r.Coverage(y, 0.95)), 0.95, 0.025)
}

// The default basis of few sites takes so much of a field that its residuals show none.
func TestAProcessIsFoundBehindAnExactBasis(t *testing.T) {
	for seed := range uint64(3) {
		d := withField(400, 1, 0.05, 0.3, seed)
		m := fixture.Must(resf.Fit(t.Context(), d, nil, &resf.Options{Fine: true}))
		if len(shortRangeTerms(m.Terms())) == 0 {
			t.Fatalf("seed %d: the terms are %+v", seed, m.Terms())
		}
		var file bytes.Buffer
		fixture.Must(0, m.Save(&file))
		some := withField(100, 1, 1, 1, 9)
		if !slices.Equal(fixture.Figures(fixture.Must(resf.Load(&file)), some), fixture.Figures(m, some)) {
			t.Error("saving matters")
		}
	}
}

func TestTheDirectionAcrossATransectIsHeldStill(t *testing.T) {
	d := withField(400, 1, 1, 0, 1)
	d.Coords.Y = d.Coords.X
	d.Y = fixture.Field(d.Coords, 0.5, 0.02, 1)
	got := shortRangeTerms(fixture.Must(resf.Fit(t.Context(), d, lowRank(t, d, 5), &resf.Options{Fine: true})).Terms())[0]
	fixture.Near(t, "the anisotropy", got.Anisotropy, 1, 0.3)
}
