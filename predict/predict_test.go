package predict_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
)

func TestRMSERefusesBadInput(t *testing.T) {
	r := &predict.Result{Mean: []float64{1, 2}}
	fixture.Refused(t, fixture.Err(r.RMSE([]float64{1})), moran.ErrLength, "1", "2")
	fixture.Refused(t, fixture.Err(r.RMSE([]float64{1, math.NaN()})), moran.ErrMissing, "index 1")
}

func ExampleResult_RMSE() {
	// A model's Predict method returns such a result.
	result := &predict.Result{Mean: []float64{10, 20}}
	fmt.Println(result.RMSE([]float64{11, 13}))
	// Output: 5 <nil>
}
