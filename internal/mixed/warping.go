package mixed

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/job"
)

// warping estimates a warp z = g(y) with the model. It maximises
//
//	ℓ(z) + (m/n) Σ log g′(y)
//
// which no shift or scale of z changes. The side columns are ∂z/∂θ.
type warping struct {
	*Sums
	observed    linear.Column
	logJacobian float64 // at the best point
}

// trial is a warp, with its problem at the best variances.
type trial struct {
	family.Warp
	problem     *reml.Problem
	optimum     reml.Optimum
	logJacobian float64
	moments     family.Affine // of z
}

func (f *warping) fit() (*reml.Problem, reml.Optimum, error) {
	warp := &f.law.Warp
	*warp = family.Warp{
		BoxCox: f.law.BoxCox,
		Unit:   1,
		Top:    f.observed.Max,
		In:     family.Affine{Scale: 1},
		Out:    family.Affine{Scale: 1},
	}
	if warp.BoxCox {
		logs, err := f.average(1, func(sums []float64, o family.Observation) { sums[0] += math.Log(o.Y) })
		warp.Theta = []float64{0}
		warp.Unit = math.Exp(logs[0])
		if err != nil {
			return nil, reml.Optimum{}, err
		}
	} else {
		warp.In = family.Affine{Centre: f.observed.Centre, Scale: f.observed.Scale}
	}
	settings := f.settings()
	layers := 0
	limit := cmp.Or(f.spec.MaxIterations, 200)
	best := trial{Warp: *warp}
	problem, o, err := f.settle(settings, func(start reml.Optimum) (_ *reml.Problem, _ reml.Optimum, err error) {
		best.optimum = start
		if len(best.Theta) > 0 {
			best, err = f.climb(settings, best, limit)
		}
		for ; err == nil && layers < f.law.Layers; layers++ {
			best, err = f.addLayer(settings, best)
			if err == nil {
				best, err = f.climb(settings, best, limit)
			}
		}
		return best.problem, best.optimum, err
	})
	*warp = best.Warp
	warp.InSlope = family.Affine{}
	if err != nil {
		return nil, o, err
	}
	f.logJacobian = best.logJacobian
	f.products = &problem.Products
	if warp.Layered() {
		warp.Out = best.moments
		f.ys[0].Centre = -best.moments.Centre / best.moments.Scale
		f.ys[0].Scale = 1 / best.moments.Scale
		best.moments = family.Affine{Scale: 1}
	}
	f.law.Marginal = best.moments
	if warp.BoxCox && math.Abs(warp.Theta[0]) == family.MostLambda {
		f.Warn("the Box-Cox λ is at its bound of %v, so the response varies too little about its level for a power to help: subtract a constant, or use layers", warp.Theta[0])
	}
	return problem, o, nil
}

// addLayer starts one more from the best warp without it. It may bend either tail, or the middle, so
// each gets a few steps.
func (f *warping) addLayer(settings reml.Settings, from trial) (best trial, err error) {
	if !from.Layered() {
		from.Warp = from.WithLayer(family.Affine{})
		return from, nil
	}
	for k, shift := range []float64{-1.5, 0, 1.5} {
		next := from
		z := from.moments
		next.Warp = from.WithLayer(family.Affine{Centre: z.Centre + shift*z.Scale, Scale: z.Scale / 2})
		next, err = f.climb(settings, next, 8)
		if err != nil {
			return best, err
		}
		if k == 0 || next.logLik() > best.logLik() {
			best = next
		}
	}
	return best, nil
}

func (t *trial) logLik() float64 { return t.optimum.LogLik + t.logJacobian }

// climb returns the best warp of a trial's form that so many steps find.
func (f *warping) climb(settings reml.Settings, from trial, steps int) (best trial, err error) {
	f.setSide(len(from.Theta))
	best = trial{Warp: from.Warp, optimum: from.optimum}
	highest := math.Inf(-1)
	lo, hi := best.Bounds()
	summit := reml.Pursue(func(theta []float64) reml.Slope {
		next := trial{Warp: best.Warp, optimum: best.optimum}
		slope := reml.Slope{LogLik: math.Inf(-1)}
		next.Theta = slices.Clone(theta)
		if err == nil {
			slope, err = f.try(&next, settings)
		}
		if slope.LogLik > highest {
			best = next
			highest = slope.LogLik
		}
		return slope
	}, best.Theta, lo, hi, steps, 1e-7)
	if err == nil && best.problem == nil {
		err = job.Refuse(moran.ErrRange, "Y",
			`"Y" runs from %v to %v, too widely to be warped: take its logarithm first`, f.observed.Min, f.observed.Max)
	}
	best.optimum.Converged = best.optimum.Converged && summit.Converged
	return best, cmp.Or(err, f.Err())
}

