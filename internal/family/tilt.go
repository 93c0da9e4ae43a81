package family

import "math"

// Expectation propagation puts a normal observation in the place of each row. It chooses the one that moves a normal
// belief about the row's η to the same mean and variance as the row itself does. This file finds it, by quadrature.

// HasConcaveDensity reports whether a family has a true density whose logarithm is concave in η, as [Tilt] needs.
func HasConcaveDensity(f Family) bool {
	_, isGLM := f.(GLM)
	_, isScored := f.(Scored)
	return isGLM && !isScored && !f.Estimates().Overdispersed
}

// Belief is a normal distribution of a row's η.
type Belief struct{ Mean, Variance float64 }

// LogDensity returns that at some η.
func (b Belief) LogDensity(eta float64) float64 {
	return -((eta-b.Mean)*(eta-b.Mean)/b.Variance + math.Log(2*math.Pi*b.Variance)) / 2
}

// Tilted is a belief about η, times the density of an observation.
type Tilted struct {
	Belief          // with the same mean and variance
	LogMass float64 // of the product, which is the log density of the observation under the first belief
	// An observation z ~ N(η, 1/Precision) that came out as Response would have led to the same belief.
	Response, Precision float64
}

// Score returns ℓ′ at some η, and the curvature -ℓ″.
func Score(f GLM, o Observation, eta float64) (score, curvature float64) {
	work := f.Work(o, eta)
	curvature = work.Weight / f.Estimates().Dispersion
	return curvature * (work.Response - eta), curvature
}

// Tilt multiplies a belief by the density of an observation. It looks for the peak from some start. With moments
// taken under the product, the normal observation has
//
//	Precision = -Cov(η, ℓ′) / Var η,   Response = E η + E ℓ′ / Precision
//
// That is the usual difference of two precisions, in a form that keeps its digits where the row tells little.
func Tilt(f GLM, o Observation, prior Belief, start float64) Tilted {
	const (
		// The trapezoid rule is good to five digits at one SD, if the step also follows the bend of exp(η).
		longestStep = 0.8
		negligible  = 1e-8 // of the density at the peak
		mostNodes   = 400  // on each side, which is far more than a finite density takes
		// leastPrecision keeps the response finite where an outcome is all but certain.
		leastPrecision = 1e-10
	)
	phi := f.Estimates().Dispersion
	logDensity := func(eta float64) float64 {
		return -(f.Misfit(o, eta).Deviance/phi + (eta-prior.Mean)*(eta-prior.Mean)/prior.Variance) / 2
	}
	if own := f.Start(o); !(logDensity(start) > logDensity(own)) {
		start = own // since the other may be too far off for its mean to be finite
	}
	peak, sd := findPeak(f, o, prior, start)
	step := min(sd, longestStep)
	top := logDensity(peak)

	// These are sums of 1, x, x², ℓ′ and xℓ′, for x = η - peak.
	var mass, first, second, scores, products float64
	walk := func(x, step float64) {
		for range mostNodes {
			density := math.Exp(logDensity(peak+x) - top)
			if !(density > negligible) {
				return
			}
			score, _ := Score(f, o, peak+x)
			mass += density
			first += density * x
			second += density * x * x
			scores += density * score
			products += density * x * score
			x += step
		}
	}
	walk(0, step)
	walk(-step, -step)

	shift := first / mass
	meanScore := scores / mass
	t := Tilted{Belief: Belief{Mean: peak + shift, Variance: second/mass - shift*shift}}
	t.LogMass = f.Saturated(o) + top + math.Log(mass*step/math.Sqrt(2*math.Pi*prior.Variance))
	t.Precision = max(leastPrecision, (shift*meanScore-products/mass)/t.Variance)
	t.Response = t.Mean + meanScore/t.Precision
	return t
}

// findPeak climbs the product by Newton's method, and returns the SD that its curvature there stands for.
func findPeak(f GLM, o Observation, prior Belief, eta float64) (peak, sd float64) {
	const (
		nearEnough = 0.2 // SDs, since the peak only centres the nodes
		mostSteps  = 600 // from far above its count, a log mean falls by only 1 in a step
	)
	reach := 2.0 // of a step, within which the curvature changes sevenfold
	var last float64
	for range mostSteps {
		score, curvature := Score(f, o, eta)
		variance := 1 / (curvature + 1/prior.Variance)
		sd = math.Sqrt(variance)
		step := variance * (score - (eta-prior.Mean)/prior.Variance)
		if !(math.Abs(step) > nearEnough*min(1, sd)) {
			return eta + step, sd
		}
		if step*last < 0 { // the peak lies within the last step
			reach = math.Abs(last) / 2
		}
		last = max(-reach, min(reach, step))
		eta += last
	}
	return eta, sd
}
