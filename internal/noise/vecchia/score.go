package vecchia

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/lanes"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/optimize"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Let C = L Lᵀ be the covariance of a reading's neighbours and then itself, and uᵀ the last row of L⁻¹. Its
// innovation is z = uᵀε, and its term in the log-likelihood is log uₘ - z²/2σ²s². With h = L⁻¹ (∂C) u for a
// parameter, and ρ = L⁻¹ε z/σ²s², the derivative of that term and its information are (Guinness, 2021)
//
//	∂ℓ = Σⱼ₍ⱼ₌₀…ₘ₋₁₎ hⱼρⱼ + ½ hₘ(ρₘ - 1),   I = Σⱼ₍ⱼ₌₀…ₘ₋₁₎ hⱼh′ⱼ + ½ hₘh′ₘ
//
// With the model's coefficients integrated out, ε z is replaced by its mean over their posterior. That is the
// product of the residuals, plus a covariance that [Spread] gives.

// Spread is the posterior covariance of ε and the innovations, over σ², which comes of not knowing the coefficients.
type Spread struct {
	// Runs has, for some runs by their first rank, a row for each reading: the covariance of its innovation with ε
	// at each term of its stencil. That is times the weight of the run in a sample.
	Runs map[int]dense.Mat
	// Total is the sum of the variances of all the whitened rows, contrasts too.
	Total float64
}

// Scorer evaluates the likelihood of θ on some runs.
type Scorer struct {
	Parameters
	Layout     *Layout
	Runs       Runs
	Precisions []float64
}

// Process returns the process at θ.
func (s *Scorer) Process(theta []float64) *Process {
	return NewProcess(s.Layout, s.Kernel(theta), s.Precisions)
}

// scoreSums is sums over the readings. Its vectors have an element for each of θ, and then one for log σ².
// They lie in one slice, to be added as one.
type scoreSums struct {
	all []float64
	// count, logDet and squares are Σ 1, Σ log(uₘ/s) and Σ z²/s². leverage is the sum of the variances in a Spread.
	count, logDet, squares, leverage *float64
	// The gradient is known + perVariance/σ².
	known, perVariance []float64
	information        dense.Mat
}

func scoreSumsLen(size int) int { return 4 + 2*size + size*size }

func viewScoreSums(all []float64, size int) scoreSums {
	return scoreSums{
		all:         all,
		count:       &all[0],
		logDet:      &all[1],
		squares:     &all[2],
		leverage:    &all[3],
		known:       all[4:][:size],
		perVariance: all[4+size:][:size],
		information: dense.View(size, size, all[4+2*size:]),
	}
}

// Evaluate returns the log-likelihood of some residuals, and its derivatives. Unless the process is latent, σ² is at its
// best for them. All include [Parameters.LogPrior].
func (s *Scorer) Evaluate(t parallel.Team, theta []float64, r Residuals) optimize.Evaluation {
	sums := s.sum(t, theta, r, Spread{})
	variance := *sums.squares / *sums.count
	at := optimize.Evaluation{
		LogLik:    *sums.logDet - *sums.count/2*(1+math.Log(2*math.Pi*variance)) + s.LogPrior(theta),
		Quadratic: s.derivatives(theta, sums, variance),
	}
	if s.latent {
		at.LogLik = *sums.logDet - (*sums.squares+*sums.count*math.Log(2*math.Pi))/2 + s.LogPrior(theta)
	}
	if math.IsNaN(at.LogLik) || math.IsInf(at.LogLik, 0) {
		return optimize.Failed()
	}
	return at
}

// Variance returns the best σ² for some residuals.
func (s *Scorer) Variance(t parallel.Team, theta []float64, r Residuals) float64 {
	sums := s.sum(t, theta, r, Spread{})
	return *sums.squares / *sums.count
}

// Derivatives returns those of a mixed model's likelihood and [Parameters.LogPrior], given its residuals, their
// spread and its σ².
func (s *Scorer) Derivatives(t parallel.Team, theta []float64, r Residuals, spread Spread, variance float64) optimize.Quadratic {
	return s.derivatives(theta, s.sum(t, theta, r, spread), variance)
}

