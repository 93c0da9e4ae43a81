package predict

import (
	"fmt"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

// ROC is a receiver operating characteristic: how well predictions tell 1 from 0.
type ROC struct {
	// Calling a row 1 when its mean is at least Threshold[k] does so for the share TruePositive[k]
	// of the rows that are 1, and FalsePositive[k] of those that are 0. The curve runs from (0, 0),
	// just above the highest mean, to (1, 1).
	Threshold, FalsePositive, TruePositive []float64
	// AUC is the area under it: the chance that a 1 has a higher mean than a 0, with ties counted
	// as half.
	AUC float64
}

// ROC scores the means as a classifier of y, whose values are 0 and 1.
func (r *Result) ROC(y []float64) (*ROC, error) {
	if err := r.check(y); err != nil {
		return nil, err
	}
	var ones float64
	for i, v := range y {
		ones += v
		if v != 0 && v != 1 {
			return nil, &moran.InputError{
				Kind:    moran.ErrRange,
				Name:    "Y",
				Row:     i,
				Message: fmt.Sprintf(`"Y" is %v in row %d (index %d): it must be 0 or 1`, v, i+1, i),
			}
		}
	}
	zeros := float64(len(y)) - ones
	if ones == 0 || zeros == 0 {
		return nil, job.Refuse(moran.ErrCollinear, "Y", `"Y" is constant, at %v: the curve needs both 0s and 1s`, y[0])
	}
	sorted := radix.Ascending(parallel.Team{}, r.Mean)
	c := &ROC{
		Threshold:     []float64{math.Nextafter(r.Mean[sorted[len(y)-1]], math.Inf(1))},
		FalsePositive: []float64{0},
		TruePositive:  []float64{0},
	}
	var hits, misses float64
	for k := len(y) - 1; k >= 0; k-- {
		i := sorted[k]
		last := len(c.Threshold) - 1
		hits, misses = hits+y[i], misses+1-y[i]
		if k == 0 || r.Mean[sorted[k-1]] != r.Mean[i] {
			c.AUC += (misses/zeros - c.FalsePositive[last]) * (hits/ones + c.TruePositive[last]) / 2
			c.Threshold = append(c.Threshold, r.Mean[i])
			c.FalsePositive = append(c.FalsePositive, misses/zeros)
			c.TruePositive = append(c.TruePositive, hits/ones)
		}
	}
	return c, nil
}
