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

// Bootstrap holds percentile intervals, from refits to responses that were drawn from
// the fitted model. [Model.Effects] has those of the effects.
type Bootstrap struct {
	Replicates  int
	Level       float64
	Rho, Lambda moran.Interval // one that the model lacks is 0, with P = 1
	SD          moran.Limits   // of the spatial process
}

// bootstrap refits responses drawn from the model, each from the true parameters on.
// A replicate depends on the seed and its number alone, and its cost not on n.
func (p *problem) bootstrap(j *job.Job, m *Model, truth estimate) {
	k := len(p.Columns)
	sigma := p.sigma(0, truth.D, true)
	root := reml.NewRoot(j.Team, p.outside)
	advance := j.Stage("bootstrap", p.Bootstrap)
	source := p.spilling(truth.b) // the true coefficients serve as the trend
	simd.Scale(source, -1/sigma)

	draws := dense.New(3+3*len(m.effects), p.Bootstrap)
	solvers := parallel.NewScratch(j.Team, p.newSolver)
	var short atomic.Int64
	j.Each(p.Bootstrap, func(worker, i int) {
		s := solvers.Of(worker)
		s.engine.Draw(root, s.move(truth.x), rand.New(rand.NewPCG(j.Seed, uint64(i))))
		copy(s.source.Row(k), source)
		for l, drawn := range s.engine.Along.Row(k) {
			s.along.Set(k, l, drawn-s.spilt[l]*source[l])
		}
		top := s.Climb(truth.x, p.MaxIterations)
		if !top.Converged {
			short.Add(1)
		}
		e := s.estimate(top.X)
		simd.Scale(e.b, sigma)
		simd.AddScaled(e.b, 1, truth.b)
		figures := []float64{e.rho, e.lambda, e.tau * p.Y.Scale * sigma * p.sigma(e.SSE, e.D, p.Calibrated)}
		impacts := p.impacts(e.b, e.Cov)
		multipliers := p.multipliers(e.rho)
		for c := range m.effects {
			parts := impacts.At(multipliers, c)
			figures = append(figures, parts[:]...)
		}
		for row, v := range figures {
			draws.Set(row, i, v)
		}
		advance(1)
	})
	if short.Load() > 0 {
		m.warnings = append(m.warnings, fmt.Sprintf("%d of the %d replicates did not converge: raise MaxIterations", short.Load(), p.Bootstrap))
	}
	m.summarise(j.Team, draws)
}

func (m *Model) summarise(t parallel.Team, draws dense.Mat) {
	interval := func(row int, estimate float64) moran.Interval {
		out := moran.Interval{Estimate: estimate}
		out.Lower, out.Upper, out.P = stat.NewSample(t, draws.Row(row)).Percentile(m.level)
		return out
	}
	rho := interval(0, m.rho.Estimate)
	lambda := interval(1, m.lambda.Estimate)
	sd := interval(2, m.term.SD)
	lambda.P = max(lambda.P, m.process)
	if len(m.effects) == 0 {
		rho.P = max(rho.P, m.process)
	}
	m.boot = &Bootstrap{
		Replicates: draws.Cols,
		Level:      m.level,
		Rho:        rho,
		Lambda:     lambda,
		SD:         moran.Limits{Estimate: sd.Estimate, Lower: sd.Lower, Upper: sd.Upper},
	}
	for k, e := range m.effects {
		m.effects[k] = moran.Effect{
			Name: e.Name, Direct: interval(3+3*k, e.Direct.Estimate),
			Indirect: interval(4+3*k, e.Indirect.Estimate), Total: interval(5+3*k, e.Total.Estimate),
		}
	}
}
