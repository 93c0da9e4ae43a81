package vecchia

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/optimize"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// The likelihood is searched in a vector θ whose elements are all of order 1, whatever the units:
//
//	[log ν, nugget, variance of each slope's process…, log range, anisotropy…, log stretch of each axis of time…]
//
// A mid-range part adds one more at the end: its variance over κ, which is all that near readings see of it.
//
// Variances are relative to that of the intercept's process, as log(1 + v/v₀). That is a logarithm for large
// ones, yet reaches 0. The nugget is relative to just that part of it in which neighbours differ. The data settle
// that ratio whatever the range, so the likelihood's ridge toward long ranges is straight.

const (
	atSmoothness = iota
	atNugget
	atSlopes
)

const (
	// smallVariance is v₀. Below it the likelihood is about quadratic in the variance itself, so that a needless one
	// reaches 0 in a step or two.
	smallVariance = 0.03
	// midUnit turns that into v₀ for the mid-range part, which matters at a tenth of the size.
	midUnit = 0.1
	// leastNugget keeps the likelihood of rows that are exact copies finite.
	leastNugget = 1e-7
	// mostVariance leaves the intercept's process as good as absent.
	mostVariance = 1e4
)

// Parameters says what the elements of θ mean, for some readings. A value never changes.
type Parameters struct {
	slopes int
	space  int       // coordinates
	times  []int     // the coordinates of each axis of time: one, or two for a cycle
	units  []float64 // the range along each coordinate, at θ = 0
	places int
	mid    bool  // whether there is a mid-range part
	held   []int // the slopes whose variance stays at 0
	// See [Parameters.Latent].
	latent, shared bool
}

// NewParameters returns those of some readings, which have so many coordinates on each axis of time.
func NewParameters(r *Readings, times []int) Parameters {
	p := Parameters{slopes: len(r.X) - 1, space: len(r.Points), times: times, places: r.Places()}
	for _, coordinates := range times {
		p.space -= coordinates
	}
	extents := r.extents()
	unitOf := func(first, count int) (unit float64) {
		for _, e := range extents[first : first+count] {
			unit = math.Hypot(unit, e.unit)
		}
		return cmp.Or(unit, 1)
	}
	p.units = slices.Repeat([]float64{unitOf(0, p.space)}, p.space)
	// To start with, neighbouring times are about as far apart as neighbouring places.
	for _, coordinates := range times {
		first := len(p.units)
		steps := float64(countDistinct(r.Points[first], 1+int(math.Cbrt(float64(p.places)))))
		across := math.Sqrt(float64(p.places) / steps)
		p.units = append(p.units, slices.Repeat([]float64{unitOf(first, coordinates) * across / steps}, coordinates)...)
	}
	return p
}

// countDistinct counts the different values of x, up to the most.
func countDistinct(x []float64, most int) int {
	seen := map[float64]bool{}
	for i := 0; i < len(x) && len(seen) < most; i++ {
		seen[x[i]] = true
	}
	return len(seen)
}

func (p Parameters) atRange() int { return atSlopes + p.slopes }

// shapes returns the number of parameters of anisotropy: those of a symmetric matrix with no trace.
func (p Parameters) shapes() int { return p.space*(p.space+1)/2 - 1 }

// atMid is where the parameters of the metric end.
func (p Parameters) atMid() int { return p.atRange() + 1 + p.shapes() + len(p.times) }

// Len returns the length of θ.
func (p Parameters) Len() int {
	if p.mid {
		return p.atMid() + 1
	}
	return p.atMid()
}

// WithMidRange returns the parameters of a process that has a weak mid-range part too, and θ for them.
func (p Parameters) WithMidRange(theta []float64) (Parameters, []float64) {
	const variance = 0.02 // small, but with room to move either way
	p.mid = true
	return p, append(slices.Clone(theta[:p.atMid()]), ofVariance(variance/midUnit))
}

