package sar

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// If the eigenvalues of W are real and within ±1, any smooth function of W is a short series of Chebyshev polynomials in it. So on
// a large graph Gz and G²z need no stored factor, which would be half of a fit's memory.

const (
	// mostExpanded is the largest |ρ| for that. The series then has 35 terms, which cost about as much as to store a factor and solve.
	mostExpanded = 0.8
	// seriesError is the size at which terms are left out, relative to the first. It is far below the error of random probes.
	seriesError = 1e-9
	// chebyshevNodes is how many values of a function give its coefficients. Each coefficient is confused with those beyond twice that.
	chebyshevNodes = 64
)

// expands reports whether products with G are taken from the series at ρ.
func (d *determinant) expands(rho float64) bool { return d.mayExpand && math.Abs(rho) <= mostExpanded }

// chebyshev returns the coefficients cₖ of f(x) = Σ cₖTₖ(x) on [-1, 1].
func chebyshev(f func(x float64) float64) []float64 {
	coefs := make([]float64, chebyshevNodes)
	for node := range chebyshevNodes {
		angle := math.Pi * (float64(node) + 0.5) / chebyshevNodes
		for k := range coefs {
			coefs[k] += 2 * f(math.Cos(angle)) * math.Cos(float64(k)*angle) / chebyshevNodes
		}
	}
	coefs[0] /= 2
	return coefs
}

// expand sets gz = Gz and ggz = G²z, for G = (I - ρW)⁻¹W. It overwrites z.
func (w *traceWorkspace) expand(t parallel.Team, weights *csr.Matrix, rho float64) {
	const rowsPerTask = 1 << 10 // so that a term is still in cache when it is added to the sums
	g := func(x float64) float64 { return x / (1 - rho*x) }
	first := chebyshev(g)
	second := chebyshev(func(x float64) float64 { return g(x) * g(x) })
	terms := len(second)
	for math.Abs(first[terms-1])+math.Abs(second[terms-1]) < seriesError*second[0] {
		terms--
	}
	terms += terms % 2
	// T₁ = W T₀, and then Tₖ = 2W Tₖ₋₁ - Tₖ₋₂ takes the place of Tₖ₋₂. The time goes to moving the strips, so terms are added in pairs.
	even := w.z
	odd := csr.NewStrip(len(even))
	clear(w.gz)
	clear(w.ggz)
	for k := 0; k < terms && t.Err() == nil; k += 2 {
		scale := 1.0
		if k > 0 {
			scale = 2
			t.Spans(len(even), rowsPerTask, func(_, lo, hi int) { weights.StepRows(even, odd, lo, hi, scale, 1) })
		}
		t.Spans(len(even), rowsPerTask, func(_, lo, hi int) {
			weights.StepRows(odd, even, lo, hi, scale, 1)
			for i, term := range [...]csr.Strip{even[lo:hi], odd[lo:hi]} {
				simd.AddScaled(w.gz[lo:hi].Flat(), first[k+i], term.Flat())
				simd.AddScaled(w.ggz[lo:hi].Flat(), second[k+i], term.Flat())
			}
		})
	}
}