func (s *Scorer) derivatives(theta []float64, sums scoreSums, variance float64) optimize.Quadratic {
	if s.latent {
		return s.withPrior(theta, sums.withKnownNoise())
	}
	return s.withPrior(theta, sums.profile(variance))
}

// Independent returns what [Scorer.Evaluate] gives as the log-likelihood if there is no process.
func (s *Scorer) Independent(r Residuals) float64 {
	var count, squares float64
	for _, run := range s.Runs {
		readings := r.Readings[run.First:][:run.Len]
		count += run.Weight * float64(run.Len)
		squares += run.Weight * simd.Dot(readings, readings)
	}
	for rank, contrasts := range r.Contrasts {
		count += contrasts
		squares += r.Squares[rank]
	}
	if s.latent {
		return -(squares + count*math.Log(2*math.Pi)) / 2
	}
	return -count / 2 * (1 + math.Log(2*math.Pi*squares/count))
}

func (s *Scorer) sum(t parallel.Team, theta []float64, r Residuals, spread Spread) scoreSums {
	p := s.Process(theta)
	along := s.tangent(theta)
	size := len(theta) + 1
	total := viewScoreSums(make([]float64, scoreSumsLen(size)), size)
	workers := parallel.NewScratch(t, func() *differentiator { return p.newDifferentiator(len(s.Runs[0].of(0)), along, len(theta)) })
	t.Sum(total.all, len(s.Runs), runsPerTask, func(worker int, all []float64, lo, hi int) {
		for k := lo; k < hi; k++ {
			run := &s.Runs[k]
			workers.Of(worker).add(viewScoreSums(all, size), run, r.Readings, spread.Runs[run.First])
		}
	})
	if r.Contrasts != nil {
		total.addContrasts(p, along, r, max(0, spread.Total-*total.leverage))
	}
	return total
}

// addContrasts adds the terms of the contrasts, whose variance is σ²s²η². They have what the readings leave of
// the spread.
func (s scoreSums) addContrasts(p *Process, along tangent, r Residuals, leverage float64) {
	var count, squares float64
	for _, ranks := range p.Repeated {
		rank := int(ranks[0])
		precision := p.Precision(rank) / p.Nugget
		count += r.Contrasts[rank]
		squares += precision * r.Squares[rank]
		*s.logDet += r.Contrasts[rank] * math.Log(precision) / 2
	}
	*s.count += count
	*s.squares += squares
	byLogVariance := make([]float64, len(s.known))
	simd.AddScaled(byLogVariance[:len(along.nuggets)], 1/p.Nugget, along.nuggets)
	byLogVariance[len(s.known)-1] = 1
	simd.AddScaled(s.known, (leverage-count)/2, byLogVariance)
	simd.AddScaled(s.perVariance, squares/2, byLogVariance)
	for k, v := range byLogVariance {
		simd.AddScaled(s.information.Row(k), v*count/2, byLogVariance)
	}
}

// profile returns the derivatives in θ as σ² follows it. The gradient in log σ² is 0 at the best σ², but for the
// error of a sample, which this takes out of the others too.
func (s scoreSums) profile(variance float64) optimize.Quadratic {
	size := len(s.known) - 1
	gradient := append([]float64(nil), s.known...)
	simd.AddScaled(gradient, 1/variance, s.perVariance)
	s.information.Mirror()
	withScale := s.information.Row(size)
	q := optimize.Quadratic{Gradient: gradient[:size], Hessian: dense.New(size, size)}
	for k := range size {
		follows := withScale[k] / withScale[size]
		gradient[k] -= follows * gradient[size]
		for l := range size {
			q.Hessian.Set(k, l, follows*withScale[l]-s.information.At(k, l))
		}
	}
	return q
}

// differentiator is a neighbourhood, with room for the derivatives of its covariance.
type differentiator struct {
	*neighborhood
	along      tangent
	parameters int

	// These are M, and the derivatives of the covariance in d² and in each parameter of M.
	correlation, byDistance lanes.Mat
	byCorrelation           []lanes.Mat
	// h has a row for each parameter, then one for ε and one for its spread. It has a column for each row of the
	// neighbourhood. products is h hᵀ over the neighbours' columns.
	h, products lanes.Mat

	u, v, w []simd.Batch
	moments lanes.Mat // see [differentiator.byMetric]
	stretch []simd.Batch
}

