package lowrank

import (
	"fmt"
	"math/rand/v2"
	"sync/atomic"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Bootstrap holds percentile intervals for the spatial parameters, from refits to responses that were
// drawn from the fitted model. [Model.Effects] has the intervals of the effects.
type Bootstrap struct {
	Replicates  int
	Level       float64
	Rho, Lambda moran.Interval // a parameter that the model lacks is 0, with P = 1
	SD          moran.Limits   // of the spatial process
}

// The matrix of draws has a column for each replicate, and a row for each statistic. These rows come first,
// and then each covariate has three, for its direct, indirect and total effect.
const (
	rhoRow = iota
	lambdaRow
	sdRow
	firstEffectRow
)

// effectRows returns the rows of draws that hold the effects of covariate k.
func effectRows(k int) (direct, indirect, total int) {
	direct = firstEffectRow + effectsPerCovariate*k
	return direct, direct + 1, direct + 2
}

const effectsPerCovariate = 3

// bootstrap refits responses that are drawn from the fitted model, the truth, and gives m the intervals.
// Each refit starts from the true parameters. A replicate depends only on the seed and its own number, and its
// cost does not depend on n.
func (p *problem) bootstrap(j *job.Job, m *Model, truth estimate) {
	// The true coefficients serve as the trend, and the true σ as the unit. What is left to draw has b = 0 and σ = 1.
	sigma := p.calibratedSigma(0, truth.D)
	root := reml.NewRoot(j.Team, p.outside)
	advance := j.Stage("bootstrap", p.Bootstrap)
	source := p.sourceOf(truth.b)
	simd.Scale(source, -1/sigma)

	draws := dense.New(firstEffectRow+effectsPerCovariate*len(m.fit.Effects), p.Bootstrap)
	solvers := parallel.NewScratch(j.Team, p.newSolver)
	var unconverged atomic.Int64
	j.Each(p.Bootstrap, func(worker, i int) {
		s := solvers.Of(worker)
		s.drawResponse(truth.x, source, root, rand.New(rand.NewPCG(j.Seed, uint64(i))))
		best := s.Climb(truth.x, p.MaxIterations)
		if !best.Converged {
			unconverged.Add(1)
		}
		e := s.estimate(best.X)
		simd.Scale(e.b, sigma)
		simd.AddScaled(e.b, 1, truth.b)

		draws.Set(rhoRow, i, e.rho)
		draws.Set(lambdaRow, i, e.lambda)
		draws.Set(sdRow, i, e.tau*p.Y.Scale*sigma*p.sigma(e.SSE, e.D, p.Calibrated))
		impacts := p.impacts(e.b, e.Cov)
		multipliers := p.multipliers(e.rho)
		for k := range m.fit.Effects {
			first, _, _ := effectRows(k)
			for part, effect := range impacts.At(multipliers, k) {
				draws.Set(first+part, i, effect)
			}
		}
		advance(1)
	})
	if count := unconverged.Load(); count > 0 {
		m.fit.Warnings = append(m.fit.Warnings,
			fmt.Sprintf("%d of the %d replicates did not converge: raise MaxIterations", count, p.Bootstrap))
	}
	m.setIntervals(j.Team, draws)
}

// drawResponse replaces the solver's response by a draw from the model at the parameters x, with b = 0 and σ = 1.
// The source is the response's row of the matrix of that name, and the root is a factor of the problem's outside.
func (s *solver) drawResponse(x, source []float64, root reml.Root, rng *rand.Rand) {
	y := len(s.Columns) // the response's row
	s.engine.Draw(root, s.moveTo(x), rng)
	copy(s.source.Row(y), source)
	// The draw is the response at the true ρ. The solver holds it at ρ = 0, so the spill-over comes off.
	for j, drawn := range s.engine.Along.Row(y) {
		s.along.Set(y, j, drawn-s.spill[j]*source[j])
	}
}

// setIntervals gives the spatial parameters and the effects their percentile intervals.
func (m *Model) setIntervals(t parallel.Team, draws dense.Mat) {
	interval := func(row int, estimate float64) moran.Interval {
		out := moran.Interval{Estimate: estimate}
		out.Lower, out.Upper, out.P = stat.NewSample(t, draws.Row(row)).Percentile(m.fit.Level)
		return out
	}
	rho := interval(rhoRow, m.fit.Rho.Estimate)
	lambda := interval(lambdaRow, m.fit.Lambda.Estimate)
	sd := interval(sdRow, m.term.SD)
	// A parameter that only shapes the process can be no surer than the process is.
	lambda.P = max(lambda.P, m.processP)
	if len(m.fit.Effects) == 0 {
		rho.P = max(rho.P, m.processP)
	}
	m.boot = &Bootstrap{
		Replicates: draws.Cols,
		Level:      m.fit.Level,
		Rho:        rho,
		Lambda:     lambda,
		SD:         moran.Limits{Estimate: sd.Estimate, Lower: sd.Lower, Upper: sd.Upper},
	}
	for k, e := range m.fit.Effects {
		direct, indirect, total := effectRows(k)
		m.fit.Effects[k] = moran.Effect{
			Name:     e.Name,
			Direct:   interval(direct, e.Direct.Estimate),
			Indirect: interval(indirect, e.Indirect.Estimate),
			Total:    interval(total, e.Total.Estimate),
		}
	}
}
