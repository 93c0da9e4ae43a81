package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/optimize"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/job"
)

// A warp z = g(y) is estimated with the model, by maximising
//
//	ℓ(z) + (m/n) Σ log g′(y)
//
// which no shift or scale of z changes. Each trial of its parameters θ takes a pass, whose side columns are ∂z/∂θ.

// trial is a warp, with its problem at the best variances.
type trial struct {
	warp        family.Warp
	problem     *reml.Problem
	optimum     reml.Optimum
	logJacobian float64
	moments     family.Affine // of z
}

func (t *trial) logLik() float64 { return t.optimum.LogLik + t.logJacobian }

// warpSearch is a task, with what every trial of a warp needs.
type warpSearch struct {
	*task
	observed linear.Column
	settings reml.Settings
}

// solveWarped estimates the model of a warped response.
func (t *task) solveWarped(warped family.Transformed, observed linear.Column) (*Solution, error) {
	start, err := t.firstWarp(observed)
	if err != nil {
		return nil, err
	}
	return t.solveWarpedFrom(warped, observed, start)
}

// solveWarpedFrom is [task.solveWarped] from a given warp.
func (t *task) solveWarpedFrom(warped family.Transformed, observed linear.Column, start family.Warp) (*Solution, error) {
	s := warpSearch{task: t, observed: observed, settings: t.settings()}
	best := trial{warp: start}
	problem, o, err := t.alternate(s.settings, func(from reml.Optimum) (_ *reml.Problem, _ reml.Optimum, err error) {
		best.optimum = from
		best, err = s.climbAll(best)
		return best.problem, best.optimum, err
	})
	if err != nil {
		return nil, err
	}
	e, err := problem.Estimate(t.Team, o)
	if err != nil {
		return nil, err
	}

	y := unscaled(observed, len(t.design.Columns))
	warp := best.warp
	warp.InSlope = family.Affine{}
	marginal := best.moments
	if warp.Layered() { // its output is standardised, which the model's scale of η then follows
		warp.Out = best.moments
		y.Centre = -best.moments.Centre / best.moments.Scale
		y.Scale = 1 / best.moments.Scale
		marginal = family.Affine{Scale: 1}
	}
	warped = family.With(warped, func(found *family.Estimates) {
		found.Warp = warp
		found.Marginal = marginal
	})
	f := findings{problem: problem, estimate: e, predictor: t.predictor(y, e), family: warped, noise: t.noise}
	if warp.BoxCox && math.Abs(warp.Theta[0]) == family.MostLambda {
		f.warnings = []string{fmt.Sprintf("the Box-Cox λ is at its bound of %v, so the response varies too little about its level "+
			"for a power to help: subtract a constant, or use layers", warp.Theta[0])}
	}
	sigma := y.Scale * t.sigma(e.SSE, e.D)
	sums, training, err := t.assess(&f.predictor, model.Link{Family: warped, Noise: t.noise, Sigma: sigma}, observed, nil)
	if err != nil {
		return nil, err
	}
	f.training = training
	f.stats = t.nonlinearStats(&f, e.LogLik+best.logJacobian, sigma, sums)
	return t.conclude(f)
}

// firstWarp returns the logarithm if there is a Box-Cox step, and otherwise the standardisation of y.
func (t *task) firstWarp(observed linear.Column) (family.Warp, error) {
	w := family.Warp{
		BoxCox: t.spec.Response.BoxCox,
		Unit:   1,
		Top:    observed.Max,
		In:     family.Affine{Scale: 1},
		Out:    family.Affine{Scale: 1},
	}
	if !w.BoxCox {
		w.In = family.Affine{Centre: observed.Centre, Scale: observed.Scale}
		return w, nil
	}
	meanLog, err := t.average(1, func(sums []float64, o family.Observation) { sums[0] += math.Log(o.Y) })
	w.Theta = []float64{0}
	w.Unit = math.Exp(meanLog[0])
	return w, err
}

// climbAll climbs in the parameters that a warp has, and then adds any layers that it lacks, one at a time.
func (s warpSearch) climbAll(best trial) (_ trial, err error) {
	if len(best.warp.Theta) > 0 {
		best, err = s.climb(best, s.spec.maxSteps())
	}
	for err == nil && len(best.warp.Theta) < family.WarpParameters(s.spec.Response) {
		best, err = s.addLayer(best)
		if err == nil {
			best, err = s.climb(best, s.spec.maxSteps())
		}
	}
	return best, err
}

// addLayer starts one more layer, from the best warp without it. It may bend either tail, or the middle, so
// each of those gets a few steps.
func (s warpSearch) addLayer(from trial) (best trial, err error) {
	const (
		tail     = 1.5 // standard deviations from the mean
		fewSteps = 8   // enough to tell which start is the most promising
	)
	if !from.warp.Layered() {
		from.warp = from.warp.WithLayer(family.Affine{})
		return from, nil
	}
	z := from.moments
	for k, shift := range []float64{-tail, 0, tail} {
		next := from
		next.warp = from.warp.WithLayer(family.Affine{Centre: z.Centre + shift*z.Scale, Scale: z.Scale / 2})
		next, err = s.climb(next, fewSteps)
		if err != nil {
			return best, err
		}
		if k == 0 || next.logLik() > best.logLik() {
			best = next
		}
	}
	return best, nil
}

