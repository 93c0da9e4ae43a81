package sar_test

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

func firstRows(n int) []int {
	rows := make([]int, n)
	for i := range rows {
		rows[i] = i
	}
	return rows
}

// byFormula returns the prediction of the last row of some data, whose neighbours and weights are given.
func byFormula(m *sar.Model, d *moran.Data, fitted *weights.Matrix, neighbors []int, w []float64) float64 {
	n := fitted.Len()
	coefs := map[string]float64{}
	for _, c := range m.Coefs() {
		coefs[c.Name] = c.Estimate
	}
	xb := slices.Repeat([]float64{coefs[moran.Intercept]}, n+1)
	passed := slices.Repeat([]float64{coefs["lag."+moran.Intercept]}, n)
	for _, c := range d.X {
		floats.AddScaled(xb, coefs[c.Name], c.Values)
		floats.AddScaled(passed, coefs["lag."+c.Name], c.Values[:n])
	}
	floats.AddScaled(passed, m.Rho().Estimate, d.Y[:n])
	lag := fixture.Must(fitted.Lag(passed))
	mean := xb[n]
	for k, j := range neighbors {
		mean += w[k] * (passed[j] + m.Lambda().Estimate*(d.Y[j]-lag[j]-xb[j]))
	}
	return mean
}

// Each new point must get the row that it would have, if the graph were built on the fitted points and it alone.
func TestANewPointIsLinkedByTheRule(t *testing.T) {
	const old, added = 80, 25
	rules := map[string]func(moran.Coords) (*weights.Matrix, error){
		"nearest":   func(c moran.Coords) (*weights.Matrix, error) { return weights.KNN(c, 5) },
		"triangles": weights.Delaunay,
		"band": func(c moran.Coords) (*weights.Matrix, error) {
			return weights.DistanceBand(c, map[bool]float64{false: 1.3, true: 1400}[c.LonLat])
		},
	}
	for name, rule := range rules {
		for k, form := range []string{"sac", "durbin", "sdem", "slx"} {
			build := func(c moran.Coords) *weights.Matrix {
				if k == 1 {
					return fixture.Must(rule(c))
				}
				return fixture.Must(rule(c)).RowStandardized()
			}
			all := fixture.Simulate(old+added, 3, uint64(k))
			switch {
			case k == 2:
				all.Coords.LonLat = true
				floats.Scale(10, all.Coords.X)
				floats.Scale(10, all.Coords.Y)
			case k == 3 && name != "triangles": // a lattice, whose distances are tied
				for i := range all.Y {
					cell := i * 11 % (old + added)
					all.Coords.X[i] = float64(cell % 10)
					all.Coords.Y[i] = float64(cell / 10)
				}
			}
			train := fixture.Must(all.Subset(firstRows(old)))
			w := build(train.Coords)
			m := fixture.Must(allForms[form](t.Context(), train, w, nil))
			r := fixture.Must(m.Predict(t.Context(), all, nil, &predict.Options{SE: true}))
			if !floats.EqualApprox(r.Mean[:old], m.Fitted(), 1e-10) {
				t.Errorf("%s on %s: the fitted sites do not get their fitted values", form, name)
			}
			for row := old; row < old+added; row++ {
				with := fixture.Must(all.Subset(append(firstRows(old), row)))
				neighbors, weights := build(with.Coords).Neighbors(old)
				if len(neighbors) > 0 {
					fixture.Near(t, fmt.Sprint(form, " on ", name, ": row ", row), r.Mean[row], byFormula(m, with, w, neighbors, weights), 1e-10)
					fixture.Near(t, "its SE", r.SE[row], m.Stats().ResidSE, 0)
				}
			}
		}
	}
}

