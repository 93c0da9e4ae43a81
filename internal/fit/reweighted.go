package fit

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/reml"
)

// A GLM is fitted by penalised reweighted least squares. Each step takes one pass, at the last estimate's
// predictor, and then climbs in the variance parameters.

// iterate is where the steps have come to. Each step returns the next.
type iterate struct {
	family family.GLM // with its dispersion
	shape  shape      // whose family is that of the next pass
	// These estimates have the trend in their coefficients. The estimate is nil before the first step, and the
	// one before is nil until the second.
	estimate, before *reml.Estimate
	deviance         float64        // at the estimate before
	leverage         dense.Form     // gives the variance of η, over φ
	absorbed         *gram.Absorbed // of the estimate's problem
	// Once the steps are short they allow for the weights' share in log|P|, which needs the leverages.
	corrected bool
	drift     []float64 // the last step of the fixed coefficients
	step      []float64 // that of all the coefficients, in standard errors

	y    design.Response // as the last pass took it
	mean float64         // of the response
}

// nextFamily returns the family of the next pass.
func (at *iterate) nextFamily() family.GLM {
	if at.shape.family != nil {
		return at.shape.family
	}
	return at.family
}

const (
	// These are moves in standard errors.
	convergedMove = 1e-4 // far below anything that a user reads
	shortMove     = 1    // from which the leverages are near enough to their last values

	// movesPerLogDispersion counts a change of 10 % in the dispersion as a move of one standard error.
	movesPerLogDispersion = 10
)

// solveReweighted estimates the model of a GLM.
func (t *task) solveReweighted(glm family.GLM, observed linear.Column) (*Solution, error) {
	at := iterate{family: withDispersion(glm, t.caseWeights().Mean), y: unscaled(observed, len(t.design.Columns)), mean: observed.Centre}
	if shaped, ok := glm.(family.Shaped); ok {
		at.shape = newShape(shaped.Search(family.Affine{Centre: observed.Centre, Scale: observed.Scale}, t.caseWeights().Mean))
		at.family = at.shape.family
	}
	unit := dispersionOf(at.family)
	settings := t.settings()
	problem, o, err := t.alternate(settings, func(from reml.Optimum) (problem *reml.Problem, o reml.Optimum, err error) {
		at, problem, o, err = t.converge(at, settings, from)
		return problem, o, err
	})
	if err != nil {
		return nil, err
	}
	separation := t.separation(at)
	if separation != "" {
		o.Converged = false
	}
	e, err := problem.Estimate(t.Team, o)
	if err != nil {
		return nil, err
	}

	f := findings{problem: problem, estimate: e, predictor: t.predictor(at.y, e), noise: t.caseWeights(), separation: separation}
	glm = at.family
	f.priorSigma = math.Sqrt(dispersionOf(glm))
	f.sigmaUnit = math.Sqrt(unit)
	_, isDispersed := glm.(family.Dispersed)
	f.perfect = at.shape.noiseless() || isDispersed && dispersionOf(glm) <= family.LeastDispersion*unit
	f.warnings = at.shape.warnings()
	f.shape = at.shape.theta
	misfit := func(o family.Observation, eta float64) residualSums {
		return residualSums{Misfit: glm.Misfit(o, eta), saturated: glm.Saturated(o)}
	}
	sums, training, err := t.assess(&f.predictor, model.Link{Family: glm, Noise: f.noise}, observed, misfit)
	if err != nil {
		return nil, err
	}
	f.training = training
	logLik := t.laplace(e, sums, dispersionOf(glm))
	if nonCanonical, ok := glm.(family.NonCanonical); ok {
		f.problem, f.estimate, err = t.expectedInformation(nonCanonical, &f.predictor, at.y, o, sums.Misfit)
		if err != nil {
			return nil, err
		}
		glm = withDispersion(glm, f.problem.Variance)
	}
	f.family = family.With(glm, func(found *family.Estimates) { found.Deviance = sums.Deviance })
	f.stats = t.nonlinearStats(&f, logLik, math.Sqrt(dispersionOf(glm)), sums)
	return t.conclude(f)
}

// caseWeights returns how a GLM takes its case weights: against their mean, or as they are.
func (t *task) caseWeights() noise.Weights {
	if t.family.(family.GLM).WeighsByPrecision() {
		return t.noise
	}
	return noise.Unscaled()
}

func dispersionOf(f family.GLM) float64 { return f.Estimates().Dispersion }

func withDispersion(f family.GLM, dispersion float64) family.GLM {
	return family.With(f, func(e *family.Estimates) { e.Dispersion = dispersion })
}

