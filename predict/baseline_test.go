package predict_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
)

func TestLeastSquaresIsTheTextbookLine(t *testing.T) {
	const n = 50
	d := fixture.Simulate(n, 2, 1)
	x := d.X[0].Values
	floats.AddConst(1e6, x)
	d.X = append(d.X, moran.Column{Name: "unseen", Values: make([]float64, n)})
	m := fixture.Must(predict.LeastSquares(t.Context(), d))
	d.X[1].Values[0] = 1
	r := fixture.Must(m.Predict(t.Context(), d, &predict.Options{SE: true}))

	intercept, slope := stat.LinearRegression(x, d.Y, nil, false)
	mean, variance := stat.MeanVariance(x, nil)
	var squares float64
	for i, y := range d.Y {
		residual := y - intercept - slope*x[i]
		squares += residual * residual
	}
	for i := range x {
		fixture.Near(t, "mean", r.Mean[i], intercept+slope*x[i], 1e-7)
		leverage := 1.0/n + (x[i]-mean)*(x[i]-mean)/(variance*(n-1))
		fixture.Relative(t, "SE", r.SE[i], math.Sqrt(squares/(n-3)*(1+leverage)), 1e-7)
	}
}

func TestLeastSquaresOfCountsFitsTheirRate(t *testing.T) {
	d := &moran.Data{Y: []float64{1, 5, 2, 12}, Offset: []float64{10, 20, 30, 140}}
	r := fixture.Must(fixture.Must(predict.LeastSquares(t.Context(), d)).Predict(t.Context(), d, nil))
	if want := []float64{1, 2, 3, 14}; !slices.EqualFunc(r.Mean, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
		t.Error(r.Mean)
	}
}
