package lowrank

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/optimize"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/job"
)

const (
	// maxDependence bounds |ρ| and λ. It keeps 1/(1 - ρΛ) finite on the first eigenvector, where Λ = 1.
	maxDependence = 0.995
	// maxSignal bounds v₁², the ratio of the process's variance to the noise's along the first eigenvector.
	// Data with no noise would send that ratio to infinity.
	maxSignal = 1e12
	// rowRounding is the rounding error that each row is taken to add to the log-likelihood.
	rowRounding = 1e-14
)

// solver maximises a problem's likelihood, for one worker. Along eigenvector j the process has the variance
// σ²vⱼ², where vⱼ = τ/((1 - ρΛⱼ)(1 - λΛⱼ)). The search is over the parameters
//
//	x = (log(1 + v₁²),  -log(1 - ρ),  -log(1 - λ))
//
// less any that the model lacks. In these the ridges of the likelihood are nearly straight, and τ = 0 is
// the plain bound x₀ = 0. The first is called the signal.
type solver struct {
	*problem
	optimize.Objective
	engine        *reml.Orthonormal
	along, source dense.Mat // copies of the problem's, so that the bootstrap can replace the response

	// What the last call of moveTo left, for each eigenvector.
	v2    []float64 // vⱼ²
	spill []float64 // ρΛⱼ/(1 - ρΛⱼ)
}

func (p *problem) newSolver() *solver {
	rank := p.along.Cols
	s := &solver{
		problem: p,
		engine:  reml.NewOrthonormal(p.along, p.outside, p.n, p.Method == moran.ML),
		along:   p.along.Clone(),
		source:  p.source.Clone(),
		v2:      make([]float64, rank),
		spill:   make([]float64, rank),
	}
	s.Objective = optimize.Objective{
		F:     func(x []float64) float64 { return s.engine.LogLik(s.moveTo(x)) },
		Min:   p.pack(0, -maxDependence, 0),
		Max:   p.pack(math.Log(maxSignal), maxDependence, maxDependence),
		Noise: rowRounding * float64(p.n),
	}
	return s
}

// pack returns the solver's parameters x. It leaves out ρ or λ if the model lacks it.
func (f form) pack(signal, rho, lambda float64) []float64 {
	x := []float64{signal}
	if f.HasRho {
		x = append(x, -math.Log1p(-rho))
	}
	if f.HasLambda {
		x = append(x, -math.Log1p(-lambda))
	}
	return x
}

// unpack returns ρ and λ at the solver's parameters x. A parameter that the model lacks is 0.
func (f form) unpack(x []float64) (rho, lambda float64) {
	if f.HasRho {
		rho = -math.Expm1(-x[1])
	}
	if f.HasLambda {
		lambda = -math.Expm1(-x[len(x)-1])
	}
	return rho, lambda
}

// moveTo gives the engine the columns SX and the response at the parameters x, and returns the variances vⱼ².
func (s *solver) moveTo(x []float64) []float64 {
	rho, lambda := s.unpack(x)
	tauOverV1 := (1 - rho) * (1 - lambda)
	tau2 := math.Expm1(x[0]) * tauOverV1 * tauOverV1
	for j, value := range s.basis.values {
		gain := 1 / ((1 - rho*value) * (1 - lambda*value))
		s.v2[j] = tau2 * gain * gain
		s.spill[j] = rho * value * (1 - lambda*value) * gain // saves a second division
	}
	s.engine.Along.Copy(s.along)
	if s.HasRho {
		for k := 1; k < s.along.Rows; k++ { // row 0 is the intercept, which does not spill over
			simd.AddMul(s.engine.Along.Row(k), s.spill, s.source.Row(k))
		}
	}
	return s.v2
}

