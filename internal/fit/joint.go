package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/optimize"
	"github.com/gomoran/moran/internal/reml"
)

// The joint model has the terms and a short-range process in one likelihood. For given parameters θ of the
// process, whitening the rows makes it the usual mixed model. So each trial of θ takes one pass for the inner
// products, a climb in the terms' variances, and one pass for the gradient, with the coefficients integrated out.

// jointSearch is what every trial needs.
type jointSearch struct {
	*fine
	task     *task // with a column for every level
	y        design.Outcome
	settings reml.Settings
}

// jointFit is a trial of the process, with the terms at their best for it.
type jointFit struct {
	arrangement
	task        *task // which has the terms that the trial could keep
	problem     *reml.Problem
	optimum     reml.Optimum
	estimate    *reml.Estimate
	errors      []float64          // of the rows, for the standardised response
	derivatives optimize.Quadratic // in θ, once they are known
	converged   bool
	steps       int
}

func (at *jointFit) correlated() *design.Correlated {
	return &design.Correlated{Process: at.Process(at.theta), Runs: at.Runs}
}

// solveJoint estimates the joint model on the basis of a fit. It also returns what that gains over the fit in
// log-likelihood, less the price of the process.
func (f *fine) solveJoint(base *Solution, trial screening) (model.Model, float64, error) {
	s, err := f.newJointSearch(base)
	if err != nil {
		return model.Model{}, 0, err
	}
	start, err := f.jointStart(base, trial)
	if err != nil {
		return model.Model{}, 0, err
	}
	at, err := s.rehearse(jointFit{arrangement: start})
	if err == nil {
		at, err = s.settle(at)
	}
	if err != nil {
		return model.Model{}, 0, err
	}
	solution, at, err := s.conclude(base, at)
	if err != nil {
		return model.Model{}, 0, err
	}

	m := withSearchOf(solution.Model, &at)
	errors, err := f.errorsOf(&m)
	if err != nil {
		return m, 0, err
	}
	m = recentred(m, at.Process(at.theta), errors)
	observed := f.observedIn(at.arrangement, errors)
	m, err = f.complete(m, observed, at.parameters())
	if f.spec.Calibrated {
		m = withCalibratedLevels(m, solution.estimates, observed.Columns, stat.Mean(errors, nil))
	}
	return m, f.gainOver(base, &m, at.Len()), err
}

// withSearchOf adds to a model's results how the search for its process ended.
func withSearchOf(m model.Model, at *jointFit) model.Model {
	m.Results.Convergence.Iterations += at.steps
	if !at.converged && m.Results.Convergence.Converged {
		m.Results.Convergence = linear.Convergence(false, m.Results.Convergence.Iterations)
		m = m.WithWarning(linear.Unconverged)
	}
	return m
}

// gainOver returns what a model gains over a fit in log-likelihood, less the price of a process of so many parameters.
// The terms that the process has made needless are no longer paid for.
func (f *fine) gainOver(base *Solution, m *model.Model, parameters int) float64 {
	saved := f.spec.price(f.data.Len()) * float64(base.Design.Parameters()-m.Design.Parameters())
	return m.Results.Stats.LogLik - base.Results.Stats.LogLik + saved - f.price(parameters)
}

// surfaceShare returns how much of a fit's surfaces a process starts with. A fit without a process has given them all
// that they could take. A process that is fitted to what they leave has too short a range, and one that is given them
// whole has too long a one.
func (f *fine) surfaceShare(base *Solution) float64 {
	if f.isCrowded(base) {
		return 1 // or the search may stay where the basis has it all
	}
	return 0.25 // with which the search took the fewest passes on five sets of real data
}

// jointStart returns where the search starts.
func (f *fine) jointStart(base *Solution, trial screening) (arrangement, error) {
	a := trial.arrangement
	if !f.isCrowded(base) {
		// There is room for a mid-range part. Only the joint likelihood can judge it, since the basis has taken much of it.
		a.Parameters, a.theta = a.WithMidRange(a.theta)
	}
	errors, widened, err := f.widenedErrors(base, f.surfaceShare(base))
	if err != nil {
		return arrangement{}, err
	}
	return f.approach(a, errors, widened), f.Err()
}

func (f *fine) newJointSearch(base *Solution) (*jointSearch, error) {
	spec := f.spec
	spec.NoAbsorbing = true
	spec.unsummed = true
	p, err := prepare(f.Job, f.data, base.Design.Frame.Space, spec, nil)
	if err != nil {
		return nil, err
	}
	// Beside the rows, each has its neighbours, and some twenty numbers in the layouts and the residuals.
	bytes := float64(p.n) * (4*mostNeighbors + 8*float64(20+4*len(f.observed.Columns)))
	if err := f.Afford(bytes, fmt.Sprintf("a short-range part on %d rows", p.n), "fit a sample of them, or unset Fine"); err != nil {
		return nil, err
	}
	const (
		mostStored  = 128e6    // bytes of bases. With more rows, the time that they save is a smaller share.
		memoryShare = 1.0 / 16 // of the limit, so that they never cause a refusal
	)
	*p.inMemory = p.design.WithBases(f.Team, *p.inMemory, min(mostStored, memoryShare*f.Memory))
	s := &jointSearch{fine: f, task: &p.task, y: p.outcomes[0], settings: p.settings()}
	s.settings.IsFinishing = nil // each trial needs its terms; the climb in θ is what ends early
	if _, isWarped := base.Family.(family.Transformed); isWarped {
		s.y = s.outcomeOf(&base.Model)
	}
	return s, nil
}

