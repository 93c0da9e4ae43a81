package vecchia

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/optimize"
	"github.com/gomoran/moran/internal/sys/parallel"
)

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