func TestASiteThatWasCutKeepsItsNeighbours(t *testing.T) {
	const last = 48
	whole := fixture.Graph("columbus_queen.gal")
	for _, hasLabels := range []bool{false, true} {
		d := fixture.Read("columbus.csv").Data("crime", "income")
		if hasLabels {
			for i := range d.Y {
				d.Coords.Site = append(d.Coords.Site, strconv.Itoa(i+1))
			}
			d.Coords.X, d.Coords.Y = nil, nil
		}
		d.Y[last] = math.NaN()
		complete := fixture.Must(weights.DropIncomplete(d, whole))
		w := complete.Graph.RowStandardized()
		m := reloaded(t, fixture.Must(sar.FitSAC(t.Context(), complete.Data, w, nil)))
		neighbors, weights := whole.RowStandardized().Neighbors(last)
		r := fixture.Must(m.Predict(t.Context(), d, nil, nil))
		fixture.Near(t, "the prediction", r.Mean[last], byFormula(m, d, w, neighbors, weights), 1e-10)

		stranger := fixture.Must(d.Subset([]int{0, 1}))
		if hasLabels {
			stranger.Coords.Site[1] = "50"
		} else {
			stranger.Coords.X[1]++
		}
		fixture.Refused(t, fixture.Err(m.Predict(t.Context(), stranger, nil, nil)), moran.ErrMismatch, "row 2", "no rule")
	}
}

func TestDoubtfulLinksAreWarnedOf(t *testing.T) {
	d := fixture.Simulate(100, 2, 1)
	for i := range d.Y {
		d.Coords.Site = append(d.Coords.Site, fmt.Sprint("s", i))
	}
	m := fixture.Must(sar.FitLag(t.Context(), d, fixture.Must(weights.DistanceBand(d.Coords, 1)).RowStandardized(), nil))
	rows := fixture.Must(d.Subset([]int{0, 1, 2, 3}))
	rows.Coords.X[1]++
	rows.Coords.Site[2] = "new"
	rows.Coords.X[2] = 50
	rows.X[0].Values[3] = 1000
	r := fixture.Must(m.Predict(t.Context(), rows, nil, &predict.Options{SE: true}))
	var got [][2]int
	for _, w := range r.Warnings {
		got = append(got, [2]int{int(w.Doubt), w.First})
	}
	if !slices.Equal(got, [][2]int{{int(predict.Unlinked), 2}, {int(predict.FarPlace), 2}, {int(predict.MovedSite), 1}, {int(predict.FarValue), 3}}) {
		t.Error(r.Warnings)
	}
	lag := fixture.Must(fixture.Must(weights.DistanceBand(d.Coords, 1)).RowStandardized().Lag(d.Y))
	fixture.Near(t, "what a typical site's neighbours give", r.Spatial[2], m.Rho().Estimate*floats.Sum(lag)/100, 1e-12)
	if r.SE[2] <= r.SE[0] {
		t.Error("the error of a row without neighbours is no wider:", r.SE)
	}
	d.Coords = moran.Coords{X: d.Coords.X, Y: d.Coords.Y}
	d.Coords.X[5], d.Coords.Y[5] = d.Coords.X[4], d.Coords.Y[4]
	twins := fixture.Must(sar.FitLag(t.Context(), d, fixture.Must(weights.KNN(d.Coords, 4)), nil))
	if w := fixture.Must(twins.Predict(t.Context(), d, nil, nil)).Warnings; len(w) != 1 || w[0].Doubt != predict.SharedPlace || w[0].Rows != 2 {
		t.Error(w)
	}
	rows.Coords.LonLat = true
	fixture.Refused(t, fixture.Err(m.Predict(t.Context(), rows, nil, nil)), moran.ErrMismatch, "LonLat")
}

