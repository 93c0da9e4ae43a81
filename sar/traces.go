package sar

import (
	"math/rand/v2"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// quadraticForms holds four quadratic forms in G = (I - ρW)⁻¹W, summed over some vectors z.
// Summed over the columns of I, they are traces.
type quadraticForms struct {
	g    float64 // zᵀGz
	gg   float64 // zᵀG²z
	gtg  float64 // zᵀGᵀGz
	gtgg float64 // zᵀGᵀG²z
}

func (p quadraticForms) plus(q quadraticForms) quadraticForms {
	return quadraticForms{g: p.g + q.g, gg: p.gg + q.gg, gtg: p.gtg + q.gtg, gtgg: p.gtgg + q.gtgg}
}

// extrapolate approximates zᵀGz at ρ + step, without another factorisation. The derivative of G is G², and
// the approximation has the one pole that the forms suggest:
//
//	zᵀGz + step zᵀG²z / (1 - step zᵀGᵀG²z / zᵀGᵀGz)
//
// For z = 1 and row-standardised weights, that is exact.
func (p quadraticForms) extrapolate(step float64) float64 {
	const (
		minDenominator = 0.1    // keeps the result finite and of the right sign, if a step nears or passes the pole
		tiny           = 1e-300 // avoids 0/0 where Gz = 0
	)
	denominator := max(minDenominator, 1-step*p.gtgg/max(p.gtg, tiny))
	return p.g + p.gg*step/denominator
}

// moments holds all that the standard errors and the effects need to know of G.
type moments struct {
	traces     quadraticForms // summed over the columns of I
	ones       quadraticForms // for z = 1
	gResiduals []float64      // Gε
}

// G is applied to a list of vectors, a strip of them at a time. The list starts with ε and 1, and goes on
// with the probes, which are the columns of I or random signs.
const (
	residualsColumn  = 0
	onesColumn       = 1
	firstProbeColumn = 2
)

// Random probes fill the first strip, and probeWork/n more strips, up to maxExtraStrips. A larger graph needs fewer,
// since the relative error of an estimated trace falls as n grows, and each strip costs it more.
const (
	probeWork      = 100_000
	maxExtraStrips = 31
)

// probes returns how many probes there are, if they share their strips with so many other vectors.
func (d dependence) probes(others int) int {
	if d.exactTraces {
		return d.w.Len()
	}
	return (1+min(maxExtraStrips, probeWork/d.w.Len()))*csr.Width - others
}

// moments finds the traces of a small graph exactly, and estimates the traces of a large one.
func (d dependence) moments(residuals []float64) (m moments) {
	n := len(residuals)
	probes := d.probes(firstProbeColumn)
	columns := firstProbeColumn + probes
	strips := (columns + csr.Width - 1) / csr.Width
	forms := make([][csr.Width]quadraticForms, strips)
	advance := d.Stage("standard errors", strips)
	inner := d.Limit(d.Size() / strips) // workers that have no strip help with the solves
	workspaces := parallel.NewScratch(d.Team, func() *traceWorkspace { return new(traceWorkspace) })
	*workspaces.Of(0) = traceWorkspace{z: d.spare[0], gz: d.spare[1]}
	d.spare = [2]csr.Strip{}
	d.Each(strips, func(worker, strip int) {
		w := workspaces.Of(worker)
		w.allocate(inner, n)
		if d.Err() != nil {
			return
		}
		d.fillStrip(w.z, strip, residuals)
		if d.expands(d.value) {
			w.expand(inner, d.w, d.value)
		} else {
			// The solves take z as their scratch space. A fourth strip would add a third to each worker's memory.
			d.lagAndSolve(inner, w.gz, w.z, w.z)
			d.lagAndSolve(inner, w.ggz, w.gz, w.z)
		}
		d.fillStrip(w.z, strip, residuals)
		forms[strip] = w.forms()
		advance(1)
		if strip == 0 {
			m.gResiduals = column(w.gz, residualsColumn)
		}
	})
	for k := firstProbeColumn; k < columns; k++ {
		m.traces = m.traces.plus(forms[k/csr.Width][k%csr.Width])
	}
	if !d.exactTraces {
		m.traces = estimateTraces(m.traces, probes, d.logDet)
	}
	m.ones = forms[0][onesColumn]
	return m
}

// estimateTraces returns the traces, given the sums of the forms over some vectors of random signs.
//
// tr G and tr G² are minus the derivatives of the log-determinant. So the random signs need estimate only the
// small difference tr GᵀG - tr G², which is ½‖G - Gᵀ‖², and the ratio of tr GᵀG² to tr GᵀG.
func estimateTraces(sums quadraticForms, probes int, logDet derivatives) quadraticForms {
	gtg := -logDet.second + max(0, sums.gtg-sums.gg)/float64(probes)
	return quadraticForms{g: -logDet.first, gg: -logDet.second, gtg: gtg, gtgg: gtg * sums.gtgg / sums.gtg}
}

// fillStrip sets z to one strip of the list of vectors.
func (d dependence) fillStrip(z csr.Strip, strip int, residuals []float64) {
	d.fillProbes(z, strip*csr.Width-firstProbeColumn) // which is negative in strip 0, since that starts with ε and 1
	if strip == 0 {
		for i, residual := range residuals {
			z[i][residualsColumn] = residual
			z[i][onesColumn] = 1
		}
	}
}

// fillProbes sets z to the probes from the first on.
func (d dependence) fillProbes(z csr.Strip, first int) {
	if !d.exactTraces {
		fillSigns(z, rand.NewPCG(d.Seed, uint64(first)))
		return
	}
	clear(z)
	for i := max(0, first); i < min(len(z), first+csr.Width); i++ {
		z[i][i-first] = 1
	}
}

// fillSigns sets every element of z to -1 or 1 at random. One draw has bits enough for a row.
func fillSigns(z csr.Strip, rng *rand.PCG) {
	var rows [1 << csr.Width][csr.Width]float64 // for each value of those bits
	for bits := range rows {
		for k := range csr.Width {
			rows[bits][k] = float64(2*((bits>>k)&1) - 1)
		}
	}
	for i := range z {
		z[i] = rows[rng.Uint64()%uint64(len(rows))]
	}
}

// traceWorkspace is one worker's strip of vectors z, with Gz and G²z.
type traceWorkspace struct{ z, gz, ggz csr.Strip }

// allocate makes the strips that a workspace lacks.
func (w *traceWorkspace) allocate(t parallel.Team, n int) {
	strips := []*csr.Strip{&w.z, &w.gz, &w.ggz}
	t.Each(len(strips), func(_, k int) {
		if *strips[k] == nil {
			*strips[k] = csr.NewStrip(n)
			clear(*strips[k]) // Writing to fresh memory before reading it saves a page fault.
		}
	})
}

// forms returns the quadratic forms of each vector of the strip.
func (w *traceWorkspace) forms() (forms [csr.Width]quadraticForms) {
	// The products are added up element by element, a block of rows at a time. That suits vector code, and
	// a block is small enough for its four partial sums to stay in cache.
	const blockRows = 64
	var g, gg, gtg, gtgg [blockRows * csr.Width]float64
	for lo := 0; lo < len(w.z); lo += blockRows {
		hi := min(len(w.z), lo+blockRows)
		z := w.z[lo:hi].Flat()
		gz := w.gz[lo:hi].Flat()
		ggz := w.ggz[lo:hi].Flat()
		simd.AddMul(g[:len(z)], z, gz)
		simd.AddMul(gg[:len(z)], z, ggz)
		simd.AddMul(gtg[:len(z)], gz, gz)
		simd.AddMul(gtgg[:len(z)], gz, ggz)
	}
	for i := range g {
		k := i % csr.Width
		forms[k] = forms[k].plus(quadraticForms{g: g[i], gg: gg[i], gtg: gtg[i], gtgg: gtgg[i]})
	}
	return forms
}

// column returns a copy of vector k of a strip.
func column(x csr.Strip, k int) []float64 {
	out := make([]float64, len(x))
	for i := range out {
		out[i] = x[i][k]
	}
	return out
}
