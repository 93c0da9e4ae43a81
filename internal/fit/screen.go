package fit

import (
	"slices"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/noise/vecchia"
)

// The joint search is costly. This file tells whether a process is worth it, from a rough fit to a model's residuals.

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
	if f.first.Layout == nil {
		mayPay, err := f.screenClumps(s, errors)
		if err != nil || !mayPay {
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
	trial.gain = 0 // since it is over a model with no surfaces, and not over this fit
	return trial, err
}

// screenClumps reports whether a process may pay. On many rows their layout is most of a screening's cost, so this
// tries clumps of them first.
func (f *fine) screenClumps(s *Solution, errors []float64) (mayPay bool, err error) {
	const sites = 50_000 // which show a correlation of 0.05 with a z of 11
	rows := s.Training.Rows.Places.Clumps(sites)
	if 2*len(rows) >= len(errors) {
		return true, nil
	}
	trial, err := f.only(rows).screenErrors(picked(errors, rows))
	return trial.pays, err
}

// isCrowded reports whether the basis of a fit reaches down to near the spacing of the places.
func (f *fine) isCrowded(s *Solution) bool {
	const leastPerVector = 25 // places, which then lie five times as close as the finest pattern's peaks
	places := float64(f.places)
	if f.isLatent {
		// A row that tells little of its η counts for a share of a place.
		var shares float64
		for _, information := range f.observed.Weights {
			shares += min(1, information)
		}
		places = min(places, shares)
	}
	return places < leastPerVector*float64(len(s.Design.Frame.Space.Values))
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

// screenErrors fits a process to some errors of the rows. The first call lays the rows out.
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
