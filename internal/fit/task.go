package fit

import (
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/term"
)

// task is all that a driver is given. Nothing changes it.
type task struct {
	*job.Job
	spec     Spec
	design   design.Design
	family   family.Family // with no estimates
	noise    noise.Weights
	trend    noise.Trend
	n        int
	observed linear.Column // the response; it is set only for rows in memory
	exposed  bool          // the rows have exposures
	warnings []string      // of the bases and the terms

	// correlated, unless it is nil, is a short-range process in the error.
	correlated      *design.Correlated
	noiseParameters int // of that, or of the trend

	// winners, unless it is nil, has the parameters of the terms that were chosen from a shortlist.
	winners    starts
	isCutShort bool // the caller ended that choice early

	// inMemory is nil for a stream.
	inMemory *design.Rows
	// reread passes over the rows once more, some at a time. It is nil if there are only sums.
	reread func(visit func(design.Rows) error) error
}

// solve picks the driver that the family calls for. The products are those of the observed response, and
// only a plain Gaussian one needs them.
func (t *task) solve(y design.Outcome, products *gram.Products) (*Solution, error) {
	switch f := t.family.(type) {
	case family.GLM:
		return t.solveReweighted(f, y.Column)
	case family.Transformed:
		return t.solveWarped(f, y.Column)
	case family.Approximated:
		return t.solveApproximated(f, y.Column)
	}
	if len(t.spec.Noise) == 0 {
		return t.solveGaussian(y, products)
	}
	trend, err := flatTrend(t.spec.Noise, t.design.Columns)
	if err != nil {
		return nil, err
	}
	return t.withTrend(trend).solveUneven(y)
}

// checkSize refuses a model that is too large for the memory, or for the rows.
func (t *task) checkSize(responses int) error {
	if err := t.design.Afford(t.Job, t.design.Shape(responses).SolveBytes()); err != nil {
		return err
	}
	// Layers can bend the response at single rows, so each of their parameters needs a row too.
	layers := max(0, 4*t.spec.Response.Layers-1)
	return linear.CheckRows(t.n, t.design.Parameters()+1+layers+len(t.spec.Noise))
}

// problem returns the likelihood of some inner products, which have so many side columns.
func (t *task) problem(products *gram.Products, sides int) *reml.Problem {
	priors := t.design.Terms.Priors()
	for k, own := range t.design.Terms {
		if start, wasKept := t.spec.warmStart[own.Label()]; wasKept {
			priors[k].Optional = false
			priors[k].Late = false
			priors[k].Start = &start
		}
		if start, hasWon := t.winners[own.Label()]; hasWon {
			priors[k].Start = &start
		}
	}
	if sides > 0 {
		priors = append(priors, reml.Sides(sides))
	}
	return reml.NewProblem(products, t.design.Absorbed, priors, t.spec.Method == moran.ML)
}

// settings announces the search, and returns how it is steered.
func (t *task) settings() reml.Settings {
	advance, trying := t.SearchStage("likelihood", 0)
	settings := reml.Settings{Price: t.spec.price(t.n), MaxIterations: t.spec.MaxIterations, Step: func() { advance(1) }}
	settings.Trying = func(k int) {
		if k < len(t.design.Terms) { // the last may be the side columns
			trying(t.design.Terms[k].Label().String())
		}
	}
	// A fit from a warm start is short, and would be worse than its start if it were cut off.
	if t.spec.warmStart == nil && !t.spec.mustComplete {
		settings.IsFinishing = t.IsFinishing
	}
	return settings
}

// maximize returns the optimum of a problem whose response and weights stay as they are.
func (t *task) maximize(problem *reml.Problem) reml.Optimum {
	if t.winners != nil {
		o := problem.Resume(t.Team, t.settings())
		o.Converged = o.Converged && !t.isCutShort
		return o
	}
	if t.spec.warmStart != nil {
		return problem.Refine(t.Team, t.settings(), reml.Optimum{})
	}
	return problem.Search(t.Team, t.settings())
}

// only returns the task with just some of its terms. Its rows still have all their bases.
func (t task) only(terms term.List) *task {
	t.design = design.New(t.design.Frame, t.design.Columns, terms)
	t.design.Undivided = t.spec.Undivided
	return &t
}

// withRounding adds the least noise that a response can have, which keeps an exact fit finite.
func withRounding(products *gram.Products) *gram.Products {
	products.AddSquares(float64(products.N) * linear.RoundingVariance)
	return products
}

// sigma estimates σ for a standardised response: from the weighted squared residuals, or from the
// penalised ones d if the fit is calibrated or has a short-range process.
func (t *task) sigma(squares, d float64) float64 {
	switch {
	case t.correlated != nil:
		squares = d
	case t.spec.Calibrated:
		squares = max(squares, d)
	}
	return math.Sqrt(max(0, squares) / float64(t.n-len(t.design.Columns)))
}

// edf returns the effective degrees of freedom of an estimate.
func (t *task) edf(e *reml.Estimate) float64 {
	edf := float64(len(t.design.Columns))
	for _, own := range e.Terms {
		edf += own.EDF
	}
	return edf
}

// firstFixed returns the place of the intercept among an estimate's coefficients.
func (t *task) firstFixed(e *reml.Estimate) int { return len(e.Coef) - len(t.design.Columns) }

// integrated returns how many fixed coefficients the likelihood integrates out.
func (t *task) integrated() int {
	if t.spec.Method == moran.ML {
		return 0
	}
	return len(t.design.Columns)
}

// leverageCovariance returns the covariance that the likelihood's determinant has, which for ML lacks the fixed columns.
func (t *task) leverageCovariance(e *reml.Estimate) (dense.Mat, error) {
	if t.spec.Method == moran.ML {
		return e.GivenFixed(t.Team, len(t.design.Columns))
	}
	return e.Cov, nil
}
