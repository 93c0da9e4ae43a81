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
	weights.Sweep(t, terms-1, func(step, lo, hi int) {
		k := step + 1
		switch {
		case k%2 == 0:
			weights.StepRows(even, odd, lo, hi, 2, 1)
			return
		case k == 1:
			clear(odd[lo:hi]) // Writing to fresh memory before reading it saves a page fault.
			clear(w.gz[lo:hi])
			clear(w.ggz[lo:hi])
			weights.StepRows(odd, even, lo, hi, 1, 0)
		default:
			weights.StepRows(odd, even, lo, hi, 2, 1)
		}
		for i, term := range [...]csr.Strip{even[lo:hi], odd[lo:hi]} {
			simd.AddScaled(w.gz[lo:hi].Flat(), first[k-1+i], term.Flat())
			simd.AddScaled(w.ggz[lo:hi].Flat(), second[k-1+i], term.Flat())
		}
	})
}