// climb returns the best warp of a trial's form that so many steps find.
func (s warpSearch) climb(from trial, steps int) (best trial, err error) {
	const tolerance = 1e-7 // in log-likelihood; a little above that of the variances, which each trial finds anew
	best = trial{warp: from.warp, optimum: from.optimum}
	highest := math.Inf(-1)
	evaluate := func(theta []float64) optimize.Evaluation {
		if err != nil || s.IsFinishing() && best.problem != nil {
			return optimize.Failed()
		}
		warp := best.warp
		warp.Theta = slices.Clone(theta)
		var next trial
		var at optimize.Evaluation
		next, at, err = s.try(warp, best.optimum)
		if at.LogLik > highest {
			best = next
			highest = at.LogLik
		}
		return at
	}
	lo, hi := from.warp.Bounds()
	top := optimize.Scoring(evaluate, from.warp.Theta, lo, hi, steps, tolerance)
	if err == nil && best.problem == nil {
		err = job.Refuse(moran.ErrRange, "Y",
			`"Y" runs from %v to %v, too widely to be warped: take its logarithm first`, s.observed.Min, s.observed.Max)
	}
	best.optimum.Converged = best.optimum.Converged && top.Converged && !s.IsFinishing()
	return best, cmp.Or(err, s.Err())
}

// standardised returns a warp whose first layer gets the Box-Cox step at mean 0 and standard deviation 1.
func (s warpSearch) standardised(w family.Warp) (family.Warp, error) {
	means, err := s.average(4, func(sums []float64, o family.Observation) {
		z, slope, _ := w.Power(o.Y)
		sums[0] += z
		sums[1] += z * z
		sums[2] += slope
		sums[3] += z * slope
	})
	mean := means[0]
	meanSquare := means[1]
	meanSlope := means[2]
	meanProduct := means[3]
	sd := math.Sqrt(meanSquare - mean*mean)
	w.In = family.Affine{Centre: mean, Scale: sd}
	w.InSlope = family.Affine{Centre: meanSlope, Scale: (meanProduct - mean*meanSlope) / sd}
	return w, err
}

// warpSums is sums over the rows, for a warp of p parameters. They lie in one slice, to be added as one.
type warpSums []float64

func newWarpSums(p int) warpSums { return make(warpSums, 3+p+p*p) }

func (s warpSums) z() *float64        { return &s[0] }
func (s warpSums) zSquared() *float64 { return &s[1] }
func (s warpSums) logSlope() *float64 { return &s[2] }

// gradient is the sum of ∂ log g′/∂θ, and outer that of its outer products.
func (s warpSums) gradient(p int) []float64 { return s[3 : 3+p] }
func (s warpSums) outer(p int) dense.Mat    { return dense.View(p, p, s[3+p:]) }

// sumWarped makes the pass of one trial.
func (s warpSearch) sumWarped(warp *family.Warp) (*gram.Products, warpSums, error) {
	p := len(warp.Theta)
	total := newWarpSums(p)
	products, err := s.sumWorking(unscaled(s.observed, len(s.design.Columns)), s.noise, func(rows design.Rows) (working, error) {
		w := working{response: make([]float64, rows.N), weights: rows.Weight}
		sides := dense.New(p, rows.N)
		for k := range p {
			w.sides = append(w.sides, sides.Row(k))
		}
		s.Sum(total, rows.N, rowsPerSum, func(_ int, own []float64, lo, hi int) {
			sums := warpSums(own)
			gradient := sums.gradient(p)
			outer := sums.outer(p)
			dz := make([]float64, p)
			dl := make([]float64, p)
			for i := lo; i < hi; i++ {
				z, logSlope := warp.Apply(rows.Y[i], dz, dl)
				w.response[i] = z
				*sums.z() += z
				*sums.zSquared() += z * z
				*sums.logSlope() += logSlope
				for k, v := range dl {
					sides.Set(k, i, dz[k])
					gradient[k] += v
					simd.AddScaled(outer.Row(k), v, dl)
				}
			}
		})
		return w, nil
	})
	return products, total, err
}

// try evaluates one warp, with the variances climbing from an optimum. The Hessian is that of the warp made
// linear in θ, with the variances held.
func (s warpSearch) try(warp family.Warp, from reml.Optimum) (t trial, at optimize.Evaluation, err error) {
	if warp.BoxCox && warp.Layered() {
		warp, err = s.standardised(warp)
		if err != nil {
			return t, optimize.Failed(), err
		}
	}
	products, sums, err := s.sumWarped(&warp)
	size := simd.Dot(sums, sums)
	if err != nil || math.IsNaN(size) || math.IsInf(size, 0) {
		return t, optimize.Failed(), err
	}
	// z keeps its trend, so the residuals of an exact fit would cancel to less than 0.
	const aboveRounding = 1e-13
	products.AddSquares(aboveRounding * products.Squares())
	p := len(warp.Theta)
	t = trial{warp: warp, problem: s.problem(products, p)}
	from.Converged = true
	t.optimum = t.problem.Refine(s.Team, s.settings, from)
	forms := t.optimum.Forms // d for each pair of ∂z/∂θ₁, …, z
	if forms.Rows == 0 {
		return t, optimize.Failed(), s.Err()
	}

	n := float64(s.n)
	m := t.problem.M()
	d := forms.At(p, p)
	t.logJacobian = m / n * *sums.logSlope()
	t.moments = family.Affine{Centre: *sums.z() / n, Scale: math.Sqrt(*sums.zSquared()/n - *sums.z()**sums.z()/n/n)}
	at = optimize.Evaluation{
		LogLik:    t.logLik(),
		Quadratic: optimize.Quadratic{Gradient: make([]float64, p), Hessian: dense.New(p, p)},
	}
	for k := range p {
		at.Gradient[k] = m/n*sums.gradient(p)[k] - m*forms.At(k, p)/d
		for l := range p {
			at.Hessian.Set(k, l, m*(2*forms.At(k, p)*forms.At(l, p)/d-forms.At(k, l))/d-m/n*sums.outer(p).At(k, l))
		}
	}
	return t, at, nil
}
