package lowrank

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/job"
)

// The bounds of ρ and λ, and of the signal v₁².
const (
	limit     = 0.995
	maxSignal = 1e12
)

// solver maximises a problem's likelihood, for one worker. Its parameters are
//
//	log(1 + v₁²),  -log(1 - ρ),  -log(1 - λ)
//
// in which valleys are nearly straight, and no variance is a plain bound.
type solver struct {
	*problem
	reml.Objective
	engine        *reml.Orthonormal
	along, source dense.Mat // the problem's, but for a response that may be drawn
	v2, spilt     []float64
}

func (p *problem) newSolver() *solver {
	s := &solver{
		problem: p, engine: reml.NewOrthonormal(p.along, p.outside, p.n, p.Method == moran.ML),
		along: p.along.Clone(), source: p.source.Clone(), v2: make([]float64, p.along.Cols), spilt: make([]float64, p.along.Cols),
	}
	s.Objective = reml.Objective{
		F:   func(x []float64) float64 { return s.engine.LogLik(s.move(x)) },
		Min: p.pack(0, -limit, 0), Max: p.pack(math.Log(maxSignal), limit, limit), Noise: 1e-14 * float64(p.n),
	}
	return s
}

func (f form) pack(signal, rho, lambda float64) []float64 {
	x := []float64{signal}
	if f.rho {
		x = append(x, -math.Log1p(-rho))
	}
	if f.lambda {
		x = append(x, -math.Log1p(-lambda))
	}
	return x
}

func (f form) unpack(x []float64) (rho, lambda float64) {
	if f.rho {
		rho = -math.Expm1(-x[1])
	}
	if f.lambda {
		lambda = -math.Expm1(-x[len(x)-1])
	}
	return rho, lambda
}

// move spills the columns over, and returns the variances.
func (s *solver) move(x []float64) []float64 {
	rho, lambda := s.unpack(x)
	first := (1 - rho) * (1 - lambda)
	tau2 := math.Expm1(x[0]) * first * first
	for j, value := range s.basis.values {
		both := 1 / ((1 - rho*value) * (1 - lambda*value))
		s.v2[j] = tau2 * both * both
		s.spilt[j] = rho * value * (1 - lambda*value) * both
	}
	s.engine.Along.Copy(s.along)
	for k := 1; k < s.along.Rows && s.rho; k++ {
		simd.AddMul(s.engine.Along.Row(k), s.spilt, s.source.Row(k))
	}
	return s.v2
}

// search climbs from each point of a grid in ρ and λ, at its best signal.
func (s *solver) search(j *job.Job) reml.Summit {
	rhos := []float64{0}
	lambdas := []float64{0}
	if s.rho {
		rhos = []float64{0, 0.3, 0.6, 0.8, 0.93, 0.99, -0.4, -0.9}
	}
	if s.lambda {
		lambdas = []float64{0, 0.5, 0.85, 0.98}
	}
	best := reml.Summit{LogLik: math.Inf(-1)}
	iterations := 0
	advance := j.Stage("likelihood", len(rhos)*len(lambdas))
	for i := 0; i < len(rhos)*len(lambdas) && j.Err() == nil; i++ {
		start := s.pack(0, rhos[i%len(rhos)], lambdas[i/len(rhos)])
		highest := math.Inf(-1)
		for x := slices.Clone(start); x[0] < s.Max[0]; x[0] = 0.2 + 1.4*x[0] {
			if logLik := s.F(x); logLik > highest {
				start[0], highest = x[0], logLik
			}
		}
		top := s.Climb(start, s.MaxIterations)
		iterations += top.Iterations
		if i == 0 || top.LogLik > best.LogLik+1e-6 {
			best = top
		}
		advance(1)
	}
	best.Iterations = iterations
	return best
}

// withoutProcess climbs with τ held at 0.
func (s *solver) withoutProcess(from []float64) reml.Summit {
	held := s.Objective
	held.Max = slices.Concat([]float64{0}, s.Max[1:])
	return held.Climb(slices.Concat([]float64{0}, from[1:]), s.MaxIterations)
}

// estimate is the model at some parameters, for the standardised response.
type estimate struct {
	*reml.Estimate
	x                []float64
	rho, lambda, tau float64
	b, gamma, v2     []float64
}

// estimate leaves out the trend. Parameters that the likelihood ignores become 0.
func (s *solver) estimate(x []float64) estimate {
	rho, lambda := s.unpack(x)
	if x[0] == 0 {
		lambda = 0
		if len(s.Columns) == 1 {
			rho = 0
		}
		x = s.pack(0, rho, lambda)
	}
	e := estimate{x: x, rho: max(-limit, min(limit, rho)), lambda: min(limit, lambda), v2: slices.Clone(s.move(x))}
	e.Estimate = s.engine.Estimate(e.v2)
	e.tau = math.Sqrt(math.Expm1(x[0])) * (1 - rho) * (1 - lambda)
	e.gamma, e.b = e.Coef[:len(e.v2)], e.Coef[len(e.v2):]
	return e
}
