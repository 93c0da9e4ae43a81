package fit_test

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
)

func TestYearsOfThePanel(t *testing.T) {
	rows := fixture.Read("produc.csv")
	d := rows.Data("log_gsp", "log_pcap", "log_pc", "log_emp", "unemp")
	d.Coords = moran.Coords{X: rows.Numbers("lon"), Y: rows.Numbers("lat"), Time: []moran.Column{{Name: "year", Values: rows.Numbers("year")}}}
	train, test := fixture.Split(d, 5)
	for _, m := range []predict.Model{fixture.Must(resf.Fit(t.Context(), train, nil, nil)), fixture.Must(svc.Fit(t.Context(), train, nil, nil))} {
		if rmse := fixture.Must(fixture.Must(m.Predict(t.Context(), test, nil)).RMSE(test.Y)); rmse > 0.067 {
			t.Errorf("RMSE %v", rmse)
		}
	}
}

func TestSelectionTellsTheKindsApart(t *testing.T) {
	for seed := range uint64(fixture.Repeats(3)) {
		train, test := fixture.Split(fixture.InTime(2500, 20, seed), 5)
		m := fixture.Must(svc.Fit(t.Context(), train, fixture.Must(meigen.Nystrom(t.Context(), train.Coords, &meigen.Options{Rank: 40})), nil))
		if !slices.Equal(m.Varying(), []string{"spatial"}) || !slices.Equal(m.Temporal(), []string{"temporal"}) || !slices.Equal(m.SpaceTime(), []string{"both"}) {
			t.Error(m)
		}
		// New places, and times between those of the fit.
		floats.AddConst(0.01, test.Coords.Time[0].Values)
		r := fixture.Must(m.Predict(t.Context(), test, &predict.Options{Parts: true}))
		for k, l := range r.Coefs {
			miss := 0.0
			for i, beta := range l.Estimate {
				miss = math.Hypot(miss, beta-fixture.BetaInTime(k, test.Coords.X[i], test.Coords.Y[i], test.Coords.Time[0].Values[i]))
			}
			fixture.Near(t, "RMSE of "+l.Name, miss/math.Sqrt(float64(test.Len())), 0, 0.3)
		}
		fixture.Near(t, "parts", r.Trend[0]+r.Spatial[0]+r.Temporal[0]+r.SpaceTime[0], r.Mean[0], 1e-12)
		fixture.Near(t, "a coefficient's", m.Coefs()[3].Estimate+r.Coefs[3].SpaceTime.Estimate[0], r.Coefs[3].Estimate[0], 1e-12)
	}
}

// The covariance of all rows is built here from package meigen and the reported terms.
func TestTheLikelihoodInTimeIsTheDenseOne(t *testing.T) {
	d := fixture.InTime(500, 20, 1)
	d.X, d.Y = d.X[2:3], floats.AddScaledTo(d.Y, d.Y, -1, d.X[0].Values)
	n := d.Len()
	times := moran.Coords{X: d.Coords.Time[0].Values, Y: make([]float64, d.Len())}
	space := fixture.Must(meigen.Exact(t.Context(), d.Coords, nil))
	time := fixture.Must(meigen.Exact(t.Context(), times, nil))
	m := fixture.Must(svc.Fit(t.Context(), d, space, &svc.Options{Method: moran.ML, Penalty: moran.AIC}))
	e := fixture.Must(space.At(d.Coords))
	f := fixture.Must(time.At(times))
	cov := mat.NewSymDense(n, nil)
	for _, term := range m.Terms() {
		var values []float64
		var columns [][]float64
		for i, lambda := range space.Values() {
			for j, mu := range time.Values() {
				switch {
				case term.Kind == moran.Spatial && j == 0:
					values = append(values, lambda)
					columns = append(columns, mat.Col(nil, i, e))
				case term.Kind == moran.Temporal && i == 0:
					values = append(values, mu)
					columns = append(columns, mat.Col(nil, j, f))
				case term.Kind == moran.SpaceTime && lambda*mu > space.Values()[0]*time.Values()[0]/4:
					values = append(values, lambda*mu)
					columns = append(columns, floats.MulTo(make([]float64, n), mat.Col(nil, i, e), mat.Col(nil, j, f)))
				}
			}
		}
		powers := 0.0
		for _, v := range values {
			powers += math.Pow(v, term.Alpha)
		}
		for k, z := range columns {
			if term.Name != moran.Intercept {
				floats.Mul(z, d.X[0].Values)
			}
			cov.SymRankOne(cov, math.Pow(term.SD/m.Stats().ResidSE, 2)*math.Pow(values[k], term.Alpha)*floats.Sum(values)/powers, mat.NewVecDense(n, z))
		}
	}
	r := mat.NewVecDense(n, nil)
	for i := range n {
		cov.SetSym(i, i, cov.At(i, i)+1)
		r.SetVec(i, d.Y[i]-m.Coefs()[0].Estimate-m.Coefs()[1].Estimate*d.X[0].Values[i])
	}
	var chol mat.Cholesky
	var solved mat.VecDense
	if !chol.Factorize(cov) || chol.SolveVecTo(&solved, r) != nil || len(m.SpaceTime()) != 1 {
		t.Fatal(m)
	}
	fixture.Near(t, "log-likelihood", m.Stats().LogLik, -chol.LogDet()/2-float64(n)/2*(1+math.Log(2*math.Pi*mat.Dot(r, &solved)/float64(n))), 1e-6)
}

