package predict

import (
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
)

// RMSE returns the root mean squared error of the means, against the observed y.
func (r *Result) RMSE(y []float64) (float64, error) {
	if err := r.check(y); err != nil {
		return 0, err
	}
	sum := 0.0
	for i, mean := range r.Mean {
		sum += (y[i] - mean) * (y[i] - mean)
	}
	return math.Sqrt(sum / float64(len(y))), nil
}

func (r *Result) check(y []float64) error {
	if len(y) != len(r.Mean) || len(y) == 0 {
		return job.Refuse(moran.ErrLength, "Y", "there are %d observed values for %d predictions: give one for each", len(y), len(r.Mean))
	}
	return (&moran.Data{Y: y}).Validate()
}
