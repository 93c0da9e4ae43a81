package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
)

// The option Fine mends what the default basis misses. If that is smooth, a better basis can hold it (basis.go).
// If not, it takes a short-range process (joint.go). This file decides between them.

// solveFine estimates a model with the option Fine. The basis may be nil.
func solveFine(j *job.Job, d *moran.Data, b *spatial.Basis, s Spec) (model.Model, error) {
	search, first, err := startBasisSearch(j, d, b, s)
	if err != nil {
		return model.Model{}, err
	}
	if _, isNormal := first.Family.(family.Normal); isNormal {
		if c := findCopies(d, first.Training.Rows.Places.Places()); c != nil {
			return c.solve(search, first, s)
		}
	}
	return refine(search, first, s)
}

// canHaveProcess reports whether a family can: in its error if it is normal, and otherwise latent.
func canHaveProcess(f family.Family) bool {
	_, isNormal := f.(family.Normal)
	return isNormal || family.HasConcaveDensity(f)
}

// hasTooManyLevels reports whether a model is a GLM with more group levels than a joint model has. A normal response then
// gets a process that is fitted to its residuals, but a GLM has none that would serve.
func hasTooManyLevels(m *model.Model) bool {
	_, isGLM := m.Family.(family.GLM)
	return isGLM && m.Design.Levels > mostJointLevels
}

// mayGetProcess reports whether a process is worth trying on a fit.
func mayGetProcess(s *Solution) bool {
	if hasTooManyLevels(&s.Model) {
		return false
	}
	// Huge counts can drive the variance of a surface to its ceiling, as a perfect fit does. They need a process the most.
	isPerfect := slices.Contains(s.Results.Warnings, linear.Perfect) && !s.Family.KnowsScale()
	return canHaveProcess(s.Family) && !isPerfect && s.Results.Convergence.Reason != separated
}

// refine goes on from the first fit, to a better basis or to a short-range process.
func refine(search basisSearch, first candidate, s Spec) (model.Model, error) {
	if !mayGetProcess(first.Solution) || search.IsFinishing() {
		best, err := search.complete(first)
		if err != nil {
			return model.Model{}, err
		}
		return s.withCorrelationWarning(search.Job, best.Model), nil
	}

	f, err := newFine(search.Job, search.data, s, first.Solution)
	if err != nil {
		return model.Model{}, err
	}
	trial, err := f.screen(first.Solution)
	if err != nil {
		return model.Model{}, err
	}
	smoother, err := search.trySmoother(first)
	if err != nil {
		return model.Model{}, err
	}
	// A smoother basis of the same rank takes a good share of any gain that is within the reach of bases.
	const leastBasisShare = 0.2
	basisGain := smoother.Results.Stats.LogLik - first.Results.Stats.LogLik
	if trial.pays && basisGain < leastBasisShare*trial.gain {
		return f.better(search, first, first, trial)
	}

	if smoother.Solution != first.Solution {
		// The trial is out of date, and the search for a basis has more use for its memory.
		trial = screening{}
		f.first = arrangement{}
	}
	// Any fit that replaces the first has a higher log-likelihood. Comparing those, and not the fits, lets the first be freed.
	firstLogLik := first.Results.Stats.LogLik
	ofKernels, best, err := search.tryOthers(first, smoother)
	if err == nil && best.Results.Stats.LogLik > firstLogLik {
		trial, err = f.screen(best.Solution)
	}
	if err != nil {
		return model.Model{}, err
	}
	return f.better(search, ofKernels, best, trial)
}

// better returns the joint model on one fit's basis, if a trial promises that and it beats another fit. Otherwise
// it returns that other.
func (f *fine) better(search basisSearch, base, plain candidate, trial screening) (model.Model, error) {
	f.first = arrangement{} // so that its memory is freed once the search has moved on
	if trial.pays && !f.IsFinishing() {
		solve := f.solveJoint
		if f.isLatent {
			solve = f.solveLatent
		} else if f.design.Levels > mostJointLevels {
			solve = f.solveApart
			base = plain
		}
		m, gain, err := solve(base.Solution, trial)
		if err != nil || gain+base.Results.Stats.LogLik-plain.Results.Stats.LogLik > 0 {
			return m, err
		}
	}
	best, err := search.calibrate(plain)
	if err != nil {
		return model.Model{}, err
	}
	return f.spec.withCorrelationWarning(f.Job, best.Model), nil
}

