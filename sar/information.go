package sar

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// estimate is a fit at the maximum, for the standardised response.
type estimate struct {
	*problem
	maximum
	contrast []float64
	errors   []float64 // ε
	whitened []float64 // ε times the roots of the case weights
	sse      float64
	sigma2   float64
	filtered *linear.Regression // on (I - λW)X, with the case weights
	moments  moments            // of the first spatial parameter
	// drift is the lagged mean (I - λW)GXb, less the part lagCoefs that lies among the filtered columns. It is what ρ
	// has in place of a column of X.
	drift []float64
}

func (p *problem) newEstimate(top maximum) *estimate {
	f := p.leastSquaresAt(top.lambda.value)
	e := &estimate{problem: p, maximum: top, contrast: f.contrast(top.rho.value), filtered: p.regression}
	e.errors = p.errorsAt(e.contrast, top.lambda.value)
	e.whitened = e.errors
	if p.rootWeights != nil {
		e.whitened = slices.Clone(e.errors)
		p.weigh(e.whitened)
	}
	e.sse = simd.Dot(e.whitened, e.whitened) + p.n*linear.RoundingVariance
	e.sigma2 = e.sse / p.n
	if p.Parameters() == 0 {
		e.sigma2 = e.sse / e.df()
	} else {
		e.moments = top.spatial()[0].moments(e.errors[:p.panel.units])
	}
	if p.HasLambda || p.rootWeights != nil {
		e.filtered = &linear.Regression{X: e.filterColumns(), Gram: f.factor}
	}
	if p.HasRho && p.Err() == nil {
		// GXb is Wy - Gu, and (I - λW)Gu is Gε.
		e.drift = slices.Clone(p.lagResiduals)
		p.filter(e.drift, top.lambda.value)
		simd.AddScaled(e.drift, -1, e.gErrors())
	}
	return e
}

// df returns the degrees of freedom of the tests. Only least squares has exact ones.
func (e *estimate) df() float64 {
	if e.Parameters() == 0 {
		return e.n - float64(e.coefficients())
	}
	return linear.Normal
}

// filterColumns returns (I - λW)X, with the case weights.
func (e *estimate) filterColumns() dense.Mat {
	x := e.regression.X.Clone()
	excess := e.w.Excess()
	for i := range x.Cols {
		x.Set(0, i, 1-e.lambda.value*(1+excess[i%len(excess)]))
	}
	e.Each(x.Rows, func(_, j int) {
		if j > 0 {
			e.filter(x.Row(j), e.lambda.value)
		}
		e.weigh(x.Row(j))
	})
	return x
}

// gErrors returns Gε, without the fixed effects.
func (e *estimate) gErrors() []float64 {
	if e.panel.effects == CrossSection {
		return e.moments.gResiduals
	}
	product := e.lag(e.errors)
	solveEach(e.Team, e.rho.solve, e.panel.units, product)
	e.panel.removeEffects(product)
	return product
}

// uncertainty is the covariance of the estimates, in the parts that the effects need.
type uncertainty struct {
	variances []float64 // of ρ and of λ, as far as the model has them; 0 if the data say nothing of one
	slopes    []float64 // how the coefficients of the contrast move with ρ
	cov       dense.Mat // of the coefficients, given ρ
}

// expectedUncertainty inverts the expected information. With G = (I - ρW)⁻¹W, and H the same at λ, what is left for
// ρ and λ once b and σ are estimated is
//
//	tr GH + tr GᵀH - 2 tr G tr H/n
//
// for each pair of them. And ρ also gets ‖M drift‖²/σ², where M takes residuals on the filtered columns. The mean does
// not depend on λ, so b does not move with that.
func (e *estimate) expectedUncertainty() uncertainty {
	const rounding = 1e-12 // information below this share of the traces is only the error of the subtraction
	k := e.filtered.X.Rows
	u := uncertainty{slopes: make([]float64, k), cov: dense.New(k, k)}
	e.filtered.Gram.Inverse(parallel.Team{}, u.cov)
	simd.Scale(u.cov.Data, e.sigma2)
	if e.Parameters() == 0 {
		return u
	}
	traces, products := e.traces()
	information := products.Clone()
	for a, trace := range traces {
		simd.AddScaled(information.Row(a), -2*trace/float64(e.panel.freeUnits()), traces)
	}
	periods := float64(e.panel.freePeriods())
	simd.Scale(information.Data, periods)
	if e.HasRho {
		residuals := slices.Clone(e.drift)
		u.slopes = e.filtered.Remove(residuals)
		simd.Scale(u.slopes, -1)
		information.Add(0, 0, simd.Dot(residuals, residuals)/e.sigma2)
	}
	u.variances = make([]float64, len(traces))
	for a := range traces {
		left := information.At(a, a)
		if other := len(traces) - 1 - a; other != a {
			left -= information.At(a, other) * information.At(a, other) / information.At(other, other)
		}
		if left > rounding*periods*products.At(a, a) {
			u.variances[a] = 1 / left
		}
	}
	return u
}

