package fit

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/optimize"
)

// A GLM has its short-range process in η, where no row shows it directly. This file searches for the parameters of
// that latent process, and for those of the family. Each trial takes a few sweeps of propagate.go, and each sweep one
// trial of the Gaussian search in joint.go.

// latentSearch is what every trial needs.
type latentSearch struct {
	*jointSearch
	shapes family.Search
	trail  trail
	// hessian, once it has been measured, takes the place of the Gaussian model's.
	hessian dense.Mat
}

// solveLatent is [fine.solveJoint] for a GLM.
func (f *fine) solveLatent(base *Solution, trial screening) (model.Model, float64, error) {
	gaussian, err := f.newJointSearch(base)
	if err != nil {
		return model.Model{}, 0, err
	}
	observed := gaussian.task.observed
	gaussian.y.Response = unscaled(observed, len(f.design.Columns))
	y := family.Affine{Centre: observed.Centre, Scale: observed.Scale}
	s := &latentSearch{jointSearch: gaussian, shapes: family.SearchOf(base.Family.(family.GLM), y, gaussian.task.caseWeights().Mean)}
	at, err := s.start(base, trial)
	if err == nil {
		at, err = s.settle(at)
	}
	if f.isAttenuated && err == nil && at.converged {
		at, err = s.withRidge(at)
	}
	if err != nil {
		return model.Model{}, 0, err
	}
	at.converged = at.converged && at.mismatch < s.roughTolerance()
	m, err := s.conclude(at)
	if err != nil {
		return model.Model{}, 0, err
	}
	return m, f.gainOver(base, &m, at.Len()), nil
}

// start returns a trial that is yet to be swept. It gives the η of a fit with no process some doubt, and fits a process
// to what the rows' stand-ins then differ by. The screening's working residuals are too far from normal for that.
func (s *latentSearch) start(base *Solution, trial screening) (at latentFit, err error) {
	const (
		doubt = 1 // the variance of a strong process
		// To follow a few huge counts, such a fit may send η far off elsewhere. It is trusted only this far below a row.
		farthest = 5
	)
	values, err := base.Evaluate(s.Job, "weights", s.rowsFor(&base.Model), model.Wanted{Parts: true})
	if err != nil {
		return at, err
	}
	at.shape = base.shape
	for _, p := range s.shapes.Parameters[len(at.shape):] {
		at.shape = append(at.shape, p.Start)
	}
	at.family = s.shapes.At(at.shape)
	for i, eta := range values.Eta {
		own := at.family.Start(s.task.inMemory.At(i))
		at.cavities = append(at.cavities, family.Belief{Mean: max(own-farthest, eta), Variance: doubt})
	}
	_, at.next = s.tilt(at.family, at.cavities, at.cavities)
	errors := values.OfSpace()
	share := s.surfaceShare(base)
	for i, surface := range errors {
		errors[i] = at.next.responses[i] - at.cavities[i].Mean + share*max(-farthest, min(farthest, surface))
	}

	a := trial.arrangement
	a.theta = a.Starts(0)[0]
	a.Layout = a.Layout.Reweighted(s.Team, at.next.precisions)
	a = s.relinked(a)
	if err := s.Err(); err != nil {
		return at, err
	}
	sampled := a
	sampled.Runs = a.Runs.Sample(fitted)
	sampled, _ = s.bestStart(sampled, a.Layout.Read(s.Team, errors))
	a.theta = sampled.theta
	at.arrangement = s.approach(a, errors, errors)
	return at, s.Err()
}

// accuracy is where a search ends, as a gain in log-likelihood, and where its sweeps do, as a mismatch.
type accuracy struct{ gain, mismatch float64 }

// accuracyOf returns that of a search for some gain. A sweep's log-likelihood is off by up to ten times its mismatch.
func accuracyOf(gain float64) accuracy { return accuracy{gain: gain, mismatch: gain / 10} }

func (s *latentSearch) roughTolerance() float64 { return max(roughTolerance, s.tolerance()) }

// settle goes from the start to the maximum. Each turn chooses the terms, climbs roughly, and revises the arrangement.
func (s *latentSearch) settle(at latentFit) (_ latentFit, err error) {
	const mostTurns = 4 // two sets of terms may each be the better under the other's process
	rough := accuracyOf(s.roughTolerance())
	// The slopes can follow the size of the process, so this is finer than for a normal response.
	final := accuracyOf(max(0.1, s.tolerance()/5))
	var terms []bool
	for turn := 1; ; turn++ {
		at, err = s.propagate(at, (*jointSearch).chooseTerms, rough.mismatch)
		if err != nil {
			return at, err
		}
		kept := make([]bool, len(at.estimate.Terms))
		for k, own := range at.estimate.Terms {
			kept[k] = own.Kept
		}
		if turn == mostTurns || slices.Equal(kept, terms) {
			return s.climb(at, final)
		}
		terms = kept
		at, err = s.climb(at, rough)
		if err != nil || !at.converged {
			return at, err
		}
		fewer, _ := s.withoutWeakParts(at.foreseen(), at.derivatives.Hessian, at.errors)
		at.arrangement = s.relinked(fewer)
	}
}

// point returns the parameters of the process, and then those of the family.
func (at *latentFit) point() []float64 { return slices.Concat(at.theta, at.shape) }

// logPosterior is what the search raises.
func (at *latentFit) logPosterior() float64 { return at.logLik + at.LogPrior(at.theta) }