// laplace returns Laplace's approximation to the log-likelihood,
//
//	Σ Saturated - (deviance + penalty)/2φ - ½ log|P|,  plus (K/2) log 2πφ for REML
func (t *task) laplace(e *reml.Estimate, sums residualSums, phi float64) float64 {
	logLik := sums.saturated - (sums.Deviance+e.D-e.SSE)/(2*phi) - e.LogDet/2
	return logLik + float64(t.integrated())/2*math.Log(2*math.Pi*phi)
}

// converge takes steps, with the set of terms of an optimum, until nothing moves.
func (t *task) converge(at iterate, settings reml.Settings, o reml.Optimum) (iterate, *reml.Problem, reml.Optimum, error) {
	var problem *reml.Problem
	for range t.spec.maxSteps() {
		products, sums, err := t.descend(&at)
		if err != nil {
			return at, nil, o, err
		}
		oldDispersion := dispersionOf(at.family)
		if dispersed, ok := at.family.(family.Dispersed); ok && at.estimate != nil {
			at.family = withDispersion(at.family, dispersed.NextDispersion(t.dispersionStats(sums.Misfit, at.estimate)))
		}
		problem = t.workingProblem(products, dispersionOf(at.family))
		problem.Corrected = at.corrected
		o = problem.Refine(t.Team, settings, o)

		var move float64
		at, move, err = t.advance(at, problem, o)
		move = max(move, movesPerLogDispersion*math.Abs(math.Log(problem.Variance/oldDispersion)))
		if err == nil && at.shape.family != nil && at.before != nil && o.Forms.Rows > 0 {
			var shapeMove float64
			at.shape, shapeMove = at.shape.advance(sums.shape, t.sideProducts(products), o.Forms)
			move = max(move, shapeMove)
		}
		if err != nil || at.corrected && move < convergedMove || len(t.runaways(at, hopelessVariance)) > 0 {
			return at, problem, o, err
		}
		at.corrected = at.corrected || move < shortMove
	}
	o.Converged = false
	return at, problem, o, nil
}

// sides returns how many side columns a working problem has, from the size of its inner products.
func (t *task) sides(products *gram.Products) int {
	indicators := t.design.Levels - t.design.Absorbed
	return products.G.Rows - (t.design.Terms.Size() - indicators) - len(t.design.Columns) - 1
}

// sideProducts returns the inner products of the side columns with each other.
func (t *task) sideProducts(products *gram.Products) dense.Mat {
	end := products.G.Rows - len(t.design.Columns) - 1
	return products.G.Square(end-t.sides(products), end)
}

// dispersionStats returns what an estimate, and the misfit there, tell of the dispersion.
func (t *task) dispersionStats(misfit family.Misfit, e *reml.Estimate) family.DispersionStats {
	return family.DispersionStats{
		Integrated: t.integrated(),
		Misfit:     misfit,
		ResidualDF: max(1, float64(t.n)-t.edf(e)),
		Penalty:    t.penalty(e, e),
		Unit:       t.caseWeights().Mean,
	}
}

// workingProblem returns the likelihood of a working response, whose variance is the dispersion.
func (t *task) workingProblem(products *gram.Products, dispersion float64) *reml.Problem {
	// d may round to 0 where the steps are exact. With the variance known, a constant in it changes nothing.
	const aboveRounding = 1e-9
	products.AddSquares(dispersion + aboveRounding*products.Squares())
	problem := t.problem(products, t.sides(products))
	problem.Variance = dispersion
	return problem
}

// descend sums the working problem at the estimate. It first halves the last step until that has lowered the
// penalised deviance.
func (t *task) descend(at *iterate) (*gram.Products, passSums, error) {
	const (
		mostHalvings = 30 // which leave a billionth of the step
		// A rise within these is the rounding of a sum over the rows.
		relativeSlack = 1e-7
		absoluteSlack = 1e-6 // times φ
	)
	for halvings := 0; ; halvings++ {
		if at.estimate != nil {
			at.y.Trend = slices.Clone(at.estimate.Coef[t.firstFixed(at.estimate):])
		}
		products, sums, err := t.reweigh(at)
		if err != nil || at.estimate == nil {
			return products, sums, err
		}
		accepted := at.before == nil || halvings == mostHalvings
		if !accepted {
			now := sums.lastDeviance + t.penalty(at.estimate, at.estimate)
			before := at.deviance + t.penalty(at.before, at.estimate)
			accepted = now <= before*(1+relativeSlack)+absoluteSlack*dispersionOf(at.family)
		}
		if accepted {
			at.deviance = sums.Deviance
			at.family = at.nextFamily()
			return products, sums, nil
		}
		moveHalfway(at.estimate.Coef, at.before.Coef)
		moveHalfway(at.estimate.Effects, at.before.Effects)
	}
}

