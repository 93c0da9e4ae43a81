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
	// AUC is the area under the curve: the chance that a 1 has a higher mean than a 0, with ties
	// counted as half.
	AUC float64
}

// ROC scores the predicted means as a classifier of y, whose values are 0 and 1.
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
	return newROC(r.Mean, y, ones, zeros), nil
}

// newROC lowers the threshold through the means, from the highest, and adds a point at each distinct mean.
// The counts of 1s and 0s in y are given.
func newROC(means, y []float64, ones, zeros float64) *ROC {
	order := radix.Ascending(parallel.Team{}, means)
	highest := means[order[len(order)-1]]
	c := &ROC{
		Threshold:     []float64{math.Nextafter(highest, math.Inf(1))},
		FalsePositive: []float64{0},
		TruePositive:  []float64{0},
	}
	var truePositives, falsePositives float64
	for k := len(order) - 1; k >= 0; k-- {
		row := order[k]
		truePositives += y[row]
		falsePositives += 1 - y[row]
		if k > 0 && means[order[k-1]] == means[row] {
			continue // rows with equal means cross the threshold together
		}
		falseRate := falsePositives / zeros
		trueRate := truePositives / ones
		last := len(c.Threshold) - 1
		c.AUC += (falseRate - c.FalsePositive[last]) * (trueRate + c.TruePositive[last]) / 2 // a trapezium
		c.Threshold = append(c.Threshold, means[row])
		c.FalsePositive = append(c.FalsePositive, falseRate)
		c.TruePositive = append(c.TruePositive, trueRate)
	}
	return c
}
