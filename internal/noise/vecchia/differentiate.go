package vecchia

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/lanes"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// Let C = L Lᵀ be the covariance of a reading's neighbours and then itself, and uᵀ the last row of L⁻¹. Its
// innovation is z = uᵀε, and its term in the log-likelihood is log uₘ - z²/2σ²s². With h = L⁻¹ (∂C) u for a
// parameter, and ρ = L⁻¹ε z/σ²s², the derivative of that term and its information are (Guinness, 2021)
//
//	∂ℓ = Σⱼ₍ⱼ₌₀…ₘ₋₁₎ hⱼρⱼ + ½ hₘ(ρₘ - 1),   I = Σⱼ₍ⱼ₌₀…ₘ₋₁₎ hⱼh′ⱼ + ½ hₘh′ₘ
//
// With the model's coefficients integrated out, ε z is replaced by its mean over their posterior. That is the
// product of the residuals, plus a covariance that [Spread] gives.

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