func moveHalfway(x, toward []float64) {
	simd.AddScaled(x, 1, toward)
	simd.Scale(x, 0.5)
}

// penalty returns Σγⱼ²/vⱼ², for the γ of one estimate and the v of another.
func (t *task) penalty(coefs, variances *reml.Estimate) (sum float64) {
	gamma := coefs.Coef
	for k, own := range t.design.Terms {
		at := variances.Terms[k]
		decays := own.Prior().Decay
		for j, decay := range decays {
			if gamma[j] != 0 {
				sum += math.Pow(gamma[j]*math.Exp(-at.A-at.Alpha*decay), 2)
			}
		}
		gamma = gamma[len(decays):]
	}
	if squares := simd.Dot(coefs.Effects, coefs.Effects); squares > 0 {
		sum += squares * math.Exp(-2*variances.Terms[0].A)
	}
	return sum
}

// advance moves to the estimate at an optimum, and returns the longest move in standard errors.
func (t *task) advance(from iterate, problem *reml.Problem, o reml.Optimum) (to iterate, move float64, err error) {
	e, err := problem.Estimate(t.Team, o)
	if err != nil {
		return from, 0, err
	}
	cov, err := t.leverageCovariance(e)
	if err != nil {
		return from, 0, err
	}
	fixed := e.Coef[t.firstFixed(e):]
	to = from
	to.before = from.estimate
	to.estimate = e
	to.absorbed = problem.Absorbed
	to.drift = slices.Clone(fixed)
	to.leverage = dense.NewForm(t.onTiles(e, cov))
	simd.AddScaled(fixed, 1, from.y.Trend)
	if to.before == nil {
		return to, math.Inf(1), nil
	}

	to.step = make([]float64, 0, len(e.Coef)+len(e.Effects))
	measure := func(step, variance float64) {
		var errors float64
		if variance > 0 {
			errors = step / math.Sqrt(variance*problem.Variance)
		}
		to.step = append(to.step, errors)
		move = max(move, math.Abs(errors))
	}
	for j, c := range e.Coef {
		measure(c-to.before.Coef[j], e.Cov.At(j, j))
	}
	for g, effect := range e.Effects {
		measure(effect-to.before.Effects[g], e.Shrink[g])
	}
	// Where the observed curvature is twice Fisher's, scoring swings to and fro.
	if _, isScored := to.family.(family.Scored); isScored && swingsBack(to.step, from.step) {
		moveHalfway(e.Coef, to.before.Coef)
		moveHalfway(e.Effects, to.before.Effects)
	}
	to.before.Cov = dense.Mat{} // so that it can be freed
	return to, move, t.Err()
}

// swingsBack reports whether a step undoes most of the last.
func swingsBack(step, last []float64) bool {
	return len(step) == len(last) && simd.Dot(step, last) < -simd.Dot(last, last)/2
}

// expectedInformation makes one more pass at the final predictor, with Fisher's weights. The estimate of
// that problem has the same coefficients, and the covariance that standard errors take. For a dispersed
// family, the problem's variance is Pearson's estimate.
func (t *task) expectedInformation(
	f family.NonCanonical, p *model.Predictor, y design.Response, o reml.Optimum, misfit family.Misfit,
) (*reml.Problem, *reml.Estimate, error) {
	products, err := t.sumWorking(y, noise.Unscaled(), func(rows design.Rows) (working, error) {
		values, err := p.Evaluate(t.Job, "weights", rows, model.Wanted{})
		if err != nil {
			return working{}, err
		}
		w := newWorking(rows.N, 1)
		for i, eta := range values.Eta {
			own := f.ExpectedWork(rows.At(i), eta)
			w.response[i] = own.Response
			w.weights[i] = own.Weight
		}
		return w, nil
	})
	if err != nil {
		return nil, nil, err
	}
	problem := t.workingProblem(products, dispersionOf(f))
	e, err := problem.Estimate(t.Team, o)
	if err != nil {
		return nil, nil, err
	}
	if _, isDispersed := f.(family.Dispersed); isDispersed {
		problem.Variance = t.dispersionStats(misfit, e).ByPearson()
	}
	return problem, e, nil
}