// standardise sets what comes between Box-Cox and the first layer.
func (f *warping) standardise(w *family.Warp) error {
	means, err := f.average(4, func(sums []float64, o family.Observation) {
		z, slope, _ := w.Power(o.Y)
		sums[0], sums[1], sums[2], sums[3] = sums[0]+z, sums[1]+z*z, sums[2]+slope, sums[3]+z*slope
	})
	sd := math.Sqrt(means[1] - means[0]*means[0])
	w.In = family.Affine{Centre: means[0], Scale: sd}
	w.InSlope = family.Affine{Centre: means[2], Scale: (means[3] - means[0]*means[2]) / sd}
	return err
}

// try completes a trial. Its Hessian is that of the warp made linear in θ, with the variances held.
func (f *warping) try(t *trial, settings reml.Settings) (reml.Slope, error) {
	failed := reml.Slope{LogLik: math.Inf(-1)}
	p := len(t.Theta)
	if t.BoxCox && t.Layered() {
		if err := f.standardise(&t.Warp); err != nil {
			return failed, err
		}
	}
	// The sums of z, z², log g′, its gradient, and the squares of that.
	totals := make([]float64, 3+p+p*p)
	err := f.sweep(func(rows *table) error {
		y := rows.Y
		side := dense.New(p, rows.n)
		rows.Y = make([]float64, rows.n)
		f.Sum(totals, rows.n, sumRows, func(_ int, sums []float64, lo, hi int) {
			dz := make([]float64, p)
			dl := make([]float64, p)
			for i := lo; i < hi; i++ {
				z, logSlope := t.Apply(y[i], dz, dl)
				rows.Y[i], sums[0], sums[1], sums[2] = z, sums[0]+z, sums[1]+z*z, sums[2]+logSlope
				for k, v := range dl {
					side.Set(k, i, dz[k])
					sums[3+k] += v
					simd.AddScaled(sums[3+p+k*p:][:p], v, dl)
				}
			}
		})
		for k := range p {
			rows.side = append(rows.side, side.Row(k))
		}
		return nil
	})
	if err != nil || math.IsNaN(0*simd.Dot(totals, totals)) {
		return failed, err
	}
	// z keeps its trend, so the residuals of an exact fit would cancel to less than 0.
	g := f.products.G
	z := f.products.G.Rows - 1
	g.Add(z, z, 1e-13*g.At(z, z))
	t.problem = f.problem(0)
	t.optimum.Converged = true
	t.optimum = t.problem.Refine(f.Team, settings, t.optimum)
	if t.optimum.Forms.Rows == 0 {
		return failed, f.Err()
	}
	n := float64(f.rows.n)
	m := t.problem.M()
	forms := t.optimum.Forms
	t.logJacobian = m / n * totals[2]
	t.moments = family.Affine{Centre: totals[0] / n, Scale: math.Sqrt(totals[1]/n - totals[0]*totals[0]/n/n)}
	slope := reml.Slope{LogLik: t.logLik(), Gradient: make([]float64, p), Hessian: dense.New(p, p)}
	d := forms.At(p, p)
	for k := range p {
		slope.Gradient[k] = m/n*totals[3+k] - m*forms.At(k, p)/d
		for l := range p {
			slope.Hessian.Set(k, l, m*(2*forms.At(k, p)*forms.At(l, p)/d-forms.At(k, l))/d-m/n*totals[3+p+k*p+l])
		}
	}
	return slope, nil
}

// Density returns that of a Gaussian response over all rows, at some values or across its range.
func (m *Model) Density(at []float64) (*moran.Density, error) {
	if err := cmp.Or(m.checkFitted(), (&moran.Data{Y: at}).Validate()); err != nil {
		return nil, err
	}
	if m.law.Family != moran.Gaussian {
		return nil, job.Refuse(moran.ErrUnsupported, "Response",
			"a %v response has no density: predict its quantiles", m.law.Family)
	}
	at = slices.Clone(at)
	if len(at) == 0 {
		at = floats.Span(make([]float64, curvePoints), m.y.Min, m.y.Max)
	}
	if err := family.Check(m.law.Response, &moran.Data{Y: at}); err != nil {
		return nil, err
	}
	out := &moran.Density{Y: at}
	normal := distuv.Normal{Mu: m.y.Centre, Sigma: m.y.Scale}
	for _, z := range at {
		logSlope := 0.0
		if m.law.Warped() {
			z, logSlope = m.law.Warp.Apply(z, nil, nil)
			normal = distuv.Normal{Mu: m.law.Marginal.Centre, Sigma: m.law.Marginal.Scale}
		}
		out.Warped = append(out.Warped, z)
		out.Density = append(out.Density, math.Exp(normal.LogProb(z)+logSlope))
	}
	return out, nil
}