// fine is the rows of a fit, as a short-range process needs them.
type fine struct {
	*job.Job
	data   *moran.Data
	spec   Spec
	design design.Design // of the first fit
	// observed has the rows, and every column that may have a process.
	observed model.Observed
	// first is the readings of all those columns, in the layout of no anisotropy.
	first  arrangement
	places int // that differ, in space or time
	// isLatent says that the family is a GLM. The screening then takes its working residuals and weights.
	isLatent     bool
	isAttenuated bool // see [family.Attenuated]
}

func newFine(j *job.Job, d *moran.Data, s Spec, first *Solution) (*fine, error) {
	f := &fine{Job: j, data: d, spec: s, design: first.Design}
	o := &f.observed
	o.Points = first.Training.Rows.Places.Places().Points(j.Team)
	o.X = design.NumbersOf(d).X
	o.Nearest = s.Neighbors
	for column, c := range f.design.Columns {
		if s.Terms.Space.Varies(column, c.Name) {
			o.Columns = append(o.Columns, column)
		}
	}
	for k, axis := range f.design.Frame.Axes {
		if axis.Basis != nil { // a prediction need not have an axis that the terms cannot use
			o.Times = append(o.Times, model.Times{Column: d.Coords.Time[k], Period: axis.Period})
		}
	}
	if glm, isGLM := first.Family.(family.GLM); isGLM {
		f.isLatent = true
		_, f.isAttenuated = glm.(family.Attenuated)
		return f, f.weighByInformation(glm, first)
	}
	if len(d.Weight) > 0 {
		o.Weights = slices.Clone(d.Weight)
		simd.Scale(o.Weights, 1/first.Noise.Mean)
	}
	return f, nil
}

// weighByInformation gives each row the weight of Fisher's information about its η, in the fit of a GLM.
func (f *fine) weighByInformation(glm family.GLM, s *Solution) error {
	rows := f.rowsFor(&s.Model)
	values, err := s.Evaluate(f.Job, "weights", rows, model.Wanted{})
	if err != nil {
		return err
	}
	work := glm.Work
	if nonCanonical, ok := glm.(family.NonCanonical); ok {
		work = nonCanonical.ExpectedWork
	}
	f.observed.Weights = make([]float64, rows.N)
	for i, eta := range values.Eta {
		f.observed.Weights[i] = work(rows.At(i), eta).Weight / dispersionOf(glm)
	}
	return nil
}

// price returns what the process must gain in log-likelihood, for so many parameters. A needless process costs a
// fit little, and a missing one makes its tests too bold. So this is AIC's price, or BIC's for two parameters.
func (f *fine) price(parameters int) float64 {
	if f.isLatent {
		// Binary rows show even a strong process faintly, and without it their slopes are too small as well. So it pays only
		// AIC's price for its variance and range. Priors hold its shape.
		return 2
	}
	return max(float64(parameters), 2*f.spec.price(f.data.Len()))
}

// rowsFor returns the rows in the basis of a model of them.
func (f *fine) rowsFor(m *model.Model) design.Rows {
	rows := design.NumbersOf(f.data)
	rows.Places = m.Training.Rows.Places
	for _, l := range m.Design.Groups {
		rows.Levels = append(rows.Levels, l.Of(f.Team, f.data.Groups[l.Place].Labels))
	}
	return rows
}

// transformed returns the response on the scale on which a model takes it to be normal.
func (f *fine) transformed(m *model.Model) []float64 {
	normal := m.Family.(family.Normal)
	z := make([]float64, len(f.data.Y))
	f.Spans(len(z), rowsPerSum, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			z[i], _ = normal.Transform(f.data.Y[i])
		}
	})
	return z
}

// errorsOf returns the estimates of ε in a model.
func (f *fine) errorsOf(m *model.Model) ([]float64, error) {
	values, err := m.Evaluate(f.Job, "residuals", f.rowsFor(m), model.Wanted{})
	if err != nil {
		return nil, err
	}
	return f.errorsAt(m, values.Eta), nil
}

// errorsAt overwrites a model's predictor with its errors. Those of a GLM are its working residuals.
func (f *fine) errorsAt(m *model.Model, eta []float64) []float64 {
	glm, isGLM := m.Family.(family.GLM)
	if !isGLM {
		return floats.SubTo(eta, f.transformed(m), eta)
	}
	rows := family.ObservationsOf(f.data)
	for i, weight := range f.observed.Weights {
		score, _ := family.Score(glm, rows.At(i), eta[i])
		// A count of many times its mean has a residual far beyond the logarithm of that ratio, which it stands for.
		const longest = 3
		eta[i] = min(score, longest*(1+weight)) / weight
	}
	return eta
}