// outcomeOf returns the response as a model has warped it.
func (s *jointSearch) outcomeOf(m *model.Model) design.Outcome {
	z := s.transformed(m)
	return design.Outcome{Response: design.Response{Column: linear.Measure("Y", z), Trend: make([]float64, len(m.Design.Columns))}, Values: z}
}

// rehearse makes a rough first turn of the search, whose errors give a better scale than those of a fit with no
// process. It takes a sample of the likelihood's terms, if that is far smaller than the whole.
func (s *jointSearch) rehearse(at jointFit) (_ jointFit, err error) {
	const (
		perDoubling     = 2048
		leastSaving     = 2    // with less, the sample's error costs as many passes as it saves
		tolerancePerRow = 2e-4 // a tenth of what the new scale will change
	)
	all := at.Runs
	if sample := all.Sample(perDoubling); leastSaving*len(sample) <= len(all) {
		at.Runs = sample.Unweighted()
	}
	at, err = s.chooseTerms(at)
	if err == nil {
		at, err = s.climb(at, max(roughTolerance, tolerancePerRow*float64(at.Runs.Readings())))
	}
	if err != nil {
		return at, err
	}
	// A part goes only if it would be weak with the information of all the terms.
	simd.Scale(at.derivatives.Hessian.Data, float64(len(all))/float64(len(at.Runs)))
	at.Runs = all
	fewer, _ := s.withoutWeakParts(at.arrangement, at.derivatives.Hessian, at.errors)
	at.arrangement = s.rescaled(s.relinked(fewer), at.errors)
	return at, nil
}

// settle goes from a rough start to the maximum. Each turn chooses the terms, climbs in θ, and then revises the
// arrangement: the parts that the process has, the neighbours, and the scale.
func (s *jointSearch) settle(at jointFit) (_ jointFit, err error) {
	const (
		mostTurns  = 4    // two sets of terms may each be the better under the other's process
		gainPerRow = 0.01 // in log-likelihood: a change of 2 % in the variance of the errors
		nearly     = 10   // tolerances from the top, where a quadratic foresees it well
	)
	for turn := 1; ; turn++ {
		at, err = s.chooseTerms(at)
		if err != nil {
			return at, err
		}
		before := at.optimum.LogLik
		at, err = s.climb(at, nearly*s.tolerance())
		if err != nil || !at.converged {
			return at, err
		}
		// If a part will go, the last steps are better taken without it.
		next, dropped := s.withoutWeakParts(at.foreseen(), at.derivatives.Hessian, at.errors)
		if !dropped || turn == mostTurns {
			at, err = s.climb(at, s.tolerance())
			if err != nil || !at.converged || turn == mostTurns {
				return at, err
			}
			next, dropped = s.withoutWeakParts(at.arrangement, at.derivatives.Hessian, at.errors)
		}
		at.arrangement = next
		// A smaller gain hardly changes the choice of terms.
		moved := at.optimum.LogLik-before > s.settings.Price+gainPerRow*float64(s.task.n)
		if !dropped && !moved {
			return at, nil
		}
		at.arrangement = s.rescaled(s.relinked(next), at.errors)
	}
}

// foreseen returns the arrangement after one more step of scoring.
func (at *jointFit) foreseen() arrangement {
	const radius = 0.5 // which matters only along a ridge, where the step gains nothing
	a := at.arrangement
	lo, hi := a.Bounds()
	a.theta, _ = at.derivatives.Project(a.theta, lo, hi, radius)
	return a
}

// tolerance is the gain in log-likelihood at which the search ends. On few rows it is small, since passes cost little.
// On many, another order of the readings changes the log-likelihood by several times as much.
func (s *jointSearch) tolerance() float64 {
	const perRow, perRoot = 1e-4, 0.02
	n := float64(s.task.n)
	return min(perRow*n, perRoot*math.Sqrt(n))
}

// chooseTerms completes a trial at its θ, with the best set of all the terms.
func (s *jointSearch) chooseTerms(at jointFit) (jointFit, error) {
	at.task = s.task
	return s.fitTerms(at, func(p *reml.Problem) reml.Optimum { return p.Search(s.Team, s.settings) })
}

// refineTerms completes a trial at its θ, with the terms that it had kept. The others get no columns.
func (s *jointSearch) refineTerms(at jointFit) (jointFit, error) {
	kept, _ := at.task.kept(at.estimate)
	at.task = at.task.only(kept)
	start := at.optimum.Only()
	start.Converged = true
	return s.fitTerms(at, func(p *reml.Problem) reml.Optimum { return p.Refine(s.Team, s.settings, start) })
}