// WithoutMidRange undoes [Parameters.WithMidRange].
func (p Parameters) WithoutMidRange(theta []float64) (Parameters, []float64) {
	p.mid = false
	return p, theta[:p.Len()]
}

// HasMidRange reports whether θ has a mid-range part.
func (p Parameters) HasMidRange() bool { return p.mid }

// Bounds returns the limits of θ.
func (p Parameters) Bounds() (lo, hi []float64) {
	const (
		// These are in units of the data's own extent.
		leastRange = 1e-6
		mostRange  = 30 // a longer one would add only to a variance that the intercept cannot be told from
		// These are logarithms.
		mostShape   = 2 // ranges that differ 55-fold by direction
		mostStretch = 9
	)
	add := func(count int, least, most float64) {
		lo = append(lo, slices.Repeat([]float64{least}, count)...)
		hi = append(hi, slices.Repeat([]float64{most}, count)...)
	}
	add(1, math.Log(LeastSmoothness), math.Log(MostSmoothness))
	add(1+p.slopes, 0, ofVariance(mostVariance))
	add(1, math.Log(leastRange), math.Log(mostRange))
	add(p.shapes(), -mostShape, mostShape)
	add(len(p.times), -mostStretch, mostStretch)
	if p.mid {
		add(1, 0, ofVariance(mostVariance))
	}
	for _, slope := range p.held {
		hi[atSlopes+slope] = 0
	}
	if p.latent {
		lo[atLogVariance] = math.Log(leastLatentVariance)
		hi[atLogVariance] = math.Log(mostLatentVariance)
	}
	if p.shared {
		lo[atSmoothness] = math.Log(leastSharedSmoothness)
	}
	return lo, hi
}

// spacing returns that of so many points spread evenly over the data, in the unit of the range.
func spacing(points int) float64 {
	const side = 3 // of a square, in that unit
	return side / math.Sqrt(float64(max(1, points)))
}

func ofVariance(v float64) float64     { return math.Log1p(v / smallVariance) }
func varianceAt(theta float64) float64 { return smallVariance * math.Expm1(theta) }

// Starts returns isotropic exponential processes, at ranges from the spacing of so many knots down to that of
// the data.
func (p Parameters) Starts(knots int) (starts [][]float64) {
	const (
		nugget        = 2    // which is most of what neighbours differ by
		slopeVariance = 0.02 // small, but with room to move either way
		step          = 4    // between ranges; scoring converges from that far
	)
	for reach := spacing(knots); len(starts) == 0 || reach*step*step > spacing(p.places); reach /= step {
		theta := make([]float64, p.Len())
		theta[atSmoothness] = math.Log(0.5)
		theta[atNugget] = ofVariance(nugget)
		if p.latent {
			theta[atLogVariance] = math.Log(latentStart)
		}
		for k := range p.slopes {
			theta[atSlopes+k] = ofVariance(slopeVariance)
		}
		theta[p.atRange()] = math.Log(reach)
		starts = append(starts, theta)
	}
	return starts
}

// shapePrecision is that of a normal prior on each parameter of anisotropy. One SD makes the ranges differ 2.7-fold.
const shapePrecision = 4

// LogPrior is that of the anisotropy. It holds still what the rows say little of: the metric across a transect, or
// along the vertical in one region of the globe. It is too weak to move anything that they do tell. A latent process has
// three more priors.
func (p Parameters) LogPrior(theta []float64) float64 {
	shapes := theta[p.atRange()+1:][:p.shapes()]
	logPrior := -shapePrecision * simd.Dot(shapes, shapes) / 2
	if p.latent {
		logPrior += p.latentPrior(theta, nil)
	}
	return logPrior
}

func (p Parameters) withPrior(theta []float64, q optimize.Quadratic) optimize.Quadratic {
	for k := range p.shapes() {
		i := p.atRange() + 1 + k
		q.Gradient[i] -= shapePrecision * theta[i]
		q.Hessian.Add(i, i, -shapePrecision)
	}
	if p.latent {
		p.latentPrior(theta, &q)
	}
	return q
}

