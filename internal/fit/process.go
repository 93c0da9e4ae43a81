package fit

import (
	"cmp"

	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/optimize"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// This file fits a short-range process to residuals that stay as they are, on a sample of its terms. That is
// cheap. It serves the screening (screen.go), and gives the joint search its start.

const (
	// A trial needs few neighbours. More than the usual number hardly change an estimate.
	trialNeighbors = 10
	usualNeighbors = 30
	mostNeighbors  = 60

	// These are readings in each doubling of the rank, for a sample of the likelihood's terms.
	screened = 2048
	fitted   = 1024

	// roughTolerance is the gain in log-likelihood that a start is not worth improving by.
	roughTolerance = 0.5
	roughSteps     = 25
)

// arrangement is a process's readings, with their neighbours, and where its search has come to.
type arrangement struct {
	vecchia.Scorer
	columns []int // of the design, for each multiplier
	theta   []float64
	scale   vecchia.ScaleFit // its zero value if the scale is 1 everywhere
}

// arrange returns the readings of some columns, in the metric at θ, or with no anisotropy for nil. They are yet
// to be linked.
func (f *fine) arrange(columns []int, parameters *vecchia.Parameters, theta []float64) arrangement {
	o := f.observed
	o.Columns = columns
	readings := vecchia.NewReadings(f.Team, o.Sample(f.design.Columns))
	a := arrangement{columns: columns, theta: theta}
	if parameters == nil {
		var times []int
		for _, axis := range o.Times {
			times = append(times, axis.Coordinates())
		}
		a.Parameters = vecchia.NewParameters(readings, times)
		if f.isLatent {
			a.Parameters = a.Latent(!f.isAttenuated)
		}
		a.theta = a.Starts(0)[0]
	} else {
		a.Parameters = *parameters
	}
	a.Layout = vecchia.NewLayout(f.Team, readings, a.Kernel(a.theta).Metric)
	return a
}

// parameters returns how many AIC and BIC count for the process.
func (a arrangement) parameters() int {
	if a.Precisions == nil {
		return a.Len()
	}
	return a.Len() + vecchia.ScaleParameters
}

// linked returns the arrangement on some runs, with so many neighbours.
func (a arrangement) linked(t parallel.Team, neighbors int, runs vecchia.Runs) arrangement {
	a.Runs = a.Layout.Link(t, runs, neighbors)
	return a
}

// neighbors returns how many a reading has in the final likelihood. Where a place has several readings, more are
// needed to reach as many places.
func (f *fine) neighbors(a arrangement) int {
	return cmp.Or(f.spec.Neighbors, min(mostNeighbors, usualNeighbors*a.Layout.Len()/a.Layout.Places()))
}

// climb moves an arrangement to the maximum for some residuals, and returns the log-likelihood there.
func (f *fine) climb(a arrangement, r vecchia.Residuals, tolerance float64) (arrangement, float64) {
	advance := f.Stage("short range", 0)
	score := func(theta []float64) optimize.Evaluation {
		if f.Err() != nil {
			return optimize.Failed()
		}
		advance(1)
		return a.Evaluate(f.Team, theta, r)
	}
	lo, hi := a.Bounds()
	top := optimize.FisherScoring(score, a.theta, lo, hi, roughSteps, tolerance)
	a.theta = top.X
	return a, top.LogLik
}

// approach climbs for a target with the usual number of neighbours, and with the local scale of some residuals. It
// chooses the neighbours anew if the metric moves far.
func (f *fine) approach(a arrangement, errors, target []float64) arrangement {
	const mostLayouts = 2 // the second nearly always suits
	for k := 0; k < mostLayouts && f.Err() == nil; k++ {
		if k > 0 && a.Layout.Suits(a.Kernel(a.theta).Metric) {
			break
		}
		a = f.rescaled(f.relinked(a), errors)
		if f.Err() != nil {
			break
		}
		all := a.Runs
		a.Runs = all.Sample(fitted)
		centred := a.Process(a.theta).Centred(f.Team, a.Runs, target)
		a, _ = f.climb(a, a.Layout.Read(f.Team, centred), roughTolerance*float64(a.Layout.Len())/fitted/4)
		a.Runs = all
	}
	return a
}

// relinked returns an arrangement with the usual neighbours for all its readings, in a layout that suits its metric.
func (f *fine) relinked(a arrangement) arrangement {
	if metric := a.Kernel(a.theta).Metric; !a.Layout.Suits(metric) && f.Err() == nil {
		a.Layout = vecchia.NewLayout(f.Team, a.Layout.Readings, metric)
		a.Runs = nil
	}
	if a.Runs != nil || f.Err() != nil {
		return a
	}
	return a.linked(f.Team, f.neighbors(a), a.Layout.Runs())
}

// rescaled returns an arrangement with the local scale of some residuals, if that earns its price. A latent process has none.
func (f *fine) rescaled(a arrangement, errors []float64) arrangement {
	if f.isLatent || f.Err() != nil {
		return a
	}
	a.scale = a.Process(a.theta).FitScale(f.Team, a.Runs, a.Layout.Read(f.Team, errors))
	if !(a.scale.Gain > f.price(vecchia.ScaleParameters)) {
		a.scale = vecchia.ScaleFit{}
	}
	a.Precisions = a.scale.Precisions
	return a
}