// moveTo returns the trial at another point.
func (s *latentSearch) moveTo(at latentFit, point []float64, mismatch float64) (latentFit, error) {
	if slices.Equal(point, at.point()) && at.mismatch < mismatch {
		return at, nil
	}
	point = slices.Clone(point)
	from := at.waypoint()
	at.theta = point[:at.Len():at.Len()]
	at.shape = point[at.Len():]
	at.family = s.shapes.At(at.shape)
	_, at.next = s.tilt(at.family, s.trail.foretell(from, at.waypoint().sizes), at.beliefs)
	return s.propagate(at, (*jointSearch).refineTerms, mismatch)
}

func (at *latentFit) waypoint() waypoint {
	w := waypoint{cavities: at.cavities}
	for _, k := range at.Sizes() {
		w.sizes = append(w.sizes, at.theta[k])
	}
	return w
}

// differentiate returns the gradient at a trial's point, and roughly its curvature: the Gaussian model's information for
// the process, and the products of the rows' scores for the family.
func (s *latentSearch) differentiate(at *latentFit) (q optimize.Quadratic, err error) {
	if at.derivatives.Gradient == nil {
		at.derivatives, err = s.jointSearch.differentiate(&at.jointFit)
	}
	if err != nil {
		return q, err
	}
	first := at.Len()
	size := first + len(at.shape)
	q = optimize.Quadratic{Gradient: slices.Clone(at.derivatives.Gradient), Hessian: dense.New(size, size)}
	hessian := at.derivatives.Hessian
	if s.hessian.Rows > 0 {
		hessian = s.hessian
	}
	for k := range first {
		copy(q.Hessian.Row(k), hessian.Row(k))
	}
	scores := s.shapeScores(at)
	for k := range scores.Rows {
		q.Gradient = append(q.Gradient, floats.Sum(scores.Row(k)))
		for l := range scores.Rows {
			q.Hessian.Set(first+k, first+l, -simd.Dot(scores.Row(k), scores.Row(l)))
		}
	}
	return q, s.Err()
}

func (s *latentSearch) bounds(at *latentFit) (lo, hi []float64) {
	lo, hi = at.Bounds()
	for _, p := range s.shapes.Parameters {
		lo = append(lo, p.Least)
		hi = append(hi, p.Most)
	}
	return lo, hi
}

// climb finds the best point for a trial's terms.
func (s *latentSearch) climb(from latentFit, within accuracy) (best latentFit, err error) {
	best = from
	highest := math.Inf(-1)
	evaluate := func(point []float64) optimize.Evaluation {
		if s.IsFinishing() && !math.IsInf(highest, -1) {
			return optimize.Failed()
		}
		next := best
		if err == nil {
			next, err = s.moveTo(best, point, within.mismatch)
		}
		if err != nil {
			return optimize.Failed()
		}
		here := optimize.Evaluation{LogLik: next.logPosterior()}
		if !(here.LogLik > highest) {
			return here
		}
		here.Quadratic, err = s.differentiate(&next)
		if err != nil {
			return optimize.Failed()
		}
		best = next
		highest = here.LogLik
		return here
	}
	lo, hi := s.bounds(&from)
	top := optimize.FisherScoring(evaluate, from.point(), lo, hi, s.spec.maxSteps(), within.gain)
	best.converged = top.Converged && !s.IsFinishing()
	best.steps += top.Iterations
	return best, cmp.Or(err, s.Err())
}

// doubts returns the warnings about a settled trial's process.
func (s *latentSearch) doubts(at *latentFit) (warnings []string) {
	const leastRepeats = 1.5 // below which a weight is only a nudge
	if family.WeightsAreRepeats(at.family, s.data.Y) && slices.ContainsFunc(s.data.Weight, func(w float64) bool { return w > leastRepeats }) {
		warnings = append(warnings, "a case weight counts as so many observations at its row's place, all alike, which can make the short-range "+
			"process and the coefficients far too large: if they are sampling weights, leave them out (--weight)")
	}
	if vecchia.IsAtCeiling(at.theta) {
		warnings = append(warnings, "the short-range process is as large as it may be, so place alone all but settles each outcome, "+
			"and the sizes of the coefficients mean little: look for rows that are copies of others")
	}
	return warnings
}

// conclude makes the model of a settled trial.
func (s *latentSearch) conclude(at latentFit) (model.Model, error) {
	t := *at.task
	t.noiseParameters = at.parameters()
	f := findings{problem: at.problem, estimate: at.estimate, predictor: t.predictor(s.y.Response, at.estimate), noise: t.caseWeights()}
	f.warnings = slices.Concat((&shape{Search: s.shapes, theta: at.shape}).warnings(), s.doubts(&at))
	var misfit family.Misfit
	for i, belief := range at.beliefs {
		misfit = misfit.Plus(at.family.Misfit(t.inMemory.At(i), belief.Mean))
	}
	f.family = family.With(at.family, func(found *family.Estimates) { found.Deviance = misfit.Deviance })
	f.training = t.newTraining(&f.predictor)
	f.stats = t.nonlinearStats(&f, at.logLik, 1, residualSums{})
	solution, err := t.conclude(f)
	if err != nil {
		return model.Model{}, err
	}
	m := withSearchOf(solution.Model, &at.jointFit)
	m.Results.Stats.ResidSE = math.Sqrt(dispersionOf(at.family))
	observed := s.observedIn(at.arrangement, at.errors)
	observed.Weights = at.fitted.precisions
	m, err = s.complete(m, observed, at.parameters())
	if err == nil && s.spec.Calibrated {
		m = withCalibratedLevels(m, solution.estimates, observed.Columns, 0)
	}
	return m, err
}