// Gains returns what the process in each slope, and any mid-range part, adds to the log-likelihood. It takes Wald's
// approximation from the Hessian at the maximum θ, which for a variance errs on the low side.
func (p Parameters) Gains(theta []float64, hessian dense.Mat) (slopes []float64, mid float64) {
	const ridge = 1e-3 // far less information than any parameter that matters has
	slopes = make([]float64, p.slopes)
	information := hessian.Clone()
	simd.Scale(information.Data, -1)
	for i := range theta {
		information.Add(i, i, ridge)
	}
	chol, err := dense.Factor(parallel.Team{}, information)
	if err != nil {
		return slopes, 0
	}
	gain := func(at int) float64 {
		unit := make([]float64, len(theta))
		unit[at] = 1
		chol.Forward(unit)
		toZero := -math.Expm1(-theta[at]) // the move in θ, if the variance were linear in it
		return toZero * toZero / simd.Dot(unit, unit) / 2
	}
	for k := range slopes {
		slopes[k] = gain(atSlopes + k)
	}
	if p.mid {
		mid = gain(p.atMid())
	}
	return slopes, mid
}

// Holding returns the parameters with the variance of one more slope held at 0, and θ for them.
func (p Parameters) Holding(theta []float64, slope int) (Parameters, []float64) {
	p.held = append(slices.Clone(p.held), slope)
	theta = slices.Clone(theta)
	theta[atSlopes+slope] = 0
	return p, theta
}

// Only returns the parameters of a process in the intercept and just some slopes, and θ for them.
func (p Parameters) Only(theta []float64, kept []bool) (Parameters, []float64) {
	fewer := slices.Clone(theta[:atSlopes])
	for k, keep := range kept {
		if keep {
			fewer = append(fewer, theta[atSlopes+k])
		}
	}
	rest := theta[p.atRange():]
	p.slopes = len(fewer) - atSlopes
	return p, append(fewer, rest...)
}

// Kernel returns the covariance at θ. Unless it is latent, its variances sum to 1, so that σ is the SD of ε.
func (p Parameters) Kernel(theta []float64) Kernel {
	k := Kernel{
		Metric:      p.metric(theta),
		Correlation: Correlation{Smoothness: math.Exp(theta[atSmoothness])},
		Variances:   []float64{1},
	}
	if p.mid {
		odds := MidRange * midUnit * varianceAt(theta[p.atMid()])
		k.MidShare = odds / (1 + odds)
	}
	total := 1.0
	for _, own := range theta[atSlopes:p.atRange()] {
		k.Variances = append(k.Variances, varianceAt(own))
		total += varianceAt(own)
	}
	if p.latent {
		simd.Scale(k.Variances, math.Exp(theta[atLogVariance]))
		k.Nugget = 1
		return k
	}
	k.Nugget = varianceAt(theta[atNugget]) * p.unshared(theta) * (1 - k.MidShare)
	k.Nugget += leastNugget * total
	total += k.Nugget
	simd.Scale(k.Variances, 1/total)
	k.Nugget /= total
	return k
}

// unshared is roughly 1 - M at the spacing of the places. It falls as the power 2ν of the range, or its square at most.
func (p Parameters) unshared(theta []float64) float64 {
	nu := math.Exp(theta[atSmoothness])
	spacings := math.Exp(theta[p.atRange()]) / spacing(p.places)
	return math.Pow(1+spacings*spacings, -math.Tanh(nu))
}