// traces returns tr G for each spatial parameter, and tr GH + tr GᵀH for each pair of them. With case weights or
// period effects, G and H are those of the weighted or the centred errors.
func (e *estimate) traces() (traces []float64, products dense.Mat) {
	for k, d := range e.spatial() {
		trace := -d.logDet.first
		if k == 0 {
			trace = e.moments.traces.g
		}
		if e.panel.hasPeriodEffects() {
			trace -= 1 / (1 - d.value)
		}
		traces = append(traces, trace)
	}
	if len(traces) == 1 && e.rootWeights == nil && !e.panel.hasPeriodEffects() {
		return traces, dense.View(1, 1, []float64{e.moments.traces.gg + e.moments.traces.gtg})
	}
	left := slices.Repeat([]float64{1}, e.panel.units)
	e.weigh(left)
	right := make([]float64, len(left))
	for i, v := range left {
		right[i] = 1 / v
	}
	return traces, e.symmetricProducts(left, right, nil)
}

// symmetricProducts returns ½ tr AB for each pair of the spatial parameters, where each has the symmetric matrix
//
//	A = Σₜ LₜGRₜ + RₜGᵀLₜ
//
// Lₜ and Rₜ are diagonal matrices, of period t of left and right. If diagonals is given, it has that of each G, which is then left out.
// The trace is the sum of (Az)ᵀBz over the columns z of I, or its mean over some vectors of random signs.
func (e *estimate) symmetricProducts(left, right []float64, diagonals [][]float64) dense.Mat {
	spatial := e.spatial()
	n := e.panel.units
	var transposes []*system
	for _, d := range spatial {
		transposes = append(transposes, d.transposed())
	}
	source := spatial[0]
	if periods := len(left) / n; float64(n*periods)*source.factor.Stored() > maxExactTraceWork {
		source.determinant = new(*source.determinant)
		source.exactTraces = false
	}
	probes := source.probes(0)
	strips := (probes + csr.Width - 1) / csr.Width
	advance := e.Stage("standard errors", strips)
	inner := e.Limit(e.Size() / strips)
	workspaces := parallel.NewScratch(e.Team, func() *sandwich { return newSandwich(inner, n, len(spatial), e.panel.hasPeriodEffects()) })
	products := dense.New(len(spatial), len(spatial))
	e.Sum(products.Data, strips, 1, func(worker int, sums []float64, strip, _ int) {
		w := workspaces.Of(worker)
		source.fillProbes(w.z, strip*csr.Width)
		for a, d := range spatial {
			var diagonal []float64
			if diagonals != nil {
				diagonal = diagonals[a]
			}
			clear(w.sums[a])
			for first := 0; first < len(left); first += n {
				w.add(w.sums[a], &d.system, left[first:], right[first:], diagonal)
				w.add(w.sums[a], transposes[a], right[first:], left[first:], diagonal)
			}
			for b := range a + 1 {
				sums[a*len(spatial)+b] = simd.Dot(w.sums[a].Flat(), w.sums[b].Flat()) / 2
			}
		}
		advance(1)
	})
	products.Mirror()
	if !source.exactTraces {
		simd.Scale(products.Data, 1/float64(probes))
	}
	return products
}

// sandwich is one worker's strips for [estimate.symmetricProducts].
type sandwich struct {
	team          parallel.Team
	isCentred     bool // whether G stands between two matrices that centre
	z, scaled, gz csr.Strip
	sums          []csr.Strip
}

func newSandwich(t parallel.Team, n, parameters int, isCentred bool) *sandwich {
	w := &sandwich{team: t, isCentred: isCentred, z: csr.NewStrip(n), scaled: csr.NewStrip(n), gz: csr.NewStrip(n)}
	for range parameters {
		w.sums = append(w.sums, csr.NewStrip(n))
	}
	return w
}

// add adds L(G - D)Rz to dst, where L, D and R are diagonal. D is 0 for nil.
func (w *sandwich) add(dst csr.Strip, sys *system, left, right, diagonal []float64) {
	for i := range w.z {
		for k, v := range &w.z[i] {
			w.scaled[i][k] = right[i] * v
		}
	}
	for i, g := range diagonal {
		for k, v := range &w.scaled[i] {
			dst[i][k] -= left[i] * g * v
		}
	}
	w.centre(w.scaled)
	sys.lagAndSolve(w.team, w.gz, w.scaled, w.scaled)
	w.centre(w.gz)
	for i := range dst {
		for k, v := range &w.gz[i] {
			dst[i][k] += left[i] * v
		}
	}
}

// centre subtracts from each vector its mean, if G is to be centred.
func (w *sandwich) centre(x csr.Strip) {
	if !w.isCentred {
		return
	}
	var sums [csr.Width]float64
	for i := range x {
		for k, v := range &x[i] {
			sums[k] += v
		}
	}
	simd.Scale(sums[:], 1/float64(len(x)))
	for i := range x {
		for k, mean := range &sums {
			x[i][k] -= mean
		}
	}
}
