package predict_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
)

func TestRMSERefusesBadInput(t *testing.T) {
	r := &predict.Result{Mean: []float64{1, 2}}
	fixture.Refused(t, fixture.Err(r.RMSE([]float64{1})), moran.ErrLength, "1", "2")
	fixture.Refused(t, fixture.Err(r.RMSE([]float64{1, math.NaN()})), moran.ErrMissing, "index 1")
}

func TestCRPSIsItsIntegral(t *testing.T) {
	for _, df := range []float64{0, 2.5, 30} {
		cdf := distuv.StudentsT{Mu: 3, Sigma: 2, Nu: df}.CDF
		if df == 0 {
			cdf = distuv.Normal{Mu: 3, Sigma: 2}.CDF
		}
		for _, y := range []float64{-9, 2, 3, 4.5} {
			want := quad.Fixed(func(x float64) float64 { return math.Pow(cdf(y-x), 2) + math.Pow(1-cdf(y+x), 2) }, 0, math.Inf(1), 2000, nil, 0)
			r := &predict.Result{Mean: []float64{3, 7}, SE: []float64{2, 0}, DF: df}
			fixture.Relative(t, "CRPS", fixture.Must(r.CRPS([]float64{y, 8})), (want+1)/2, 1e-6)
		}
	}
}

func TestCoverageUsesT(t *testing.T) {
	// On 5 degrees of freedom, the 95 % interval reaches 2.571.
	r := &predict.Result{Mean: make([]float64, 4), SE: []float64{1, 1, 1, 2}, DF: 5}
	fixture.Near(t, "coverage", fixture.Must(r.Coverage([]float64{2.57, -2.57, 2.58, 5}, 0.95)), 0.75, 0)
	fixture.Refused(t, fixture.Err(r.Coverage(r.Mean, 95)), moran.ErrRange, "(0, 1)")
	r.SE = nil
	fixture.Refused(t, fixture.Err(r.CRPS(r.Mean)), moran.ErrLength, "option SE")
}

func ExampleResult_RMSE() {
	// A model's Predict method returns such a result.
	result := &predict.Result{Mean: []float64{10, 20}}
	fmt.Println(result.RMSE([]float64{11, 13}))
	// Output: 5 <nil>
}

func TestAUCIsTheChanceOfARightOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	r := new(predict.Result)
	var y []float64
	for range 200 {
		y = append(y, float64(rng.IntN(2)))
		r.Mean = append(r.Mean, float64(rng.IntN(9))+2*y[len(y)-1])
	}
	var right, pairs float64
	for k := range 200 * 200 {
		if i, j := k/200, k%200; y[i] > y[j] {
			right += float64(1+cmp.Compare(r.Mean[i], r.Mean[j])) / 2
			pairs++
		}
	}
	fixture.Near(t, "AUC", fixture.Must(r.ROC(y)).AUC, right/pairs, 1e-12)
	fixture.Refused(t, fixture.Err(r.ROC(r.Mean)), moran.ErrRange, "0 or 1")
	fixture.Refused(t, fixture.Err(r.ROC(make([]float64, 200))), moran.ErrCollinear, "both")
}

func ExampleResult_ROC() {
	result := &predict.Result{Mean: []float64{0.1, 0.4, 0.35, 0.8}}
	curve, err := result.ROC([]float64{0, 0, 1, 1})
	fmt.Println(curve.FalsePositive, curve.TruePositive, curve.AUC, err)
	// Output: [0 0 0.5 0.5 1] [0 0.5 0.5 1 1] 0.75 <nil>
}