func TestTheReducedFormOnTheFittedGraph(t *testing.T) {
	d := fixture.Read("columbus.csv").Data("crime", "income")
	w := fixture.Graph("columbus_queen.gal").RowStandardized()
	m := fixture.Must(sar.FitDurbin(t.Context(), d, w, nil))
	o := &predict.Options{SE: true}
	want := fixture.Must(m.ReducedForm(t.Context(), d, w, o))
	order := firstRows(d.Len())
	slices.Reverse(order)
	fixture.Refused(t, fixture.Err(m.ReducedForm(t.Context(), fixture.Must(d.Subset(order)), nil, o)), moran.ErrMismatch, "order")
	d.Coords.Site = w.IDs()
	m = fixture.Must(sar.FitDurbin(t.Context(), d, w, nil))
	got := fixture.Must(m.ReducedForm(t.Context(), fixture.Must(d.Subset(order)), nil, o))
	slices.Reverse(got.Mean)
	slices.Reverse(got.SE)
	if !floats.EqualApprox(slices.Concat(got.Mean, got.SE), slices.Concat(want.Mean, want.SE), 1e-10) {
		t.Error("rows in another order get other predictions")
	}
}

// reloaded returns a model that was saved and loaded, and checks that it has lost nothing.
func reloaded(t *testing.T, m *sar.Model) *sar.Model {
	t.Helper()
	var first, second bytes.Buffer
	fixture.Must(0, m.Save(&first))
	loaded := fixture.Must(sar.Load(bytes.NewReader(first.Bytes())))
	fixture.Must(0, loaded.Save(&second))
	if loaded.String() != m.String() || !slices.Equal(loaded.Fitted(), m.Fitted()) || !bytes.Equal(first.Bytes(), second.Bytes()) {
		t.Errorf("saved\n%v\nloaded\n%v", m, loaded)
	}
	return loaded
}

func TestASavedModelPredictsAsItDid(t *testing.T) {
	points := fixture.Simulate(40, 3, 1)
	points.Weight = caseWeights(40)
	complete := fixture.Must(points.Subset(firstRows(30)))
	panel, states := produc(2)
	type rowsAndModel struct {
		rows *moran.Data
		m    *sar.Model
	}
	for _, c := range []rowsAndModel{
		{points, fixture.Must(sar.FitSDEM(t.Context(), complete, fixture.Must(fixture.Must(weights.Delaunay(points.Coords)).Subset(firstRows(30))), nil))},
		{panel, fixture.Must(sar.FitDurbin(t.Context(), panel, states, &sar.Options{Panel: sar.TwoWayEffects, Robust: true}))},
	} {
		figures := func(m *sar.Model) ([]float64, error) {
			r, err := m.Predict(t.Context(), c.rows, nil, &predict.Options{SE: true})
			if err != nil {
				return nil, err
			}
			effects, err := m.SiteEffects(t.Context(), nil)
			if err != nil {
				return nil, err
			}
			return slices.Concat(r.Mean, r.SE, effects[0].Indirect, []float64{float64(len(m.String()))}), nil
		}
		if !slices.Equal(fixture.Must(figures(reloaded(t, c.m))), fixture.Must(figures(c.m))) {
			t.Errorf("other predictions after loading\n%v", c.m)
		}
		fixture.SurvivesDamage(t, c.m.Save, func(file []byte) error {
			m, err := sar.Load(bytes.NewReader(file))
			if err == nil {
				_, _ = figures(m) // which may fail, but not panic
			}
			return err
		})
	}
	fixture.Refused(t, new(sar.Model).Save(new(bytes.Buffer)), moran.ErrTooFew, "never fitted")
}

func TestCrossValidationBeatsLeastSquares(t *testing.T) {
	d := fixture.Boston("rooms", "lstat")
	fit := func(ctx context.Context, train *moran.Data) (predict.Model, error) {
		m, err := sar.FitError(ctx, train, fixture.Must(weights.KNN(train.Coords, 6)).RowStandardized(), nil)
		return m.Predictor(), err
	}
	own := fixture.Must(predict.CrossValidate(t.Context(), d, fit, nil))
	baseline := fixture.Must(predict.CrossValidate(t.Context(), d, predict.LeastSquares, nil))
	if own.RMSE > 0.8*baseline.RMSE || math.Abs(own.Coverage-0.95) > 0.03 {
		t.Errorf("%+v, beside %+v", own.Scores, baseline.Scores)
	}
}