func TestTwoAxesOneOfThemCyclic(t *testing.T) {
	d := fixture.Simulate(1500, 2, 4)
	d.Coords.Time = []moran.Column{{Name: "year"}, {Name: "date"}}
	for i := range d.Y {
		year := float64(2000 + i%15)
		season := float64(i%13) / 13
		d.Coords.Time[0].Values, d.Coords.Time[1].Values = append(d.Coords.Time[0].Values, year), append(d.Coords.Time[1].Values, year+season)
		d.Y[i] += math.Sin(year/2) + math.Cos(2*math.Pi*season)*d.X[0].Values[i]
	}
	o := moran.Time{Periods: map[string]float64{"date": 1}}
	b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 30}))
	m := fixture.Must(svc.Fit(t.Context(), d, b, &svc.Options{Time: o}))
	if s := m.String(); !strings.Contains(s, "on 13 values of date") || !strings.Contains(s, "x1, by date") || strings.Contains(s, "x1, by year") {
		t.Error(s)
	}
	next := fixture.Must(d.Subset([]int{0, 0, 0}))
	next.Coords.Time = []moran.Column{{Name: "date", Values: []float64{1999.9999999, 2050, -0.5}}, {Name: "year", Values: []float64{2003, 2003, 2003}}}
	slope := fixture.Must(m.Predict(t.Context(), next, &predict.Options{Parts: true})).Coefs[1].Temporal.Estimate
	fixture.Near(t, "across the new year", slope[0], slope[1], 1e-5)
	fixture.Near(t, "winter less summer", slope[1]-slope[2], 2, 0.35)

	// Two halves of a stream, through a saved plan.
	plan := fixture.Must(stream.NewPlan(b, &stream.Options{Time: o, Timed: true}))
	halves := [2]*moran.Data{}
	halves[0], halves[1] = fixture.Split(d, 2)
	survey := fixture.Must(fixture.Must(plan.Survey(t.Context(), halves[0].Batches(99), nil)).Merge(fixture.Must(plan.Survey(t.Context(), halves[1].Batches(99), nil))))
	var file bytes.Buffer
	fixture.Must(0, survey.Save(&file))
	plan = fixture.Must(fixture.Must(stream.LoadSurvey(&file)).Next(t.Context(), nil))
	sums := fixture.Must(fixture.Must(plan.Compress(t.Context(), halves[0].Batches(99), nil)).Merge(fixture.Must(plan.Compress(t.Context(), halves[1].Batches(99), nil))))
	fixture.Must(0, sums.Save(&file))
	fixture.Near(t, "merged", fixture.Must(svc.FitSums(t.Context(), fixture.Must(stream.LoadSums(&file)), nil)).Stats().LogLik, m.Stats().LogLik, 1e-7)

	next.Coords.Time = next.Coords.Time[:1]
	fixture.Refused(t, fixture.Err(m.Predict(t.Context(), next, nil)), moran.ErrName, `"year"`)
}

func TestBadTimesAreRefused(t *testing.T) {
	d := fixture.InTime(200, 10, 1)
	fit := func(o moran.Time) error { return fixture.Err(resf.Fit(t.Context(), d, nil, &resf.Options{Time: o})) }
	fixture.Refused(t, fit(moran.Time{Periods: map[string]float64{"hour": 24}}), moran.ErrName, `"hour"`, `"time"`)
	fixture.Refused(t, fit(moran.Time{Periods: map[string]float64{"time": -1}}), moran.ErrRange, "above 0")
	fixture.Refused(t, fit(moran.Time{Periods: map[string]float64{"time": 0.1}}), moran.ErrCollinear, "constant")
	fixture.Refused(t, fit(moran.Time{Keep: []string{"age"}}), moran.ErrName, `"age"`)
	fixture.Refused(t, fit(moran.Time{Keep: []string{"both"}, Constant: []string{"both"}}), moran.ErrMismatch, "both")
	fixture.Refused(t, fixture.Err(esf.Fit(t.Context(), d, nil, nil)), moran.ErrUnsupported, "Time")
	for i := range d.Y {
		d.Coords.Time[0].Values[i] = float64(i % 2)
	}
	if m := fixture.Must(resf.Fit(t.Context(), d, nil, nil)); !strings.Contains(m.String(), "too few distinct values") {
		t.Error(m)
	}
	d.Coords.Time = d.X[:3]
	fixture.Refused(t, fit(moran.Time{}), moran.ErrRange, "3 time axes")
}
