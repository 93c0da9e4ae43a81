package sar

import (
	"math/rand/v2"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// powers is sums over some vectors z, for G = (I - ρW)⁻¹W.
type powers struct {
	first, second float64 // zᵀGz and zᵀG²z
	norm, bend    float64 // (Gz)ᵀGz and (Gz)ᵀG²z
}

func (p powers) plus(q powers) powers {
	return powers{first: p.first + q.first, second: p.second + q.second, norm: p.norm + q.norm, bend: p.bend + q.bend}
}

// moved returns zᵀGz at a step from ρ. The derivative of G is G², and the curve has the one
// pole that the sums suggest. For z = 1 and row-standardised weights, that is exact.
func (p powers) moved(step float64) float64 {
	return p.first + p.second*step/max(0.1, 1-step*p.bend/max(p.norm, 1e-300))
}

// moments is what standard errors and effects need of G.
type moments struct {
	traces, ones powers    // for the columns of I, and for z = 1
	applied      []float64 // Gε
}

// moments finds the traces of a small graph exactly. On a large one, tr G and tr G² are minus the
// derivatives of the log-determinant. Random signs then estimate only the small difference
// tr GᵀG - tr G², which is ½‖G - Gᵀ‖².
func (s *search) moments(residuals []float64, logDet jet) (m moments) {
	const own = 2 // ε and 1 come first
	n := len(residuals)
	probes := len(residuals)
	if !s.exactTraces {
		probes = (1+min(31, 100_000/n))*csr.Width - own
	}
	strips := (own + probes + csr.Width - 1) / csr.Width
	sums := make([][csr.Width]powers, strips)
	advance := s.Stage("standard errors", strips)
	inner := s.Limit(s.Size() / strips)
	workers := parallel.NewScratch(s.Team, func() *[3]csr.Strip {
		room := &[3]csr.Strip{csr.NewStrip(n), csr.NewStrip(n), csr.NewStrip(n)}
		// Writing to fresh memory before reading it saves a page fault, and the team can share that.
		inner.Each(len(room), func(_, k int) { clear(room[k]) })
		return room
	})
	s.Each(strips, func(id, strip int) {
		z := workers.Of(id)[0]
		once := workers.Of(id)[1]
		twice := workers.Of(id)[2]
		fill := func() {
			s.probe(z, strip*csr.Width-own)
			for i := 0; i < n && strip == 0; i++ {
				z[i][0], z[i][1] = residuals[i], 1
			}
		}
		fill()
		s.w.Step(once, z, 1, 0, 0)
		s.solve(inner, once, z)
		s.w.Step(twice, once, 1, 0, 0)
		s.solve(inner, twice, z)
		fill()
		var products [4][64 * csr.Width]float64
		for lo := 0; lo < n; lo += 64 {
			hi := min(n, lo+64)
			for k, pair := range [4][2]csr.Strip{{z, once}, {z, twice}, {once, once}, {once, twice}} {
				simd.AddMul(products[k][:(hi-lo)*csr.Width], pair[0][lo:hi].Flat(), pair[1][lo:hi].Flat())
			}
		}
		for k := range products[0] {
			sums[strip][k%csr.Width] = sums[strip][k%csr.Width].plus(powers{
				first:  products[0][k],
				second: products[1][k],
				norm:   products[2][k],
				bend:   products[3][k],
			})
		}
		advance(1)
		if strip == 0 {
			m.applied = firstColumn(once)
		}
	})
	for k := range probes {
		m.traces = m.traces.plus(sums[(own+k)/csr.Width][(own+k)%csr.Width])
	}
	t := m.traces
	if !s.exactTraces {
		norm := -logDet[2] + max(0, t.norm-t.second)/float64(probes)
		m.traces = powers{first: -logDet[1], second: -logDet[2], norm: norm, bend: norm * t.bend / t.norm}
	}
	m.ones = sums[0][1]
	return m
}

// probe sets z to the columns of I from first on, or to random signs.
func (s *search) probe(z csr.Strip, first int) {
	clear(z)
	if s.exactTraces {
		for i := max(0, first); i < min(len(z), first+csr.Width); i++ {
			z[i][i-first] = 1
		}
		return
	}
	rng := rand.NewPCG(s.Seed, uint64(first))
	for i := range z {
		for k, bits := 0, rng.Uint64(); k < csr.Width; k++ {
			z[i][k] = float64(bits>>k&1*2) - 1
		}
	}
}

func firstColumn(x csr.Strip) []float64 {
	out := make([]float64, len(x))
	for i := range out {
		out[i] = x[i][0]
	}
	return out
}
