package family

import "math"

// Shaped is a GLM whose density has parameters of its own, such as the weight of its tails. The likelihood
// estimates them, and the dispersion with them.
type Shaped interface {
	GLM
	// Search returns those parameters, for a response with some mean and SD whose case weights have the mean unit.
	Search(y Affine, unit float64) Search
	// HasValidShape reports whether the estimate of the shape is one that the density can have.
	HasValidShape() bool
}

// Scored is a GLM whose curvature in η can be negative, so that Work has Fisher's weight instead.
type Scored interface {
	GLM
	// Curvature returns the observed weight, -φ ℓ″.
	Curvature(o Observation, eta float64) float64
}

// Search is the parameters θ of a family, on scales where a step of 1 is long.
type Search struct {
	Parameters []Parameter
	// At returns the family that has some θ.
	At func(theta []float64) GLM
}

// SearchOf is [Shaped.Search] for any GLM with a true density. If that is not shaped, it starts at f.
func SearchOf(f GLM, y Affine, unit float64) Search {
	if shaped, ok := f.(Shaped); ok {
		return shaped.Search(y, unit)
	}
	if f.KnowsScale() {
		return Search{At: func([]float64) GLM { return f }}
	}
	dispersion := logDispersion()
	dispersion.Start = math.Log(f.Estimates().Dispersion / unit)
	at := func(theta []float64) GLM {
		return With(f, func(e *Estimates) { e.Dispersion = unit * math.Exp(theta[0]) })
	}
	return Search{Parameters: []Parameter{dispersion}, At: at}
}

// Parameter is the start and the bounds of one element of θ.
type Parameter struct {
	Start, Least, Most float64
	// AtLeast is the warning for an estimate at its lower bound. It is empty if that casts no doubt.
	AtLeast string
	// IsDispersion says that the lower bound is a fit with no noise.
	IsDispersion bool
}

// logDispersion is the parameter log φ, for a φ in units that make 1 a fair start.
func logDispersion() Parameter {
	return Parameter{Least: math.Log(LeastDispersion) - 1, Most: -math.Log(LeastDispersion), IsDispersion: true}
}

// stirlingError returns log Γ(x) - (x - ½) log x + x - ½ log 2π. It tends to 1/12x, so densities that are
// written with it keep their digits where log Γ is huge.
func stirlingError(x float64) float64 {
	const leastForSeries = 15 // from which five terms are exact to rounding
	if x < leastForSeries {
		logGamma, _ := math.Lgamma(x)
		return logGamma - (x-0.5)*math.Log(x) + x - math.Log(2*math.Pi)/2
	}
	s := 1 / (x * x)
	return (1.0/12 - s*(1.0/360-s*(1.0/1260-s*(1.0/1680-s/1188)))) / x
}