// The likelihood may have several local maxima, so the search starts from each pair of these values. They are
// closer together toward 1, where the model changes fastest. Each one more costs another climb.
var (
	rhoStarts    = []float64{0, 0.3, 0.6, 0.8, 0.93, 0.99, -0.4, -0.9}
	lambdaStarts = []float64{0, 0.5, 0.85, 0.98}
)

// minImprovement is how much higher a log-likelihood must be to count as another maximum. Without it,
// rounding would choose among climbs that reached the same one.
const minImprovement = 1e-6

// search climbs from each point of a grid in ρ and λ, and returns the highest of the local maxima.
func (s *solver) search(j *job.Job) optimize.Maximum {
	rhos := []float64{0}
	if s.HasRho {
		rhos = rhoStarts
	}
	lambdas := []float64{0}
	if s.HasLambda {
		lambdas = lambdaStarts
	}
	starts := len(rhos) * len(lambdas)
	best := optimize.Maximum{LogLik: math.Inf(-1)}
	iterations := 0
	advance := j.Stage("likelihood", starts)
	for i := 0; i < starts && j.Err() == nil; i++ {
		rho := rhos[i%len(rhos)]
		lambda := lambdas[i/len(rhos)]
		local := s.Climb(s.startAt(rho, lambda), s.MaxIterations)
		iterations += local.Iterations
		if i == 0 || local.LogLik > best.LogLik+minImprovement {
			best = local
		}
		advance(1)
		if i+1 < starts && j.IsFinishing() {
			best.Converged = false
			break
		}
	}
	best.Iterations = iterations
	return best
}

// startAt returns the parameters at ρ and λ, with the signal that is best among a rising sequence from 0.
func (s *solver) startAt(rho, lambda float64) []float64 {
	// These give a dozen signals below the bound, closest together near 0. More would start the climb
	// nearer to its end, for one evaluation each.
	const (
		firstSignal = 0.2
		growth      = 1.4
	)
	x := s.pack(0, rho, lambda)
	best := 0.0
	highest := math.Inf(-1)
	for signal := 0.0; signal < s.Max[0]; signal = firstSignal + growth*signal {
		x[0] = signal
		if logLik := s.F(x); logLik > highest {
			best = signal
			highest = logLik
		}
	}
	x[0] = best
	return x
}

// withoutProcess maximises the likelihood with τ held at 0, from the given parameters on.
func (s *solver) withoutProcess(from []float64) optimize.Maximum {
	held := s.Objective
	held.Max = slices.Concat([]float64{0}, s.Max[1:])
	return held.Climb(slices.Concat([]float64{0}, from[1:]), s.MaxIterations)
}

// estimate is the model at some parameters, for the standardised response.
type estimate struct {
	*reml.Estimate
	x                []float64 // the solver's parameters
	rho, lambda, tau float64
	b, gamma, v2     []float64
}

// estimate returns the model at the parameters x. Its b lacks the problem's trend, which the caller must add.
// Parameters that the likelihood does not depend on become 0.
func (s *solver) estimate(x []float64) estimate {
	rho, lambda := s.unpack(x)
	if x[0] == 0 {
		// Without a process λ has no effect, and nor has ρ if there are no covariates to spill over.
		lambda = 0
		if len(s.Columns) == 1 {
			rho = 0
		}
		x = s.pack(0, rho, lambda)
	}
	v2 := slices.Clone(s.moveTo(x))
	fit := s.engine.Estimate(v2)
	return estimate{
		Estimate: fit,
		x:        x,
		rho:      withinBounds(rho), // unpacking a bound may round to just beyond it
		lambda:   withinBounds(lambda),
		tau:      math.Sqrt(math.Expm1(x[0])) * (1 - rho) * (1 - lambda),
		gamma:    fit.Coef[:len(v2)],
		b:        fit.Coef[len(v2):],
		v2:       v2,
	}
}

// withinBounds returns the value nearest to v in [-maxDependence, maxDependence].
func withinBounds(v float64) float64 { return max(-maxDependence, min(maxDependence, v)) }