// fitTerms makes the pass of a trial, finds the variances of its terms, and then its errors.
func (s *jointSearch) fitTerms(at jointFit, maximize func(*reml.Problem) reml.Optimum) (jointFit, error) {
	t := at.task
	if err := s.Err(); err != nil {
		return at, err
	}
	regression := design.Regression{Outcomes: []design.Outcome{s.y}, Correlated: at.correlated()}
	products, err := t.design.Compress(t.Job, t.Stage("inner products", t.n), *t.inMemory, regression)
	if err != nil {
		return at, err
	}
	at.derivatives = optimize.Quadratic{}
	at.problem = t.problem(withRounding(products), 0)
	if at.IsLatent() {
		at.problem.Variance = 1
	}
	at.optimum = maximize(at.problem)
	at.estimate, err = at.problem.Estimate(t.Team, at.optimum)
	if err != nil {
		return at, err
	}
	predictor := t.predictor(s.y.Response, at.estimate)
	values, err := predictor.Evaluate(t.Job, "residuals", *t.inMemory, model.Wanted{})
	if err != nil {
		return at, err
	}
	at.errors = values.Eta
	for i, y := range s.y.Values {
		at.errors[i] = (y - at.errors[i]) / s.y.Scale
	}
	return at, nil
}

// differentiate returns the gradient and the information in θ, at a completed trial.
func (s *jointSearch) differentiate(at *jointFit) (q optimize.Quadratic, err error) {
	// The coefficients' error matters most to the first readings, so a small sample of the later ones will do.
	const perDoubling = 512
	t := at.task
	e := at.estimate
	cov := e.Cov
	spread := vecchia.Spread{Total: t.edf(e)}
	if t.spec.Method == moran.ML { // whose fixed coefficients are not integrated out
		cov, err = e.GivenFixed(t.Team, len(t.design.Columns))
		if err != nil {
			return q, err
		}
		spread.Total -= float64(len(t.design.Columns)) // near enough for the contrasts' share
	}
	kept, _ := t.kept(e)
	spread.Runs = t.only(kept).design.Spread(t.Team, *t.inMemory, at.Process(at.theta), at.Runs.Sample(perDoubling), t.onTiles(e, cov))
	return at.Derivatives(t.Team, at.theta, at.Layout.Read(t.Team, at.errors), spread, e.D/at.problem.M()), t.Err()
}

// climb finds the best θ for a completed trial's terms and scale.
func (s *jointSearch) climb(from jointFit, tolerance float64) (best jointFit, err error) {
	best = from
	highest := math.Inf(-1)
	evaluate := func(theta []float64) optimize.Evaluation {
		next := best
		next.theta = slices.Clone(theta)
		if s.IsFinishing() && !slices.Equal(theta, best.theta) {
			return optimize.Failed()
		}
		if err == nil && !slices.Equal(theta, best.theta) {
			next, err = s.refineTerms(next)
		}
		if err != nil {
			return optimize.Failed()
		}
		logLik := next.optimum.LogLik + next.LogPrior(theta)
		if !(logLik > highest) {
			return optimize.Evaluation{LogLik: logLik}
		}
		if next.derivatives.Gradient == nil {
			next.derivatives, err = s.differentiate(&next)
		}
		if err != nil {
			return optimize.Failed()
		}
		best = next
		highest = logLik
		return optimize.Evaluation{LogLik: logLik, Quadratic: next.derivatives}
	}
	lo, hi := from.Bounds()
	top := optimize.FisherScoring(evaluate, from.theta, lo, hi, s.spec.maxSteps(), tolerance)
	best.converged = top.Converged && !s.IsFinishing()
	best.steps += top.Iterations
	return best, cmp.Or(err, s.Err())
}

// conclude makes the model of a settled fit, which yet lacks its short-range part. A warp is estimated in turn
// with the process, so it also returns the last fit of that.
func (s *jointSearch) conclude(base *Solution, at jointFit) (*Solution, jointFit, error) {
	const mostTurns = 4 // the second hardly moves either
	t := *at.task
	t.correlated = at.correlated()
	t.noiseParameters = at.parameters()
	warped, isWarped := t.family.(family.Transformed)
	if !isWarped {
		solution, err := t.concludeGaussian(s.y, at.problem, at.estimate)
		return solution, at, err
	}
	last := base
	for turn := 1; ; turn++ {
		solution, err := t.solveWarpedFrom(warped, s.task.observed, last.Family.Estimates().Warp.Unfinished())
		if err != nil {
			return nil, at, err
		}
		gain := solution.Results.Stats.LogLik - last.Results.Stats.LogLik
		if turn == mostTurns || turn > 1 && gain < roughTolerance+s.tolerance() {
			return solution, at, nil
		}
		last = solution
		s.y = s.outcomeOf(&solution.Model)
		errors, err := s.errorsOf(&solution.Model)
		if err != nil {
			return nil, at, err
		}
		at.arrangement = s.rescaled(at.arrangement, errors)
		at, err = s.settle(at)
		if err != nil {
			return nil, at, err
		}
		t = *at.task
		t.correlated = at.correlated()
		t.noiseParameters = at.parameters()
	}
}
