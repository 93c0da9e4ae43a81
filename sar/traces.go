package sar

import (
	"math/rand/v2"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
)

// moments is what standard errors and effects need of G = (I - ρW)⁻¹W.
type moments struct {
	trace, square, norm float64 // tr G, tr G² and tr GᵀG
	mean, meanSquare    float64 // 1ᵀG1/n and 1ᵀG²1/n
	applied             []float64
}

// exactTraces reports whether a solve for every site is cheap.
func (s *search) exactTraces() bool { return s.n <= 4096 && s.n*s.factor.Stored() <= 2e9 }

// moments applies G to the residuals and to 1, and takes traces from Gz and G²z for some vectors z.
// On a small graph those are the columns of I, and the sums exact. On a large one, tr G and
// tr G² are minus the derivatives of the log-determinant, and random signs estimate only the
// small difference tr GᵀG - tr G², which is ½‖G - Gᵀ‖².
func (s *search) moments(residuals []float64, logDet jet) moments {
	const own = 2 // the first two vectors
	n, exact := len(residuals), s.exactTraces()
	probes := n
	if !exact {
		probes = (1+min(31, 100_000/n))*csr.Width - own
	}
	strips := (own + probes + csr.Width - 1) / csr.Width
	m, sums, advance := moments{applied: make([]float64, n)}, make([]jet, strips), s.Stage("standard errors", strips)
	workers := par.NewScratch(s.Team, func() *[2]csr.Strip { return &[2]csr.Strip{make(csr.Strip, n), make(csr.Strip, n)} })
	s.Each(strips, func(id, strip int) {
		x, y, first := workers.Of(id)[0], workers.Of(id)[1], max(0, own-strip*csr.Width)
		// each visits the elements of this strip's z that are not 0.
		each := func(visit func(i, k int, z float64)) {
			rng := rand.NewPCG(s.Job.Seed, uint64(strip))
			for i := 0; i < n && !exact; i++ {
				for k, bits := first, rng.Uint64(); k < csr.Width; k++ {
					visit(i, k, float64(bits>>k&1*2)-1)
				}
			}
			for k := first; exact && k < csr.Width && strip*csr.Width+k-own < n; k++ {
				visit(strip*csr.Width+k-own, k, 1)
			}
		}
		clear(x)
		each(func(i, k int, z float64) { x[i][k] = z })
		for i := 0; i < n && strip == 0; i++ {
			x[i][0], x[i][1] = residuals[i], 1
		}
		s.w.Step(y, x, 1, 0, 0)
		s.solve(y, x)
		s.w.Step(x, y, 1, 0, 0)
		for i := 0; i < n && strip == 0; i++ {
			m.applied[i], m.mean, y[i][0], y[i][1] = y[i][0], m.mean+y[i][1]/s.n, 0, 0
		}
		each(func(i, k int, z float64) { sums[strip][0] += z * y[i][k] })
		sums[strip][2] = simd.Dot(y.Flat(), y.Flat())
		s.solve(x, y)
		each(func(i, k int, z float64) { sums[strip][1] += z * x[i][k] })
		for i := 0; i < n && strip == 0; i++ {
			m.meanSquare += x[i][1] / s.n
		}
		advance(1)
	})
	for _, sum := range sums {
		m.trace, m.square, m.norm = m.trace+sum[0], m.square+sum[1], m.norm+sum[2]
	}
	if !exact {
		m.trace, m.square, m.norm = -logDet[1], -logDet[2], -logDet[2]+max(0, m.norm-m.square)/float64(probes)
	}
	return m
}
