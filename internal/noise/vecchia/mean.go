package vecchia

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Centred returns some values of the rows, less their mean as generalised least squares estimates it on some runs.
func (p *Process) Centred(t parallel.Team, runs Runs, values []float64) []float64 {
	ones := p.Read(t, p.X[0]).Readings
	readings := p.Read(t, values).Readings
	whiteners := parallel.NewScratch(t, p.NewWhitener)
	var sums [2]float64
	t.Sum(sums[:], len(runs), runsPerTask, func(worker int, sums []float64, lo, hi int) {
		for k := lo; k < hi; k++ {
			s := whiteners.Of(worker).Innovations(runs[k : k+1])
			for i := range s.Len() {
				one := s.Apply(i, ones)
				weight := runs[k].Weight * p.Precision(runs[k].First+i)
				sums[0] += weight * one * s.Apply(i, readings)
				sums[1] += weight * one * one
			}
		}
	})
	centred := make([]float64, len(values))
	simd.Affine(centred, values, sums[0]/sums[1], 1)
	return centred
}

// VarianceOfMean returns that of the plain mean of the intercept's process and the noise over all the rows, over σ².
// The mean correlation of two rows comes from a sample of pairs.
func (p *Process) VarianceOfMean() float64 {
	const batches = 1 << 13 // of pairs, which find a mean correlation of 0.001 to a tenth of itself
	n := p.Sample.Len()
	rng := rand.New(rand.NewPCG(uint64(n), 0))
	squared := make([]simd.Batch, batches)
	offset := make([]float64, len(p.Points))
	for pair := range simd.Flat(squared) {
		i := p.rows[rng.IntN(n)]
		j := p.rows[rng.IntN(n)]
		for a, axis := range p.Points {
			offset[a] = axis[i] - axis[j]
		}
		for a := range offset {
			along := simd.Dot(p.Metric.Row(a), offset)
			simd.Flat(squared)[pair] += along * along
		}
	}
	p.matern.value.Eval(squared, squared)
	return p.Variances[0]*stat.Mean(simd.Flat(squared), nil) + 1/float64(n)
}