func (p *Process) newDifferentiator(neighbors int, along tangent, parameters int) *differentiator {
	size := neighbors + 1
	var byCorrelation []lanes.Mat
	for range along.correlations {
		byCorrelation = append(byCorrelation, lanes.New(size, size))
	}
	return &differentiator{
		neighborhood:  p.newNeighborhood(neighbors, 1),
		along:         along,
		parameters:    parameters,
		correlation:   lanes.New(size, size),
		byDistance:    lanes.New(size, size),
		byCorrelation: byCorrelation,
		h:             lanes.New(parameters+2, size),
		products:      lanes.New(parameters+2, parameters),
		u:             make([]simd.Batch, size),
		v:             make([]simd.Batch, size),
		w:             make([]simd.Batch, size),
		moments:       lanes.New(size, 1+len(p.Points)),
		stretch:       make([]simd.Batch, size),
	}
}

// add adds the terms of a run. Its spread may be empty.
func (d *differentiator) add(sums scoreSums, run *Run, residuals []float64, spread dense.Mat) {
	for first := 0; first < run.Len; first += simd.Lanes {
		used := d.setRun(run, first)
		d.factor()
		d.differentiate()
		for lane := range used {
			d.setResiduals(lane, run, first+lane, residuals, spread)
		}
		d.whiten()
		for lane := range used {
			d.addLane(sums, lane, run.Weight, d.Precision(run.First+first+lane))
		}
	}
}

// factor is [neighborhood.condition], which also keeps the derivatives of the kernel, and sets u.
func (d *differentiator) factor() {
	d.project()
	for j := range d.cov.Cols {
		t := d.distances(j)
		amplitudes := d.cov.Col(j)[j:]
		d.amplitudes(amplitudes, j)
		timesAmplitudes := func(dst lanes.Mat, f *simd.Cubic) {
			column := dst.Col(j)[j:]
			f.Eval(column, t)
			multiply(column, column, amplitudes)
		}
		timesAmplitudes(d.byDistance, &d.matern.byDistance)
		for k, dst := range d.byCorrelation {
			timesAmplitudes(dst, &d.along.correlations[k].Cubic)
		}
		correlations := d.correlation.Col(j)[j:]
		d.matern.value.Eval(correlations, t)
		multiply(amplitudes, amplitudes, correlations)
	}
	d.solve()

	m := d.neighbors
	for lane := range simd.Lanes {
		d.u[m][lane] = -1 / math.Sqrt(d.variance(lane, 0))
	}
	for j := range m {
		d.u[j] = *d.weights.At(0, j)
	}
	simd.ScaleLanes(d.u[:m], &d.u[m])
	simd.Scale(d.u[m][:], -1)
}

// differentiate sets the rows of h to (∂C) u.
func (d *differentiator) differentiate() {
	for k, derivative := range d.byCorrelation {
		derivative.Mirror()
		derivative.MulVec(d.v, d.u)
		d.setRow(d.along.correlations[k].at, d.v)
	}

	clear(d.v)
	d.setRow(atNugget, d.v)

	if len(d.along.slopes) > 0 {
		d.correlation.Mirror()
	}
	for k, rate := range d.along.slopes {
		x := d.x.Col(1 + k)
		multiply(d.w, x, d.u)
		d.correlation.MulVec(d.v, d.w)
		multiply(d.v, d.v, x)
		simd.Scale(simd.Flat(d.v), rate)
		d.setRow(atSlopes+k, d.v)
	}
	d.byMetric(atSlopes + len(d.along.slopes))
}