// metric returns exp(S)/range in space, for the symmetric S of the anisotropy, and a stretch over the range in time.
func (p Parameters) metric(theta []float64) dense.Mat {
	logRange := theta[p.atRange()]
	shapes := theta[p.atRange()+1:]
	logarithm := dense.New(len(p.units), len(p.units))
	for a := 1; a < p.space; a++ {
		// Each axis after the first is stretched against all those before it, and sheared against each of them.
		stretch := shapes[0] / math.Sqrt(float64(a*(a+1))/2)
		logarithm.Add(a, a, float64(a)*stretch)
		for b := range a {
			logarithm.Add(b, b, -stretch)
			logarithm.Set(a, b, shapes[1+b])
		}
		shapes = shapes[1+a:]
	}
	a := p.space
	for k, coordinates := range p.times {
		for range coordinates {
			logarithm.Set(a, a, shapes[k])
			a++
		}
	}
	logarithm.Mirror()
	metric := dense.New(len(p.units), len(p.units))
	asGonum(metric).Exp(asGonum(logarithm))
	for a, unit := range p.units {
		simd.Scale(metric.Row(a), math.Exp(-logRange)/unit)
	}
	return metric
}

// tangent is the derivatives of a kernel by θ, but for a change of its whole scale, which σ takes up.
type tangent struct {
	nuggets []float64 // ∂η²/∂θ for every element
	slopes  []float64 // ∂τₖ²/∂θ for its own element
	// correlations has ∂M/∂θ for ν and for any mid-range part, as if the Matérn part kept its variance.
	correlations []partial
	// metrics has a symmetric S for each element of the metric, with ∂d² = ΔᵀSΔ for Δ = Metric (p - q).
	metrics []dense.Mat
}

// partial is the derivative of M by the element of θ at some place.
type partial struct {
	at int
	simd.Cubic
}

func (p Parameters) correlationPartials(theta []float64, c Correlation) []partial {
	g := newGaussians()
	bySmoothness := newMixture(c.Smoothness, 1).bySmoothness
	simd.Scale(bySmoothness, 1-c.MidShare)
	partials := []partial{{atSmoothness, g.tabulate(bySmoothness, 0)}}
	if !p.mid {
		return partials
	}
	mid := newMixture(Exponential, MidRange).weights
	// This is ∂/∂θ of the odds π/(1 - π), times the Matérn part's share.
	rate := (1 - c.MidShare) * MidRange * midUnit * smallVariance * math.Exp(theta[p.atMid()])
	simd.Scale(mid, rate)
	return append(partials, partial{p.atMid(), g.tabulate(mid, rate)})
}

func (p Parameters) tangent(theta []float64) (t tangent) {
	const h = 1e-5 // near the cube root of the rounding error, which suits a central difference
	k := p.Kernel(theta)
	t.correlations = p.correlationPartials(theta, k.Correlation)
	for _, own := range theta[atSlopes:p.atRange()] {
		t.slopes = append(t.slopes, k.Variances[0]*smallVariance*math.Exp(own))
	}
	for i := range theta {
		nuggetAt := func(step float64) float64 {
			moved := slices.Clone(theta)
			moved[i] += step
			other := p.Kernel(moved)
			return other.Nugget * k.Variances[0] * (1 - k.MidShare) / (other.Variances[0] * (1 - other.MidShare))
		}
		t.nuggets = append(t.nuggets, (nuggetAt(h)-nuggetAt(-h))/(2*h))
	}

	// The units cancel in ∂Metric Metric⁻¹, and would only cost digits.
	p.units = slices.Repeat([]float64{1}, len(p.units))
	var inverse mat.Dense
	_ = inverse.Inverse(asGonum(p.metric(theta))) // the exponential of a bounded matrix always has one
	for i := p.atRange(); i < p.atMid(); i++ {
		moved := slices.Clone(theta)
		moved[i] = theta[i] + h
		change := p.metric(moved)
		moved[i] = theta[i] - h
		simd.AddScaled(change.Data, -1, p.metric(moved).Data)
		s := dense.New(change.Rows, change.Cols)
		asGonum(s).Mul(asGonum(change), &inverse)
		simd.AddScaled(s.Data, 1, s.T().Data)
		simd.Scale(s.Data, 1/(2*h))
		t.metrics = append(t.metrics, s)
	}
	return t
}
