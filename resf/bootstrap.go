package resf

import (
	"fmt"
	"math/rand/v2"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// bootstrap gives the models their intervals. A replicate draws y* from a fitted
// model, estimates the density f* from a resample of Y, and refits
//
//	(f/f*)(y* - q) + q
//
// Estimates follow such a change of scale exactly, so it is applied after the fit.
func bootstrap(p *fit.Prepared, solutions []*fit.Solution, models []*QuantileModel, sample stat.Sample, count int) error {
	advance := p.Stage("bootstrap", count*(len(models)+1))
	scales := make([][]float64, count)
	resamples := parallel.NewScratch(p.Team, func() *stat.Sample { return new(stat.Sample) })
	p.Each(count, func(id, i int) {
		r := resamples.Of(id)
		r.Resample(sample, rand.New(rand.NewPCG(p.Seed, uint64(2*i+1)))) // the even streams draw the responses
		h := r.Bandwidth()
		for _, m := range models {
			const mostScale = 1e6 // keeps a resample finite that has nothing near q, or is all in one place
			scale := float64(mostScale)
			if h > 0 {
				scale = min(scale, m.density/r.Density(m.quantile, h))
			}
			scales[i] = append(scales[i], scale)
		}
		advance(1)
	})
	for k, m := range models {
		replicates, err := p.Bootstrap(k, solutions[k], count, advance)
		if err != nil {
			return err
		}
		m.summarise(replicates, func(i int) float64 { return scales[i][k] })
	}
	return nil
}

// summarise turns the replicates, each with its f/f*, into intervals.
func (m *QuantileModel) summarise(replicates []fit.Replicate, scale func(i int) float64) {
	m.boot = &Bootstrap{Replicates: len(replicates), Level: m.level}
	draws := make([]float64, len(replicates))
	interval := func(estimate float64, of func(r fit.Replicate, scale float64) float64) moran.Interval {
		for i, r := range replicates {
			draws[i] = of(r, scale(i))
		}
		out := moran.Interval{Estimate: estimate}
		out.Lower, out.Upper, out.P = stat.NewSample(parallel.Team{}, draws).Shifted(estimate, m.level)
		return out
	}
	for j, c := range m.Coefs() {
		centre := 0.0
		if j == 0 {
			centre = m.quantile
		}
		m.boot.Coefs = append(m.boot.Coefs, interval(c.Estimate, func(r fit.Replicate, s float64) float64 {
			return centre + s*(r.Coefs[j]-centre)
		}))
		m.boot.SE = append(m.boot.SE, stat.SD(draws))
	}
	for k, t := range m.Terms() {
		sd := interval(t.SD, func(r fit.Replicate, s float64) float64 { return s * r.Terms[k].SD })
		share := interval(t.Moran, func(r fit.Replicate, _ float64) float64 { return r.Terms[k].Moran })
		m.boot.SD = append(m.boot.SD, moran.Limits{Estimate: t.SD, Lower: max(0, sd.Lower), Upper: sd.Upper})
		m.boot.Moran = append(m.boot.Moran, moran.Limits{Estimate: t.Moran, Lower: max(0, share.Lower), Upper: min(1, share.Upper)})
	}
	unconverged := 0
	for _, r := range replicates {
		if !r.Converged {
			unconverged++
		}
	}
	if unconverged > 0 {
		m.core = m.core.WithWarning(fmt.Sprintf(
			"%d of the %d replicates did not converge: raise MaxIterations", unconverged, len(replicates)))
	}
}
