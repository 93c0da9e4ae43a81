package fit

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/optimize"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// This file fits a short-range process to residuals that stay as they are, on a sample of its terms. That is
// cheap. It tells whether a process is worth having, and gives the joint search its start.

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

// screening is a trial of a process on the residuals of a fit.
type screening struct {
	arrangement
	gain float64 // in log-likelihood, as estimated for all the rows
	pays bool
}

// screen fits a process to a model's residuals, roughly.
func (f *fine) screen(s *Solution) (screening, error) {
	errors, err := f.errorsOf(&s.Model)
	if err != nil {
		return screening{}, err
	}
	// On many rows the layout is most of the cost, so clumps of them are tried first.
	const clumped = 50_000
	if rows := s.Training.Rows.Places.Clumps(clumped); 2*len(rows) < len(errors) && f.first.Layout == nil {
		trial, err := f.only(rows).screenErrors(picked(errors, rows))
		if err != nil || !trial.pays {
			return screening{}, err
		}
	}
	trial, err := f.screenErrors(errors)
	if err != nil || trial.pays || !f.isCrowded(s) {
		return trial, err
	}
	// Such a basis can take so much of a process that its residuals show none. Only the joint likelihood can tell.
	_, withSurfaces, err := f.widenedErrors(s, 1)
	if err != nil {
		return screening{}, err
	}
	trial, err = f.screenErrors(withSurfaces)
	trial.gain = 0
	return trial, err
}

// isCrowded reports whether the basis of a fit reaches down to near the spacing of the places.
func (f *fine) isCrowded(s *Solution) bool {
	const leastPerVector = 25 // places, which then lie five times as close as the finest pattern's peaks
	return f.places < leastPerVector*len(s.Design.Frame.Space.Values)
}

// only returns some of the rows, to be screened.
func (f fine) only(rows []int32) *fine {
	all := f.observed
	o := &f.observed
	o.Points = nil
	for _, axis := range all.Points {
		o.Points = append(o.Points, picked(axis, rows))
	}
	o.X = nil
	for _, x := range all.X {
		o.X = append(o.X, picked(x, rows))
	}
	o.Times = slices.Clone(all.Times)
	for k, axis := range all.Times {
		o.Times[k].Values = picked(axis.Values, rows)
	}
	o.Weights = picked(all.Weights, rows)
	return &f
}

// picked returns some rows of a column, which may be nil.
func picked(x []float64, rows []int32) []float64 {
	if x == nil {
		return nil
	}
	some := make([]float64, len(rows))
	design.Gather(some, x, rows)
	return some
}

func (f *fine) screenErrors(errors []float64) (screening, error) {
	if f.first.Layout == nil {
		a := f.arrange(f.observed.Columns, nil, nil)
		if err := f.Err(); err != nil {
			return screening{}, err
		}
		f.places = a.Layout.Places()
		f.first = a.linked(f.Team, trialNeighbors, a.Layout.Runs().Sample(screened))
	}
	if err := f.Err(); err != nil {
		return screening{}, err
	}
	const leastPlaces = 30 // with fewer, the parameters of a process are mostly chance
	if f.places < leastPlaces {
		return screening{}, nil
	}
	a := f.first
	a.Runs = a.Runs.Unweighted()
	r := a.Layout.Read(f.Team, errors)
	const shareOfGain = 0.02 // that is not worth improving a sure gain by
	independent := a.Independent(r)
	a, logLik := f.bestStart(a, r)
	a, logLik = f.climb(a, r, max(roughTolerance, shareOfGain*(logLik-independent)))
	trial := screening{arrangement: a, pays: logLik-independent > f.price(a.Len())}
	trial.Runs = f.first.Runs
	trial.gain = trial.Evaluate(f.Team, a.theta, r).LogLik - trial.Independent(r)
	trial.Runs = nil
	return trial, f.Err()
}

// bestStart moves an arrangement to the start under which some residuals are the most likely, and returns that
// log-likelihood.
func (f *fine) bestStart(a arrangement, r vecchia.Residuals) (_ arrangement, highest float64) {
	for k, theta := range a.Starts(len(f.design.Frame.Space.Values)) {
		if logLik := a.Evaluate(f.Team, theta, r).LogLik; k == 0 || logLik > highest {
			a.theta = theta
			highest = logLik
		}
	}
	return a, highest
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

// rescaled returns an arrangement with the local scale of some residuals, if that earns its price.
func (f *fine) rescaled(a arrangement, errors []float64) arrangement {
	if f.Err() != nil {
		return a
	}
	a.scale = a.Process(a.theta).FitScale(f.Team, a.Runs, a.Layout.Read(f.Team, errors))
	if !(a.scale.Gain > f.price(vecchia.ScaleParameters)) {
		a.scale = vecchia.ScaleFit{}
	}
	a.Precisions = a.scale.Precisions
	return a
}