// widenedErrors returns the errors of a fit, and those with a share of its surfaces given back.
func (f *fine) widenedErrors(s *Solution, share float64) (errors, widened []float64, err error) {
	values, err := s.Evaluate(f.Job, "residuals", f.rowsFor(&s.Model), model.Wanted{Parts: true})
	if err != nil {
		return nil, nil, err
	}
	errors = f.errorsAt(&s.Model, values.Eta)
	return errors, floats.AddScaledTo(make([]float64, len(errors)), errors, share, values.OfSpace()), nil
}

// observedIn returns the rows, with the process of an arrangement and their errors.
func (f *fine) observedIn(a arrangement, errors []float64) model.Observed {
	o := f.observed
	o.Columns = a.columns
	o.Kernel = a.Kernel(a.theta)
	o.Residuals = errors
	if a.Precisions != nil {
		o.Floor = a.scale.Floor
		o.Pulls = a.Layout.ByRow(a.scale.Pulls)
	}
	return o
}

// complete gives a model a process, and the fitted values and R² that include it. The rows of the process are
// still the caller's.
func (f *fine) complete(m model.Model, o model.Observed, parameters int) (model.Model, error) {
	rows := f.rowsFor(&m)
	o.Levels = rows.Levels
	o.X = slices.Clone(o.X)
	for column, x := range o.X {
		o.X[column] = slices.Clone(x)
	}
	o.Times = slices.Clone(o.Times)
	for k, axis := range o.Times {
		o.Times[k].Values = slices.Clone(axis.Values)
	}
	process := model.NewProcess(f.Team, &m.Design, o)
	if err := f.Err(); err != nil {
		return m, err
	}
	m = m.WithShortRange(process)

	values, err := m.ValuesAt(f.Job, "fitted values", rows, m.ForMeans())
	if err != nil {
		return m, err
	}
	t := &model.Training{Rows: m.Training.Rows, Ones: m.Training.Ones, Workers: m.Training.Workers, Fitted: values.Eta}
	for _, axis := range o.Times {
		t.Rows.Times = append(t.Rows.Times, axis.Column)
	}
	if nonlinear, ok := m.Family.(family.Nonlinear); ok {
		t.Fitted, t.Slopes = m.Link(nonlinear, values).Means(f.Team, rows, values.Eta)
	}
	t.Residuals = floats.SubTo(make([]float64, rows.N), f.data.Y, t.Fitted)
	m.Training = t
	relative := floats.Norm(t.Residuals, 2) / linear.Measure("Y", f.data.Y).Scale
	m.Results.Stats.AdjR2 = linear.AdjR2(rows.N, relative*relative, m.Design.Parameters()+m.Family.Parameters()+parameters)
	return m, f.Err()
}

// mostJointLevels is the most group levels that a joint model has. Each needs a column, and a step of the
// search takes the cube of their number.
const mostJointLevels = 2500

// solveApart fits a process to a model's residuals, and leaves the rest as it is. It also returns the gain in
// log-likelihood, less its price.
func (f *fine) solveApart(base *Solution, trial screening) (model.Model, float64, error) {
	var err error
	if f.spec.Calibrated {
		s := f.spec
		s.warmStart = base.starts()
		base, err = solveOn(f.Job, f.data, base.Design.Frame.Space, s)
		if err != nil {
			return model.Model{}, 0, err
		}
	}
	m := base.Model
	errors, err := f.errorsOf(&m)
	if err != nil {
		return m, 0, err
	}
	a := f.approach(trial.arrangement, errors, errors)
	if err := f.Err(); err != nil {
		return m, 0, err
	}
	a, _ = f.withoutWeakParts(a, a.Evaluate(f.Team, a.theta, a.Layout.Read(f.Team, errors)).Hessian, errors)
	a = f.rescaled(f.relinked(a), errors)
	if err := f.Err(); err != nil {
		return m, 0, err
	}

	o := f.observedIn(a, errors)
	o.Apart = true
	// The model has already fitted some of the noise in these residuals.
	const leastShareLeft = 0.01 // keeps the variance finite if that was nearly all of it
	left := max(leastShareLeft, 1-m.Results.Stats.EDF/float64(len(errors)))
	share := a.Variance(f.Team, a.theta, a.Layout.Read(f.Team, errors)) / left / (m.Covariance.Sigma * m.Covariance.Sigma)
	simd.Scale(o.Kernel.Variances, share)
	o.Kernel.Nugget *= share

	m = m.WithWarning(fmt.Sprintf("with over %d group levels the short-range part is fitted after the rest, so it mends "+
		"predictions, but the tests of the coefficients stay too bold: merge levels, or leave out a group that only names the sites",
		mostJointLevels))
	m, err = f.complete(m, o, a.parameters())
	return m, math.Inf(1), cmp.Or(err, f.Err())
}