// byMetric sets the rows of h from the first on. For F = ∂C/∂d² and the points p, with qᵢ = pᵢᵀS pᵢ,
//
//	∂d²ᵢⱼ = qᵢ + qⱼ - 2 (S pᵢ)ᵀpⱼ
//
// so (∂C) u needs only F (q ∘ u), and the moments F u and F (p ∘ u) that all the parameters share.
func (d *differentiator) byMetric(first int) {
	f := d.byDistance
	f.Mirror()
	f.MulVec(d.moments.Col(0), d.u)
	for a := range d.points.Cols {
		multiply(d.w, d.points.Col(a), d.u)
		f.MulVec(d.moments.Col(1+a), d.w)
	}
	q, sum, stretched := simd.Flat(d.w), simd.Flat(d.v), simd.Flat(d.stretch)
	for k, s := range d.along.metrics {
		clear(q)
		clear(sum)
		for a := range s.Rows {
			clear(stretched)
			for b, v := range s.Row(a) {
				simd.AddScaled(stretched, v, simd.Flat(d.points.Col(b)))
			}
			simd.AddMul(q, stretched, simd.Flat(d.points.Col(a)))
			simd.AddMul(sum, stretched, simd.Flat(d.moments.Col(1+a)))
		}
		simd.Scale(sum, -2)
		simd.AddMul(sum, q, simd.Flat(d.moments.Col(0)))
		multiply(d.w, d.w, d.u)
		simd.AddProducts(d.v, f.Data, f.Stride, d.w, 1, f.Cols)
		d.setRow(first+k, d.v)
	}
}

// setRow sets row k of h, given the share of the process in it, which it overwrites. An absent neighbour has no weight
// in u, so every row may be given the nugget's derivative.
func (d *differentiator) setRow(k int, v []simd.Batch) {
	simd.AddScaled(simd.Flat(v), d.along.nuggets[k], simd.Flat(d.u))
	for j := range v {
		*d.h.At(k, j) = v[j]
	}
}

// setResiduals fills in the last two rows of h, for reading i of a run.
func (d *differentiator) setResiduals(lane int, run *Run, i int, residuals []float64, spread dense.Mat) {
	for j, rank := range run.of(i) {
		own := 0.0
		if rank != absent {
			own = residuals[rank]
		}
		d.h.At(d.parameters, j)[lane] = own
	}
	d.h.At(d.parameters, d.neighbors)[lane] = residuals[run.First+i]
	for j := range d.neighbors + 1 {
		own := 0.0
		if spread.Rows > 0 {
			own = spread.At(i, j)
		}
		d.h.At(d.parameters+1, j)[lane] = own
	}
}

// whiten multiplies each row of h by L⁻¹, and takes their products.
func (d *differentiator) whiten() {
	m := d.neighbors
	last := d.h.Col(m)
	simd.ScaleLanes(last, &d.u[m])
	simd.AddProducts(last, d.h.Data, d.h.Stride, d.u, 1, m)
	d.cov.Forward(d.h, m)
	clear(d.products.Data)
	for k := range d.parameters {
		from := d.h.From(k, 0)
		simd.AddProducts(d.products.Col(k)[k:], from, d.h.Stride, from, d.h.Stride, m)
	}
}

// addLane adds the term of one reading, which stands for some number of them and has a precision 1/s².
func (d *differentiator) addLane(sums scoreSums, lane int, weight, precision float64) {
	size := d.parameters
	last := d.h.Col(d.neighbors)
	z := last[size][lane]
	leverage := precision * last[size+1][lane]
	u := d.u[d.neighbors][lane]
	*sums.count += weight
	*sums.logDet += weight * math.Log(u*u*precision) / 2
	*sums.squares += weight * precision * z * z
	*sums.leverage += leverage

	for k := range size {
		h := last[k][lane]
		products := d.products.Col(k)
		sums.known[k] += h*(leverage-weight)/2 + precision*products[size+1][lane]
		sums.perVariance[k] += weight * precision * z * (products[size][lane] + h*z/2)
		for l := k; l < size; l++ {
			sums.information.Add(l, k, weight*(products[l][lane]+h*last[l][lane]/2))
		}
		sums.information.Add(size, k, weight*h/2)
	}
	// For log σ², h is 1 at the reading itself and 0 at its neighbours.
	sums.known[size] += (leverage - weight) / 2
	sums.perVariance[size] += weight * precision * z * z / 2
	sums.information.Add(size, size, weight/2)
}
