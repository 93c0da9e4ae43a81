package family

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/stat"
)

// student is y = η + ε, where ε is √(φ/w) times a t variable with ν degrees of freedom. A row far from the
// others has a bounded pull on the fit.
type student struct {
	estimated
	logPeak   float64 // of the standard t density
	variances []node  // a t variable is normal, given a variance that is ν/χ²
}

// mostNu gives the normal quantiles to three digits.
const mostNu = 1000

func newStudent(e Estimates) Family {
	nu := e.Shape
	logPeak := nu/2*math.Log1p(1/nu) - 0.5 - math.Log(2*math.Pi)/2 + stirlingError((nu+1)/2) - stirlingError(nu/2)
	return &student{estimated{e}, logPeak, inverseChiSquaredRule(nu)}
}

// inverseChiSquaredRule returns the trapezoid rule for the mean of a function of ν/χ². It is even in u = log(χ²/ν),
// whose density is proportional to exp(ν(u + 1 - eᵘ)/2).
func inverseChiSquaredRule(nu float64) (rule []node) {
	const (
		leastLogDensity = -20 // which leaves out less than the farthest quantile of a CRPS has beyond it
		stepsPerSD      = 1.5 // which give five digits
	)
	if !(nu > 2 && nu < 2*mostNu) { // the family has no estimates yet
		return nil
	}
	step := math.Sqrt(2/nu) / stepsPerSD
	logDensity := func(u float64) float64 { return nu * (u - math.Expm1(u)) / 2 }
	var first, sum float64
	for logDensity(first-step) > leastLogDensity {
		first -= step
	}
	for u := first; logDensity(u) > leastLogDensity; u += step {
		rule = append(rule, node{x: math.Exp(-u), weight: math.Exp(logDensity(u))})
		sum += math.Exp(logDensity(u))
	}
	for k := range rule {
		rule[k].weight /= sum
	}
	return rule
}

func (f *student) Check(d *moran.Data) error {
	if err := f.refuseOverdispersed(); err != nil {
		return err
	}
	return refuseOffset(d, "has Student's t noise")
}

func (*student) KnowsScale() bool        { return false }
func (*student) WeighsByPrecision() bool { return true }
func (*student) Parameters() int         { return 2 }
func (f *student) HasValidShape() bool   { return f.estimates.Shape > 2 && f.estimates.Shape < 2*mostNu }

func (f *student) String() string {
	return fmt.Sprintf("Student's t, with %.4g degrees of freedom and the scale %.4g", f.estimates.Shape, math.Sqrt(f.estimates.Dispersion))
}

// Search has log φ, and log ν.
func (f *student) Search(y Affine, unit float64) Search {
	const (
		leastNu = 2.01 // at 2 the variance of a new observation is infinite
		startNu = 4    // a common choice where ν is not estimated
		// One wild row can set the SD of y, so the scale of the rest may be far below it.
		leastLogDispersion = -50
	)
	logPhi := logDispersion()
	logPhi.Least = leastLogDispersion
	logNu := Parameter{
		Start: math.Log(startNu),
		Least: math.Log(leastNu),
		Most:  math.Log(mostNu),
		AtLeast: "the degrees of freedom are at their least, as the noise has tails too heavy for a variance: the coefficients hold, " +
			"but doubt the SE and the far quantiles of a new observation",
	}
	at := func(theta []float64) GLM {
		return With(f, func(e *Estimates) {
			e.Dispersion = unit * y.Scale * y.Scale * math.Exp(theta[0])
			e.Shape = math.Exp(theta[1])
		})
	}
	return Search{Parameters: []Parameter{logPhi, logNu}, At: at}
}

func (*student) Start(o Observation) float64 { return o.Y }

// squared returns the square of a residual, in units of its scale.
func (f *student) squared(o Observation, eta float64) float64 {
	return o.Weight * (o.Y - eta) * (o.Y - eta) / f.estimates.Dispersion
}

// Work has Fisher's weight (ν + 1)/(ν + 3), since the observed curvature is negative at an outlier.
func (f *student) Work(o Observation, eta float64) Working {
	nu := f.estimates.Shape
	step := (o.Y - eta) * (nu + 3) / (nu + f.squared(o, eta))
	return Working{Response: eta + step, Weight: o.Weight * (nu + 1) / (nu + 3)}
}

func (f *student) Curvature(o Observation, eta float64) float64 {
	nu := f.estimates.Shape
	squared := f.squared(o, eta)
	return o.Weight * (nu + 1) / (nu + squared) * (nu - squared) / (nu + squared)
}

func (f *student) Misfit(o Observation, eta float64) Misfit {
	nu := f.estimates.Shape
	phi := f.estimates.Dispersion
	squared := f.squared(o, eta)
	return Misfit{Deviance: phi * (nu + 1) * math.Log1p(squared/nu), Pearson: phi * squared * (nu - 2) / nu}
}

func (f *student) Saturated(o Observation) float64 {
	return f.logPeak - math.Log(f.estimates.Dispersion/o.Weight)/2
}

func (f *student) scale(p Prediction) float64 { return math.Sqrt(f.estimates.Dispersion / p.Weight) }

func (*student) Mean(p Prediction) (mean, slope float64) { return p.Eta, 1 }

func (f *student) Moments(p Prediction) (mean, variance float64) {
	nu := f.estimates.Shape
	return p.Eta, p.SE*p.SE + f.estimates.Dispersion/p.Weight*nu/(nu-2)
}

func (f *student) noiseQuantile(p float64) float64 { return stat.TQuantile(p, f.estimates.Shape) }

func (f *student) Distribution(p Prediction, _ *[]float64) Distribution {
	return noisySum{centre: p.Eta, se: p.SE, scale: f.scale(p), variances: f.variances}
}

// noisySum is a predictor's normal error plus t noise, which makes it a mixture of normal variables.
type noisySum struct {
	centre, se, scale float64
	variances         []node // of the noise, over its squared scale
}

// Quantile adds the two quantiles in squares, which is exact if either is 0, and goes on by Newton's method.
func (d noisySum) Quantile(l Probability) float64 {
	const (
		mostSteps = 20
		tolerance = 1e-3 // of a step over the quantile; the error that it leaves is its square
		leastTail = 1e-7 // beyond which the rule has no nodes, and the heavier tail alone decides
	)
	tail := min(l.P, 1-l.P)
	q := math.Hypot(d.se*l.T, d.scale*l.Noise)
	for step := 0; step < mostSteps && q > 0 && tail > leastTail; step++ {
		se := d.se * math.Abs(l.T/distuv.UnitNormal.Quantile(tail)) // allows for its degrees of freedom
		var beyond, density float64
		for _, variance := range d.variances {
			sd := math.Sqrt(se*se + d.scale*d.scale*variance.x)
			beyond += variance.weight * distuv.UnitNormal.CDF(-q/sd)
			density += variance.weight * distuv.UnitNormal.Prob(q/sd) / sd
		}
		move := math.Log(beyond/tail) * beyond / density
		q += move
		if math.Abs(move) < tolerance*q {
			break
		}
	}
	return d.centre + math.Copysign(q, l.P-0.5)
}

func (f *student) Draw(p Prediction, source *rand.Rand) float64 {
	return distuv.StudentsT{Mu: p.Eta, Sigma: f.scale(p), Nu: f.estimates.Shape, Src: source}.Rand()
}

func (f *student) Cumulative(p Prediction, y float64) (below, upTo float64) {
	below = distuv.StudentsT{Mu: p.Eta, Sigma: f.scale(p), Nu: f.estimates.Shape}.CDF(y)
	return below, below
}
