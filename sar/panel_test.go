package sar_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

const states = 48

// produc returns the first so many years of the states' panel, a year at a time, and a graph of the states.
func produc(years int) (*moran.Data, *weights.Matrix) {
	table := fixture.Read("produc.csv")
	d := table.Data("log_gsp", "log_pcap", "log_emp", "unemp")
	d.Coords = moran.Coords{
		X: table.Numbers("lon"), Y: table.Numbers("lat"), LonLat: true,
		Site: table["state"], Time: []moran.Column{{Name: "year", Values: table.Numbers("year")}},
	}
	var rows []int
	for year := range years {
		for state := range states {
			rows = append(rows, state*d.Len()/states+year)
		}
	}
	d = fixture.Must(d.Subset(rows))
	return d, fixture.Must(weights.KNN(d.Coords, 4)).RowStandardized()
}

var panels = []sar.Panel{sar.UnitEffects, sar.PeriodEffects, sar.TwoWayEffects, sar.Pooled}

func TestPanelsAreTheDenseOnes(t *testing.T) {
	years := 3
	if fixture.Thorough() {
		years = 17
	}
	d, w := produc(years)
	order := rand.New(rand.NewPCG(1, 1)).Perm(d.Len())
	shuffled := fixture.Must(d.Subset(order))
	for _, panel := range panels {
		for form, fit := range allForms {
			label := fmt.Sprint(form, " with ", panel)
			m := fixture.Must(fit(t.Context(), shuffled, w, &sar.Options{Panel: panel}))
			checkAgainstDense(t, label, m, newDenseModel(m, d, w))
			checkEffects(t, label, m, w)

			// The parts of the model add up to y, in each row as it was given.
			trend := fixture.Must(m.Predict(t.Context(), shuffled, nil, nil)).Trend
			u := make([]float64, d.Len())
			for k, row := range order {
				u[row] = -trend[k]
			}
			var errors []float64
			for first := 0; first < len(u); first += states {
				period, y := u[first:][:states], d.Y[first:][:states]
				floats.Add(period, y)
				floats.AddScaled(period, -m.Rho().Estimate, fixture.Must(w.Lag(y)))
				floats.AddScaled(period, -m.Lambda().Estimate, fixture.Must(w.Lag(period)))
				if panel == sar.PeriodEffects || panel == sar.TwoWayEffects {
					floats.AddConst(-floats.Sum(period)/states, period)
				}
				errors = append(errors, period...)
			}
			for k, residual := range m.Residuals() {
				fixture.Near(t, label+": residual", residual, errors[order[k]], 1e-10)
			}
		}
	}
}

func TestUnitEffectsTakeAnyWeights(t *testing.T) {
	d, _ := produc(3)
	w := fixture.Must(weights.DistanceBand(d.Coords, 450))
	for form, fit := range allForms {
		m := fixture.Must(fit(t.Context(), d, w, &sar.Options{Panel: sar.UnitEffects}))
		checkAgainstDense(t, form, m, newDenseModel(m, d, w))
	}
	fixture.Refused(t, fixture.Err(sar.FitLag(t.Context(), d, w, &sar.Options{Panel: sar.TwoWayEffects})), moran.ErrUnsupported, "one sum", "dummies")
}

func TestAPanelForecastsItsUnits(t *testing.T) {
	all, w := produc(6)
	const fitted = 5 * states
	rows := make([]int, all.Len())
	for i := range rows {
		rows[i] = i
	}
	next := fixture.Must(all.Subset(rows[fitted:]))
	m := fixture.Must(sar.FitLag(t.Context(), fixture.Must(all.Subset(rows[:fitted])), w, &sar.Options{Panel: sar.TwoWayEffects}))
	r := fixture.Must(m.Predict(t.Context(), next, nil, &predict.Options{SE: true}))

	trend := m.UnitEffects()
	floats.AddConst(m.Coefs()[0].Estimate, trend)
	for k, c := range next.X {
		floats.AddScaled(trend, m.Coefs()[1+k].Estimate, c.Values)
	}
	inverse := solve(shifted(w.CSR().ToDense(), 1, -m.Rho().Estimate), identity(states))
	_, effects := m.PeriodEffects()
	for i, mean := range mat.Col(nil, 0, product(inverse, mat.NewDense(states, 1, trend))) {
		noise := m.Stats().ResidSE * floats.Norm(inverse.RawRowView(i), 2) * math.Sqrt(1.2)
		fixture.Near(t, "mean", r.Mean[i], mean, 1e-10)
		fixture.Near(t, "SE", r.SE[i], math.Hypot(noise, floats.Norm(effects, 2)/math.Sqrt(5)/(1-m.Rho().Estimate)), 1e-10)
	}
	if len(r.Warnings) != 1 || r.Warnings[0].Doubt != predict.UnseenLevel || r.Warnings[0].Rows != states {
		t.Error(r.Warnings)
	}
	fixture.Refused(t, fixture.Err(m.Predict(t.Context(), next, w, nil)), moran.ErrUnsupported, "nil")
	fixture.Refused(t, fixture.Err(m.Predict(t.Context(), fixture.Must(next.Subset(rows[1:states])), nil, nil)), moran.ErrMissing, "ALABAMA")
}

func TestABadPanelIsRefused(t *testing.T) {
	check := func(spoil func(d *moran.Data), kind error, words ...string) {
		t.Helper()
		d, w := produc(3)
		spoil(d)
		fixture.Refused(t, fixture.Err(sar.FitError(t.Context(), d, w, &sar.Options{Panel: sar.UnitEffects})), kind, words...)
	}
	check(func(d *moran.Data) { d.Coords.Time[0].Values[states] = 1970 }, moran.ErrMismatch, "rows 1 and 49", "ALABAMA")
	check(func(d *moran.Data) { d.Coords.Time[0].Values[states] = 1999 }, moran.ErrMissing, "ALABAMA", `"year" of row 50`)
	check(func(d *moran.Data) { d.Coords.Time[0].Values = d.Y }, moran.ErrLength, "48 units", "have 144")
	check(func(d *moran.Data) { d.Coords.Site[5] = "ATLANTIS" }, moran.ErrName, "ATLANTIS")
	check(func(d *moran.Data) { d.Coords.Site = nil }, moran.ErrMissing, "Coords.Site")
	check(func(d *moran.Data) { d.X[1].Values = d.Coords.X }, moran.ErrCollinear, `"log_emp" is wholly explained`)
	check(func(d *moran.Data) { d.Weight = slices.Repeat([]float64{1}, d.Len()) }, moran.ErrUnsupported, "Weight")
	d, named := produc(3)
	shuffled := fixture.Must(d.Subset(rand.New(rand.NewPCG(1, 1)).Perm(d.Len())))
	unnamed := fixture.Must(weights.Grid(6, 8, 4))
	fixture.Refused(t, fixture.Err(sar.FitLag(t.Context(), shuffled, unnamed, &sar.Options{Panel: sar.Pooled})), moran.ErrMismatch, "WithIDs")
	d.Coords.X[states+1]++
	if m := fixture.Must(sar.FitLag(t.Context(), d, named, &sar.Options{Panel: sar.Pooled})); len(m.Warnings()) != 1 {
		t.Error("a unit has moved:", m.Warnings())
	}
	one, w := produc(1)
	fixture.Refused(t, fixture.Err(sar.FitLag(t.Context(), one, w, &sar.Options{Panel: sar.UnitEffects})), moran.ErrTooFew, "two periods")
	fixture.Refused(t, fixture.Err(sar.FitLag(t.Context(), one, w, nil)), moran.ErrUnsupported, "Panel")
}
